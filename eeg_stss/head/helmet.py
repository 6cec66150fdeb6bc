"""What MEG sensors see: of the template's cortex in one shell, and of the eyes and the heart."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from mne.utils import logger
from scipy.spatial import ConvexHull

from .._util.cache import cached_arrays, fingerprint
from .._util.messages import warn
from ..sensors.fields import compensation_grades
from ..sensors.names import picked
from . import fsaverage
from .forwards import CONDUCTIVITY, eye_places
from .head_shape import HeadFit, fit_head, sensor_points
from .mesh import vertex_normals
from .template import forward_from, source_space

_SHELL_VERTICES = 642  # the first of the inner skull's, which are 1,280 triangles
_SHELL_MARGIN = 0.003  # in m, outside the inner skull: a coarse mesh errs for sources that nearly touch it
_CHEST = np.array([0.0, -0.01, -0.27])  # in head coordinates and m, as the middle of a conducting sphere
_HEART = _CHEST + 0.04 * np.array([[-1, 0, 0], [-0.5, 1, 0], [-0.5, 0, 1]])
_KIT_REFERENCE = FIFF.FIFFV_COIL_KIT_REF_MAG


@dataclass(frozen=True, eq=False)
class Helmet:
    """MEG sensors around the template.

    Attributes
    ----------
    info : Info
        The sensors and their reference channels, around the person's own head.
    fit : HeadFit
    share : float
        Of the fit's error that is left: less than one in the mean of several people.
    """

    info: mne.Info
    fit: HeadFit
    share: float = 1.0

    @classmethod
    def of(cls, info: mne.Info, names: list[str], age: float | None = None) -> "Helmet":
        fit = fit_head(picked(info, names), age)
        return cls(with_references(info, names), fit)

    @property
    def key(self) -> str:
        """A fingerprint of all that the gain depends on."""
        return fingerprint(fsaverage.VERSION, sensors_key(self.info), self.fit.affine.round(9))

    def sensors(self, names: list[str]) -> mne.Info:
        return picked(self.info, names)

    def points(self, names: list[str]) -> np.ndarray:
        """Return where these sensors lie around the template, in its head coordinates."""
        return apply_trans(self.fit.affine, sensor_points(self.sensors(names)))

    def gain(self, names: list[str]) -> np.ndarray:
        """Return the lead field, shape (n_sensors, 3 × 5124), for moments along the template's axes."""
        rows = {name: row for row, name in enumerate(_meg_names(self.info))}
        return cached_arrays(f"helmet-{self.key}", self._solve)["gain"][[rows[name] for name in names]]

    def forward(self, names: list[str]) -> mne.Forward:
        """It keeps the recording's head position, so that it serves for that recording again."""
        return forward_from(self.sensors(names)["chs"], self.gain(names), self.info["dev_head_t"])

    def _solve(self) -> dict[str, np.ndarray]:
        logger.info("Computing the MEG's lead field for this head position; later runs reuse it")
        to_person = np.linalg.inv(self.fit.affine)
        vertices, triangles = _shell()
        vertices = apply_trans(to_person, vertices)
        surface = {
            "id": FIFF.FIFFV_BEM_SURF_ID_BRAIN,
            "coord_frame": FIFF.FIFFV_COORD_MRI,
            "sigma": CONDUCTIVITY[0],
            "rr": vertices,
            "tris": triangles,
            "np": len(vertices),
            "ntri": len(triangles),
        }
        sources = np.concatenate([part["rr"][part["vertno"]] for part in source_space()])
        shell = mne.make_bem_solution([surface], verbose="error")
        gain = _fields(self.info, apply_trans(to_person, sources), shell).reshape(-1, len(sources), 3)
        return {"gain": (gain @ self.fit.turn.T).reshape(len(gain), -1).astype(np.float32)}


