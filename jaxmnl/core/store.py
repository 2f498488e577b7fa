"""The folder in which the command line keeps programs. Trouble with it costs only time."""

import contextlib
import os
import pickle
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

MOST_BYTES = 2**29
# Our entries and JAX's. A user may choose a folder that holds other files too.
ENTRY = re.compile(r".+-[0-9a-f]{64}(-cache|-atime|\.program(\.\d+\.part)?)")

folder: Path | None = None  # only this user may write to it, as it holds code that will be run
source = ""  # tells one state of this package's code from another


def use(chosen: Path) -> None:
    """Keep programs in a folder from now on. Call it before any solver is imported."""
    global folder, source
    files = [(path, path.stat()) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    source = repr([(str(path), facts.st_size, facts.st_mtime_ns) for path, facts in files])
    folder = chosen


def kept(name: str, make: Callable[[], Any]) -> Any:
    """The entry of that name. One that is missing or damaged is made, and written whole or not."""
    assert folder is not None
    path = folder / f"{name}.program"
    with contextlib.suppress(OSError, zlib.error):
        return pickle.loads(zlib.decompress(path.read_bytes()))
    value = make()
    with contextlib.suppress(OSError):
        draft = folder / f"{path.name}.{os.getpid()}.part"
        draft.write_bytes(zlib.compress(pickle.dumps(value), level=1))
        draft.replace(path)
    return value


def trim() -> None:
    """Drop the entries that were used longest ago, until the rest fit in `MOST_BYTES`."""
    if folder is None:
        return
    with contextlib.suppress(OSError):
        entries = {path: path.stat() for path in folder.iterdir() if ENTRY.fullmatch(path.name)}
        used = {path: max(facts.st_atime, facts.st_mtime) for path, facts in entries.items()}
        total = 0
        for path in sorted(entries, key=used.__getitem__, reverse=True):
            total += entries[path].st_size
            if total > MOST_BYTES:
                path.unlink(missing_ok=True)
