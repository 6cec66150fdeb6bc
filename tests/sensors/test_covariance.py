import mne
import numpy as np
import pytest

from eeg_stss.sensors.covariance import trial_covariance
from tests.caps import make_info, make_recording, reference

CENTRE = np.eye(32) - 1 / 32


@pytest.fixture(scope="module")
def truth():
    return make_recording()[1].data


def trials(cov, count, tmin=-0.2):
    data = np.linalg.cholesky(cov) @ np.random.default_rng(0).standard_normal((count, 32, 40))
    data[:, :5, 25:] += 1e-4
    return mne.EpochsArray(data, make_info(), tmin=tmin, verbose="error")


@pytest.mark.parametrize("tmin", [-0.2, 0], ids=["from the baseline", "from the trials' differences"])
def test_it_is_the_noise_of_one_trial_without_the_response(truth, tmin):
    cov = trial_covariance([trials(truth, 200, tmin)]).data
    assert np.linalg.norm(cov - truth) < 0.06 * np.linalg.norm(truth)


def test_one_trial_gives_a_usable_covariance_only_from_a_baseline(truth):
    assert np.linalg.cond(trial_covariance([trials(truth, 1)]).data) < 10 * np.linalg.cond(truth)
    assert trial_covariance([trials(truth, 1, 0)]) is None


def test_it_does_not_depend_on_the_reference(truth):
    epochs = trials(truth, 5)
    moved = epochs.copy().apply_function(lambda data: reference("Cz") @ data, channel_wise=False)
    first, second = (CENTRE @ trial_covariance([each]).data @ CENTRE for each in (epochs, moved))
    np.testing.assert_allclose(first, second, atol=1e-9 * first.max())
