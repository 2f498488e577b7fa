"""A live study's files, as one problem: the catalog, with the log's other versions of its items."""

import dataclasses

import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute, Coding
from jaxmnl.io.formats.reading import Source
from jaxmnl.io.inputs.items import Items
from jaxmnl.io.inputs.log import Log, read_log
from jaxmnl.io.inputs.rules import build_catalog, find_items, rounded_up, with_unshown
from jaxmnl.io.inputs.versions import telling_columns
from jaxmnl.io.names import Names
from jaxmnl.io.options import AnswerOptions, RuleOptions
from jaxmnl.model.catalog import Catalog


@dataclasses.dataclass(frozen=True)
class Shop:
    """The catalog's N items come first. The log's V versions and any filling are never shown."""

    items: Items  # with the features that the study uses
    log: Log
    catalog: Catalog  # [N+V or more]
    revenues: np.ndarray  # one for each of those
    labels: list[str]  # likewise
    recorded: list[Attribute]  # the columns that a batch records, beside the items

    def named(self, assortment: ArrayLike) -> list[str]:
        return [self.labels[item] for item in np.asarray(assortment) if item >= 0]

    def current(self, ids: Names) -> np.ndarray | None:
        """The rows of today's assortment, if the user names one."""
        if ids is None:
            return None
        rows = find_items(self.items, ids, "current").astype(np.int32)
        if not len(rows):
            raise ValueError(f"{arg('current')} names no item. List those on offer today.")
        limits.check_limit(arg("current"), len(rows), limits.SIZE, "Name fewer items.")
        return rows


def open_shop(
    items: Items,
    revenue: str,
    size: int,
    rules: RuleOptions,
    log: Source | None,
    answer_options: AnswerOptions,
    assume: str,
) -> Shop:
    """Check the rules, and read the log if there is one."""
    used = steering_items(items, assume)
    catalog, revenues = build_catalog(used, size, rules), items.numbers(revenue)
    amounts = (revenue, "price")
    past = Log.empty(items)
    if log is not None:
        past = read_log(log, items, answer_options=answer_options, amounts=amounts)
    versions = past.versions
    if versions.labels:
        features = versions.features if used is items else used.features[versions.originals]
        catalog = with_unshown(catalog, features)
    revenues = np.append(revenues, revenues[versions.originals])
    labels = [*items.ids, *versions.labels]
    catalog, rows = rounded_up(catalog)
    return Shop(
        used,
        past,
        catalog,
        revenues[rows],
        [labels[row] for row in rows],
        telling_columns(items, amounts),
    )


def steering_items(items: Items, assume: str) -> Items:
    """The items, with a lone constant for features that are too many and would only steer."""
    if assume not in ("items", "nothing") or len(items.names) <= limits.DESIGN_FEATURES:
        return items
    items.table.note(
        f"The {len(items.names):,} features are too many to steer by, and are not used."
    )
    return dataclasses.replace(
        items,
        features=np.ones((len(items.ids), 1)),
        coding=Coding((), constant=True),
        theta=np.zeros(1),
        std_errors=None,
    )
