"""The column of batches in a log: their order in time, and the label for the next."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxmnl.io.names import listing

MOST_BATCHES = 100_000
DATE_FORMATS = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y")


def in_order(labels: np.ndarray, note: Callable[[str], None]) -> tuple[np.ndarray, list[str]]:
    """Each of `labels [sets]` as a number that rises with time, or −1 if blank; and their names.

    Whole numbers and dates have an order of their own. Any other labels have that of the log.
    """
    codes, distinct = pd.factorize(pd.Series(labels, dtype=object).mask(labels == ""))
    texts = distinct.to_numpy()
    if not len(texts):
        return codes, []
    ranks = _own_order(texts)
    if ranks is None:
        if (np.diff(codes[codes >= 0]) < 0).any():
            raise ValueError(
                f"The log's batches ({listing(texts, 5)}) are mixed up, and their names do not "
                "tell which came first. Number them, write dates as 2026-03-31, or sort the log "
                "by time."
            )
        note(f"The batches were taken in the log's order, the earliest first: {listing(texts, 5)}.")
        ranks = np.arange(len(texts))
    names = texts[np.unique(ranks, return_index=True)[1]]
    return np.append(ranks, -1)[codes], [name.removesuffix(".0") for name in names]


def next_label(labels: Sequence[str]) -> int | None:
    """The number after all of `labels`, or None if they are not numbers."""
    given = [label for label in labels if label]
    numbers = _whole_numbers(given)
    return None if numbers is None else int(numbers.max(initial=0)) + 1


def _whole_numbers(texts: Sequence[str] | np.ndarray) -> np.ndarray | None:
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    return numbers if np.isfinite(numbers).all() and (numbers % 1 == 0).all() else None


def _own_order(texts: np.ndarray) -> np.ndarray | None:
    """The ranks of distinct texts, if all the ways to read them as numbers or dates agree."""
    readings = [_whole_numbers(texts)]
    if readings[0] is None:
        dates = [
            pd.to_datetime(texts, format=one, errors="coerce", utc=True) for one in DATE_FORMATS
        ]
        readings = [read.tz_localize(None).to_numpy() for read in dates if not read.hasnans]
    orders = {tuple(np.unique(np.asarray(read), return_inverse=True)[1]) for read in readings}
    return np.array(orders.pop()) if len(orders) == 1 else None
