"""Branch and bound on what the bound from pairs leaves open.

Each item has a root: the assortments in which it is the heaviest. Nearly all roots close at once.
An open node is split on its best item, which is either added or barred. A batch of nodes is one
matrix product.
"""

import jax
import jax.numpy as jnp

from jaxmnl.core.record import Record
from jaxmnl.model.assortment import PADDING
from jaxmnl.model.ranking import top_k
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.interface import Query
from jaxmnl.oracles.pairs.bound import Pairs

NODES_AT_ONCE = 128


class Nodes(Record):
    """Each stands for the assortments that hold its fixed items, and any of its free ones."""

    fixed: jax.Array  # [n, K], padded with -1
    free: jax.Array  # [n, N]

    def rows(self, places: jax.Array) -> "Nodes":
        return jax.tree.map(lambda leaf: leaf[places], self)


class Search(Record):
    """No assortment exceeds `level`, but perhaps those on the stack or under the roots to come."""

    stack: Nodes  # the deepest last, so that it never holds more than one batch of each depth
    height: jax.Array  # []
    roots_left: jax.Array  # []
    branches: jax.Array  # [], the nodes so far that were not roots
    best: jax.Array  # [K]
    value: jax.Array  # [], its value
    level: jax.Array  # [], at least that

    @classmethod
    def start(cls, query: Query, level: jax.Array) -> "Search":
        catalog, zero = query.catalog, jnp.zeros((), int)
        rows = (catalog.largest_size + 2) * NODES_AT_ONCE
        stack = Nodes(
            jnp.full((rows, catalog.max_size), PADDING, jnp.int32),
            jnp.zeros((rows, catalog.num_items), bool),
        )
        value = query.value(query.start)
        roots = zero + catalog.num_items
        return cls(stack, zero, roots, zero, query.start, value, jnp.maximum(level, value))

    @property
    def closed(self) -> jax.Array:
        return (self.height == 0) & (self.roots_left == 0)


def advance(pairs: Pairs, search: Search, most_branches: jax.Array, enough: jax.Array) -> Search:
    """Search until all is closed, the branches are used up, or a value exceeds `enough`."""
    query, rule = pairs.query, pairs.query.catalog.rule
    always = _always_shown(rule)

    def step(search: Search) -> Search:
        search, nodes, exist = _take_batch(query, always, search)
        values = jnp.where(exist & rule.allows(nodes.fixed), query.value(nodes.fixed), -jnp.inf)
        value, found = jnp.maximum(values.max(), search.value), nodes.fixed[jnp.argmax(values)]
        search = search.replace(
            best=jnp.where(value > search.value, found, search.best),
            value=value,
            level=jnp.maximum(value, search.level),
        )
        surplus, scores = pairs.surplus(nodes.fixed, nodes.free, search.level)
        score, item = top_k(scores, 1)
        is_open = exist & ~(surplus <= 0) & (score[:, 0] > -jnp.inf)
        return _push_halves(search, nodes, item, is_open)

    def goes_on(search: Search) -> jax.Array:
        affordable = (search.branches < most_branches) | (search.height == 0)
        return ~search.closed & affordable & (search.value <= enough)

    return jax.lax.while_loop(goes_on, step, search)


def _always_shown(rule: Rule) -> jax.Array:
    """`[K]`, padded: the items without which no assortment is permitted."""
    some = rule.first()
    without_each = jnp.where(jnp.arange(rule.num_items) == some[:, None], -jnp.inf, 0)
    needed = jnp.isneginf(rule.room().best(without_each).total)
    return jnp.where(needed, some, PADDING)


def _take_batch(query: Query, always: jax.Array, search: Search) -> tuple[Search, Nodes, jax.Array]:
    """The top of the stack, filled up with roots; and which of the batch's nodes exist."""
    lanes = jnp.arange(NODES_AT_ONCE)
    popped = jnp.minimum(search.height, NODES_AT_ONCE)
    fresh = jnp.minimum(search.roots_left, NODES_AT_ONCE - popped)
    from_stack = search.stack.rows(jnp.maximum(search.height - 1 - lanes, 0))
    items = jnp.clip(search.roots_left - 1 - (lanes - popped), 0, query.catalog.num_items - 1)
    nodes = jax.tree.map(
        lambda old, new: jnp.where((lanes < popped)[:, None], old, new),
        from_stack,
        _roots(query, always, items.astype(jnp.int32)),
    )
    search = search.replace(
        height=search.height - popped,
        roots_left=search.roots_left - fresh,
        branches=search.branches + popped,
    )
    showable = jnp.asarray(query.catalog.rule.showable())[items]
    return search, nodes, (lanes < popped) | ((lanes < popped + fresh) & showable)


def _roots(query: Query, always: jax.Array, items: jax.Array) -> Nodes:
    """Each of `items [n]` beside those that are `always` shown, with all lighter ones free."""
    utilities, others = query.utilities, jnp.arange(query.catalog.num_items)
    own = utilities[items, None]
    lighter = (utilities < own) | ((utilities == own) & (others < items[:, None]))
    optional = (others[:, None] != always).all(-1)
    fixed = _with(jnp.tile(always, (len(items), 1)), items[:, None])
    return Nodes(jnp.where(optional[items, None], fixed, always), lighter & optional)


def _with(fixed: jax.Array, item: jax.Array) -> jax.Array:
    """`fixed [n, K]`, with `item [n, 1]` in its first empty slot."""
    empty = jnp.argmax(fixed < 0, axis=-1, keepdims=True)
    return jnp.where(jnp.arange(fixed.shape[-1]) == empty, item, fixed)


def _push_halves(search: Search, nodes: Nodes, item: jax.Array, is_open: jax.Array) -> Search:
    """Put each open node back twice: without its `item [n, 1]`, and with it."""
    fixed = jnp.concatenate([nodes.fixed, _with(nodes.fixed, item)])
    depth = jnp.where(jnp.tile(is_open, 2), jnp.sum(fixed >= 0, axis=-1), fixed.shape[-1] + 1)
    order = jnp.argsort(depth)
    parents = order % NODES_AT_ONCE
    free = nodes.free[parents] & (jnp.arange(nodes.free.shape[-1]) != item[parents])
    stack = jax.tree.map(
        lambda old, new: jax.lax.dynamic_update_slice_in_dim(old, new, search.height, 0),
        search.stack,
        Nodes(fixed[order], free),
    )
    return search.replace(stack=stack, height=search.height + 2 * is_open.sum())
