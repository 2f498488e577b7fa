"""A confidence sequence for θ: an ellipsoid that holds it at every look, with probability 1 − δ.

For a Gaussian μ fixed before the data, Ville's inequality bounds the mixture likelihood ratio at
all times, and so for every distribution q, with L the loss,

    L(θ*) ≤ log(1/δ) + E_q[L] + KL(q ‖ μ).

δ is split over several μ. One is centred on the prior, and confines θ* to a first ellipsoid. The
others are centred on θ* itself, at a grid of widths, and shrink that ellipsoid to a radius that
does not grow with the sample. docs/stopping-rule.md has the proof. All is in whitened coordinates.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.record import Record
from jaxmnl.estimation.likelihood import Choices, scatter
from jaxmnl.estimation.maximize import inverse_root, maximize

PRECISIONS = 10.0 ** np.array([0, 1, 2, 3, 4, 5, 6, 8])  # the precisions of the mixtures about θ*
# δ is split evenly among those, the prior's mixture, and the narrowings of `WhitenedProblem`.
SHARES = len(PRECISIONS) + 2
REFINEMENTS = 4  # at most. Each reads the whole log, and gains far less than the one before
LEAST_GAIN_PER_ROW = 5e-8  # in log volume, for another to follow
LBFGS_MEMORY = 2  # a study's fits begin near their ends
ROUNDING = 1e-13  # a generous bound on a sum's error, relative to the size of its terms


class Ellipsoid(Record):
    """The points centre + axes·ξ with ‖ξ‖ ≤ 1."""

    centre: jax.Array  # [d]
    axes: jax.Array  # [d, d]

    def reach(self, directions: jax.Array) -> jax.Array:
        """The largest |direction·point|, for each of `[..., d]`."""
        return jnp.abs(directions @ self.centre) + jnp.linalg.norm(directions @ self.axes, axis=-1)


class Confidence(Record):
    """What the choices so far say of θ."""

    centre: jax.Array  # [d], the estimate
    axes: jax.Array  # [d, d], of the ellipsoid around it; 0 while that is not `bounded`
    bounded: jax.Array  # []
    hessian: jax.Array  # [d, d], the information so far

    def holds(self, theta: jax.Array, mask: jax.Array) -> jax.Array:
        """Whether `theta [d]` is in the set, which is everything until it is bounded."""
        shape = self.axes @ self.axes.T + jnp.diag(~mask)
        distance = jnp.linalg.norm((theta - self.centre) * mask @ inverse_root(shape))
        return ~self.bounded | (distance <= 1)


class _Expansion(Record):
    """The loss around a point m, in the eigenvectors of its Hessian. `...` is over alternatives.

    L(m + u) − L(m) = gradient·u + Σ_sets n·log Σ p·exp(deviation·u), exactly.
    """

    choices: Choices
    shares: jax.Array  # [...], p
    deviations: jax.Array  # [..., d]
    gradient: jax.Array  # [d]
    gradient_error: jax.Array  # []
    curvatures: jax.Array  # [d], the eigenvalues; 0 where not `used`
    used: jax.Array  # [d], false along directions in which no two alternatives differ

    @property
    def expected(self) -> jax.Array:
        return self.choices.customers * self.shares


class _Refined(Record):
    ellipsoid: Ellipsoid
    log_volume: jax.Array  # []
    steps_left: jax.Array  # []


def log_threshold(delta: jax.Array) -> jax.Array:
    """log(1/δ) for one mixture's share of δ."""
    return jnp.log(SHARES) - jnp.log(delta)


def confidence_set(
    choices: Choices, mask: jax.Array, delta: jax.Array, prior: jax.Array, start: jax.Array
) -> Confidence:
    """The set for `choices`, whose features are 0 outside `mask [d]`.

    `prior [d]` must not depend on the choices. The fit begins at `start [d]`. The set is valid
    wherever the fit ends, since the gradient that is left there is accounted for.
    """
    fit = maximize(choices, jnp.eye(len(mask)), start, LBFGS_MEMORY)
    apart = jnp.trace(fit.hessian) + 1
    curvatures, rotation = jnp.linalg.eigh(fit.hessian - jnp.diag(apart * ~mask))
    used = curvatures > -apart / 2
    rotation = rotation * used * mask[:, None]
    shares = choices.loss_and_shares(fit.theta)[1]
    terms = (choices.customers * shares + choices.counts)[..., None] * jnp.abs(choices.features)
    loss = _Expansion(
        choices=choices,
        shares=shares,
        deviations=choices.deviations(shares) @ rotation,
        gradient=fit.gradient @ rotation,
        gradient_error=ROUNDING * terms.sum(),
        curvatures=jnp.maximum(curvatures, 0),
        used=used,
    )
    threshold = log_threshold(delta)
    first, log_volume = _confine(loss, threshold + jnp.sum((fit.theta - prior) ** 2) / 2)

    def refine(held: _Refined) -> _Refined:
        new = _shrink(loss, threshold, held.ellipsoid)
        gain, old = held.log_volume - new[1], (held.ellipsoid, held.log_volume)
        ellipsoid, volume = jax.tree.map(lambda a, b: jnp.where(gain > 0, a, b), new, old)
        worthwhile = gain > LEAST_GAIN_PER_ROW * len(choices.counts)
        return _Refined(ellipsoid, volume, jnp.where(worthwhile, held.steps_left - 1, 0))

    unrefined = _Refined(first, log_volume, jnp.asarray(REFINEMENTS))
    last = jax.lax.while_loop(lambda held: held.steps_left > 0, refine, unrefined).ellipsoid
    bounded = jnp.isfinite(log_volume)
    centre = fit.theta + jnp.where(bounded, rotation @ last.centre, 0)
    return Confidence(
        centre=jnp.where(choices.counts.sum() > 0, centre, prior),
        axes=jnp.where(bounded, rotation @ last.axes, 0),
        bounded=bounded,
        hessian=fit.hessian,
    )


