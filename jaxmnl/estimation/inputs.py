"""The arguments of `fit`, checked and brought into one of its two layouts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmnl.core.checks import check_array, is_concrete
from jaxmnl.core.record import Record

FEWEST_ROWS = 4096  # below this, padding costs less than one more program to compile
MANY_ROWS = 2**16  # above this, the time of the fit itself begins to count
MOST_PADDING = 1.5  # the growth in rows up to which padded sets are faster than ragged ones


class Observations(Record):
    """Raw choices, laid out as `[n, k]` or, with `sets`, as `[rows]`."""

    features: jax.Array  # [..., d]
    counts: jax.Array  # [...]
    available: jax.Array  # [...]
    sets: jax.Array | None  # [rows], from 0 to below rows
    clusters: jax.Array | None  # [n] or [rows], from 0 to below that length
    weights: jax.Array | None  # [...]

    def valid(self) -> jax.Array:
        """The checks on counts and labels again, for values that were traced."""
        counts = self.counts
        valid = ((counts >= 0) & (counts < jnp.inf) & (self.available | (counts == 0))).all()
        if self.weights is not None:
            valid &= ((self.weights >= 0) & (self.weights < jnp.inf)).all()
        for labels in (self.sets, self.clusters):
            if labels is not None:
                valid &= ((labels >= 0) & (labels < len(labels))).all()
        return valid


def check_observations(
    features: Any, counts: Any, available: Any, sets: Any, clusters: Any, weights: Any
) -> Observations:
    """Raise `ValueError` for what is wrong."""
    layout = (None, None) if sets is None else (None,)
    counts = check_array(
        "counts", counts, layout, "[n, k] for n sets of k alternatives, or [rows] with sets="
    )
    if available is None:
        available = np.ones(counts.shape, bool)
    else:
        available = check_array("available", available, counts.shape, "one flag per count")
        if is_concrete(available) and not ((available == 0) | (available == 1)).all():
            raise ValueError("available holds values other than 0 and 1; give True or False.")
        available = available != 0
        features = _without_padding(features, available)
    features = check_array("features", features, (*counts.shape, None), "d numbers per count")
    if features.size == 0:
        raise ValueError(f"features has shape {list(features.shape)}; give at least one of each.")
    if is_concrete(counts):
        _refuse(counts < 0, "is negative; give how often the alternative was chosen.")
    if is_concrete(counts, available):
        _refuse((counts > 0) & ~available, "is above 0 where available is False; mend either.")
    data = Observations(
        features.astype(float, copy=False),
        counts.astype(float, copy=False),
        available,
        _labels("sets", sets, len(counts)),
        _labels("clusters", clusters, len(counts)),
        None if weights is None else _weights(weights, counts),
    )
    if data.clusters is not None and is_concrete(data.clusters) and not data.clusters.any():
        raise ValueError("clusters holds one label, and clustered errors need several; omit it.")
    return _packed(data) if sets is not None and is_concrete(data) else data


def _weights(weights: Any, counts: Any) -> Any:
    """One weight for each count."""
    weights = check_array("weights", weights, (len(counts),), "one weight for each row of counts")
    weights = weights.astype(float).reshape(-1, *[1] * (counts.ndim - 1))
    if not is_concrete(weights):
        return jnp.broadcast_to(weights, counts.shape)
    if (weights < 0).any() or not weights.any():
        raise ValueError("weights must be 0 or more, and not all 0; give survey weights.")
    return np.broadcast_to(weights, counts.shape)


def _without_padding(features: Any, available: Any) -> Any:
    """NaN is a natural filling for an alternative that was not available."""
    if not isinstance(features, np.ndarray | jax.Array) or features.shape[:-1] != available.shape:
        return features
    if not is_concrete(features) or features.dtype.kind != "f":
        return features
    finite = np.isfinite(features)
    if finite.all():
        return features
    library = np if is_concrete(available) else jnp
    return library.where(available[..., None], features, 0)


def _refuse(bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise ValueError(f"counts{np.argwhere(bad)[0].tolist()} {problem}")


def _labels(name: str, labels: Any, length: int) -> Any:
    """Concrete labels of any kind become numbers from 0; traced ones have to be so already."""
    if labels is None:
        return None
    meaning = "one label for each row of counts"
    if is_concrete(labels):
        labels = np.asarray(labels)
        if _has_gaps(labels):
            raise ValueError(f"{name} has a missing label; give {meaning}.")
        labels = labels.astype(str) if labels.dtype == object else labels
        labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    elif not jnp.issubdtype(labels.dtype, jnp.integer):
        raise ValueError(f"{name} must hold integers under jit; number them from 0.")
    return check_array(name, labels, (length,), meaning)


def _has_gaps(labels: np.ndarray) -> bool:
    try:
        return bool((labels != labels).any()) or (labels.dtype == object and None in labels)
    except TypeError:  # the NA of pandas is neither equal nor unequal to itself
        return True


def _packed(data: Observations) -> Observations:
    """Concrete ragged rows in the layout that is the faster, at a round size."""
    sets, rows = np.asarray(data.sets), len(data.counts)
    sizes = np.bincount(sets)
    if rows > MANY_ROWS and len(sizes) * sizes.max() <= MOST_PADDING * rows:
        slots = np.arange(sizes.max()) < _filled(sizes, _round_up(len(sizes)))[:, None]
        index = np.zeros(slots.shape, int)
        index[slots] = np.argsort(sets, kind="stable")
        padded = jax.tree.map(lambda leaf: leaf.take(index, axis=0), data.replace(sets=None))
        clusters = padded.clusters
        if clusters is None or (clusters == clusters[:, :1])[slots].all():
            return padded.replace(
                counts=padded.counts * slots,
                available=padded.available & slots,
                clusters=None if clusters is None else clusters[:, 0],
            )
    return jax.tree.map(lambda leaf: _filled(leaf, max(FEWEST_ROWS, _round_up(rows))), data)


def _round_up(count: int) -> int:
    """One of a few sizes, so that a growing file seldom needs a new program."""
    power = 1 << (count - 1).bit_length()
    return power if power <= MANY_ROWS else count + -count % (power // 8)


def _filled(array: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(array, [(0, rows - len(array))] + [(0, 0)] * (array.ndim - 1))
