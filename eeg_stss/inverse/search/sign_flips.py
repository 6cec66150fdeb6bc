"""P-values from sign flips of the trials, for the largest score of a scan over the cortex and the window.

If there is no response, the trials' signs are arbitrary, and the average is one of many equally likely sums.
The scan's noise model is learned from the trials' squares alone, so it is the same for every one of them.

References
----------
Nichols and Holmes (2002), Hum. Brain Mapp. 15, 1.
"""

import numpy as np

from ...sensors.trials import Trials
from .dipole_scan import DipoleScan, distinct
from .response import Response

N_FLIPS = 999
_SPACING_MM = 25.0
_LIKENESS = 0.85  # atoms that correlate more than this are scanned as one
_BATCH_ENTRIES = 400_000


class SignFlips:
    """The scan's largest score under the null hypothesis, to compare generators with."""

    def __init__(self, response: Response, trials: Trials, in_window: np.ndarray) -> None:
        """`in_window` marks the atoms to scan."""
        assert response.trials is not None
        geometry, search = response.geometry, response.search
        weights, centred = trials.weights, trials.under_null(response.trials @ geometry.basis)
        noise = response.noise_of(trials.null_scale * centred, geometry.basis)

        places = geometry.places
        smallest = np.flatnonzero(places.sizes == 0)
        cells = np.floor(places.positions[smallest] / _SPACING_MM)
        chosen = smallest[np.unique(cells, axis=0, return_index=True)[1]]
        self._positions, self._data = places.positions[chosen], search.data

        courses = search.courses
        self._root = (np.trace(noise.covariances, axis1=1, axis2=2)[noise.band] * noise.level) ** -0.5
        order = np.argsort(-courses.log_prior, kind="stable")
        atoms = distinct(courses.atoms * self._root, order[in_window[order]], _LIKENESS)
        self._atoms = courses.atoms[atoms] * self._root
        self._atoms /= np.linalg.norm(self._atoms, axis=1, keepdims=True)
        gain = geometry.hypotheses.gain[..., chosen]
        self._scan = DipoleScan(gain, courses.atoms[atoms], courses.log_prior[atoms], noise)

        signs = np.random.default_rng(0).choice([-1, 1], (len(weights), N_FLIPS))
        flipped = trials.under_null(signs * weights[:, None]).T
        flipped *= np.linalg.norm(weights) / np.linalg.norm(flipped, axis=1, keepdims=True).clip(1e-12)
        batches = np.array_split(
            flipped, min(N_FLIPS, 1 + N_FLIPS * len(atoms) * gain[0].size // _BATCH_ENTRIES)
        )
        self._maxima = np.hstack([self._scan.by_atom(np.tensordot(w, centred, 1)).max(1) for w in batches])

    def p_value(self, position: np.ndarray, reach: float, course: np.ndarray, others: np.ndarray) -> float:
        """Return the share of flips whose best score anywhere reaches that at this place and time course.

        The score must hold both with and without `others`, the response of the other components.
        """
        distances = np.linalg.norm(self._positions - position, axis=1)
        places = np.flatnonzero(distances <= max(reach, distances.min()))
        likeness = abs(self._atoms @ (course * self._root))
        scores = self._scan.by_atom(np.array([self._data, self._data - others]), places)
        score = scores[:, likeness >= 0.7 * likeness.max()].max(1).min()
        return float((1 + np.sum(self._maxima >= score - 1e-5 * abs(score))) / (1 + N_FLIPS))
