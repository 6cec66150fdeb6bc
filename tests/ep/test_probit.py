"""f2 and f3 against quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr, ndtr

from eeg_stss.ep.probit import probit, site_precision, tilt


@given(st.floats(-8, 4), st.floats(0.1, 9), st.floats(-10, 15))
def test_tilted_moments_match_quadrature(mean, var, log_odds):
    gamma = mean + np.sqrt(var) * np.linspace(-14, 14, 20_001)
    cavity = np.exp(-0.5 * (gamma - mean) ** 2 / var)
    on = cavity * ndtr(gamma) * np.exp(log_odds)
    weights = on + cavity * ndtr(-gamma)
    first = np.average(gamma, weights=weights)
    found = tilt(probit(np.array(mean), np.array(var)), np.array(log_odds))
    assert found.support == pytest.approx(on.sum() / weights.sum(), rel=1e-6, abs=1e-15)
    assert mean + var * found.slope == pytest.approx(first, abs=1e-6)
    assert var - var**2 * found.curvature == pytest.approx(
        np.average((gamma - first) ** 2, weights=weights), abs=1e-6
    )


def test_single_precision_holds_far_out_in_the_tails():
    mean = np.float32([-300, -30, -5, 0, 5, 30, 300])
    link = probit(mean, np.zeros_like(mean))
    np.testing.assert_allclose(link.log_on, log_ndtr(mean.astype(float)), rtol=1e-5, atol=1e-20)
    for log_odds in np.float32([-1e4, 0, 1e6]):
        found = tilt(link, log_odds)
        assert np.isfinite([*found, site_precision(found.curvature, np.float32(9))]).all()
        np.testing.assert_allclose(np.exp(found.log_support), found.support, rtol=1e-5, atol=1e-15)
