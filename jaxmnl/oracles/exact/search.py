"""Depth-first search over a stack of fixed size, many nodes at a time."""

import jax
import jax.numpy as jnp

from jaxmnl.core import devices
from jaxmnl.core.record import Record
from jaxmnl.model.rule import Rule
from jaxmnl.oracles.exact.nodes import Incumbent, Nodes, add_one_item, branch, tighten
from jaxmnl.oracles.moments import WeightedItems

# Nodes are expanded together until there are this many of them, or this many items to score. An
# accelerator takes a wide step in the time of a narrow one.
CPU_BATCH, ACCELERATOR_BATCH = (16, 4096), (256, 2**18)
# In a longer catalog, a node with no more free items than this is searched on a copy of those.
FEW_SURVIVORS = 512
# So is one with up to this many, in a catalog that is at least four times as long.
MANY_SURVIVORS = 2**16
# A node is charged for no more items than this, or a huge catalog could afford few nodes.
DEAREST_NODE = 2**17


class Frontier(Record):
    stack: Nodes  # [capacity]
    height: jax.Array  # [], how many nodes are open; 0 means that nothing passes the level
    best: Incumbent
    budget: jax.Array  # [], how many more items may be scored
    # [d], in a long catalog: the centre at which the last node closed, or NaN if it did not. That
    # node had one item more than the next, and its centre strikes out the items that are like it.
    hint: jax.Array | None


def search(
    rule: Rule,
    items: WeightedItems,
    root: Nodes,
    best: Incumbent,
    budget: jax.Array,
    enough: jax.Array,
) -> Frontier:
    """Search below one node until it is closed, `budget` is spent or a value exceeds `enough`."""
    count = len(items.weights)
    most_nodes, most_scores = CPU_BATCH if devices.on_cpu() else ACCELERATOR_BATCH
    width = min(max(most_scores // count, 1), most_nodes)
    is_long = count > most_scores
    # Taken one node at a time, a search never needs more room than this.
    reserve = rule.largest_size + 1
    capacity = 4 * (width - 1) * reserve + reserve + 1

    def expand(state: Frontier) -> Frontier:
        taken = jnp.clip(capacity - reserve - state.height, 1, jnp.minimum(width, state.height))
        base = state.height - taken
        rows = jnp.arange(width)
        nodes = jax.tree.map(lambda leaf: leaf[base + jnp.minimum(rows, taken - 1)], state.stack)
        nodes = nodes.replace(free=nodes.free & (rows < taken)[:, None])

        nodes, best = add_one_item(rule, items, nodes, state.best)
        nodes, best = tighten(rule, items, nodes, best, state.hint)
        hint = jnp.where(nodes.free.any(), jnp.nan, nodes.centre[0]) if is_long else None
        # On a CPU the batch's unused rows take time too.
        budget = state.budget - (width if devices.on_cpu() else taken) * min(count, DEAREST_NODE)
        if is_long:
            nodes, best, budget = _settle_if_few(rule, items, nodes, best, budget, enough)
        children = branch(rule, items, nodes)

        is_open = children.free.any(-1)
        places = jnp.where(is_open, base + jnp.cumsum(is_open) - 1, capacity)
        stack = jax.tree.map(
            lambda leaf, new: leaf.at[places].set(new, mode="drop"), state.stack, children
        )
        return Frontier(stack, base + is_open.sum(), best, budget, hint)

    def unfinished(state: Frontier) -> jax.Array:
        return (state.height > 0) & (state.budget > 0) & (state.best.value <= enough)

    stack = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (capacity, *leaf.shape)), root)
    no_hint = jnp.full_like(root.centre, jnp.nan) if is_long else None
    start = Frontier(stack, jnp.asarray(1), best, budget, no_hint)
    return jax.lax.while_loop(unfinished, expand, start)


def _settle_if_few(
    rule: Rule,
    items: WeightedItems,
    nodes: Nodes,
    best: Incumbent,
    budget: jax.Array,
    enough: jax.Array,
) -> tuple[Nodes, Incumbent, jax.Array]:
    """Search below a batch of one node, if its free items fit a short list."""
    node = jax.tree.map(lambda leaf: leaf[0], nodes)
    count = node.free.sum()
    length = MANY_SURVIVORS if len(node.free) >= 4 * MANY_SURVIVORS else FEW_SURVIVORS
    few = (count > 0) & (count <= length)

    def settle() -> tuple[jax.Array, Incumbent, jax.Array]:
        (slots,) = jnp.nonzero(node.free, size=length)
        root = node.replace(free=jnp.arange(length) < count)
        # Under vmap both branches run, so the other lanes must have nothing to spend.
        end = search(rule, items.subset(slots), root, best, jnp.where(few, budget, 0), enough)
        return end.height == 0, end.best, end.budget

    closed, best, budget = jax.lax.cond(few, settle, lambda: (jnp.asarray(False), best, budget))
    return nodes.replace(free=nodes.free & ~closed), best, budget
