"""The search on noise like that of real EEG, without EP."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from scipy.stats import binom, multivariate_normal

from eeg_stss.inverse.dice import even_normals
from eeg_stss.inverse.observation import Average
from eeg_stss.inverse.request import Options
from eeg_stss.inverse.search import evidence
from eeg_stss.inverse.search.generators import _centre, find_generators
from eeg_stss.inverse.search.head_error import HeadError
from eeg_stss.inverse.search.response import search as search_average
from eeg_stss.inverse.setup import set_up
from eeg_stss.sensors.trials import Trials
from tests import ongoing
from tests.caps import SOURCE_MM, coarse_forward
from tests.ongoing import TIMES, average, blink_map, bump, patch_map

LEFT, RIGHT = (-50, -22, 8), (50, -22, 8)


@cache
def head():
    options = Options(tmin=0, loose=0.2)
    return set_up(average(0), coarse_forward(), None, options, {})


def search(data, trials=None):
    return search_average(Average.of(data, trials, head().geometry, head().segment))


def model_of(response):
    given = response.average
    return evidence.Evidence(given.data, response.noise, given.dof, given.geometry.hypotheses, given.courses)


def _drawn(posterior, positions, shift, tilt):
    """Move the likeliest place by the head's error, and return the nearest cortex."""
    error = HeadError(changes=None, rest=None, pattern=None, shift_mm=shift, tilt=tilt)
    moved = error.moved(np.tile(positions[posterior.argmax()], (500, 1)), even_normals(500), shift)
    return replace(head().geometry, positions=positions).nearest(moved)


def generators(data, trials=None):
    found = find_generators(search(data, trials), trials)
    return [located.generator for located in found]


def findings(evoked):
    rows = [each.row for each in generators(evoked.data) if each.probability >= 0.9]
    return head().anatomy.positions[rows]


def lie_at(points, centres):
    apart = np.linalg.norm(points[:, None] - centres, axis=2)
    return len(points) == len(centres) and apart.min(0).max() < 25


def test_drift_and_alpha_alone_seldom_give_a_finding():
    assert sum(len(findings(average(seed))) > 0 for seed in range(20)) <= 2


@pytest.mark.parametrize("centres", [[LEFT, RIGHT], [LEFT], [SOURCE_MM]], ids=["twins", "one side", "dorsal"])
def test_twins_are_both_found_and_one_side_gets_none(centres):
    sources = [(patch_map(centre), 4 * bump()) for centre in centres]
    assert sum(lie_at(findings(average(seed, *sources)), centres) for seed in range(5)) >= 4


def test_a_weak_source_is_found_beside_one_three_times_as_strong():
    centres = [SOURCE_MM, (45, -70, 10)]
    sources = (patch_map(centres[0]), 12 * bump(0.14)), (patch_map(centres[1]), 4 * bump(0.16))
    assert sum(lie_at(findings(average(seed, *sources)), centres) for seed in range(5)) >= 4


def test_components_that_do_not_overlap_may_be_refined_apart(monkeypatch):
    sources = [
        (patch_map(centre), 6 * bump(peak, 0.04)) for centre, peak in ((LEFT, 0.05), (SOURCE_MM, 0.25))
    ]
    response = search(average(0, *sources).data)
    found, own = model_of(response), list(response.components)
    assert len(own) == 2 and found.overlapping(own[0], own) == [0]
    shifted = [replace(each, course=each.course._replace(mean=0.7 * each.course.mean)) for each in own]
    joint = found.refine(shifted, [0, 1], 3)
    monkeypatch.setattr(evidence, "MOST_JOINT", 1)
    apart = shifted
    for _ in range(3):  # each is refined with the other held where it was
        apart = found.refine(apart, [0, 1], 1)
    assert found.log_evidence(shifted) < found.log_evidence(joint) - 10
    assert found.log_evidence(apart) == pytest.approx(found.log_evidence(joint), abs=1)


def test_conditioning_a_map_on_zero_gives_the_maps_of_a_model_without_it():
    sources = zip((LEFT, SOURCE_MM, (30, -80, 10)), (0.08, 0.14, 0.2), strict=True)
    response = search(average(0, *((patch_map(centre), 8 * bump(peak)) for centre, peak in sources)).data)
    model, own = model_of(response), list(response.components)
    assert len(own) >= 3
    for m, maps in enumerate(model.maps_without_each(own)):
        assert np.allclose(maps, model.maps(own[:m] + own[m + 1 :]), rtol=1e-6, atol=1e-8)
        assert not np.allclose(maps, np.delete(model.maps(own), m, 0), rtol=1e-3)


@pytest.mark.parametrize("scalp_map", [blink_map(), 5.6 * np.eye(32)[6]], ids=["blink", "one channel"])
def test_an_artefact_is_a_component_but_no_finding(scalp_map):
    for seed in range(3):
        evoked = average(seed, (scalp_map, 10 * bump(0.2, 0.08)))
        assert search(evoked.data).log_evidence > 0 and not len(findings(evoked))


def test_an_offset_in_each_channel_changes_nothing():
    data = average(0, (patch_map(SOURCE_MM), 3 * bump())).data
    offsets = 2e-5 * np.random.default_rng(0).standard_normal((32, 1))
    before, after = (max(generators(each), key=lambda g: g.probability) for each in (data, data + offsets))
    assert before.row == after.row and before.radius_mm == pytest.approx(after.radius_mm, abs=0.1)


