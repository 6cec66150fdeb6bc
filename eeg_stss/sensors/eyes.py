"""Notice blinks and eye movements that were left in a response."""

import mne
import numpy as np

from .._util.messages import warn
from .topography import Harmonics

_MARGIN = 0.15  # seconds around the window: a blink outlasts it, and shows its own map there
_COMPONENTS = 3
_LEAST_MATCH = 0.8  # the correlation of an ocular map with the span of those principal components
_LEAST_SHARE = 0.1  # of the window's power


def check_eyes(
    evoked: mne.Evoked,
    window: slice,
    ocular: dict[str, np.ndarray],
    harmonics: Harmonics,
    subspace: np.ndarray,
) -> None:
    """Warn if a map of the eyes is among the principal components near `window`, and is strong inside it.

    `ocular` has the possible maps of each kind of artefact, in columns. What lies outside `subspace` never
    reaches the solver.
    """
    margin = round(_MARGIN * evoked.info["sfreq"])
    around = slice(max(window.start - margin, 0), window.stop + margin)
    # The broadest patterns are in every response, so they count less. The finest count no more than the rest,
    # since no map of the eyes is exact.
    whitener = (harmonics.vectors / np.sqrt(harmonics.powers + 1)).T
    data = subspace @ (subspace.T @ evoked.data[:, around])
    components, sizes, _ = np.linalg.svd(whitener @ data[:, :: data.shape[1] // 100 + 1], full_matrices=False)
    components = components[:, sizes > 1e-6 * sizes[0]][:, : min(_COMPONENTS, len(data) // 6)]
    inside = data[:, window.start - around.start : window.stop - around.start]

    shares = {}
    for kind, maps in ocular.items():
        maps = (maps - maps.mean(0)) / np.linalg.norm(maps - maps.mean(0), axis=0)
        whitened = whitener @ maps
        lengths = np.linalg.norm(whitened, axis=0)
        matches = np.linalg.norm(components.T @ whitened, axis=0) / lengths
        best = matches.argmax()
        if matches[best] > _LEAST_MATCH and np.linalg.norm(subspace.T @ maps[:, best]) > 0.5 and inside.any():
            course = whitened[:, best] @ whitener @ inside / lengths[best] ** 2
            shares[kind] = np.sum(course**2) / np.sum(inside**2)
    if kinds := [kind for kind, share in shares.items() if share > _LEAST_SHARE]:
        warn(
            f"The response seems to hold {' and '.join(kinds)}: a map like that of the eyes makes up about "
            f"{min(sum(shares.values()), 1):.0%} of the window's power. It can move a source or add a "
            "frontal one, and cannot be told from activity of the frontal poles. Remove the artefact by ICA "
            "or regression, or reject those trials, and localize again."
        )
