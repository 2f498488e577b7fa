"""The best assortment under a prior, as a summary and as JSON."""

from typing import Any

import pandas as pd

from jaxmnl.frames.best import BestResult
from jaxmnl.reports.terminal import table


def best_summary(result: BestResult) -> list[Any]:
    """The parts to `show`."""
    rivals: list[Any] = ["The rules permit no other assortment."]
    if len(result.rivals):
        rivals = ["Its closest rivals:", table(result.rivals.drop(columns="items"))]
    # An id that is a mere number says nothing of its item.
    described = []
    if all(name.isdigit() for name in result.best) and len(result.profiles.columns):
        columns = {"item": result.best} | dict(result.profiles.reset_index(drop=True))
        described = [table(pd.DataFrame(columns))]
    return [
        f"Best under the prior: {', '.join(result.best)}\n"
        f"It earns {result.revenue:,.6g} per customer.",
        *described,
        table(result.shares, {"share": ".1%"}),
        *rivals,
        "This takes the prior and the logit model as exactly right. To test that on customers, "
        "use jaxmnl identify.",
    ]


def best_document(result: BestResult) -> dict[str, Any]:
    """What `--json` prints."""
    return {
        "best": result.best,
        "revenue": result.revenue,
        "shares": result.shares.set_index("item")["share"].to_dict(),
        "rivals": result.rivals[["items", "revenue", "advantage"]].to_dict("records"),
        "status": "solved",
        "message": "No permitted assortment earns more, if the prior is exactly right.",
    }
