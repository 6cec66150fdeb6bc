"""The hyperparameters' checks and words."""

import numpy as np
import pytest

from eeg_stss import Prior


@pytest.mark.parametrize(
    "given, message",
    [
        ({"length_mm": 0.015}, "millimetres"),
        ({"amplitude_nam": 0}, "above 0"),
        ({"time_constant_ms": -1}, "at least 0"),
        ({"noise_scale": np.nan}, "noise_scale"),
        ({"head_error": 20}, "at most 1"),
        ({"beta": "1"}, "must be a number"),
        ({"mu0": [1, np.inf]}, "finite"),
        ({"mu0": np.zeros((3, 1))}, "one-dimensional"),
        ({"slab_spectrum": [0, 0]}, "above 0"),
    ],
)
def test_bad_values_are_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Prior(**given)


def test_it_keeps_its_own_copy():
    mu0 = np.zeros(3)
    prior = Prior(mu0=mu0)
    mu0 += 1
    assert not prior.mu0.any()


def test_sparsity_is_told_as_a_probability():
    assert "activity, 0.023;" in Prior(mu0=-4, field_variance=3).describe()
    assert "0.023 to 0.5" in Prior(mu0=[-4, 0], field_variance=3).describe()
