"""The next sets to ask, as a summary and as JSON."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.select import SelectResult
from jaxmnl.io.layouts.roles import ITEM, SET
from jaxmnl.reports.terminal import table

TENTHS_OF_A_PERCENT = 1000


def select_summary(result: SelectResult, *, list_sets: bool) -> list[Any]:
    """The parts to `show`."""
    sets = _by_set(result)
    source = "" if result.pools is None else f" from {_counted(result.pools, 'pool')}"
    given = f"{_counted(result.answered, 'answered set')}" if result.answered else "no answers yet"
    # A proved share is rounded down.
    share = math.floor(result.share * TENTHS_OF_A_PERCENT) / TENTHS_OF_A_PERCENT
    return [
        f"{_counted(len(sets), 'set')}{source}, given {given}.\n"
        f"They add {result.logdet - result.baseline:,.4g} to the log det of the information: "
        f"provably at least {share:.1%} of what any could add at this estimate.",
        table(sets) if list_sets else None,
    ]


def select_document(result: SelectResult) -> dict[str, Any]:
    """What `--json` prints."""
    figures = ("answered", "pools", "baseline", "logdet", "bound", "share")
    return {
        "sets": _by_set(result).to_dict("records"),
        "estimates": result.prior.set_index("feature")["estimate"].to_dict(),
        **{name: getattr(result, name) for name in figures},
        "status": result.selection.status.name,
        "message": result.selection.status.message,
    }


def _by_set(result: SelectResult) -> pd.DataFrame:
    return result.sets.groupby(SET)[ITEM].agg(list).rename("items").reset_index()


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
