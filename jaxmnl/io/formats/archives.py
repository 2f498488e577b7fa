"""Compressed files. The limit on a file's size holds for what comes out of them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from jaxmnl.io import limits
from jaxmnl.io.names import listing

ZIP = b"PK\x03\x04"
_TAR, _TAR_OFFSET = b"ustar", 257
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".dta", ".sav", ".zsav", ".parquet")
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(content: bytes, name: str) -> bytes:
    """The one file inside gzip, bzip2, xz or zip. Anything else, or a workbook, stays as it is."""
    inner = _unpacked_once(content, name)
    if inner is content:
        return content
    if _unpacked_once(inner, name) is not inner or inner.startswith(_TAR, _TAR_OFFSET):
        raise ValueError(f"{name} holds another archive. Unpack it, and give the table inside.")
    return inner


def _unpacked_once(content: bytes, name: str) -> bytes:
    opener = next((one for start, one in _STREAMS.items() if re.match(start, content)), None)
    try:
        file = opener(io.BytesIO(content)) if opener else _zipped_table(content, name)
        if file is None:
            return content
        with file:
            inner = file.read(limits.FILE_BYTES + 1)  # the size that an archive states may be false
    except _DAMAGE as error:
        raise ValueError(
            f"{name} cannot be unpacked: it is cut short, damaged or has a password. Unpack it "
            "yourself, or save it again as CSV or xlsx."
        ) from error
    if len(inner) > limits.FILE_BYTES:
        raise ValueError(
            f"{name}, bytes once unpacked: past the limit of {limits.FILE_BYTES:,}. Keep only the "
            "columns in use, or add up repeated sets as counts."
        )
    return inner


def _zipped_table(content: bytes, name: str) -> Any:
    if not content.startswith(ZIP) or not zipfile.is_zipfile(io.BytesIO(content)):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [info.filename for info in archive.infolist() if not info.is_dir()]
    if any(one in ("[Content_Types].xml", "mimetype") or one.startswith("xl/") for one in members):
        return None
    # macOS adds a hidden twin of each file.
    members = [one for one in members if not PurePosixPath(one).name.startswith(".")]
    tables = [one for one in members if one.lower().endswith(_TABLES)] or members
    if len(tables) != 1:
        raise ValueError(
            f"{name} holds {listing(tables, 6) or 'no file'}, but one table is needed. Unpack it, "
            "and give that file."
        )
    return archive.open(tables[0])
