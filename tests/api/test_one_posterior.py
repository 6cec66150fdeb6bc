"""Findings, maps and intervals are views of one posterior, and its prior means the same for them all."""

import mne
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from eeg_stss import Prior, localize
from eeg_stss.inverse.search import response
from eeg_stss.result.maps import internals
from eeg_stss.viz.scene import Scene
from tests import ongoing
from tests.caps import NAMES, SOURCE_MM, coarse_forward, make_info, make_recording, mri_mm, positions
from tests.ongoing import TIMES, average, bump, patch_map

BACK, LEFT, RIGHT = (45, -70, 10), (-50, -22, 8), (50, -22, 8)
PLACES = mri_mm(coarse_forward())


def run(data, **options):
    return localize(data, coarse_forward(), **{"tmin": 0, "verbose": "error"} | options)


def near(centre, reach=25):
    return np.linalg.norm(PLACES - centre, axis=1) < reach


@pytest.fixture(scope="module")
def two():
    return average(0, (patch_map(SOURCE_MM), 5 * bump(0.08, 0.05)), (patch_map(BACK), 9 * bump(0.2)))


@pytest.fixture(scope="module")
def result(two):
    return run(two)


def test_a_finding_s_time_amplitude_and_ends_are_those_of_its_drawn_curve(result):
    markers, patches = Scene(result).markers, result.patches(threshold=0.9)
    assert len(patches) == 2
    for marker, patch in zip(markers, patches, strict=True):
        on = result.times[marker.course >= 0.1 * marker.course.max()]
        assert result.times[marker.course.argmax()] == patch.peak.time
        assert marker.course.max() == pytest.approx(1e9 * patch.moment)
        assert [patch.onset.median, patch.offset.median] == pytest.approx(on[[0, -1]], abs=0.0101)
        summed = 1e9 * abs(result.stc.data[list(patch.rows)]).sum(0)
        np.testing.assert_allclose(marker.course, summed, atol=0.1 * summed.max())


def test_a_finding_is_as_likely_on_the_cortex_as_in_the_table(result):
    anatomy = internals(result).anatomy
    for patch in result.patches():
        sample, around = np.searchsorted(result.times, patch.peak.time), near(patch.peak.position, 40)
        vertices = np.flatnonzero(around & (anatomy.part_index == anatomy.part_index[patch.peak.row])) % 642
        label = mne.Label(vertices, hemi=patch.peak.hemi)
        assert result.label_probability(label)[sample] == pytest.approx(patch.probability, abs=0.03)
        assert patch.peak.probability > 0.5 * result.support.data[around, sample].max()
        expected = result.support.data[around, sample] @ anatomy.sizes[around]
        assert patch.area.low < expected < patch.area.high


@pytest.mark.parametrize("prior", [Prior(mu0=-60), Prior(amplitude_nam=1e-6)], ids=["sparse", "faint"])
def test_a_prior_that_empties_the_maps_takes_the_findings_too(two, prior):
    found = run(two, prior=prior)
    assert not found.patches() and found.support.data.max() < 0.05


def test_a_map_of_mu0_moves_the_finding_and_the_support_together():
    evoked = average(0, (patch_map(SOURCE_MM), 2.5 * bump()))
    spots = []
    for shift in (-15, 15):
        favoured = near(np.add(SOURCE_MM, (0, shift, 0)), 14)
        found = run(evoked, prior=Prior(mu0=np.where(favoured, -6.0, -20.0)))
        spots.append([found.patches()[0].peak.row, found.support.data.max(1).argmax()])
        assert favoured[spots[-1][0]] and near(PLACES[spots[-1][0]], 15)[spots[-1][1]]
    assert (PLACES[spots[1], 1] > PLACES[spots[0], 1] + 8).all()


def wide_map(centre, radius):
    edges = internals(run(average(0))).anatomy.edges
    disc = dijkstra(edges, indices=np.linalg.norm(PLACES - centre, axis=1).argmin(), limit=radius) < np.inf
    scalp = ongoing.normal_gain() @ disc
    return scalp / scalp.std()


def test_the_length_sets_the_size_of_findings_and_of_the_support():
    sources = (wide_map(SOURCE_MM, 35), 5 * bump(0.08, 0.05)), (wide_map(BACK, 35), 9 * bump(0.2))
    short, long = (
        [run(average(seed, *sources), prior=Prior(length_mm=mm)) for seed in range(4)] for mm in (8, 30)
    )
    small, large = (
        sum(patch.area.high for each in runs for patch in each.patches()) for runs in (short, long)
    )
    assert all(len(each.patches()) == 2 for each in short + long) and large > 1.5 * small
    assert sum(each.support.data.sum() for each in long) > 1.1 * sum(
        each.support.data.sum() for each in short
    )


def test_a_short_time_constant_makes_a_slow_response_unlikely():
    evoked = average(0, (patch_map(SOURCE_MM), 6 * bump(0.18, 0.12)))
    slow, brief = (run(evoked, prior=Prior(time_constant_ms=ms)) for ms in (np.inf, 0))
    (patch,) = slow.patches()
    assert patch.offset.median - patch.onset.median > 0.15 and brief.log_evidence < slow.log_evidence - 20
    assert brief.support.data.max(0).sum() < slow.support.data.max(0).sum()


