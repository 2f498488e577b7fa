"""Numbers as people write them: $1,299.00, 1.299,00 €, 12%, (3.50), TRUE."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

MISSING = frozenset(["", "na", "n/a", "n.a.", "nan", "null", "<na>", "-", "--", "–", "—", ".", "?"])
TRUTHS = {"true": 1.0, "false": 0.0}
# A spreadsheet saves TRUE and FALSE in its own language.
_YES = ("yes", "y", "t", "ja", "oui", "sí", "wahr", "vrai", "verdadero", "vero", "waar")
_NO = ("no", "n", "f", "nein", "nee", "non", "falsch", "faux", "falso", "onwaar")
ANSWERS = TRUTHS | dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
FLAGS = ("0", "1", "0.0", "1.0", *ANSWERS)  # what a column of yes and no can hold

_CURRENCY = (
    r"(?:US|[ACRS]|AU|CA|NZ|HK)?\$|[¢£¥₠-₿]|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK"
    r"|PLN|CZK|BRL|MXN|kr\.?|zł|Kč"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?P<power>[eE][-+]?\d+)?"
    rf" ?(?P<after>%|{_CURRENCY})?(?P<trailing>-?)"
)
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}
_EXPONENT_END = 9  # a longer exponent is out of range all the same
_EITHER = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")


class Reading(NamedTuple):
    """A cell's value under each decimal mark, NaN where it has none."""

    point: float
    comma: float
    unit: str = ""  # a currency or %


def read_number(text: str) -> Reading:
    """Read one cleaned cell."""
    if text.casefold() in TRUTHS:
        return Reading(TRUTHS[text.casefold()], TRUTHS[text.casefold()])
    if not text.isascii():
        text = re.sub("[−–]", "-", text).replace("’", "'")
        text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = re.sub(r"(?<=\d)[.,]--?(?!\d)", "", text)  # 12.- is a whole amount, not a negative one
    if accounting := re.fullmatch(rf"({_CURRENCY})? ?\((.+)\)", text):
        text = f"-{accounting[1] or ''}{accounting[2]}"
    parts = _AMOUNT.fullmatch(text.removeprefix("'"))
    sign = parts["sign"] + parts["inner"] + parts["trailing"] if parts else ""
    if parts is None or len(sign) > 1:
        return Reading(math.nan, math.nan)
    unit = parts["after"] or parts["before"] or ""

    def under(mark: str) -> float:
        if not _DIGITS[mark].fullmatch(parts["digits"]):
            return math.nan
        digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(",", ".")
        # Moving the exponent gives 7% the very bits of 0.07, which a division would not.
        power = int(parts["power"][1:_EXPONENT_END] if parts["power"] else 0)
        if unit == "%":
            power -= 2
        value = float(f"{sign}{digits}e{power}")
        return value if math.isfinite(value) else math.nan

    return Reading(under("."), under(","), unit)


def is_number(text: str) -> bool:
    point, comma, _ = read_number(text)
    return not (math.isnan(point) and math.isnan(comma))


def read_plain(cells: np.ndarray) -> np.ndarray | None:
    """The quick way for a column of bare numbers that can be read in one way only, else None."""
    if cells.dtype != object:
        values = cells.astype(float)
        return values if np.isfinite(values).all() else None
    try:
        joined = "\0".join(cells)
        marked = (cell for cell in cells if "." in cell or "," in cell)
        two_ways = ("." in joined or "," in joined) and all(map(_EITHER.fullmatch, marked))
        if two_ways or "_" in joined:  # Python reads 1_2 as 12
            return None
        if "," in joined and "." not in joined:
            cells = np.array(joined.replace(",", ".").split("\0"), object)
        values = cells.astype(float)
    except (TypeError, ValueError):
        return None
    return values if np.isfinite(values).all() else None
