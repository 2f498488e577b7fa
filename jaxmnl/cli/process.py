"""Settings of the whole process: float64, the compilation cache, and Ctrl-C."""

import contextlib
import gc
import io
import logging
import os
import re
import signal
import stat
import sys
import threading
from pathlib import Path
from typing import Any

import platformdirs

from jaxmnl.core import store
from jaxmnl.reports.terminal import warn

# Importing and tracing make many objects and little garbage, so it is seldom collected.
GARBAGE_THRESHOLDS = (200_000, 20, 20)
SIGNAL_EXIT_BASE = 128  # a shell reports a process that signal n ended as this plus n
STDERR = 2  # the file descriptor, which takes no lock that an interrupted thread may hold
CLEAR_LINE_AND_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


def debugging() -> bool:
    """Whether to show the traceback behind an error message."""
    return bool(os.environ.get("JAXMNL_DEBUG"))


def prepare() -> None:
    """Set the process up. JAX reads these variables when a command imports it."""
    _stop_on_signals()
    _keep_every_letter()
    if debugging():
        logging.basicConfig()
        logging.getLogger("jaxmnl").setLevel(logging.DEBUG)
    os.environ["JAX_ENABLE_X64"] = "1"
    if folder := cache_folder():
        store.use(folder)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        # A GPU's own caches would grow in subfolders, where `store.trim` does not look.
        os.environ["JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES"] = "none"
    else:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "0"
    gc.set_threshold(*GARBAGE_THRESHOLDS)


def _keep_every_letter() -> None:
    """Windows gives a pipe its code page, in which a name such as Łódź cannot be written."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def finish() -> None:
    """Hold the cache to its size, and spare the interpreter a last collection of garbage."""
    store.trim()
    gc.freeze()


def cache_folder() -> Path | None:
    """Where compiled programs are kept, or None if that is turned off, impossible or unsafe."""
    chosen = os.environ.get("JAXMNL_CACHE")
    if chosen and chosen.casefold() in ("off", "0"):
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("jaxmnl")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = folder.stat()
    except (OSError, RuntimeError):
        return None
    # It holds code that will be run, so nobody else may be able to put any there.
    shared = facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if sys.platform != "win32" and (facts.st_uid != os.getuid() or shared):
        warn(
            [
                f"Others can write to {folder}, so no programs are kept there, and every run "
                "compiles. Set JAXMNL_CACHE to a folder that only you can write to, or to off."
            ]
        )
        return None
    return folder


def show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    """Show a library's warning as one line. Trouble with the cache costs only time."""
    trouble = re.match(r"Error (\w+) persistent compilation cache entry for '(\w+)'", str(message))
    if trouble is None:
        warn([str(message)])
    elif trouble[1] == "reading" and store.folder:
        # JAX never replaces an entry that a killed run left half written.
        for entry in store.folder.glob(f"{trouble[2]}-*-cache"):
            with contextlib.suppress(OSError):
                entry.unlink()


def _stop_on_signals() -> None:
    """Python's own handler waits for compiled code to return, so a thread takes the signals."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        return
    signals = {signal.SIGINT, signal.SIGTERM}
    # Later threads inherit the mask, so no solver can claim the signal for itself.
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)

    def wait() -> None:
        number = signal.sigwait(signals)
        try:
            if discard := getattr(
                sys.modules.get("jaxmnl.io.formats.writing"), "discard_drafts", None
            ):
                discard()
            if os.isatty(STDERR):
                os.write(STDERR, CLEAR_LINE_AND_SHOW_CURSOR)
            os.write(STDERR, b"Interrupted.\n")
        finally:
            os._exit(SIGNAL_EXIT_BASE + number)

    threading.Thread(target=wait, daemon=True).start()
