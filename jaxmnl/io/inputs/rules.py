"""From a catalog that was read to the model's `Catalog`, with errors in the user's terms."""

from typing import Any

import numpy as np

from jaxmnl.core.checks import check_count
from jaxmnl.core.spelling import arg
from jaxmnl.io import limits
from jaxmnl.io.inputs.items import Items, Roster
from jaxmnl.io.inputs.per_group import group_sizes
from jaxmnl.io.names import Names, clean, listing, quote, split_names, suggestion
from jaxmnl.io.options import RuleOptions
from jaxmnl.model.catalog import Catalog
from jaxmnl.model.pooled_rule import NoPoolError
from jaxmnl.model.quotas import Limits, Wording

SHORTEST_ROUNDED, LONGEST_ROUNDED = 8, 1024  # items


def build_catalog(items: Items, size: int, rules: RuleOptions, pool: str | None = None) -> Catalog:
    """The items under the `rules`, in assortments of up to `size`, each from one `pool`."""
    name, count, min_size = items.table.name, len(items.ids), rules.min_size
    size = check_count(arg("size"), size)
    if size == 1 and not items.outside_option:
        raise ValueError(
            f"{arg('size')} is 1, and one item alone is no choice. Raise {arg('size')}, or add "
            f"{arg('outside_option', True)}."
        )
    if min_size is not None and check_count(arg("min_size"), min_size) > size:
        raise ValueError(
            f"{arg('min_size')} is {min_size}; give at most {arg('size')}, which is {size}."
        )
    least = max(min_size or 1, 1 if items.outside_option else 2)
    if count < least:
        raise ValueError(
            f"{name} has too few items ({count}) to offer {least} together. Add items"
            + (f", or lower {arg('min_size')}." if min_size else ".")
        )
    limits.check_limit(arg("size"), min(size, count), limits.SIZE, "Offer fewer items together.")
    size = min(size, count)
    given = _limits(items, rules, least, size)
    if pool is not None:
        given["pools"] = _pools(items, rules, pool)
    try:
        catalog = Catalog(
            items.features, size, outside_option=items.outside_option, min_size=least, **given
        )
    except NoPoolError as error:
        others = " that keep the other rules" if len(given) > 1 else ""
        raise ValueError(
            f"{arg('pool', pool)} leaves nothing to show: no pool of {name} has {least} items"
            f"{others}. Name the column whose value is shared by the items that may be compared."
        ) from error
    if pool is not None:
        _note_pools(items, catalog, given["pools"], pool)
    return catalog


def _pools(items: Items, rules: RuleOptions, pool: str) -> np.ndarray:
    if split_names(rules.include):
        raise ValueError(
            f"{arg('include')} and {arg('pool')} clash: an item is in one pool, and so cannot be "
            f"in every assortment. Give each pool a copy of it, and require one with "
            f"{arg('group')} and {arg('per_group')}."
        )
    return items.table.column(pool).labels("Give every item a pool.")[0]


def _note_pools(items: Items, catalog: Catalog, pools: np.ndarray, column: str) -> None:
    """A slip in a pool's name makes a pool of one, which would otherwise go unseen."""
    idle = np.flatnonzero(np.bincount(pools, catalog.rule.showable()) == 0)
    if len(idle):
        names = listing(items.table.column(column).groups[1][idle])
        items.table.note(
            f"{items.table.name}: no assortment can be made from {len(idle):,} of the "
            f"{pools.max() + 1:,} pools, so their items are never shown: {names}."
        )


def with_unshown(catalog: Catalog, features: np.ndarray) -> Catalog:
    """The same rule, with more items `[V, d]` that are excluded."""
    quotas = catalog.rule.quotas or Limits.of(catalog.num_items, None, None, None, None).quotas()
    return catalog.with_items(
        np.vstack([catalog.features, features]), quotas.with_excluded(len(features))
    )


def rounded_up(catalog: Catalog) -> tuple[Catalog, np.ndarray]:
    """The catalog filled to a power of two with excluded copies, and the row that each item copies.

    Catalogs of about one length then share their compiled programs. A long one is left as it is,
    since the copies would cost it more than the compiler does. So is one with pools, whose sizes
    are part of a program.
    """
    count = catalog.num_items
    if count > LONGEST_ROUNDED or catalog.pools is not None:
        return catalog, np.arange(count)
    rows = np.arange(max(1 << (count - 1).bit_length(), SHORTEST_ROUNDED)) % count
    return with_unshown(catalog, np.asarray(catalog.features)[rows[count:]]), rows


def find_items(items: Roster, ids: Names, name: str) -> np.ndarray:
    """The catalog's rows for `ids`, which the user gave as the argument `name`."""
    if isinstance(ids, str) and clean(ids) in items.ids:  # one id may have a comma in it
        ids = [ids]
    places = []
    for wanted in split_names(ids):
        found = np.flatnonzero(items.ids == wanted)
        if not len(found):
            found = np.flatnonzero([text.casefold() == wanted.casefold() for text in items.ids])
        if len(found) != 1:
            raise ValueError(
                f"{arg(name)} names {quote(wanted)}, which is not in {items.table.name}."
                f"{suggestion(wanted, items.ids)} Give ids as the catalog has them."
            )
        places.append(found[0])
    return np.unique(np.array(places, int))


def _limits(items: Items, rules: RuleOptions, least: int, size: int) -> dict[str, Any]:
    """`Catalog`'s arguments for groups and for fixed items. A clash is refused by name."""
    if (rules.group is None) != (rules.per_group is None):
        raise ValueError(
            f"{arg('group')} and {arg('per_group')} go together: the column of groups, and how "
            f"many of each to show, such as {arg('per_group', '0-1')}."
        )
    include = find_items(items, rules.include, "include")
    exclude = find_items(items, rules.exclude, "exclude")
    if rules.group is None and not len(include) and not len(exclude):
        return {}
    given: dict[str, Any] = {"groups": None, "group_sizes": None}
    labels = np.array(["the catalog"])
    if rules.group is not None:
        column = items.table.column(rules.group)
        groups, labels = column.labels("Give every item a group.")
        given = {"groups": groups, "group_sizes": group_sizes(rules.per_group, list(labels), size)}
    given |= {"include": include, "exclude": exclude}
    words = Wording(
        min_size=arg("min_size") if rules.min_size else "the least size of a choice",
        max_size=arg("size"),
        group_sizes=arg("per_group"),
        include=arg("include"),
        exclude=arg("exclude"),
        group=lambda group: quote(labels[group]),
        item=lambda item: quote(items.ids[item]),
    )
    Limits.of(len(items.ids), **given).refuse_clashes(least, size, words)
    return given
