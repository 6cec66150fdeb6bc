"""What the group needs of one person: their response, and how their head and cap see fsaverage's cortex.

All lead fields are written in the same spatial modes, the patterns of current on fsaverage that a dense cap
sees best. A person's head then comes down to one small matrix.

References
----------
Litvak and Friston (2008), NeuroImage 42, 1490.
"""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..._util.cache import cache_dir
from ...head.anatomy import Anatomy
from ...head.fsaverage import standard_sites
from ...head.morph import fsaverage_anatomy, fsaverage_rows
from ...head.template import forward_at
from ...result.store import read_tree, write_tree
from ..setup import Setup
from ..sources import Sources

_N_MODES = 128  # they hold all but a millionth of the power of the template's lead field


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """One person's response from the start of the baseline to the end of the window. No prior has touched it.

    Attributes
    ----------
    data : array, shape (rank, n_times)
        In volts, in an orthonormal basis of the person's own channels.
    gain : array, shape (rank, n_modes)
        In V / A·m.
    sites : array of int
        The 10-05 sites that lie nearest to the electrodes, as rows of `Modes.gain`.
    times : array, shape (n_times,)
    window, quiet : array of bool, shape (n_times,)
        The samples to localize, and those of the baseline.
    """

    data: np.ndarray
    gain: np.ndarray
    sites: np.ndarray
    times: np.ndarray
    sfreq: float
    window: np.ndarray
    quiet: np.ndarray


@dataclass(frozen=True, eq=False)
class Modes:
    """The template's lead field at all 10-05 sites, as ``gain @ currents``.

    Attributes
    ----------
    gain : array, shape (n_sites, n_modes)
    currents : array, shape (n_modes, 5124, 3)
        Orthonormal, in the template's head coordinates.
    sites : array, shape (n_sites, 3)
        In those coordinates, in mm.
    """

    gain: np.ndarray
    currents: np.ndarray
    sites: np.ndarray

    def seen_as(self, sources: Sources, rows: np.ndarray, turn: np.ndarray) -> np.ndarray:
        """Return the modes' own lead field for `sources`, shape (n_modes, O, D).

        `rows` are the sources' places on fsaverage, and `turn` rotates their orientations into its head.
        """
        axes = (sources.axes @ turn.T).astype(np.float32)
        along = (axes @ self.currents[:, rows].transpose(1, 2, 0)).T
        return (along.reshape(-1, len(rows)) @ sources.spread).reshape(*along.shape[:2], -1)


def template_modes() -> Modes:
    """Return the modes, which are computed once."""
    return _modes(cache_dir())


@lru_cache(maxsize=1)
def _modes(cache: Path) -> Modes:
    sites = standard_sites()
    gain = forward_at(sites)["sol"]["data"].astype(np.float32)
    gain -= gain.mean(0)
    values, vectors = np.linalg.eigh((gain @ gain.T).astype(float))
    sizes, vectors = np.sqrt(values[::-1][:_N_MODES]), vectors[:, ::-1][:, :_N_MODES]
    vectors = vectors * np.sign(vectors[abs(vectors).argmax(0), range(_N_MODES)])  # alike on every machine
    currents = ((vectors / sizes).T.astype(np.float32) @ gain).reshape(_N_MODES, -1, 3)
    return Modes(vectors * sizes, currents, 1e3 * np.array(list(sites.values())))


def template_cap(sites: np.ndarray) -> mne.Forward:
    """Return the template's forward at some of the 10-05 sites."""
    every = list(standard_sites().items())
    return forward_at(dict(every[row] for row in sites))


def summarize(setup: Setup) -> Summary:
    """Reduce one person. A cortex that cannot be morphed to fsaverage raises a ValueError."""
    inputs, segment, modes = setup.inputs, setup.segment, template_modes()
    rows = fsaverage_rows(setup.anatomy)
    turn, electrodes = _in_template_head(setup.anatomy, rows)
    if inputs.on_template:  # its lead field lies in the span of the modes
        gain = inputs.forward["sol"]["data"].astype(np.float32) @ modes.currents.reshape(_N_MODES, -1).T
    else:
        common = modes.seen_as(setup.sources, rows, turn).reshape(_N_MODES, -1)
        gram = (common @ common.T).astype(float)
        gram += 1e-6 * gram.diagonal().mean() * np.eye(_N_MODES)
        gain = np.linalg.solve(gram, common @ setup.sources.gain.reshape(len(inputs.subspace), -1).T).T
    window = np.zeros(len(segment.quiet), bool)
    window[segment.window] = True
    return Summary(
        data=inputs.subspace.T @ inputs.evoked.data[:, segment.samples],
        gain=inputs.subspace.T @ gain,
        sites=np.unique(KDTree(modes.sites).query(electrodes)[1]),
        times=inputs.evoked.times[segment.samples],
        sfreq=float(inputs.evoked.info["sfreq"]),
        window=window,
        quiet=segment.quiet,
    )


def write_summary(summary: Summary, path: Path) -> None:
    write_tree(path, vars(summary))


def read_summary(path: Path) -> Summary:
    return Summary(**read_tree(path))


def _in_template_head(anatomy: Anatomy, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation that lays a person's cortex on the template's, and the electrodes after it."""
    target, to_head = fsaverage_anatomy(), np.linalg.inv(anatomy.head_to_mri)
    own = apply_trans(to_head, anatomy.positions)
    theirs = apply_trans(np.linalg.inv(target.head_to_mri), target.positions[rows])
    centre, their_centre = own.mean(0), theirs.mean(0)
    turn = Rotation.align_vectors(theirs - their_centre, own - centre)[0].as_matrix()
    scale = np.linalg.norm(theirs - their_centre) / np.linalg.norm(own - centre)
    return turn, scale * (apply_trans(to_head, anatomy.electrodes) - centre) @ turn.T + their_centre
