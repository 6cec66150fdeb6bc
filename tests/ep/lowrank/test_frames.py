"""The local cosine basis."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eeg_stss.ep.lowrank.frames import cosine_frames


@given(st.integers(1, 120), st.floats(0, 1))
def test_atoms_are_orthonormal_and_interpolation_keeps_constants(n_times, share):
    frames = cosine_frames(n_times, max(1, round(share**2 * n_times)))
    gram = (frames.atoms @ frames.atoms.T).toarray()
    np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-12)
    np.testing.assert_allclose(frames.interpolation().sum(1), 1)


def test_equal_frames_lose_nothing():
    signals, frames = np.random.default_rng(0).standard_normal((3, 60)), cosine_frames(60, 10)
    np.testing.assert_allclose(frames.synthesise(frames.analyse(signals)), signals, atol=1e-12)


def test_frames_of_one_sample_are_the_samples():
    np.testing.assert_allclose(cosine_frames(5, 5).atoms.toarray(), np.eye(5))


def test_an_oscillation_stays_in_its_band():
    wave = np.sin(2 * np.pi * 3.5 / 24 * np.arange(120))[None]
    power = (cosine_frames(120, 10).analyse(wave) ** 2).sum((0, 2))
    assert power.argmax() == 3 and power[2:5].sum() > 0.97 * power.sum()
