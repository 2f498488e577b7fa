import numpy as np

from jaxmnl.estimation.fieller import fieller_set


def test_the_set_is_the_ratios_that_a_z_test_accepts():
    generator = np.random.default_rng(0)
    estimates, roots = 2.5 * generator.normal(size=(300, 2)), generator.normal(size=(300, 2, 2))
    covariances = roots @ roots.swapaxes(1, 2)
    found = fieller_set(estimates, covariances, 1.96)
    for ratio in np.tan(np.linspace(-1.57, 1.57, 200)):
        contrast = np.array([1, -ratio])
        accepted = np.abs(estimates @ contrast) <= 1.96 * np.sqrt(contrast @ covariances @ contrast)
        in_gap = (found.gap_low < ratio) & (ratio < found.gap_high)
        assert ((found.low <= ratio) & (ratio <= found.high) & ~in_gap == accepted).all()
    bounded, gapped = np.isfinite(found.low), np.isfinite(found.gap_low)
    assert min(bounded.sum(), gapped.sum(), (~bounded & ~gapped).sum()) > 20


def test_an_unknown_variance_gives_no_set():
    assert np.isnan(fieller_set(np.ones((1, 2)), np.full((1, 2, 2), np.nan), 1.96)).all()
