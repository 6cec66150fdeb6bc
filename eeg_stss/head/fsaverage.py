"""FreeSurfer's fsaverage, the template: its cortex, the layers around it, and its landmarks and sites.

Lengths are metres, in MRI coordinates unless they are said to be in head coordinates.
"""

from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import KDTree

from .mesh import nearest_on_triangles, vertex_normals

VERSION = 3  # raise it whenever the template's geometry changes
N_VERTICES = 10242  # a hemisphere; they are the first vertices of the full fsaverage
N_SOURCES = 2562  # a hemisphere: the first of those again
SIDES = {"lh": "left", "rh": "right"}
MNE_FILES = Path(mne.__file__).parent / "data" / "fsaverage"
TEMPLATE_FILE = Path(__file__).with_name("template.npz")  # scripts/template_head/make.py writes it
CORTEX_FILE = Path(__file__).with_name("standard_brain") / "fsaverage5.npz"
T1_FILE = CORTEX_FILE.with_name("icbm152.nii.gz")  # in MNI152 coordinates
CENTRE = np.array([0.0, -0.02, 0.005])  # every layer of the head is star-shaped around this point
LAYERS = ("inner_skull", "outer_skull", "outer_skin")
# The left ear, the nasion and the right ear. Labs put the ears at heights from -41 to -65 mm, so these are
# the mean of the points of fsaverage, Colin27 and SPM.
_FIDUCIALS = 1e-3 * np.array([[-83, -23, -51], [1, 86, -39], [84, -23, -51]])
STANDARD_MONTAGES = ("fsaverage_1005", "colin27_1005")


def cortex_data(kind: str, hemi: str) -> list[np.ndarray]:
    """Return one of fsaverage5's maps, or one of its surfaces as vertices in mm and triangles."""
    with np.load(CORTEX_FILE, allow_pickle=False) as file:
        values = file[f"{hemi}.{kind}"]
        return [values] if values.ndim == 1 else [values, file[f"{hemi}.triangles"]]


@cache
def head_to_mri() -> mne.Transform:
    return mne.read_trans(MNE_FILES / "fsaverage-trans.fif", verbose="error")


@cache
def template_data() -> dict[str, np.ndarray]:
    """Return the arrays of the template's file. Leave them unchanged."""
    with np.load(TEMPLATE_FILE, allow_pickle=False) as file:
        return dict(file)


def layers() -> dict[str, np.ndarray]:
    """Return the vertices of an adult's `LAYERS`, and their ``triangles``."""
    data = template_data()
    return dict(
        zip(LAYERS, data["layers"].astype(float), strict=True), triangles=data["triangles"].astype(int)
    )


def to_head(points: np.ndarray) -> np.ndarray:
    """Take points from the template's MRI coordinates to its head coordinates."""
    return mne.transforms.apply_trans(mne.transforms.invert_transform(head_to_mri()), points)


@cache
def template_fiducials() -> np.ndarray:
    """Return the left ear, the nasion and the right ear, in head coordinates."""
    return to_head(_FIDUCIALS)


@cache
def montage_points(name: str) -> dict[str, np.ndarray]:
    """Return the electrodes of one of MNE's montages, in its own coordinates."""
    return dict(mne.channels.make_standard_montage(name).get_positions()["ch_pos"])


@cache
def standard_sites() -> dict[str, np.ndarray]:
    """Return where each 10-05 site lies on the template, in head coordinates.

    It is midway between where fsaverage and Colin27 have it, which share their coordinates: the two caps are
    tilted against each other about as much as two real ones. Only Colin27 has the mastoids and earlobes.
    """
    own, colin = map(montage_points, STANDARD_MONTAGES)
    names = [*own, "M1", "M2", "A1", "A2"]
    points = [np.mean([known[name] for known in (own, colin) if name in known], axis=0) for name in names]
    vertices, triangles = scalp_mesh()
    corners, weights = nearest_on_triangles(to_head(np.array(points)), vertices, triangles)
    return dict(zip(names, np.einsum("nc,nci->ni", weights, vertices[corners]), strict=True))


def nearest_on_scalp(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest point of the scalp to each of `points` (head coordinates), and the normal there."""
    tree, normals = _scalp()
    nearest = tree.query(points)[1]
    normal = normals[nearest]
    offset = points - tree.data[nearest]
    along = offset - normal * np.sum(offset * normal, axis=1, keepdims=True)
    # The tangent plane stands for the surface only as far as the next vertex.
    along *= np.minimum(1, 0.006 / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-12))
    return tree.data[nearest] + along, normal


@cache
def scalp_mesh() -> tuple[np.ndarray, np.ndarray]:
    """Return the skin's vertices, in head coordinates, and its triangles."""
    return to_head(layers()["outer_skin"]), layers()["triangles"]


@cache
def _scalp() -> tuple[KDTree, np.ndarray]:
    return KDTree(scalp_mesh()[0]), vertex_normals(*scalp_mesh())