def test_the_noise_s_spectrum_is_measured_or_obeyed():
    evoked = average(0, (patch_map(SOURCE_MM), 2 * bump(0.15, 0.13) * np.sin(2 * np.pi * 25 * TIMES)))
    plain = run(evoked)
    assert plain.prior.noise_spectrum[0] > 3 * plain.prior.noise_spectrum[1]  # 1/f activity and alpha
    deaf = run(evoked, prior=Prior(noise_spectrum=[1, 30, 1]))
    assert plain.patches(threshold=0.9) and not deaf.patches()


def test_the_window_only_chooses_what_is_reported(two, result):
    (later,) = run(two, tmin=0.17, tmax=0.23).patches()
    whole = result.patches()[0]
    assert (later.probability, later.radius_mm, later.regions) == (
        whole.probability,
        whole.radius_mm,
        whole.regions,
    )
    assert (later.peak.row, later.peak.time) == (whole.peak.row, pytest.approx(whole.peak.time))


def test_a_real_contrast_has_one_verdict_in_every_window(recordings):
    epochs = mne.read_epochs(recordings / "evoked" / "hemifield-epo.fif", verbose="error")
    options = {"contrast": "valid_left - valid_right", "verbose": "error"}
    first, second = (
        localize(epochs, tmin=a, tmax=b, **options).patches()[0] for a, b in ((0.17, 0.23), (0, 0.45))
    )
    assert first.probability == second.probability > 0.9 and first.peak.row == second.peak.row


def twins(seed):
    sources = (patch_map(LEFT), 8 * bump(0.14)), (patch_map(RIGHT), 8 * (bump(0.14) + 0.3 * bump(0.2, 0.05)))
    return run(average(seed, *sources)).patches()[:2]


def test_twins_keep_their_own_time_courses():
    ends = {patch.peak.hemi: patch.offset.median for patch in twins(0)}
    assert ends["rh"] > ends["lh"] + 0.015


@pytest.mark.parametrize("seed", [0, 10])
def test_strong_twins_are_sure_when_one_component_explains_them_as_well_as_two(seed):
    sure = {patch.peak.hemi for patch in twins(seed) if patch.probability > 0.95}
    assert sure == {"lh", "rh"}


def test_activity_over_a_whole_lobe_is_called_spread_out():
    lobe = wide_map((-30, -60, 50), 50)
    wide, focal = (run(average(0, (m, 20 * bump()))).patches() for m in (lobe, patch_map(BACK)))
    assert len(wide) == 1 and wide[0].area.median > 3 * focal[0].area.median
    assert "spread out" in str(wide[0]) and "spread out" not in str(focal[0])


ARTEFACTS = {
    "heart": (positions(make_info()) @ [0.5, -0.7, -0.5], bump(0.1, 0.025), "field of the heart"),
    "pop": (1.0 * np.equal(NAMES, "C3"), (TIMES > 0.115) * np.exp(-abs(TIMES - 0.12) / 0.05), "C3 alone"),
    "stimulus": (np.sin(positions(make_info()) @ [40, 30, -20]), bump(0.0, 0.02), "stimulus artefact"),
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_is_named_and_hides_no_source(name):
    scalp, course, words = ARTEFACTS[name]
    evoked = average(0, (scalp / scalp.std(), 8 * course), (patch_map(BACK), 6 * bump(0.23)))
    with pytest.warns(RuntimeWarning) as heard:
        (patch,) = run(evoked, verbose="warning").patches(threshold=0.9)
    assert words in " ".join(str(each.message) for each in heard) and near(BACK)[patch.peak.row]


def test_a_spike_at_time_zero_is_found_with_a_warning():
    with pytest.warns(RuntimeWarning, match="unless the trials are locked to a spike"):
        patch = run(average(0, (patch_map(SOURCE_MM), 10 * bump(0.0, 0.025))), verbose="warning").patches()[0]
    assert patch.probability > 0.9 and near(SOURCE_MM)[patch.peak.row]


def test_line_noise_changes_no_finding():
    evoked, _ = make_recording(n_after=30, signal=4e-6)
    evoked.resample(250)
    evoked.data += 2e-5 * np.outer(
        np.random.default_rng(0).standard_normal(32), np.sin(2 * np.pi * 60 * evoked.times)
    )
    found = localize(evoked, coarse_forward(), tmin=0, verbose="error")
    (patch,) = found.patches(threshold=0.9)
    assert found.converged and near(SOURCE_MM)[patch.peak.row]


def test_eight_channels_give_a_wider_radius():
    evoked = average(0, (patch_map(SOURCE_MM), 6 * bump()))
    few = evoked.copy().pick(["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"])
    (full,), (sparse, *_) = (localize(each, tmin=0, verbose="error").patches() for each in (evoked, few))
    assert np.linalg.norm(np.subtract(sparse.peak.mni, SOURCE_MM)) < sparse.radius_mm > 1.3 * full.radius_mm


def test_the_cap_on_components_keeps_the_strongest_and_warns(two, monkeypatch):
    monkeypatch.setattr(response, "most_components", lambda duration: 1)
    with pytest.warns(RuntimeWarning, match="the most that are sought"):
        (patch,) = run(two, verbose="warning").patches()
    assert near(BACK)[patch.peak.row]
