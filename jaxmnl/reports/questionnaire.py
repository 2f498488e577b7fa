"""A questionnaire's figures, as a summary and as JSON."""

import math
from typing import Any

import pandas as pd

from jaxmnl.io.coding.embeddings import is_embedded
from jaxmnl.io.layouts.roles import BLOCK, CHOSEN, ITEM, NONE, SET
from jaxmnl.questionnaire.tables.fielding import QuestionnaireResult
from jaxmnl.questionnaire.tables.scorecard import POWERS, Scorecard
from jaxmnl.reports.terminal import table

MOST_LISTED = 200  # sets in a summary


def proved_percent(share: float) -> str:
    """A lower bound, rounded down so that it stays one."""
    return f"{math.floor(1000 * share) / 10:.1f}%"


def listed_sets(card: Scorecard) -> pd.DataFrame:
    """One row for each set: its id, its block, and a list of its items."""
    groups = card.shares[card.shares[ITEM] != NONE].groupby(SET, sort=False)
    return pd.DataFrame(
        {BLOCK: groups[BLOCK].first(), "items": groups[ITEM].agg(list)}
    ).reset_index()


def scorecard_summary(card: Scorecard, measure: str = "D-efficiency") -> list[Any]:
    """The parts to `show`."""
    lines = [_headline(card)]
    if math.isfinite(card.d_error):
        lines.append(f"D-error {card.d_error:.5g}.")
        lines.append(
            f"Proved: {measure} at least {proved_percent(card.sets_efficiency)} of "
            "the best possible design that keeps your requirements."
        )
    else:
        lines.append("There is no D-error: the sets tell nothing of some parameters.")
    if (cost := getattr(card, "balance_cost", None)) is not None:
        lines.append(
            f"Balance costs {cost:.1%} in efficiency, against the best sets found without it."
        )
    if card.dominant_sets is not None:
        lines.append(f"Sets with a dominant alternative, by the prior: {card.dominant_sets:,}.")
    return ["\n".join(lines), *_balance(card), *_errors(card)]


def _headline(card: Scorecard) -> str:
    count = card.shares[SET].nunique()
    line = "1 choice set" if count == 1 else f"{count:,} choice sets"
    if card.blocks > 1:
        line += f" in {card.blocks} blocks"
    if card.distinct_sets < count:
        line += f", of which {card.distinct_sets:,} are distinct"
    return f"{line}."


def _balance(card: Scorecard) -> list[Any]:
    if card.levels.empty:
        return []
    counts = card.levels["level"] + ": " + card.levels["count"].astype(str)
    shown = counts.groupby(card.levels["attribute"], sort=False).agg(list)
    balance = card.overlap.join(shown.rename("times shown"), on="attribute")
    return [
        "Level balance, and overlap (the share of sets in which items have a level in common):",
        table(balance, {"overlap": ".0%"}),
    ]


def _errors(card: Scorecard) -> list[Any]:
    each = "answer every set" if card.blocks == 1 else "answer one block"
    words = f"Standard errors to expect from {card.respondents:,} respondents who each {each}"
    shown = card.features.drop(columns="identified")
    if shown["respondents_needed"].notna().any():
        words += (
            ",\nand the respondents needed to tell each coefficient from 0, in a two-sided test at "
            "the 5% level"
        )
    else:
        shown = shown.drop(columns=list(POWERS))
    titles = {column: f"for {power:.0%} power" for column, power in POWERS.items()}
    formats = dict.fromkeys(titles.values(), ",.0f")
    return [f"{words}:", *error_table(shown.rename(columns=titles), formats)]


def error_table(features: pd.DataFrame, formats: dict[str, str]) -> list[Any]:
    """A row for each named feature, and one line for all of an embedding's."""
    embedded = is_embedded(features["feature"])
    return [
        None if embedded.all() else table(features[~embedded], {"std_error": ".3g"} | formats),
        _embedding_errors(features.loc[embedded, "std_error"]) if embedded.any() else None,
    ]


def _embedding_errors(errors: pd.Series) -> str:
    line = f"The embedding's {len(errors):,} coordinates"
    if errors.isna().any():
        return f"{line} cannot all be told apart. --json has the errors of those that can."
    return f"{line}: from {errors.min():.3g} to {errors.max():.3g}. --json has each."


def sets_listing(result: QuestionnaireResult) -> list[Any]:
    """The sets with their attributes, for a run that writes no file."""
    rows = result.written.drop(columns=CHOSEN)
    shown = rows[rows[SET] <= MOST_LISTED]
    parts = [table(shown, dict.fromkeys(shown.select_dtypes(float).columns, ".12g"))]
    if len(shown) < len(rows):
        return [*parts, f"These are the first {MOST_LISTED} sets; --out writes them all."]
    return parts


def shares_summary(card: Scorecard) -> list[Any]:
    cells = card.shares[ITEM] + ": " + card.shares["share"].map("{:.0%}".format)
    shown = cells.groupby(card.shares[SET], sort=False).agg(list).rename("shares").reset_index()
    parts = ["Predicted shares:", table(shown[:MOST_LISTED])]
    if len(shown) > MOST_LISTED:
        parts.append(f"These are the first {MOST_LISTED} sets; --json gives them all.")
    return parts


def _whole_numbers(values: pd.Series) -> dict[Any, int | None]:
    return {name: None if math.isnan(value) else int(value) for name, value in values.items()}


def scorecard_document(card: Scorecard) -> dict[str, Any]:
    """What `--json` prints."""
    features, listed = card.features.set_index("feature"), listed_sets(card)
    document = {
        "features": features.index.to_list(),
        "unidentified": features.index[~features["identified"]].to_list(),
        "std_errors": features["std_error"].to_dict(),
        **{column: _whole_numbers(features[column]) for column in POWERS},
        "sets": listed["items"].to_list(),
        "blocks": listed[BLOCK].to_list(),
        "shares": card.shares.groupby(SET, sort=False)["share"].agg(list).to_list(),
        "levels": card.levels[["attribute", "level", "count"]].to_dict("records"),
        "overlap": card.overlap.set_index("attribute")["overlap"].to_dict(),
    }
    scalars = ["respondents", "dimension", "d_error", "sets_efficiency"]
    scalars += ["distinct_sets", "dominant_sets"]
    if isinstance(card, QuestionnaireResult):
        document["profiles"] = card.profiles.to_dict("index")
        scalars += ["balance_cost"]
    return document | {name: getattr(card, name) for name in scalars}
