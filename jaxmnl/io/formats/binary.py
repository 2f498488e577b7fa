"""Stata, SPSS and Parquet files as data frames."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmnl.io import limits
from jaxmnl.io.layouts.roles import ANSWER_NAMES
from jaxmnl.io.names import fold

Labels = Mapping[str, Mapping[Any, str]]  # column → code → its label


class _RefusedError(ValueError):
    """An error of our own, among those of a library."""


def read_binary(content: bytes, name: str) -> pd.DataFrame | None:
    """The table in a file that starts as one of the three formats do; else None."""
    for start, (kind, read) in _FORMATS.items():
        if re.match(start, content, re.DOTALL):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return read(content, name)
            except _RefusedError as error:
                raise ValueError(str(error)) from None
            except Exception as error:  # a damaged file raises errors of many unrelated types
                raise ValueError(
                    f"{name} starts as a {kind} file, but cannot be read as one. Save it again, or "
                    "as CSV."
                ) from error
    return None


def _check_size(name: str, rows: int, columns: int, size: int) -> None:
    fix = "Keep only the columns in use."
    try:
        limits.check_limit(f"{name}, columns", columns, limits.COLUMNS, fix)
        limits.check_limit(f"{name}, cells", rows * columns, limits.CELLS, fix)
        limits.check_limit(f"{name}, bytes once unpacked", size, limits.FILE_BYTES, fix)
    except ValueError as error:
        raise _RefusedError(str(error)) from None


def _stata(content: bytes, name: str) -> pd.DataFrame:
    import pyreadstat

    return _by_readstat(pyreadstat.read_dta, content, name)


def _spss(content: bytes, name: str) -> pd.DataFrame:
    import pyreadstat

    return _by_readstat(pyreadstat.read_sav, content, name)


def _by_readstat(read: Callable[..., Any], content: bytes, name: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content)
        _, about = read(str(path), metadataonly=True)
        columns, width = about.number_columns, max(sum(about.variable_storage_width.values()), 1)
        _check_size(name, about.number_rows or 0, columns, (about.number_rows or 0) * width)
        # SPSS need not state how many rows there are.
        most = about.number_rows or min(limits.CELLS // columns, limits.FILE_BYTES // width) + 1
        frame, about = read(str(path), row_limit=most)
    _check_size(name, len(frame), columns, len(frame) * width)
    return _labelled(frame, about.variable_value_labels)


def _labelled(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Codes give way to their labels, if each has its own and they are more than 0 and ±1."""
    whole = {
        title: names
        for title, names in labels.items()
        if (codes := set(frame[title].dropna())) <= set(names)
        and not codes <= {-1, 0, 1}
        and len({names[code] for code in codes}) == len(codes)
    }
    for title, names in whole.items():
        # An answer keeps its number unless its labels name the alternatives as the file does.
        others = [fold(text) for other in whole if other != title for text in whole[other].values()]
        spoken = " ".join([*map(fold, frame.columns), *others])
        if fold(title) not in ANSWER_NAMES or any(fold(text) in spoken for text in names.values()):
            frame[title] = frame[title].map(names)
    return frame


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise _RefusedError(
            f"{name} is a Parquet file, which needs an extra. Run pip install 'jaxmnl[parquet]', "
            "or save it as CSV."
        ) from None
    about = parquet.read_metadata(io.BytesIO(content))
    columns = [about.schema.column(place) for place in range(about.num_columns)]
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    # A repeated value takes next to no room here, so a cell counts as its least in CSV: two bytes.
    _check_size(name, about.num_rows, len(columns), max(stored, about.num_rows * len(columns) * 2))
    # Read as categories, a text that is repeated is held once.
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    return parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()


_FORMATS = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", _stata),
    rb"\$FL[23]": ("SPSS", _spss),
    rb"PAR1[\x00-\x1f]": ("Parquet", _parquet),
}
