"""FreeSurfer's fsaverage, from what MNE and nilearn ship: its cortex, its layers and its 10-05 sites.

Lengths are metres, in MRI coordinates unless they are said to be in head coordinates.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from .._util.cache import cached_arrays
from .mesh import vertex_normals

VERSION = 2  # raise it whenever the template's geometry changes
SCALP = 0.0033  # its thickness, as in the BEM that MNE offers for download
N_VERTICES = 10242  # a hemisphere; they are the first vertices of the full fsaverage
SIDES = {"lh": "left", "rh": "right"}
MNE_FILES = Path(mne.__file__).parent / "data" / "fsaverage"
CENTRE = np.array([0.0, -0.02, 0.005])  # every layer of the head is star-shaped around this point


def cortex_data(kind: str, hemi: str) -> list[np.ndarray]:
    """Return the arrays in one of nilearn's fsaverage5 files: a map, or vertices in mm and triangles."""
    spec = find_spec("nilearn")  # importing it takes seconds
    path = Path(str(spec and spec.origin)).parent / f"datasets/data/fsaverage5/{kind}_{SIDES[hemi]}.gii.gz"
    if not path.is_file():
        from nilearn.datasets import fetch_surf_fsaverage

        path = fetch_surf_fsaverage("fsaverage5")[f"{kind}_{SIDES[hemi]}"]
    return [array.data for array in nib.load(path).darrays]


@cache
def head_to_mri() -> mne.Transform:
    return mne.read_trans(MNE_FILES / "fsaverage-trans.fif", verbose="error")


@cache
def fiducials() -> np.ndarray:
    """Return the left ear, the nasion and the right ear."""
    points, _ = mne.io.read_fiducials(MNE_FILES / "fsaverage-fiducials.fif", verbose="error")
    return np.array([point["r"] for point in points], float)


@cache
def layers() -> dict[str, np.ndarray]:
    """Return the vertices of ``inner_skull``, ``outer_skull`` and ``outer_skin``, and their ``triangles``."""
    return cached_arrays(f"template-{VERSION}-layers", _build_layers)


def _build_layers() -> dict[str, np.ndarray]:
    """Carry the inner skull's icosahedral mesh to the skin along rays, and put the outer skull between them.

    MNE's skin of fsaverage lies up to 7 mm under the scalp of its BEM. MNE's 10-05 sites lie on that scalp,
    so the skin is moved out to pass through them.
    """
    inner = _read_surface("fsaverage-inner_skull-bem.fif")
    skin = _read_surface("fsaverage-head.fif")
    corners = skin["rr"][skin["tris"]] - CENTRE
    rays, radius = polar(inner["rr"])
    sites = mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]
    site_rays, site_radius = polar(np.array(list(sites.values())))
    weights = softmax(rays @ site_rays.T / np.radians(7) ** 2, axis=1)
    scalp = _reach(rays, corners) + weights @ (site_radius - _reach(site_rays, corners))
    depth = (scalp - radius).clip(0.007, 0.075)
    offsets = {"inner_skull": 0, "outer_skull": depth - np.minimum(SCALP, depth / 2), "outer_skin": depth}
    vertices = {name: CENTRE + rays * (radius + offset)[:, None] for name, offset in offsets.items()}
    return vertices | {"triangles": inner["tris"]}


def polar(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the direction and the distance of each point from the centre of the head."""
    radius = np.linalg.norm(points - CENTRE, axis=1).clip(1e-9)
    return (points - CENTRE) / radius[:, None], radius


def _read_surface(name: str) -> dict:
    return mne.read_bem_surfaces(MNE_FILES / name, verbose="error")[0]


def _reach(rays: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return how far each unit ray from the origin goes before it meets one of the triangles."""
    directions = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    widths = np.linalg.norm(directions - directions[:, :1], axis=2).max(1)
    ray, triangle = np.nonzero(rays @ directions[:, 0].T >= 1 - 0.5 * widths**2 - 1e-9)  # all that may meet
    weights = (rays[ray, None] @ np.linalg.pinv(corners)[triangle])[:, 0]
    nearness = np.zeros(len(rays))
    np.maximum.at(nearness, ray, np.where(weights.min(1) >= -1e-9, weights.sum(1), 0))
    return 1 / nearness


def to_head(points: np.ndarray) -> np.ndarray:
    """Take points from the template's MRI coordinates to its head coordinates."""
    return mne.transforms.apply_trans(mne.transforms.invert_transform(head_to_mri()), points)


@cache
def template_fiducials() -> np.ndarray:
    """Return the left ear, the nasion and the right ear, in head coordinates."""
    return to_head(fiducials())


@cache
def montage_points(name: str) -> dict[str, np.ndarray]:
    """Return the electrodes of one of MNE's montages, in its own coordinates."""
    return dict(mne.channels.make_standard_montage(name).get_positions()["ch_pos"])


@cache
def standard_sites() -> dict[str, np.ndarray]:
    """Return where each 10-05 site lies on the template, in head coordinates.

    MNE gives them for fsaverage, except for the mastoids and earlobes. Those come from Colin27, which shares
    fsaverage's coordinates.
    """
    sites = {name: to_head(point) for name, point in montage_points("fsaverage_1005").items()}
    ears = ("M1", "M2", "A1", "A2")
    points = to_head(np.array([montage_points("colin27_1005")[name] for name in ears]))
    return sites | dict(zip(ears, nearest_on_scalp(points)[0], strict=True))


def nearest_on_scalp(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest point of the scalp to each of `points` (head coordinates), and the normal there."""
    tree, normals = _scalp()
    nearest = tree.query(points)[1]
    normal = normals[nearest]
    offset = points - tree.data[nearest]
    along = offset - normal * np.sum(offset * normal, axis=1, keepdims=True)
    # The tangent plane stands for the surface only as far as the next vertex.
    along *= np.minimum(1, 0.004 / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-12))
    return tree.data[nearest] + along, normal


@cache
def _scalp() -> tuple[KDTree, np.ndarray]:
    vertices, triangles = to_head(layers()["outer_skin"]), layers()["triangles"]
    return KDTree(vertices), vertex_normals(vertices, triangles)
