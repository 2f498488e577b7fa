"""The folder in which the command line keeps compiled programs. Trouble with it costs only time."""

import contextlib
import os
import time
import zlib
from pathlib import Path

MOST_BYTES = 2**29
STARTED = time.time()

folder: Path | None = None  # only this user may write to it, as it holds code that will be run


def read(name: str) -> bytes | None:
    """An entry, or None if it is missing or fails its checksum."""
    try:
        return None if folder is None else zlib.decompress((folder / name).read_bytes())
    except (OSError, zlib.error):
        return None


def write(name: str, content: bytes) -> None:
    """Keep an entry whole or not at all, and drop the oldest ones once the folder is full."""
    if folder is None:
        return
    with contextlib.suppress(OSError):
        draft = folder / f"{name}.{os.getpid()}.part"
        draft.write_bytes(zlib.compress(content, level=1))
        draft.replace(folder / name)
        entries = [(path.stat(), path) for path in folder.glob("*.program*")]
        total = 0
        for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += facts.st_size
            if total > MOST_BYTES:
                path.unlink()
