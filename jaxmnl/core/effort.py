"""How hard XLA optimises a solver's program on a CPU. Callers say only how much work there is.

Compilation is most of a first run, and JAX has no supported setting that shortens it on a CPU. So
we pass three of XLA's debug options, each only where the installed release takes it. Without them a
result is the same but for rounding. `python -m experiments.compilation` measures them.

- The older code generator, which is gone in JAX 0.12, saves a quarter to a half of the compile
  time. The program may run somewhat longer.
- For light work, LLVM does not optimise, and XLA leaves loops as they are written: it would lift
  work out of them a level at a time, and go over the whole program again for each. That saves over
  half of what is left, and less with the newer generator. The program runs several times as long.
"""

import contextlib
import contextvars
import functools
import math
from collections.abc import Iterator
from typing import Any

import jax

# Work is the count of numbers that one pass of a solver reads, such as assortments × features.
# Up to this much, an unoptimised program loses less time than optimising it would take.
LIGHT_WORK = 3e6
REPEATS = 1500  # a program of the user's may call a solver about this often, and a command once

OLDER_GENERATOR = ("xla_cpu_use_fusion_emitters", False)
NO_OPTIMISATION = ("xla_backend_optimization_level", 0)
LOOP_PASSES = "while-loop-invariant-code-motion,simplify-while-loops"
LOOPS_AS_WRITTEN = ("xla_disable_hlo_passes", LOOP_PASSES)

Options = tuple[tuple[str, Any], ...]

_work: contextvars.ContextVar[float | None] = contextvars.ContextVar("work", default=None)


@contextlib.contextmanager
def one_off(work: float = math.inf) -> Iterator[None]:
    """Solvers in this block are called once, on so much `work`. Leave it out for a long search."""
    token = _work.set(work)
    try:
        yield
    finally:
        _work.reset(token)


def repeated(work: float) -> contextlib.AbstractContextManager[None]:
    """A solver in this block may be called many times, unless an enclosing block knows better."""
    enclosing = _work.get()
    return one_off(min(work * REPEATS, math.inf if enclosing is None else enclosing))


def is_stated() -> bool:
    """Whether an enclosing block has said how much work there is."""
    return _work.get() is not None


def compiler_options() -> Options:
    """The options for a solver that is compiled now."""
    work = _work.get()
    return tuple(quick_compilation(optimised=work is None or work > LIGHT_WORK).items())


def quick_compilation(*, optimised: bool = True) -> dict[str, Any]:
    """Options for your own `jax.jit(..., compiler_options=...)`, which shorten its first call.

    They suit the installed JAX, and are empty unless it runs on a CPU.

    Args:
        optimised: false shortens it much more, and the program runs several times as long.
    """
    if jax.default_backend() != "cpu":
        return {}
    wanted = (
        [OLDER_GENERATOR] if optimised else [OLDER_GENERATOR, NO_OPTIMISATION, LOOPS_AS_WRITTEN]
    )
    return dict(filter(_is_known, wanted))


@functools.cache
def _is_known(option: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(dict([option]))
    except Exception:  # the class of XLA's error differs among releases
        return False
    return True
