"""Worker threads that keep the caller's settings, which a new thread would not have."""

import concurrent.futures
import contextlib
import contextvars
import importlib
from collections.abc import Callable
from typing import Any

import jax

# These act on Python code as it runs, and a debugger follows one thread.
DEBUGGING = ("jax_disable_jit", "jax_debug_nans", "jax_debug_infs")


def debugging() -> bool:
    """Whether JAX has been asked to run operations one at a time, or to check their results."""
    settings = jax.config.values
    return any(settings[name] for name in DEBUGGING)


class Workers(concurrent.futures.ThreadPoolExecutor):
    """Tasks run with the JAX settings and context variables of the thread that submits them."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.settings = dict(jax.config.values)

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        if debugging():
            future: concurrent.futures.Future = concurrent.futures.Future()
            future.set_result(task(*args, **kwargs))
            return future
        return super().submit(contextvars.copy_context().run, self._run, task, args, kwargs)

    def _run(self, task: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        own = jax.config.values
        with contextlib.ExitStack() as stack:
            for name, value in self.settings.items():
                if value != own[name]:
                    stack.enter_context(_block(name.removeprefix("jax_"), value))
            return task(*args, **kwargs)


def _block(name: str, value: Any) -> Any:
    """The `with` block that makes a setting. JAX 0.7 has `enable_x64` among its experiments."""
    for module in ("jax", "jax.experimental"):
        if hasattr(importlib.import_module(module), name):
            return getattr(importlib.import_module(module), name)(value)
    return contextlib.nullcontext()
