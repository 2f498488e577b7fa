"""What `optimal_design` returns."""

from typing import Any

import jax
import numpy as np

from jaxmnl.core.record import Record, static
from jaxmnl.core.status import Code, Status
from jaxmnl.design.criteria import Criterion


class DesignCode(Code):
    CONVERGED = 0, "Proved: the design's efficiency is at least 1/(1 + eps)."
    LIFTED_CONVERGED = (
        1,
        "The lifted criterion is proved to be within eps. The true criterion is only as good as "
        "g_bound and efficiency show; use {oracle:exact} to reach eps in it.",
    )
    OUT_OF_BUDGET = (
        2,
        "The design did not reach eps: the oracle's budget or time limit ended before a proof. "
        "g_bound and efficiency are still proved. Raise {eps}, or the oracle's {budget} or "
        "{time_limit}.",
    )
    LOOSE_BOUND = (
        3,
        "The design did not reach eps: nothing better was found, but the oracle's bound is too "
        "loose to show it. g_bound and efficiency are still proved. Raise {eps}, or use "
        "{oracle:enumerate} if the assortments can be listed.",
    )
    MAX_ITERATIONS = (
        4,
        "The design did not reach eps within max_iterations. g_bound and efficiency are still "
        "proved. Raise {eps}, or in Python max_iterations.",
    )
    ILL_CONDITIONED = (
        5,
        "The design did not reach eps: the choice weights span too wide a range for the oracle, "
        "or eps is too small for float64. g_bound and efficiency are still proved. Check the "
        "units of theta, raise {eps}, or use another oracle.",
    )
    ORACLE_FAILED = (
        6,
        "The design did not reach eps: the oracle failed or gave an impossible answer. g_bound and "
        "efficiency come from a looser bound and are still proved. Use {oracle:exact}.",
    )
    SINGULAR = (
        7,
        "No design was found: at this theta some choices are so nearly certain that the "
        "information is singular in float64, or the criterion has no finite, positive slope. "
        "Check the units of theta, or shrink it towards 0.",
    )
    INVALID_INPUT = (
        8,
        "features, theta and their products must be finite, {eps} above 0, and the rules such "
        "that some assortment keeps them; mend the input.",
    )
    NO_VARIATION = (
        9,
        "The catalog's items are all alike, so choices among them reveal nothing; add a feature "
        "in which they differ.",
    )
    GAP_TOO_LARGE = (
        10,
        "The oracle's gap (eps_LMO) is at least eps times the dimension, so eps cannot be proved; "
        "lower the oracle's {gap}, or raise {eps}.",
    )
    LIFTED_SINGULAR = (
        11,
        "No design was found: the lifted optimum is singular, or nearly so, in the true criterion. "
        "It compares items that are in different assortments, as no customer can. Use "
        "{oracle:exact}.",
    )


class Lifting(Record):
    """How a lifted design stands to the true problem (the paper's Theorem 3.5)."""

    g: jax.Array  # [], the lifted criterion g̃, whose optimum is d+1
    epsilon: jax.Array  # [], ε_lift, the least ε with Δ ⪯ εM
    theorem_bound: jax.Array  # [], 2(1+ε_lift)(1+ε)d, a bound on the true g


class Trajectory(Record):
    """One entry for the start and one per iteration, then NaN. Lifted if the design is."""

    logdet: jax.Array  # [max_iterations+1], the objective: log det for the D criterion
    g_value: jax.Array  # [max_iterations+1], the largest sensitivity that was found
    g_bound: jax.Array  # [max_iterations+1], a proved bound on it; inf where none was sought


class Design(Record):
    """Assortments with weights. `logdet`, `objective` and `information` carry gradients."""

    assortments: jax.Array  # [m, K], the heaviest first; an unused row is all -1
    weights: jax.Array  # [m], the share of customers for each; they sum to 1
    information: jax.Array  # [d, d] per customer, or [draws, d, d]
    logdet: jax.Array  # [], on the identifiable subspace; the mean over draws
    objective: jax.Array  # [], the criterion that was maximised; the mean over draws
    g_bound: jax.Array  # [], proved to be at least g = max tr(M⁻¹I(S)), whose optimum is d
    efficiency: jax.Array  # [], proved: with this share of our customers, no design does better
    dimension: jax.Array  # [], d: the rank of the identifiable subspace
    unidentified: jax.Array  # [d], true for a feature whose own coefficient cannot be learnt
    iterations: jax.Array  # []
    converged: jax.Array  # [], whether eps was proved
    status: Status
    lifting: Lifting | None
    trajectory: Trajectory | None
    criterion: Criterion = static()
    fingerprint: jax.Array | None = None  # [], of the catalog and θ that the proof is about

    def _shown(self) -> dict[str, Any]:
        rows = super()._shown()
        if np.ndim(self.weights) > 1:
            return {name: rows[name] for name in ("logdet", "efficiency", "status")}
        pairs = zip(np.asarray(self.assortments), np.asarray(self.weights), strict=True)
        shown = [f"{weight:6.1%}  {s[s >= 0].tolist()}" for s, weight in pairs if weight > 0]
        del rows["weights"], rows["information"]
        rows.pop("trajectory", None)
        rows.pop("fingerprint", None)
        unidentified = np.flatnonzero(self.unidentified).tolist() or "none"
        return rows | {"assortments": "\n".join(shown), "unidentified": unidentified}