def test_the_evidence_is_that_of_one_dense_gaussian_times_each_scan_s_correction():
    response = search(
        average(0, (patch_map(LEFT), 5 * bump(0.1)), (patch_map(SOURCE_MM), 5 * bump(0.2))).data
    )
    model, used = model_of(response), slice(1, None)
    noise = block_diag(*(model.noise.level[:, None, None] * model.noise.covariances[model.noise.band])[used])
    components, total, corrections = [], noise, 0.0
    for each in response.components:
        mean = each.course.mean
        components.append(model.scan_map(each.course._replace(power=mean**2), each.scan, []))
        alone = components[-1]
        total = total + np.kron(np.outer(mean[used], mean[used]), alone.scan.covariance)
        site = multivariate_normal(cov=alone.scan.covariance + alone.noise).logpdf(alone.measured)
        corrections += alone.log_weight - site - len(alone.noise) / 2 * np.log(2 * np.pi)
    data = model.data[used].ravel()
    expected = multivariate_normal(cov=total).logpdf(data) - multivariate_normal(cov=noise).logpdf(data)
    assert len(components) >= 2
    assert model.log_evidence(components) == pytest.approx(expected + corrections, abs=1e-3)


def test_the_radius_holds_nine_tenths_of_the_shifted_posterior():
    rng = np.random.default_rng(0)
    positions = rng.uniform(-40, 40, (3000, 3))
    posterior = np.exp(-0.5 * (((positions - 5) / (12, 6, 4)) ** 2).sum(1))
    posterior /= posterior.sum()
    site, there, radius = _centre(0.8 * posterior, positions, 8.0)
    sources = positions[rng.choice(3000, 40_000, p=posterior)] + rng.normal(0, 8, (40_000, 3))
    assert np.mean(np.linalg.norm(sources - positions[site], axis=1) < radius) == pytest.approx(0.9, abs=0.01)
    assert np.linalg.norm(positions[site] - 5) < 7 and there == pytest.approx(0.8, abs=0.01)


def test_the_radius_holds_nine_tenths_under_a_tilt_and_grows_away_from_its_axis():
    rng, tilt, radii = np.random.default_rng(0), np.radians(7), []
    cloud = rng.uniform(-15, 15, (500, 3))
    posterior = np.exp(-0.5 * (cloud**2).sum(1) / 4**2)
    posterior /= posterior.sum()
    turns = Rotation.from_rotvec(np.outer(rng.normal(0, tilt, 40_000), [1, 0, 0]))
    for centre in ((60, 0, 0), (30, -50, 50)):
        positions = cloud + centre
        site, _, radius = _centre(posterior, positions, 4.0, tilt)
        sources = turns.apply(positions[rng.choice(500, 40_000, p=posterior)]) + rng.normal(0, 4, (40_000, 3))
        held = np.mean(np.linalg.norm(sources - positions[site], axis=1) < radius)
        assert held == pytest.approx(0.9, abs=0.015)
        radii.append(radius)
    assert (
        radii[0] == pytest.approx(_centre(posterior, cloud, 4.0)[2], rel=0.02) and radii[1] > 1.25 * radii[0]
    )


def test_drawn_centres_follow_the_tilt_and_keep_their_hemisphere():
    """The left wall has one place near the source. Once that is turned, the right wall is nearer."""
    angles = np.radians(np.arange(-40, 41))
    arc = np.c_[0 * angles, 80 * np.sin(angles), 80 * np.cos(angles)]
    positions = np.r_[arc[40:41] - (1, 0, 0), arc + np.array([1, 0, 0])]
    left, right = (_drawn(np.eye(82)[place], positions, 0.0, np.radians(7)) for place in (0, 41))
    assert not left.any() and right.all()
    turned = np.degrees(angles[right - 1])
    assert abs(turned.mean()) < 1 and turned.std() == pytest.approx(7, rel=0.1)
    assert set(_drawn(np.eye(82)[41], positions, 0.0, 0.0)) == {41}


def test_drawn_centres_name_the_nearest_cortex_however_little_of_it_there_is():
    """A lone place faces a whole wall, 8 mm away, and still gets all centres on its side of the gap."""
    wall = np.reshape(np.meshgrid(58, np.arange(-20, 21), np.arange(-20, 21)), (3, -1)).T
    positions = np.r_[[(50.0, 0, 0)], wall]
    truth = positions[0] + np.random.default_rng(0).normal(0, 4, (50_000, 3))
    share = np.mean(np.linalg.norm(truth - positions[0], axis=1) < abs(truth[:, 0] - 58))
    drawn = _drawn(np.eye(1, len(positions))[0], positions, 4.0, 0.0)
    assert np.mean(drawn == 0) == pytest.approx(share, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("contrast", [False, True], ids=["average", "contrast"])
def test_with_no_response_one_p_value_in_twenty_falls_under_five_per_cent(contrast):
    """The conditions of the contrast share a strong response, and have unequal numbers of trials."""
    n_cases, least = 60, []
    groups, coefficients = ((np.arange(20) < 7).astype(int), [1.0, -1.0]) if contrast else ([0] * 20, [1.0])
    for seed in range(n_cases):
        data = ongoing.noise(np.random.default_rng(seed), 20) + contrast * 2e-5 * np.outer(
            patch_map(LEFT), bump()
        )
        trials = Trials(data, np.array(groups), np.array(coefficients))
        found = generators(np.tensordot(trials.weights, data, 1), trials)
        least.append(min((each.p_value for each in found), default=1))
    for level in (0.05, 0.2):
        low, high = binom.interval(0.99, n_cases, level)
        assert low <= np.sum(np.array(least) < level) <= high


def test_a_response_has_the_smallest_p_value_and_it_is_seeded():
    data = ongoing.epochs(0, (patch_map(LEFT), 4 * bump())).get_data()
    trials = Trials(data, np.zeros(len(data), int), np.ones(1))
    first, again = (generators(data.mean(0), trials) for _ in range(2))
    best = max(first, key=lambda each: each.probability)
    assert first == again and best.p_value == 0.001 and abs(TIMES[20 + best.sample] - 0.15) < 0.015
