import numpy as np
import pytest

from eeg_stss.viz.layers import LAYERS, Layer
from eeg_stss.viz.scene import Scene
from tests.viz.made import scene_with


def test_equal_activity_fades_with_its_probability_and_vanishes_under_the_threshold(result):
    layer = Layer.of(Scene(result), "activity")
    grey, values, support = np.full(3, 0.7), np.full(3, layer.limit), np.array([0, 0.5, 1]) * layer.opaque_at
    colours = layer.over(grey, values, support)
    np.testing.assert_allclose(colours, [[0.7] * 3, (0.7 + layer.table[-1]) / 2, layer.table[-1]])
    np.testing.assert_allclose(layer.over(grey, values, support, threshold=0.6)[1], 0.7)


def test_noise_is_not_scaled_up_to_look_like_a_source(result):
    scene = scene_with(result, support=np.full_like(result.support.data, 0.005))
    for name in ("activity", "probability"):
        layer = Layer.of(scene, name)
        assert layer.opacity(layer.values, scene.support).max() < 0.1


@pytest.mark.parametrize("name", LAYERS)
def test_a_result_of_zeros_is_plain_grey(result, name):
    zeros = np.zeros((4, 2))
    layer = Layer.of(scene_with(result, mean=zeros, support=zeros, std=zeros), name)
    np.testing.assert_array_equal(layer.over(zeros + 0.7, zeros, zeros), 0.7)


def test_with_no_finding_currents_are_pale_and_probability_has_its_whole_scale(result):
    scene = scene_with(result, support=0.5 * result.support.data, stands_out=False)
    for name in ("activity", "uncertainty"):
        layer = Layer.of(scene, name)
        assert layer.limit > 2 * layer.values.max()
        assert layer.opacity(layer.values, scene.support).max() <= 0.15
    assert Layer.of(scene, "probability").limit == 1
