from dataclasses import replace

import numpy as np
import pytest

from eeg_stss.viz.exhibit import Exhibit
from eeg_stss.viz.findings import Finding, align_truth, moments
from eeg_stss.viz.listing import listing
from eeg_stss.viz.scene import Scene
from tests.synthetic import make_result
from tests.viz.made import judge


def test_a_moment_is_shared_only_within_one_response(result):
    mean = np.array([[0, 0, 0, 8, 10], [10, 0, 0, 9, 9], [0, 0, 0, 10, 9]], float)
    findings = [Finding("", "", "", np.array([row]), row, mean[row].argmax()) for row in range(3)]
    chosen = moments(replace(Scene.of(result), mean=mean), findings, 4)
    assert {sample: [finding.row for finding in here] for sample, here in chosen.items()} == {
        0: [1],
        4: [0, 2],
    }


def test_noise_is_called_noise_and_nothing_is_pointed_out():
    exhibit = Exhibit(replace(make_result(sources=[], n_times=3), converged=False))
    assert exhibit.note.startswith("Nothing stands out:") and exhibit.note.endswith("did not converge.")
    assert exhibit.findings == [] and exhibit.opening == (0, None, "dorsal")


def test_the_truth_is_matched_by_time_and_must_share_the_vertices(result):
    scene, truth = Scene.of(result), result.stc.copy().crop(0.05, 0.1)
    true = align_truth(scene, truth)
    np.testing.assert_allclose(true[:, 10:21], scene.activity[:, 10:21], rtol=1e-5)
    assert not true[:, :9].any() and not true[:, 22:].any()
    truth.vertices[0] = truth.vertices[0] + 1
    with pytest.raises(ValueError, match="same source space"):
        align_truth(scene, truth)


def test_it_opens_on_the_strongest_finding_and_not_on_a_stronger_candidate(result, monkeypatch):
    judge(monkeypatch, 0.7, 1.0, 0.6)
    exhibit, peak = Exhibit(result), result.patches()[1].peak
    assert exhibit.opening == (exhibit.scene.sample(peak.time), peak.row, "posterior")
    assert [finding.mark for finding in exhibit.findings] == ["2"]
    note, finding, candidate, rest = listing(exhibit, 3, 1)
    assert [line.label for line in (note, finding, candidate)] == [
        "1 finding, and 2 weaker candidates.",
        "Finding 2",
        "Candidate 1",
    ]
    assert finding.text.endswith("probability > 0.99, radius 14 mm, p = 0.001")
    assert rest.text == "The report lists 1 more candidate."
