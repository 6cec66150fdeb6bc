import mne
import numpy as np
import pytest

from eeg_stss.head.template import template_forward
from eeg_stss.inverse.sources import _local_axes
from tests.caps import make_info


@pytest.mark.parametrize("vertices", [None, np.arange(50, 400)], ids=["whole", "one label"])
def test_the_normals_are_those_of_mne_with_patch_statistics(vertices):
    forward = template_forward(make_info())
    if vertices is not None:
        forward = mne.forward.restrict_forward_to_label(forward, mne.Label(vertices, hemi="rh"))
    fixed = mne.convert_forward_solution(
        forward, surf_ori=True, force_fixed=True, use_cps=True, verbose="error"
    )
    axes = _local_axes(forward, np.ones(forward["nsource"], bool))
    np.testing.assert_allclose(axes[:, 0], fixed["source_nn"], atol=1e-6)
    np.testing.assert_allclose(axes @ axes.swapaxes(1, 2), np.broadcast_to(np.eye(3), axes.shape), atol=1e-6)
