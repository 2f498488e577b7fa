"""The D-error det(M)^(−1/r) of information matrices, in a subspace of rank r.

NumPy arrays give NumPy arrays, and compile nothing.
"""

from typing import Any

from jaxmnl.model.subspace import Subspace

SINGULAR = 1e-13  # a direction with this little of the largest information is not measured at all


def has_full_rank(information: Any, subspace: Subspace) -> Any:
    """Whether each of `[..., d, d]` measures every direction of the subspace."""
    xp = information.__array_namespace__()
    sizes = xp.linalg.eigvalsh(information)
    return xp.sum(sizes > SINGULAR * sizes[..., -1:], axis=-1) >= xp.maximum(subspace.rank, 1)


def d_errors(information: Any, subspace: Subspace, regular: Any = None) -> Any:
    """Of each of `[..., d, d]`, in the features' units.

    It is inf where not `regular`, which by default is `has_full_rank`.
    """
    xp = information.__array_namespace__()
    if regular is None:
        regular = has_full_rank(information, subspace)
    in_use = regular[..., None, None] & subspace.mask
    _, logdets = xp.linalg.slogdet(xp.where(in_use, information, xp.eye(len(subspace.mask))))
    return xp.where(regular, xp.exp(-(logdets + subspace.log_volume) / subspace.rank), xp.inf)
