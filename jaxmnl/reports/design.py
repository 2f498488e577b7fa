"""A design as a summary, as JSON and as a file."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.design import DesignResult
from jaxmnl.reports.terminal import table
from jaxmnl.tables.answers import BLOCK, ITEM, SET


def proved_percent(share: float) -> str:
    """A lower bound, rounded down so that it stays one."""
    return f"{math.floor(1000 * share) / 10:.1f}%"


def visible(assortments: pd.DataFrame) -> pd.DataFrame:
    """The assortments whose weight shows as more than 0.00%."""
    return assortments[assortments["weight"] >= 5e-5]


def _listed(sets: pd.DataFrame, blocks: int | None) -> pd.DataFrame:
    """One row for each set: its id, its block (1 if there are none), and a list of its items."""
    groups = sets.groupby(SET, sort=False)
    block = groups[BLOCK].first() if blocks != 1 else 1
    return pd.DataFrame({BLOCK: block, "items": groups[ITEM].agg(list)}).reset_index()


def design_summary(result: DesignResult, *, list_sets: bool = True) -> list[Any]:
    """The parts to `show`."""
    if result.assortments.empty:
        return []
    if result.sets is not None:
        return _questionnaire_summary(result, result.sets, list_sets)
    shown = visible(result.assortments)
    count, dust = len(shown), len(result.assortments) - len(shown)
    return [
        f"Show {'this assortment' if count == 1 else f'these {count:,} assortments'}:",
        table(shown[["weight", "items"]], {"weight": ".2%"}),
        f"{dust:,} more have a weight that rounds to 0; --out lists them." if dust else None,
        "\n".join([_efficiency(result), *_details(result)]),
    ]


def errors_summary(result: DesignResult) -> list[Any]:
    each = "make one choice" if result.sets is None else "answer every set"
    each = each if result.blocks in (None, 1) else "answer one block"
    return [
        f"Standard errors to expect from {result.respondents:,} respondents who each {each}:",
        table(result.features[["feature", "prior", "std_error"]], {"std_error": ".3g"}),
    ]


def _efficiency(result: DesignResult) -> str:
    return (
        f"Proved: {result.criterion}-efficiency at least {proved_percent(result.efficiency)} of "
        "the best possible design."
    )


def _details(result: DesignResult) -> list[str]:
    lines, design = [], result.design
    if (random := result.random_efficiency) is not None:
        cost = f": they need {1 / random:.3g} times as many customers" if random > 1e-3 else ""
        lines.append(f"Random assortments are about {random:.0%} as efficient as these{cost}.")
    draws = f" (means over {len(design.information)} draws)" * (design.information.ndim == 3)
    lines.append(
        f"Dimension {result.dimension}, log det {result.logdet:.6g}, g at most "
        f"{_upper(result.g_bound)}{draws}."
    )
    if lifting := design.lifting:
        lines.append(
            f"Lifted: g {_upper(float(lifting.g))} against an optimum of {result.dimension + 1}, "
            f"eps_lift {float(lifting.epsilon):.4g}; Theorem 3.5 bounds the true g by "
            f"{_upper(float(lifting.theorem_bound))}."
        )
    return lines


def _upper(bound: float) -> str:
    return f"{math.ceil(1000 * bound) / 1000:.3f}" if bound < 1e12 else f"{bound:.3g}"


def _questionnaire_summary(result: DesignResult, sets: pd.DataFrame, list_sets: bool) -> list[Any]:
    listed, blocks = _listed(sets, result.blocks), result.blocks or 1
    lines = [
        f"{len(listed):,} choice sets" + f" in {blocks} blocks" * (blocks > 1) + ".",
        f"D-error {result.d_error:.5g}.",
        f"Proved: {result.criterion}-efficiency at least "
        f"{proved_percent(result.sets_efficiency or 0)} of the best possible design, with any "
        "number of sets.",
    ]
    shown = listed if blocks > 1 else listed.drop(columns=BLOCK)
    return [table(shown) if list_sets else None, "\n".join(lines), *_balance(result)]


def _balance(result: DesignResult) -> list[Any]:
    if result.levels is None or result.overlap is None or result.levels.empty:
        return []
    counts = result.levels["level"] + ": " + result.levels["count"].astype(str)
    shown = counts.groupby(result.levels["attribute"], sort=False).agg(list)
    balance = result.overlap.join(shown.rename("times shown"), on="attribute")
    return [
        "Level balance, and overlap (the share of sets in which items have a level in common):",
        table(balance, {"overlap": ".0%"}),
    ]


def design_document(result: DesignResult) -> dict[str, Any]:
    """What `--json` prints."""
    features, lifting = result.features.set_index("feature"), result.design.lifting
    document = {
        "features": features.index.to_list(),
        "unidentified": features.index[~features["identified"]].to_list(),
        "assortments": result.assortments.to_dict("records"),
        "std_errors": features["std_error"].to_dict(),
        "lifting": None if lifting is None else vars(lifting),
    }
    scalars = ["respondents", "dimension", "criterion", "logdet", "g_bound", "efficiency"]
    scalars += ["random_efficiency", "converged", "status", "message"]
    if result.sets is not None and result.levels is not None and result.overlap is not None:
        listed = _listed(result.sets, result.blocks)
        document |= {
            "sets": listed["items"].to_list(),
            "blocks": listed[BLOCK].to_list(),
            "levels": result.levels[["attribute", "level", "count"]].to_dict("records"),
            "overlap": result.overlap.set_index("attribute")["overlap"].to_dict(),
        }
        scalars += ["d_error", "sets_efficiency"]
    return document | {name: getattr(result, name) for name in scalars}


def design_file(result: DesignResult) -> pd.DataFrame:
    """What `--out` writes: the sets, or else a row for each assortment."""
    if result.sets is not None:
        return result.sets
    items = pd.DataFrame(result.assortments["items"].to_list(), dtype=object)
    items.columns = pd.Index([f"item_{slot + 1}" for slot in range(items.shape[1])])
    return pd.concat([result.assortments["weight"], items], axis=1)
