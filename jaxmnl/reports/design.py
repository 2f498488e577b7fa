"""A design as a summary, as JSON and as a file."""

import math
from typing import Any

import pandas as pd

from jaxmnl.frames.design import DesignResult
from jaxmnl.io.layouts.roles import BLOCK
from jaxmnl.reports.questionnaire import (
    error_table,
    listed_sets,
    proved_percent,
    scorecard_document,
    scorecard_summary,
)
from jaxmnl.reports.terminal import table

MOST_LISTED, HEAVIEST = 100, 10  # of a design with more assortments, only the heaviest are listed
LEAST_VISIBLE = 5e-5  # a smaller weight prints as 0.00%
HOPELESS = 1e-3  # an efficiency too small to be worth turning into a number of customers
LONGEST_IN_FULL = 1e12  # a larger bound is printed with an exponent


def visible(assortments: pd.DataFrame) -> pd.DataFrame:
    """The assortments whose weight shows as more than 0.00%."""
    return assortments[assortments["weight"] >= LEAST_VISIBLE]


def design_summary(result: DesignResult, *, list_sets: bool = True) -> list[Any]:
    """The parts to `show`."""
    if result.assortments.empty:
        return []
    if (form := result.questionnaire) is not None:
        listed = listed_sets(form)
        if form.blocks == 1:
            listed = listed.drop(columns=BLOCK)
        measure = f"{result.criterion}-efficiency"
        if result.criterion != "D" and result.design.information.ndim == 3:
            measure += " (in the mean log of the criterion over the draws)"
        return [table(listed) if list_sets else None, *scorecard_summary(form, measure)]
    return [*_assortments(result.assortments), "\n".join([_efficiency(result), *_details(result)])]


def _assortments(assortments: pd.DataFrame) -> list[Any]:
    shown = visible(assortments)
    count, dust = len(shown), len(assortments) - len(shown)
    heading = f"Show {'this assortment' if count == 1 else f'these {count:,} assortments'}:"
    rest = f"{dust:,} more have a weight that rounds to 0; --out lists them." if dust else None
    if count > MOST_LISTED:
        shown, rest = shown.head(HEAVIEST), "--out lists them all."
        heading = f"Show {len(assortments):,} assortments, of which these are the heaviest:"
    return [heading, table(shown[["weight", "items"]], {"weight": ".2%"}), rest]


def errors_summary(result: DesignResult) -> list[Any]:
    return [
        f"Standard errors to expect from {result.respondents:,} respondents who each make one "
        "choice:",
        *error_table(result.features[["feature", "prior", "std_error"]], {}),
    ]


def _efficiency(result: DesignResult) -> str:
    line = (
        f"Proved: {result.criterion}-efficiency at least {proved_percent(result.efficiency)} of "
        "the best possible design that keeps your requirements"
    )
    if result.design.information.ndim == 3:
        what = "log det" if result.criterion == "D" else "log of the criterion"
        line += f", in the mean {what} over the draws"
    return f"{line}."


def _details(result: DesignResult) -> list[str]:
    lines, design = [], result.design
    if (random := result.random_efficiency) is not None:
        cost = f": they need {1 / random:.3g} times as many customers" if random > HOPELESS else ""
        lines.append(f"Random assortments are about {random:.0%} as efficient as these{cost}.")
    draws = f" (means over {len(design.information)} draws)" if design.information.ndim == 3 else ""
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
    if result.status == "lifted_converged":
        lines.append(result.message)
    return lines


def _upper(bound: float) -> str:
    return f"{math.ceil(1000 * bound) / 1000:.3f}" if bound < LONGEST_IN_FULL else f"{bound:.3g}"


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
    if result.questionnaire is not None:
        document |= scorecard_document(result.questionnaire)
    return document | {name: getattr(result, name) for name in scalars}


def design_file(result: DesignResult) -> pd.DataFrame:
    """What `--out` writes: the sets, or else a row for each assortment."""
    if result.questionnaire is not None:
        return result.questionnaire.written
    items = pd.DataFrame(result.assortments["items"].to_list(), dtype=object)
    items.columns = pd.Index([f"item_{slot + 1}" for slot in range(items.shape[1])])
    return pd.concat([result.assortments["weight"], items], axis=1)
