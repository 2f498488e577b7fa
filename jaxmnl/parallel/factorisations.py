"""Keep batched factorisations from deadlocking on a CPU, under JAX 0.10.0 to 0.11.0.

A compiled program runs on XLA's pool of threads, which has one for each core. In those releases a
LAPACK kernel splits a large batch of matrices into tasks for that same pool, and blocks its thread
until they are done. Once every thread is so blocked, none is left to do the tasks.

A small batch is not split. So we rewrite the traced program, whoever wrote the function, to factor
a large batch in a loop over small ones. Each matrix meets the same LAPACK routine as before.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, jaxpr_as_fun

AFFECTED = (0, 10) <= jax.__version_info__ < (0, 11, 1)
FACTORISATIONS = {
    *("cholesky", "lu", "triangular_solve", "tridiagonal_solve"),
    *("qr", "geqrf", "geqp3", "householder_product", "ormqr"),
    *("eig", "eigh", "svd", "schur", "hessenberg", "tridiagonal"),
}
# jaxlib splits a batch from 200,000 estimated operations on. It estimates at most 40·n³ for a
# matrix whose longer side is n, so a batch is safe while its n³ add up to less than this.
SAFE_WORK = 200_000 // 40


def without_deadlock(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` of arrays, with its large batches of factorisations taken in groups.

    Apply it outside any `vmap`, which would join the groups of its lanes into one batch again.
    """
    if not AFFECTED:
        return function

    def rewritten(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        results = jaxpr_as_fun(_rewrite(traced, {}))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return rewritten


def _rewrite(part: Any, done: dict[Jaxpr, Jaxpr]) -> Any:
    """A program, or a parameter that may hold some: a loop's body, or a tuple of branches.

    What needs no change is returned itself, and a program that is called from several places is
    rewritten once (`done`), so that JAX still lowers it once.
    """
    if isinstance(part, Jaxpr):
        if part not in done:
            equations = [_rewrite_equation(equation, done) for equation in part.eqns]
            done[part] = part if _same(equations, part.eqns) else part.replace(eqns=equations)
        return done[part]
    if isinstance(part, ClosedJaxpr):
        inner = _rewrite(part.jaxpr, done)
        return part if inner is part.jaxpr else part.replace(jaxpr=inner)
    if isinstance(part, tuple):
        members = [_rewrite(member, done) for member in part]
        if not _same(members, part):
            return type(part)(*members) if hasattr(part, "_fields") else tuple(members)
    return part


def _rewrite_equation(equation: JaxprEqn, done: dict[Jaxpr, Jaxpr]) -> JaxprEqn:
    if equation.primitive.name in FACTORISATIONS:
        return _in_groups(equation)
    params = {name: _rewrite(value, done) for name, value in equation.params.items()}
    if _same(params.values(), equation.params.values()):
        return equation
    return equation.replace(params=params)


def _same(new: Any, old: Any) -> bool:
    return all(one is other for one, other in zip(new, old, strict=True))


def _in_groups(equation: JaxprEqn) -> JaxprEqn:
    """One factorisation of matrices `[..., m, n]`, as a loop over groups that are safe."""
    operands: list[Any] = [variable.aval for variable in equation.invars]
    batch = max((operand.shape[:-2] for operand in operands), key=len)
    side = max(length for operand in operands for length in operand.shape[len(batch) :])
    count, group = math.prod(batch), max(1, SAFE_WORK // max(1, side) ** 3)
    if count <= group:
        return equation
    factor = functools.partial(equation.primitive.bind, **equation.params)

    @jax.jit
    def looped(*arrays: jax.Array) -> Any:
        rows = [array.reshape(count, *array.shape[len(batch) :]) for array in arrays]
        found = jax.lax.map(lambda row: factor(*row), rows, batch_size=group)
        return jax.tree.map(lambda array: array.reshape(*batch, *array.shape[1:]), found)

    with equation.ctx.manager:  # such as the mesh of an enclosing `shard_map`
        (call,) = jax.make_jaxpr(looped)(*operands).eqns
    return equation.replace(primitive=call.primitive, params=call.params)
