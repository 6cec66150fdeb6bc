import mne
import numpy as np
import pytest

from eeg_stss.io.read import ReadOptions, read_conditions
from tests.caps import NAMES, make_raw, response_uv, weighted_means


@pytest.fixture
def read(tmp_path):
    def read(recording=None, **options):
        path = tmp_path / "recording.fif"
        with mne.use_log_level("error"):
            if isinstance(recording, list):
                mne.write_evokeds(path, recording, overwrite=True)
            else:
                (make_raw() if recording is None else recording).save(path, overwrite=True)
        return read_conditions(path, ReadOptions(**options))

    return read


def epochs(baseline=(None, 0), raw=None):
    return mne.Epochs(raw or make_raw(), baseline=baseline, preload=True, verbose="error")


def averages(baseline=(None, 0)):
    return epochs(baseline).average(by_event_type=True)


def test_window_baseline_and_filter_are_mnes(read):
    left, _ = read(epoch=(-0.3, 0.4), baseline=(-0.3, -0.1), highpass=1, lowpass=20)
    with mne.use_log_level("error"):
        truth = mne.Epochs(make_raw().filter(1, 20), tmin=-0.3, tmax=0.4, baseline=(-0.3, -0.1))[
            "left"
        ].average()
    np.testing.assert_allclose(left.evoked.data, truth.data, atol=1e-10)


@pytest.mark.parametrize("make", [make_raw, epochs, averages])
def test_a_contrast_has_the_noise_of_both_sides(read, make):
    (contrast,) = read(make(), contrasts=("left - right",))
    np.testing.assert_allclose(response_uv(contrast.evoked), [20, -20], atol=1)
    assert contrast.name == contrast.evoked.comment == "left - right"
    assert contrast.evoked.nave == pytest.approx(2.5)
    if make is not averages:
        noise = np.var(contrast.evoked.data[2:], axis=1).mean()
        assert contrast.trials().covariance().diagonal().mean() / 2.5 == pytest.approx(noise, rel=0.15, abs=0)


def test_a_condition_and_its_contrast_share_their_trials(read):
    for recording in (make_raw(), epochs()):
        left, contrast = read(recording, conditions=("left",), contrasts=("left - right",))
        assert np.shares_memory(left.members[0].data, contrast.members[0].data)
        np.testing.assert_allclose(weighted_means(contrast.trials()), contrast.evoked.data, atol=1e-17)


def test_an_event_on_both_sides_of_a_contrast_is_one_trial(read):
    raw = make_raw()
    raw.annotations.append([1, 2, 3], 0, "early")
    (contrast,) = read(raw, contrasts=("left - early",))
    left, early = read(raw, conditions=("left", "early"))
    np.testing.assert_allclose(contrast.evoked.data, left.evoked.data - early.evoked.data, atol=1e-17)
    trials = contrast.trials()
    assert trials.groups.tolist() == [0, 1, 0, 2, 2, 2]
    np.testing.assert_allclose(trials.coefficients, [2 / 5 - 2 / 3, -1 / 3, 3 / 5])


def test_a_trial_of_nan_stops_neither_rejection_nor_the_baseline(read):
    recording = epochs(None)
    data = recording.get_data(copy=False)
    data[0], data[2, 4, 30] = np.nan, 1e-3
    with pytest.warns(RuntimeWarning, match="1 of 4 trials of 'left'.*NaN"):
        left, _ = read(recording, reject=100)
    assert left.evoked.nave == 3
    np.testing.assert_allclose(response_uv(left.evoked), [20, 0], atol=0.6)


def test_averages_that_share_a_tag_are_pooled_by_their_trials(read):
    first, second = averages()
    first.comment, first.nave, second.comment = "go/left", 15, "go/right"
    (pooled,) = read([first, second], conditions=("go",))
    np.testing.assert_allclose(response_uv(pooled.evoked), [15, 5], atol=0.6)
    assert pooled.evoked.nave == pytest.approx(20)


def test_averages_of_one_name_are_all_kept(read):
    first = averages()[0]
    assert [condition.name for condition in read([first, first])] == ["left", "left (2)"]


@pytest.mark.parametrize("make", [epochs, averages])
def test_offsets_are_removed_unless_asked_otherwise(read, make):
    np.testing.assert_allclose(response_uv(read(make(None))[0].evoked), [20, 0], atol=0.6)
    np.testing.assert_allclose(
        read(make(None), baseline=None)[0].evoked.data, averages(None)[0].data, atol=1e-10
    )


def test_rejection_heeds_only_good_scalp_channels(read):
    raw = make_raw([*NAMES, "ECG", "POL DC01"])
    raw[4, 305:306] = 1e-3
    raw[[NAMES.index("T7"), 32, 33], 505:506] = 1e-2
    left, right = read(raw, reject=100, bads=("t3",))
    assert (left.evoked.nave, right.evoked.nave) == (4, 5) and left.evoked.info["bads"] == ["T7"]


def test_trials_in_bad_stretches_are_counted(read):
    raw = make_raw()
    raw.annotations.append([1.2, 3.1], [0.1, 0], ["BAD_blink", "boundary"])
    with pytest.warns(RuntimeWarning, match="2 of 5 trials of 'left'"):
        assert read(raw)[0].evoked.nave == 3


@pytest.mark.parametrize(
    "make, options, message",
    [
        (make_raw, {"epoch": (-200, 500)}, "too short.*in seconds"),
        (make_raw, {"baseline": (-1, 0)}, "must lie within the epochs"),
        (make_raw, {"lowpass": 50}, "below half the sampling rate"),
        (make_raw, {"reject": 1}, r"All 5 trials.*the quietest spans \d+"),
        (make_raw, {"bads": ("Cx",)}, "no channel Cx.*It has: Fp1"),
        (averages, {"epoch": (0, 2)}, "from -0.2 to 0.5 s"),
        (
            lambda: make_raw().set_channel_types(dict.fromkeys(NAMES, "seeg")),
            {},
            "no EEG channels, only seeg",
        ),
    ],
)
def test_options_that_do_not_suit_the_file_are_named(read, make, options, message):
    with pytest.raises(ValueError, match=message):
        read(make(), **options)
