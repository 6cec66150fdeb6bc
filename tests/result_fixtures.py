import shutil
from functools import cache

import mne
import numpy as np
import pytest
from nibabel import freesurfer
from scipy.spatial.transform import Rotation

from eeg_stss.head import fsaverage, template
from eeg_stss.head.anatomy import Anatomy
from tests import synthetic


@pytest.fixture(scope="session")
def results():
    """One shared result for each kind of source space. Do not change them."""
    return cache(lambda kind: synthetic.make_result(kind, n_times=20, sfreq=100.0))


@pytest.fixture(scope="session")
def result(results):
    return results("surface")


@pytest.fixture(scope="session")
def line():
    """Forty sources 5 mm apart from left to right, each of 125 mm³."""
    points = np.outer(np.arange(40) - 19.5, [0.005, 0, 0])
    positions = {"rr": points, "nn": np.tile([0.0, 0, 1], (40, 1))}
    src = mne.setup_volume_source_space(pos=positions, verbose="error")
    return Anatomy.from_source_space(
        src, fsaverage.head_to_mri(), synthetic.make_info(), subjects_dir=None, on_template=False
    )


@pytest.fixture(scope="session")
def atlas_dir(tmp_path_factory):
    """A subjects folder whose "aparc" cuts each hemisphere at y = -40 mm, with "unknown" above z = 60 mm."""
    root = tmp_path_factory.mktemp("atlas")
    (root / "fsaverage" / "label").mkdir(parents=True)
    colours = np.array([[25, 5, 25, 0], [200, 0, 0, 0], [0, 200, 0, 0]])
    for hemi in ("lh", "rh"):
        points = freesurfer.read_geometry(template.subjects_dir() / "fsaverage" / "surf" / f"{hemi}.white")[0]
        numbers = np.where(points[:, 2] > 60, 0, np.where(points[:, 1] < -40, 1, 2))
        path = root / "fsaverage" / "label" / f"{hemi}.aparc.annot"
        freesurfer.write_annot(path, numbers, colours, ["unknown", "back", "=front"])
    return root


@pytest.fixture(scope="session")
def own_subject(tmp_path_factory):
    """The folder and source space of "ann": fsaverage at 0.9 times its size, with vertices shuffled.

    Her own sphere is turned, so only ``sphere.reg`` leads back to fsaverage.
    """
    root = tmp_path_factory.mktemp("subjects")
    shutil.copytree(template.subjects_dir() / "fsaverage" / "surf", root / "fsaverage" / "surf")
    (root / "ann" / "surf").mkdir(parents=True)
    order = np.random.default_rng(0).permutation(10242)
    turn = Rotation.from_rotvec([0.4, 0.9, 0.2]).as_matrix()
    for hemi in ("lh", "rh"):
        for name, matrix in {"white": 0.9 * np.eye(3), "sphere": turn, "sphere.reg": np.eye(3)}.items():
            points, triangles = freesurfer.read_geometry(root / "fsaverage" / "surf" / f"{hemi}.{name}")
            path = root / "ann" / "surf" / f"{hemi}.{name}"
            freesurfer.write_geometry(path, points[order] @ matrix, np.argsort(order)[triangles], "test")
    return root, mne.setup_source_space("ann", "oct5", subjects_dir=root, add_dist=False, verbose="error")


@pytest.fixture(scope="session")
def own_anatomy(own_subject):
    root, src = own_subject
    return Anatomy.from_source_space(
        src, fsaverage.head_to_mri(), synthetic.make_info(), subjects_dir=root, on_template=False
    )
