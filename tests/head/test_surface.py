import numpy as np
import pytest

from eeg_stss.head import fsaverage
from eeg_stss.head.anatomy import Anatomy


def area(points, triangles):
    a, b, c = points[triangles].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def test_a_forward_without_triangles_still_has_a_whole_cortex(own_subject):
    root, src = own_subject[0], own_subject[1].copy()
    for part, kept in zip(src, (src[0]["rr"][src[0]["vertno"], 1] < -0.05, slice(0)), strict=True):
        part.update(vertno=part["vertno"][kept], use_tris=np.array([[]], int))
    trans = fsaverage.head_to_mri()
    anatomy = Anatomy.from_source_space(src, trans, None, subjects_dir=root, on_template=False)
    for surface, part in zip(anatomy.surfaces.values(), src, strict=True):
        whole = area(1e3 * part["rr"], part["tris"])
        assert area(surface.points, surface.triangles) == pytest.approx(whole, rel=0.15)
        assert len(surface.points) < 4000
        painted = surface.paint(anatomy.positions, np.nan)
        is_source = np.isin(surface.vertices, part["vertno"])
        np.testing.assert_allclose(painted[is_source], surface.points[is_source], atol=1e-4)
        assert np.isnan(painted[~is_source]).all()
