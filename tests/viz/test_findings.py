from dataclasses import replace

import numpy as np
import pytest

from eeg_stss.viz.exhibit import Exhibit
from eeg_stss.viz.findings import Finding, align_truth, moments
from eeg_stss.viz.scene import Scene
from tests.synthetic import make_result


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
