"""A live study's files, as one problem: the catalog, with the log's other versions of its items."""

import dataclasses

import numpy as np
from jax.typing import ArrayLike

from jaxmnl.core.checks import check_number
from jaxmnl.core.spelling import arg
from jaxmnl.frames.options.identify import IdentifyOptions
from jaxmnl.io import limits
from jaxmnl.io.coding.attributes import Attribute
from jaxmnl.io.inputs.items import Items, read_items
from jaxmnl.io.inputs.log import ShopLog, read_log
from jaxmnl.io.inputs.rules import build_catalog, find_items, rounded_up, with_unshown
from jaxmnl.io.inputs.versions import telling_columns
from jaxmnl.io.inputs.visits import UNITS
from jaxmnl.io.names import Names
from jaxmnl.model.catalog import Catalog
from jaxmnl.study.problem import MOST_PROVABLE


@dataclasses.dataclass(frozen=True)
class Shop:
    """The catalog's N items come first. The log's V versions and any filling are never shown."""

    items: Items
    log: ShopLog
    catalog: Catalog  # [N+V or more]
    revenues: np.ndarray  # one for each of those
    labels: list[str]  # likewise
    recorded: list[Attribute]  # the columns that a batch records, beside the items
    assume: str  # what the study works under

    @property
    def samples(self) -> int:
        return round(self.log.counts.sum())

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


def open_shop(options: IdentifyOptions) -> Shop:
    """Read the catalog, check the rules, and read the log if there is one."""
    assume = _assumption(options)
    items = read_items(options.catalog, columns=options, prior=options.prior, outside_option=True)
    check_provable(items, assume)
    catalog, amounts = build_catalog(items, options.size, options), (options.revenue, "price")
    log = read_log(
        options.log,
        items,
        answer_options=options,
        revenues=items.numbers(options.revenue),
        amounts=amounts,
        batch=options.batch,
        visit_bound=options.visit_bound,
    )
    if log.versions.labels:
        catalog = with_unshown(catalog, log.versions.features)
    labels = [*items.ids, *log.versions.labels]
    catalog, rows = rounded_up(catalog)
    return Shop(
        items,
        log,
        catalog,
        log.revenues[rows],
        [labels[row] for row in rows],
        telling_columns(items, amounts),
        assume,
    )


def _assumption(options: IdentifyOptions) -> str:
    """A logit model has one choice from each visit, and so proves nothing of units."""
    if options.answers != UNITS:
        if options.visit_bound is not None:
            raise ValueError(f"{arg('visit_bound')} is for {arg('answers', UNITS)}. Leave it out.")
        return options.assume
    if options.visit_bound is not None:
        check_number(arg("visit_bound"), options.visit_bound)
    if options.assume not in ("auto", "nothing"):
        raise ValueError(
            f"{arg('assume', options.assume)} needs one choice from each visit, and so cannot take "
            f"{arg('answers', UNITS)}. Leave out {arg('assume')}."
        )
    return "nothing"


def check_provable(items: Items, assume: str) -> None:
    """Say what becomes of features that are too many to prove anything."""
    count = len(items.names)
    if count > MOST_PROVABLE and assume == "features":
        raise ValueError(
            f"{arg('assume', 'features')} takes up to {MOST_PROVABLE} features, and there are "
            f"{count:,}. Use {arg('assume', 'auto')}, under which they steer the study."
        )
    if count > MOST_PROVABLE and assume == "auto":
        items.table.note(f"The {count:,} features are too many for a proof, so they only steer.")
