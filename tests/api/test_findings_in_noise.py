"""What `localize` reports in noise like that of real EEG."""

import mne
import numpy as np
import pytest

from eeg_stss import localize, read_result
from eeg_stss.result.maps import internals, joint_draws
from tests.caps import SOURCE_MM, coarse_forward, make_info
from tests.ongoing import TIMES, average, blink_map, bump, epochs, noise, patch_map
from tests.synthetic import assert_same_patches

COURSES = {
    "spike": 7 * (bump(0.15, 0.025) - 0.4 * bump(0.19, 0.04)),
    "slow wave": 8 * bump(0.25, 0.2),
    "oscillation": 4 * bump(0.15, 0.13) * np.sin(2 * np.pi * 22 * TIMES),
}


def run(data, **options):
    return localize(data, coarse_forward(), tmin=0, verbose="error", **options)


def error_mm(patch, centre=SOURCE_MM):
    return np.linalg.norm(np.subtract(patch.peak.position, centre))


@pytest.mark.parametrize("name", COURSES)
def test_each_kind_of_response_keeps_its_place_shape_and_size(name):
    result = run(average(1, (patch_map(SOURCE_MM), COURSES[name])))
    (patch,) = result.patches(threshold=0.9)
    seen, true = 1e6 * patch_map(SOURCE_MM) @ result.predicted.data / 32, COURSES[name][TIMES >= 0]
    assert error_mm(patch) < min(20, patch.radius_mm) and patch.p_value is None
    assert np.linalg.norm(seen - true) < 0.35 * np.linalg.norm(true)


@pytest.mark.parametrize("seed", range(3))
def test_a_given_covariance_makes_a_slow_wave_sure_that_fills_the_recording(seed):
    trials = noise(np.random.default_rng(99), 200) / np.sqrt(200)
    cov = mne.compute_covariance(mne.EpochsArray(trials, make_info(), tmin=TIMES[0], baseline=(None, 0)))
    evoked = average(seed, (patch_map(SOURCE_MM), COURSES["slow wave"])).crop(0)
    (patch,) = run(evoked, noise_cov=cov).patches(threshold=0.99)
    assert error_mm(patch) < 20


def test_noise_alone_leaves_the_maps_empty_too():
    for seed in range(3):
        result = run(average(seed))
        assert result.support.data.max() < 0.5 and not result.patches(threshold=0.9)
        assert np.mean(joint_draws(result).sum(1) > 0) < 0.5


def test_a_blink_stays_in_the_residual_beside_a_source():
    blink = 1e-5 * np.outer(blink_map(), bump(0.2, 0.08))[:, TIMES >= 0]
    result = run(average(0, (patch_map(SOURCE_MM), 5 * bump(0.12)), (blink_map(), 10 * bump(0.2, 0.08))))
    (patch,) = result.patches()
    assert error_mm(patch) < 20 and np.vdot(result.residual.data, blink) > 0.8 * np.vdot(blink, blink)
    assert result.support.data[internals(result).anatomy.positions[:, 1] > 25].max() < 0.1


def test_a_contrast_finds_only_what_differs_and_its_file_keeps_it(tmp_path):
    trials = epochs(0, (patch_map((45, -70, 10)), 10 * bump(0.1)))
    data = trials.get_data()
    data[::2] += 1e-5 * np.outer(patch_map(SOURCE_MM), bump())
    trials = mne.EpochsArray(data, trials.info, trials.events, TIMES[0], trials.event_id, verbose="error")
    result = run(trials, contrast="a - b")
    (patch,) = result.patches(threshold=0.9)
    assert error_mm(patch) < 20 and patch.p_value < 0.01 and 8 < patch.radius_mm < 25
    assert patch.onset.median < patch.peak.time < patch.offset.median and patch.area.low > 0
    assert_same_patches(read_result(result.save(tmp_path / "a-stss.h5")), result)


def test_a_source_before_the_window_is_not_reported_in_it():
    evoked = average(
        0, (patch_map((45, -70, 10)), 8 * bump(0.06, 0.04)), (patch_map(SOURCE_MM), 5 * bump(0.22))
    )
    (patch,) = localize(evoked, coarse_forward(), tmin=0.15, verbose="error").patches()
    assert error_mm(patch) < 20 and patch.peak.time == pytest.approx(0.22, abs=0.015)


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_two_episodes_are_one_patch_only_if_the_gap_allows(seed):
    result = run(average(seed, (patch_map(SOURCE_MM), 8 * (bump(0.05, 0.04) + bump(0.25, 0.04)))))
    assert [len(result.patches(threshold=0.9, max_gap=gap)) for gap in (0.03, 0.2)] == [2, 1]
    assert result.support.copy().crop(0.12, 0.16).data[result.patches()[0].peak.row].max() < 0.1


@pytest.mark.parametrize("n_samples", [1, 3])
def test_a_few_samples_with_no_baseline_still_give_their_source(n_samples):
    evoked = average(0, (patch_map(SOURCE_MM), 20 * bump())).crop(0.15, 0.14 + n_samples / 100)
    with pytest.warns(RuntimeWarning, match="no baseline"):
        assert error_mm(localize(evoked, coarse_forward(), verbose="warning").patches()[0]) < 20


def test_the_auditory_n1_lies_in_both_temporal_lobes(recordings):
    evoked = mne.read_evokeds(recordings / "auditory" / "adults-ave.fif", 3, verbose="error")
    patches = localize(evoked, tmin=0.08, tmax=0.12, verbose="error").patches(threshold=0.9)
    for heschl in ((-44, -22, 7), (45, -19, 7)):
        assert min(error_mm(patch, heschl) for patch in patches) < 30


@pytest.mark.parametrize("person", [12, 15])
def test_a_clear_real_response_is_not_learned_as_noise_when_two_channels_are_dropped(recordings, person):
    evoked = mne.read_evokeds(recordings / "auditory" / "adults-ave.fif", person, verbose="error")
    evoked.drop_channels(np.random.default_rng(person).choice(evoked.ch_names, 2, replace=False).tolist())
    patches = localize(evoked, tmin=0.05, tmax=0.25, verbose="error").patches(threshold=0.9)
    for heschl in ((-44, -22, 7), (45, -19, 7)):
        assert min((error_mm(patch, heschl) for patch in patches), default=np.inf) < 30