def sensors_key(info: mne.Info) -> str:
    """Return a fingerprint of MEG sensors, their compensation and the head's position among them."""
    return fingerprint(
        [(each["ch_name"], int(each["coil_type"]), int(each["kind"])) for each in info["chs"]],
        np.array([each["loc"] for each in info["chs"]]),
        info["dev_head_t"]["trans"],
        *(each["data"]["data"] for each in info["comps"]),
    )


def with_references(info: mne.Info, names: list[str]) -> mne.Info:
    """Return these sensors, and the reference channels that their compensation subtracts.

    KIT's references are only regressed on the noise, so MNE has no model of them.
    """
    sensors = [channel for channel in info["chs"] if channel["ch_name"] in names]
    references = [
        channel["ch_name"]
        for channel in info["chs"]
        if channel["kind"] == FIFF.FIFFV_REF_MEG_CH and channel["coil_type"] != _KIT_REFERENCE
    ]
    if compensation_grades(sensors) == {0}:
        return picked(info, names)
    if references and info["comps"]:
        return picked(info, names + references)
    warn(
        "The MEG is compensated, but its reference channels have been dropped, so the lead field cannot "
        "follow the compensation. Keep the 'ref_meg' channels when you pick."
    )
    return picked(info, names)


def eyes_and_heart(info: mne.Info) -> tuple[np.ndarray, np.ndarray]:
    """Return the fields of currents in the eyes and in the heart, in columns, each in a conducting sphere."""

    def in_sphere(centre: np.ndarray, points: np.ndarray) -> np.ndarray:
        sphere = mne.make_sphere_model(centre, None, verbose="error")
        return _fields(info, points, sphere).reshape(-1, len(points), 3)

    def build() -> dict[str, np.ndarray]:
        size = np.linalg.norm(nasion[0]) / fsaverage.template_fiducials()[1, 1] if nasion else 1.0
        eyes = in_sphere(size * fsaverage.to_head(fsaverage.CENTRE), size * eye_places().reshape(-1, 3))
        left, right = eyes[:, ::2], eyes[:, 1::2]
        eyes = np.concatenate([left + right, 0.2 * (left - right)], axis=2)  # they mostly move together
        return {
            "eyes": eyes.reshape(len(eyes), -1),
            "heart": in_sphere(_CHEST, _HEART).reshape(len(eyes), -1),
        }

    nasion = [
        point["r"]
        for point in info["dig"] or ()
        if (point["kind"], point["ident"]) == (FIFF.FIFFV_POINT_CARDINAL, FIFF.FIFFV_POINT_NASION)
        and 0.05 < np.linalg.norm(point["r"]) < 0.15
    ]
    key = fingerprint(sensors_key(info), *nasion)
    maps = cached_arrays(f"artefacts-{key}", build)
    return maps["eyes"], maps["heart"]


def _fields(info: mne.Info, points: np.ndarray, conductor: mne.bem.ConductorModel) -> np.ndarray:
    """Return those of dipoles along x, y and z at `points`, in head coordinates: (n_sensors, 3 n_points)."""
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": normals}, verbose="error")
    info = info.copy()
    info["bads"] = []
    forward = mne.make_forward_solution(
        info, mne.Transform("head", "mri"), src, conductor, eeg=False, verbose="error"
    )
    return forward["sol"]["data"]


@cache
def _shell() -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices of the template's one shell, in head coordinates, and its triangles."""
    layers = fsaverage.layers()
    skull, centre = fsaverage.to_head(layers["inner_skull"]), fsaverage.to_head(fsaverage.CENTRE)
    vertices = (skull + _SHELL_MARGIN * vertex_normals(skull, layers["triangles"]))[:_SHELL_VERTICES]
    arms = skull[:_SHELL_VERTICES] - centre
    triangles = ConvexHull(arms / np.linalg.norm(arms, axis=1, keepdims=True)).simplices
    inward = np.linalg.det(arms[triangles]) < 0
    return vertices, np.where(inward[:, None], triangles[:, ::-1], triangles)


def _meg_names(info: mne.Info) -> list[str]:
    return [channel["ch_name"] for channel in info["chs"] if channel["kind"] == FIFF.FIFFV_MEG_CH]
