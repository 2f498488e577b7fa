"""Let Ctrl-C end a solve that runs inside a JAX callback."""

import contextlib
import faulthandler
import functools
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import TypeVar

Result = TypeVar("Result")

POLL_SECONDS = 0.05
GRACE_SECONDS = 1.0  # how long a solver has to wind down before it is left behind
PIPE_BYTES = 2**20  # at least what a pipe holds, so that one read empties it

_lock = threading.Lock()
_listeners: set[threading.Event] = set()  # one for each solve now running


def interruptibly(solve: Callable[[threading.Event], Result]) -> Result:
    """Return `solve(stop)`, run on its own thread. Ctrl-C sets `stop` and raises at once."""
    stop = threading.Event()
    outcome: futures.Future[Result] = futures.Future()

    def work() -> None:
        try:
            outcome.set_result(solve(stop))
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, name="jaxmnl-milp", daemon=True)
    with _listening(stop) as poll:
        worker.start()
        try:
            while not (futures.wait([outcome], POLL_SECONDS).done or stop.is_set()):
                poll()
            poll()  # a solver may pass Ctrl-C on just as it ends
            if stop.is_set():
                raise KeyboardInterrupt
        finally:
            stop.set()
            worker.join(GRACE_SECONDS)
    return outcome.result()


@contextlib.contextmanager
def _listening(stop: threading.Event) -> Iterator[Callable[[], None]]:
    """Give a function that sets `stop` if Ctrl-C has been pressed.

    Python handles signals on the main thread alone, and XLA may hold that thread while another
    runs the callback. `faulthandler` is the one hook that any thread may set: it writes to a pipe
    when the signal comes, and then passes the signal on.
    """
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (usual and hasattr(faulthandler, "register")):
        yield lambda: None
        return
    with _lock:
        if not _listeners:
            _drain()
            faulthandler.register(signal.SIGINT, _pipe()[1], all_threads=False, chain=True)
        _listeners.add(stop)
    try:
        yield _poll
    finally:
        with _lock:
            _listeners.remove(stop)
            if not _listeners:
                faulthandler.unregister(signal.SIGINT)


def _poll() -> None:
    with _lock:
        if _drain():
            for stop in _listeners:
                stop.set()


def _drain() -> bytes:
    try:
        return os.read(_pipe()[0], PIPE_BYTES)
    except BlockingIOError:
        return b""


@functools.cache
def _pipe() -> tuple[int, int]:
    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)
    return ends
