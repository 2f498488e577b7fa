import gc
import os
from pathlib import Path

import jax
import pytest

from jaxmnl.cli.process import GARBAGE_THRESHOLDS
from jaxmnl.core.effort import LOOP_PASSES

jax.config.update("jax_enable_x64", True)
# Compilation is nearly all of the tests' time, and this makes it several times faster. The manual's
# examples run in processes of their own, and so with every optimisation.
# Set XLA_FLAGS, even to nothing, to run the other tests that way.
QUICK_COMPILATION = (
    f"--xla_backend_optimization_level=0 --xla_disable_hlo_passes={LOOP_PASSES} "
    "--xla_cpu_parallel_codegen_split_count=1"  # the other cores have workers of their own
)
if jax.__version_info__ < (0, 11):  # later releases abort on this flag
    QUICK_COMPILATION += " --xla_cpu_use_fusion_emitters=false"

MEMORY_MAPS, MOST_MAPS = Path("/proc/self/maps"), 45_000
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure(config):
    # Each worker has a core, and idle BLAS threads would spin on the others'.
    if getattr(config.option, "numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    gc.set_threshold(*GARBAGE_THRESHOLDS)
    # Workers share what they compile, and later runs compile only programs that have changed.
    # `pytest --cache-clear` starts afresh, and `-p no:cacheprovider` keeps nothing.
    if hasattr(session.config, "cache"):
        jax.config.update("jax_compilation_cache_dir", str(session.config.cache.mkdir("programs")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XLA_FLAGS", os.environ.get("XLA_FLAGS", QUICK_COMPILATION))
        jax.jit(lambda: 0)()  # XLA reads its flags once


def pytest_sessionfinish():
    gc.freeze()  # or pytest would search all of JAX's caches for garbage, several times over


@pytest.fixture(scope="session")
def data():
    """The folder of third-party data sets, which their licences keep out of the project."""
    if not DATA.is_dir():
        reason = "the third-party data sets are not at ../shared/data"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return DATA


@pytest.fixture(scope="session")
def _every_compilation():
    seen = []

    def listen(event, duration, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)  # JAX 0.7 cannot remove one
    return seen


@pytest.fixture
def compilations(_every_compilation):
    """A list that gains an entry whenever JAX compiles a program."""
    _every_compilation.clear()
    return _every_compilation


@pytest.fixture(autouse=True)
def room_for_more_programs(compilations):
    """A program holds hundreds of memory maps. Linux allows 65,530, and past that XLA crashes."""
    yield
    if compilations and MEMORY_MAPS.exists() and MEMORY_MAPS.read_bytes().count(b"\n") > MOST_MAPS:
        jax.clear_caches()


@pytest.fixture
def short_searches(monkeypatch):
    """For a test of a command's files and words. The searches for sets have tests of their own."""
    monkeypatch.setattr("jaxmnl.design.exchange.SWEEPS", (4, 12))
    monkeypatch.setattr("jaxmnl.questionnaire.search.workload.SWEEPS", (24, 24))