def bend(x: jax.Array) -> jax.Array:
    """2(eˣ − 1 − x)/x², which rises through 1 at 0."""
    small = jnp.abs(x) < 1e-2
    safe = jnp.where(small, 1, x)
    series = 1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6)))
    return jnp.where(small, series, 2 * (jnp.expm1(safe) - safe) / safe**2)


def _divergence(curvatures: jax.Array, precision: jax.Array | float) -> jax.Array:
    """KL(N(0, (H + P)⁻¹) ‖ N(0, P⁻¹)), for H = diag(curvatures) and P = precision·I."""
    ratio = curvatures / precision
    return jnp.sum(jnp.log1p(ratio) - ratio / (1 + ratio), axis=-1) / 2


def _confine(loss: _Expansion, threshold: jax.Array) -> tuple[Ellipsoid, jax.Array]:
    """The first ellipsoid, from μ = N(prior, I), and its log volume: not finite if there is none.

    With ρ = ‖u‖ in H, self-concordance gives L(m + u) − L(m) ≥ ρ²/(2 + νρ) − slope·ρ, where ν
    bounds ‖a_i − a_j‖ in H⁻¹ within a set, and slope is the gradient's norm in H⁻¹.
    """
    squares = loss.deviations**2
    growth = jnp.expm1(squares @ (1 / (loss.curvatures + 1)) / 2)
    growth = loss.choices.total(jnp.where(loss.choices.available, loss.shares * growth, 0))
    budget = (
        threshold + jnp.sum(loss.expected * jnp.log1p(growth)) + _divergence(loss.curvatures, 1)
    )

    least = loss.curvatures - ROUNDING * loss.curvatures.sum()
    variances = jnp.where(loss.used, jnp.where(least > 0, 1 / least, jnp.inf), 0)
    nu = 2 * jnp.sqrt(jnp.max(squares @ variances, where=loss.choices.available, initial=0))
    slope = jnp.sqrt(loss.gradient**2 @ variances) + loss.gradient_error * variances.max() ** 0.5
    lead, middle = 1 - slope * nu, slope + budget * nu / 2
    radius = jnp.where(lead > 0, (middle + jnp.sqrt(middle**2 + 2 * budget * lead)) / lead, jnp.inf)
    lengths = radius * jnp.sqrt(variances)
    ellipsoid = Ellipsoid(jnp.zeros_like(lengths), jnp.diag(lengths))
    return ellipsoid, jnp.sum(jnp.log(lengths), where=loss.used)


def _shrink(loss: _Expansion, threshold: jax.Array, held: Ellipsoid) -> tuple[Ellipsoid, jax.Array]:
    """Another ellipsoid that holds u = θ* − m if `held` does, and its log volume (NaN on failure).

    μ is N(θ*, P⁻¹) and q is N(m + pull·u, (H + P)⁻¹), with pull = (H + P)⁻¹P. Bounding L(θ*) below
    and E_q[L] above by quadratics that are valid on `held` leaves a quadratic inequality in u.
    """
    # eˣ − 1 − x ≥ bend(−reach)·x²/2 per alternative, then the chord of log(1 + y) per set.
    reach = jnp.where(loss.choices.available, held.reach(loss.deviations), 0)
    flatness = bend(-reach)
    most = loss.choices.total(loss.shares * flatness * reach**2) / 2
    chord = jnp.where(most > 0, jnp.log1p(most) / most, 1)
    below = scatter(loss.deviations, loss.expected * chord * flatness)

    precision = _best_precision(loss, jnp.diagonal(below), threshold)
    variances = 1 / (loss.curvatures + precision)
    pull = precision * variances
    pulled = loss.deviations * pull
    drift = jnp.where(loss.choices.available, held.reach(pulled), 0)
    above = scatter(pulled, loss.expected * bend(drift))
    noise = jnp.exp(drift) * jnp.expm1(loss.deviations**2 @ variances / 2)
    budget = (
        threshold
        + jnp.sum(loss.expected * noise, where=loss.choices.available)
        + _divergence(loss.curvatures, precision)
        + loss.gradient_error * (jnp.linalg.norm(held.centre) + jnp.linalg.norm(held.axes))
    )

    # uᵀ·form·u/2 + tilt·u ≤ budget.
    toll = precision * (1 - pull) ** 2 + ROUNDING * loss.curvatures.sum()
    form = below - above + jnp.diag(jnp.where(loss.used, -toll, 1))
    factor = jnp.linalg.cholesky(form)
    root = jax.scipy.linalg.solve_triangular(factor, jnp.eye(len(form)), lower=True).T * loss.used
    tilt = ((1 - pull) * loss.gradient) @ root
    radius = jnp.sqrt(2 * budget + tilt @ tilt)
    log_volume = jnp.sum(jnp.log(radius / jnp.diagonal(factor)), where=loss.used)
    return Ellipsoid(-root @ tilt, radius * root), log_volume


def _best_precision(loss: _Expansion, below: jax.Array, threshold: jax.Array) -> jax.Array:
    """The precision that promises the least volume. Every one is valid, so a guess will do."""
    precisions = PRECISIONS[:, None]
    budgets = threshold + jnp.log1p(loss.curvatures / precisions).sum(1, keepdims=True) / 2
    forms = below - loss.curvatures * precisions / (loss.curvatures + precisions)
    volumes = jnp.where(forms > 0, jnp.log(budgets / forms), jnp.inf)
    return jnp.asarray(PRECISIONS)[jnp.argmin(jnp.sum(volumes, axis=1, where=loss.used))]
