"""Embeddings: a matrix of numbers, from a NumPy file or an array. Nothing is ever unpickled."""

import os
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.formats.archives import ZIP
from jaxmnl.io.formats.reading import unreadable
from jaxmnl.io.names import listing

MatrixSource = str | os.PathLike[str] | ArrayLike

_DAMAGE = (ValueError, EOFError, MemoryError, OverflowError, TokenError, RuntimeError)
_SAVE = "Save a matrix of numbers with numpy.save(path, numpy.asarray(vectors, 'float32'))."


class Embeddings(NamedTuple):
    name: str  # the file, as messages call it
    values: np.ndarray  # [N, width], float64


def read_embeddings(source: MatrixSource) -> Embeddings:
    """A finite matrix, from an array, a .npy file, or a .npz file with one matrix in it."""
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        values = _load(name)
    else:
        name = "the array of embeddings"
        try:
            values = np.asarray(source)
        except ValueError as error:
            raise ValueError(f"{name} has rows of different lengths. Give one width.") from error
    _check_shape(name, values)
    values = np.array(values, float)
    bad = ~(np.abs(values) <= limits.MAGNITUDE)
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise ValueError(
            f"{name} holds {values[row, column]:g} at [{row}, {column}], counted from 0. Rows with "
            f"a NaN or an infinite or huge value: {bad.any(axis=1).sum():,}. Embed those items "
            "again, or delete them here and in the catalog."
        )
    return Embeddings(name, values)


def _check_shape(name: str, values: np.ndarray) -> None:
    if not np.can_cast(values.dtype, float, "same_kind"):
        raise ValueError(f"{name} holds {values.dtype}, and not real numbers. {_SAVE}")
    if values.ndim != 2 or not values.size:
        raise ValueError(
            f"{name} has the shape {values.shape}, but {arg('embeddings')} needs two axes: a row "
            "for each item of the catalog, and a column for each coordinate. Reshape it so."
        )
    fix = "Each row is an item: transpose it if need be, or keep its first principal components."
    limits.check_limit(f"{name}, columns", values.shape[1], limits.FEATURES, fix)
    limits.check_limit(f"{name}, rows", len(values), limits.ITEMS, "Keep fewer items.")
    limits.check_limit(f"{name}, numbers", values.size, limits.CELLS, "Keep fewer items.")


def _load(name: str) -> np.ndarray:
    path = Path(name).expanduser()
    try:
        with path.open("rb") as file:
            start = file.read(len(np.lib.format.MAGIC_PREFIX))
    except OSError as error:
        raise unreadable(name, error) from error
    if start != np.lib.format.MAGIC_PREFIX and not start.startswith(ZIP):
        raise ValueError(f"{name} is not a .npy file. {_SAVE}")
    try:
        # A mapped file shows its shape before any memory is spent on it.
        if not start.startswith(ZIP):
            return np.load(path, mmap_mode="r", allow_pickle=False)
        found = _unzip(path)
    except (*_DAMAGE, OSError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{name} is damaged, too large, or holds Python objects, which are never unpickled. "
            f"{_SAVE}"
        ) from error
    if len(found) != 1:
        raise ValueError(
            f"{name} holds {len(found)} matrices, where one is needed. {_SAVE}"
            + (f" They are {listing(found, 6)}." if found else "")
        )
    return next(iter(found.values()))


def _unzip(path: Path) -> dict[str, np.ndarray]:
    """The matrices in a .npz file."""
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
    limits.check_limit("Bytes", size, limits.CELLS * np.dtype(float).itemsize, "")
    with np.load(path, allow_pickle=False) as arrays:
        return {key: one for key, one in arrays.items() if np.ndim(one) == 2}
