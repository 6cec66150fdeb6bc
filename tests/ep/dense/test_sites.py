import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import floats
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr
from scipy.stats import norm

from eeg_stss.ep.dense.sites import SiteUpdate
from eeg_stss.ep.gaussians import Moments, Natural, product
from eeg_stss.ep.probit import probit, tilt

GRID, WIDTH = np.linspace(-40, 40, 8001, retstep=True)


def moments(density, atom=0.0):
    total = density.sum() + atom
    mean = GRID @ density / total
    return mean, GRID**2 @ density / total - mean**2


@given(floats(-4, 4), floats(0, 10), floats(-5, 3), floats(0.1, 9), floats(0.3, 3))
def test_sites_match_the_tilted_moments_of_quadrature(shift, precision, mean, var, slab_var):
    x_cavity, gamma_cavity = Natural(*np.array([shift, precision])), Moments(*np.array([mean, var]))
    slab = WIDTH * norm.pdf(GRID, 0, np.sqrt(slab_var)) * np.exp(shift * GRID - precision * GRID**2 / 2)
    field = WIDTH * norm.pdf(GRID, mean, np.sqrt(var))
    on = field @ ndtr(GRID)
    x = moments(on * slab, atom=1 - on)
    gamma = moments(field * (ndtr(-GRID) + ndtr(GRID) * slab.sum()))

    tilted = SiteUpdate(x_cavity, gamma_cavity, slab_var)
    assert tilted.support == pytest.approx(on * slab.sum() / (1 - on + on * slab.sum()))
    assert_allclose(tilted.x, x, atol=1e-7)
    floored = min(x[1], 1 / (precision + 1 / slab_var))
    assert_allclose(product(tilted.x_sites, x_cavity), [x[0], floored], atol=1e-7)
    assert_allclose(product(gamma_cavity, tilted.gamma_sites), [gamma[0], min(gamma[1], var)], atol=1e-7)


def test_extreme_cavities_give_finite_sites():
    shift, precision, mean, var = np.meshgrid([0, 1e6], [0, 1e9], [-300, 0, 300], [0, 1e4])
    tilted = SiteUpdate(Natural(shift, precision), Moments(mean, var), 1.0)
    assert np.isfinite([*tilted.x, *tilted.x_sites, *tilted.gamma_sites]).all()


def test_probability_keeps_its_tails():
    log_odds = np.array([-700.0, -30, 0, 30, 800])
    tilted = tilt(probit(np.zeros(5), np.zeros(5)), log_odds)
    assert_allclose(np.exp(tilted.log_support), expit(log_odds), rtol=1e-12)
