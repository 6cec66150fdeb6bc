import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

from eeg_stss import sample_prior

PRIOR = {"slab_var": 4.0, "mu0": np.array([-1.0, 0.5]), "sigma0": np.array([[2.0, 1.0], [1.0, 1.0]])}


@pytest.mark.parametrize(("alpha", "beta", "scale"), [(0.6, None, 1), (0, None, 1), (0.6, 1.28, 2)])
def test_a_long_draw_has_the_priors_moments(alpha, beta, scale):
    X, gamma = sample_prior(20_000, **PRIOR, alpha=alpha, beta=beta, rng=0)
    cov = scale * PRIOR["sigma0"]
    assert_allclose(gamma.mean(axis=1), PRIOR["mu0"], atol=0.08)
    assert_allclose(
        np.cov(gamma[:, 1:], gamma[:, :-1]), np.kron([[1, alpha], [alpha, 1]], cov), atol=0.08 * scale
    )
    assert_allclose((X != 0).mean(axis=1), ndtr(PRIOR["mu0"] / np.sqrt(1 + np.diag(cov))), atol=0.015)
    assert X[X != 0].var() == pytest.approx(4, rel=0.05)


def test_joint_sparsity_has_one_field():
    gamma = sample_prior(5, **PRIOR, alpha=1, rng=0)[1]
    assert_allclose(gamma, np.repeat(gamma[:, :1], 5, axis=1))


def test_a_seed_fixes_the_draw():
    first, again, other = (sample_prior(9, **PRIOR, alpha=0.5, rng=seed) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_needs_a_sample():
    with pytest.raises(ValueError, match="n_times must be at least 1"):
        sample_prior(0, **PRIOR, alpha=0.5)
