from dataclasses import replace

import numpy as np
import pytest
from nibabel import freesurfer

from eeg_stss.head.atlas import find_atlas
from eeg_stss.head.fsaverage import cortex_data
from eeg_stss.viz.cortex import VIEWS, best_view, hemispheres, project
from tests.synthetic import make_anatomy, nearest_source
from tests.viz.made import DIVIDE_MM


@pytest.fixture(scope="module")
def cortex():
    return hemispheres(make_anatomy())


def test_interpolating_the_sources_positions_gives_the_surface(cortex):
    for hemi in cortex.values():
        errors = np.linalg.norm(hemi.spread @ make_anatomy().positions - hemi.points["folded"], axis=1)
        assert errors.min() < 1e-3 and np.median(errors) < 1
        np.testing.assert_allclose(hemi.spread.sum(1), 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("mni", "view"),
    [
        ((-60, -20, 20), "left lateral"),
        ((60, -20, 20), "right lateral"),
        ((4, -50, 30), "right medial"),
        ((-20, -100, 0), "posterior"),
        ((35, -50, -20), "ventral"),
    ],
)
def test_the_best_view_faces_the_source(cortex, mni, view):
    assert best_view(cortex, nearest_source(make_anatomy(), mni)) == view


def test_no_view_is_a_mirror_image():
    for view in VIEWS.values():
        assert np.linalg.det(project(np.eye(3), view)) == pytest.approx(1)
    assert {name: view.hidden for name, view in VIEWS.items() if view.hidden} == {
        "left medial": "rh",
        "right medial": "lh",
    }


def test_outlines_follow_the_atlas(cortex, annot):
    ends = cortex["rh"].outlines(find_atlas(make_anatomy(), annot).regions)["folded"]
    assert len(ends) > 100 and abs(ends[..., 1] - DIVIDE_MM).max() < 5


def test_a_subject_is_drawn_on_its_own_surfaces_or_else_on_those_in_the_result(tmp_path):
    anatomy = make_anatomy()
    bare = {name: replace(surface, inflated=None, sulc=None) for name, surface in anatomy.surfaces.items()}
    anatomy = replace(anatomy, subject="s1", subjects_dir=None, on_template=False, surfaces=bare)
    (surf := tmp_path / "s1" / "surf").mkdir(parents=True)
    points, triangles = cortex_data("white", "lh")
    for name in ("white", "inflated"):
        freesurfer.write_geometry(surf / f"lh.{name}", 0.9 * points, triangles)
    freesurfer.write_morph_data(surf / "lh.sulc", cortex_data("sulc", "lh")[0])
    (surf / "rh.white").write_text("damaged")

    cortex = hemispheres(anatomy, subjects_dir=tmp_path)
    np.testing.assert_allclose(cortex["lh"].points["folded"], 0.9 * points, atol=1e-4)
    np.testing.assert_allclose(cortex["rh"].points["folded"], bare["rh"].points)
    true_depth = cortex_data("sulc", "rh")[0][bare["rh"].vertices]
    assert np.corrcoef(cortex["rh"].grey, true_depth)[0, 1] < -0.6  # sulci are dark all the same
