import dataclasses

import mne
import numpy as np
import pytest

from eeg_stss.head import fsaverage, template
from eeg_stss.head.anatomy import Anatomy
from eeg_stss.head.morph import fsaverage_anatomy, to_fsaverage
from tests.synthetic import make_source_space


def anatomy_of(src, subjects_dir):
    trans = fsaverage.head_to_mri()
    return Anatomy.from_source_space(src, trans, None, subjects_dir=subjects_dir, on_template=False)


def test_each_vertex_takes_from_its_own_place_on_the_subject(own_anatomy):
    weights, _ = to_fsaverage(own_anatomy)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(1), 1)
    errors = np.linalg.norm(weights @ own_anatomy.positions / 0.9 - fsaverage_anatomy().positions, axis=1)
    assert np.median(errors) < 1.5
    assert errors.max() < 10


def test_a_patch_keeps_its_shape_and_its_current_density(own_anatomy):
    def blob(positions):
        return np.exp(-0.5 * (np.linalg.norm(positions - (44, -60, -10), axis=1) / 15) ** 2)

    own = blob(own_anatomy.positions / 0.9)
    weights, scale = to_fsaverage(own_anatomy)
    assert np.corrcoef(weights @ own, blob(fsaverage_anatomy().positions))[0, 1] > 0.99
    assert scale * (weights @ own).sum() == pytest.approx(own.sum() / 0.9**2, rel=0.05)


def test_fsaverage_on_another_grid():
    folder = template.subjects_dir()
    src = mne.setup_source_space("fsaverage", "ico3", subjects_dir=folder, add_dist=False, verbose="error")
    anatomy = anatomy_of(src, folder)
    weights, scale = to_fsaverage(anatomy)
    assert scale == pytest.approx(0.25, rel=0.02)
    np.testing.assert_allclose(weights[:642, :642].diagonal(), 1, atol=1e-3)
    np.testing.assert_allclose(weights.sum(1), 1)


def test_cortex_outside_a_restricted_forward_is_inactive():
    src = make_source_space().copy()
    kept = np.flatnonzero(src[0]["rr"][:2562, 1] < -0.07)
    for part, vertices in zip(src, (kept, kept[:0]), strict=True):
        part.update(vertno=vertices, nuse=len(vertices), use_tris=np.zeros((0, 3), int))
    weights, scale = to_fsaverage(anatomy_of(src, template.subjects_dir()))
    assert scale == 1
    np.testing.assert_array_equal(weights.toarray(), np.eye(5124, 2562, dtype=bool)[:, kept])


def test_a_missing_sphere_is_named(own_anatomy):
    surfaces = {hemi: dataclasses.replace(s, sphere=None) for hemi, s in own_anatomy.surfaces.items()}
    with pytest.raises(ValueError, match=r"ann/surf/lh\.sphere\.reg was not found"):
        to_fsaverage(dataclasses.replace(own_anatomy, surfaces=surfaces))
