"""Delimited text to a grid of cells: its encoding, then its separator."""

import codecs
import collections
import csv
import io
import itertools
import locale
import os
import re

import numpy as np
import pandas as pd

from jaxmnl.io import limits
from jaxmnl.io.formats.header import SAMPLE_ROWS

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 932, 936, 949, 950, 874)
]
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")
_SEPARATORS = "\t;|,"  # on a tie the comma loses, since it also stands inside numbers and names
_START_BYTES, _CODE_PAGE_BYTES, _SEPARATOR_LETTERS = 2**12, 2**22, 2**20  # what each guess reads
_UTF16_ZEROS = 0.2  # the share of zero bytes from which text is UTF-16
_ONE_COLUMN = 3  # a file is one column if a separator parts at most one line in this many
_SAVE = "Save it as CSV in UTF-8, or as xlsx."


def decode(content: bytes, name: str, notes: list[str]) -> str:
    """The text of a file. An encoding that had to be guessed is named in `notes`."""
    encoding = next(
        (code for mark, code in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    start = content[:_START_BYTES]
    if encoding is None and start.count(0) > _UTF16_ZEROS * len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and (named := os.environ.get("JAXMNL_ENCODING")):
            return _as_named(content, name, named)
        # Text in a code page forms few valid UTF-8 letters, and only by chance.
        letters = re.sub(r"[\x00-\x7f]+", "", content.decode(errors="replace"))
        if encoding or 2 * letters.count("\ufffd") <= len(letters):
            row = content[: error.start].count(b"\n") + 1
            raise ValueError(
                f"{name}, row {row}: the file is cut short or changes its encoding here. {_SAVE}"
            ) from error
        encoding = _guess_code_page(content)
        text = content.decode(encoding, errors="replace")
        example = re.search(r"\w*[^\x00-\x7f]+\w*", text)
        notes.append(
            f"{name} is not in UTF-8 and was read as {encoding}. If {example and example[0]!r} "
            "looks wrong, save the file in UTF-8, or name its code page in JAXMNL_ENCODING."
        )
    text = text.rstrip("\0\x1a")
    if "\0" in text:  # fixed-width exports pad cells with it
        text = re.sub(r"\0+(?=[,;|\t\r\n\"])", "", text)
    if "\0" in text:
        raise ValueError(f"{name} is not a table in text. {_SAVE}")
    return text


def _as_named(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, UnicodeDecodeError) as error:
        raise ValueError(
            f"{name} cannot be read as {encoding!r}, which JAXMNL_ENCODING names. Give the file's "
            "code page there, such as cp1250."
        ) from error


def _guess_code_page(content: bytes) -> str:
    import charset_normalizer

    # On Windows, the likeliest code page is the one in which this machine saves files.
    if (own := locale.getencoding()) in _CODE_PAGES[1:]:
        return own
    # Digits and separators would drown the few words that tell code pages apart.
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[:_CODE_PAGE_BYTES])
    sample = b" ".join(dict.fromkeys(words)) or content
    # A Latin script has plain letters between its accents.
    latin = re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", sample)
    pages = [page for page in _CODE_PAGES if latin or page not in _LATIN_PAGES]
    best = charset_normalizer.from_bytes(sample, cp_isolation=[*pages, "gb18030"]).best()
    # Statistics say little about a few accents among Latin letters, where cp1252 is likeliest.
    western = sample.decode("cp1252", errors="replace")
    strange = re.search(r"\ufffd|[À-ÿ]{3}|[^\W\d][¡-³µ-¿][^\W\d]|[¡-¿]{2}", western)
    signs = not re.search("[^ £¤¥€]", western)
    return best.encoding if best is not None and strange and not signs else "cp1252"


def _sample(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(
        io.StringIO(text[:_SEPARATOR_LETTERS]), delimiter=separator, skipinitialspace=True
    )
    rows: list[list[str]] = []
    try:
        for row in itertools.islice(reader, SAMPLE_ROWS):
            rows.append(row)
    except csv.Error:  # under the wrong separator, a quote can run on for ever
        pass
    return rows


def _regularity(rows: list[list[str]]) -> int:
    """How many rows share the commonest width, of two cells or more."""
    widths = collections.Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0)


def split(text: str, name: str) -> tuple[np.ndarray, str, list[int]]:
    """The cells `[rows, columns]`, the separator, and how many cells the first rows have."""
    text = re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    samples = {mark: _sample(text, mark) for mark in (declared[1] if declared else _SEPARATORS)}
    separator = max(samples, key=lambda mark: _regularity(samples[mark]))
    lines = sum(any(cell.strip() for cell in row) for row in samples[separator])
    if not declared and _regularity(samples[separator]) <= lines / _ONE_COLUMN:
        separator = ","
    widths = [len(row) for row in samples[separator]]
    width = max(widths, default=0) + 1
    limits.check_limit(f"{name}, columns", width - 1, limits.COLUMNS, "Keep only those in use.")
    cells = width * text.count("\n")
    limits.check_limit(f"{name}, cells", cells, limits.CELLS, "Keep only the columns in use.")
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if long := re.search(r"fields in line (\d+)", str(error)):
            raise too_many_cells(name, int(long[1]), separator) from error
        opened = re.search(r"starting at row (\d+)", str(error))
        place = f"{name}, row {int(opened[1]) + 1}" if opened else name
        raise ValueError(f'{place}: a quote (") is never closed. Close or remove it.') from error
    return frame.to_numpy(object), separator, widths


def too_many_cells(name: str, row: int, separator: str) -> ValueError:
    return ValueError(
        f"{name}, row {row}: more cells than the header has. Remove the extra ones, or put double "
        f"quotes around a value that holds {separator!r}."
    )
