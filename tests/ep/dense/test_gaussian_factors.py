import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from eeg_stss.ep.dense.likelihood import gaussian_likelihood
from eeg_stss.ep.dense.markov_chain import markov_chain
from eeg_stss.ep.dense.model import SpikeSlabPrior
from eeg_stss.ep.gaussians import Moments, Natural, product


def test_likelihood_is_the_direct_inverse():
    rng = np.random.default_rng(0)
    A, Y = rng.normal(size=(3, 5)), rng.normal(size=(3, 2))
    sites = Moments(rng.normal(size=(5, 2)), rng.uniform(0.1, 2, (5, 2)))
    fit = gaussian_likelihood(A, Y, 0.3, sites)
    marginal, log_normalizer = product(sites, fit.cavity), 0
    for t, (mean, var) in enumerate(np.transpose(sites, (2, 0, 1))):
        cov = np.linalg.inv(A.T @ A / 0.3 + np.diag(1 / var))
        assert_allclose(marginal.mean[:, t], cov @ (A.T @ Y[:, t] / 0.3 + mean / var))
        assert_allclose(marginal.var[:, t], np.diag(cov))
        log_normalizer += multivariate_normal.logpdf(Y[:, t], A @ mean, A * var @ A.T + 0.3 * np.eye(3))
    assert fit.log_normalizer == pytest.approx(log_normalizer)


@pytest.mark.parametrize(
    ("alpha", "beta"), [(0.8, 0.36), (0, 1), (1, 0), (1, 0.7), (0.5, 0), (0, 0), (0.3, 4)]
)
@pytest.mark.parametrize("rank", [2, 4])
def test_smoother_is_the_joint_gaussian(alpha, beta, rank):
    rng = np.random.default_rng(1)
    root, mu0, times = rng.normal(size=(4, rank)), rng.normal(size=4), np.arange(5)
    sites = Natural(rng.normal(size=(4, 5)), rng.normal(size=(4, 5)).clip(0))
    chain = markov_chain(SpikeSlabPrior.checked(1, mu0, root @ root.T, alpha, beta), sites)

    scale = [alpha ** (2 * t) + beta * sum(alpha ** (2 * k) for k in range(t)) for t in times]
    in_time = [[alpha ** abs(s - t) * scale[min(s, t)] for s in times] for t in times]
    prior_cov, prior_mean = np.kron(root @ root.T, in_time), np.repeat(mu0, 5)
    shift, precision = sites.shift.ravel(), sites.precision.ravel()
    growth = np.eye(20) + prior_cov * precision
    cov, surprise = np.linalg.solve(growth, prior_cov), shift - precision * prior_mean
    assert_allclose(chain.marginal.mean.ravel(), prior_mean + cov @ surprise)
    assert_allclose(chain.marginal.var.ravel(), np.diag(cov), atol=1e-12)
    twice = prior_mean @ (shift + surprise) + surprise @ cov @ surprise - np.linalg.slogdet(growth)[1]
    assert chain.log_normalizer == pytest.approx(twice / 2)
