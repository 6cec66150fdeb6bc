import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_stss.sensors.rank import invertible, projected_basis, signal_subspace
from tests.caps import NAMES, make_recording, transformed, without_components

BASIS = projected_basis(NAMES, [])


def found(data, cov=None, rank=None, n_samples=5000):
    return signal_subspace(BASIS, data, cov, n_samples, rank)


def single(values):
    return values.astype(np.float32).astype(float)


@given(st.integers(0, 16), st.sampled_from(["none", "cleaned", "shrunk", "uncleaned"]), st.integers(0, 99))
def test_rank_lost_to_ica_is_found_in_single_precision(lost, noise, seed):
    evoked, raw_cov = make_recording(seed)
    evoked, cov = transformed(evoked, raw_cov, without_components(lost, seed))
    shrunk = 0.9 * cov.data + 0.1 * cov.data.diagonal().mean() * np.eye(32)
    cov = {"none": None, "cleaned": single(cov.data), "shrunk": shrunk, "uncleaned": raw_cov.data}[noise]
    subspace = found(single(evoked.data), cov)
    assert subspace.shape[1] == 31 - lost
    np.testing.assert_allclose(
        subspace @ subspace.T @ evoked.data, evoked.data, atol=1e-4 * evoked.data.max()
    )


def test_a_shrunk_covariance_gives_the_rank_away_even_with_few_samples():
    evoked, cov = transformed(*make_recording(n_baseline=0), without_components(4))
    assert found(evoked.data, cov.data + 1e-12 * np.eye(32)).shape[1] == 27


def test_interpolated_channels_lower_the_rank():
    evoked = make_recording()[0]
    evoked.info["bads"] = ["C3", "Oz", "F8"]
    evoked.interpolate_bads(origin=(0, 0.014, 0.045), verbose="error")
    assert found(single(evoked.data)).shape[1] == 28


def test_short_smooth_or_noiseless_data_lose_no_rank():
    rng = np.random.default_rng(0)
    noise, times = rng.standard_normal((32, 200)), np.linspace(0, 1, 200)
    smooth = noise[:, :12] @ np.cos(np.pi * np.outer(np.arange(12), times))
    simulated = noise[:, :3] @ np.exp(-((times - [[0.3], [0.5], [0.7]]) ** 2) / 0.01)
    artefact = noise + 1e5 * np.outer(noise[:, 0], noise[0])
    for data in (noise[:, :1], noise[:, :12], single(smooth), simulated, artefact):
        assert found(data).shape[1] == 31


def test_a_covariance_of_few_samples_loses_no_rank_and_becomes_invertible():
    data = make_recording()[0].data
    cov = np.cov(data[:, :20])
    assert found(data, cov, n_samples=19).shape[1] == 31
    with pytest.warns(RuntimeWarning, match="rank 19, and the data 31"):
        assert np.linalg.cond(BASIS.T @ invertible(cov, BASIS) @ BASIS) < 1e4


@pytest.mark.parametrize("cov", [np.zeros((32, 32)), np.diag(np.r_[-np.ones(5), np.ones(27)])])
def test_what_is_no_covariance_is_refused(cov):
    with pytest.raises(ValueError, match="not a covariance"):
        invertible(cov, BASIS)


def test_a_given_rank_is_used():
    data = without_components(3) @ make_recording()[0].data
    assert [found(data, rank=rank).shape[1] for rank in (20, {"eeg": 20}, "full", "info")] == [20, 20, 31, 31]
    assert np.linalg.svd(found(data, rank=28).T @ found(data))[1].min() > 0.999
    with pytest.warns(RuntimeWarning, match="Using 31"):
        assert found(data, rank=32).shape[1] == 31
    for wrong in (1, 33, 2.5, True, "auto"):
        with pytest.raises((ValueError, TypeError), match="rank must"):
            found(data, rank=wrong)


def test_projectors_are_removed_as_mne_removes_them():
    evoked = make_recording()[0]
    evoked.add_proj(mne.compute_proj_evoked(evoked, n_eeg=2, verbose="error"), verbose="error")
    evoked.set_eeg_reference(projection=True, verbose="error")
    basis = projected_basis(NAMES, evoked.info["projs"])
    assert basis.shape == (32, 29)
    np.testing.assert_allclose(
        basis @ basis.T @ evoked.data, evoked.apply_proj(verbose="error").data, atol=1e-12
    )


def test_real_ica_cleaned_averages(recordings):
    """Each has a gap of five orders of magnitude or more in its singular values."""
    for path in sorted(recordings.glob("group/*.fif")):
        evoked = mne.read_evokeds(path, 0, verbose="error")
        rank = signal_subspace(projected_basis(evoked.ch_names, []), evoked.data, None, 0, None).shape[1]
        assert rank == np.linalg.matrix_rank(evoked.data, tol=1e-9) < 60
