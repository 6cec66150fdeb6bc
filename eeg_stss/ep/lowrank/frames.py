"""An orthonormal basis of short, overlapping cosines, in which slab and noise are independent."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Frames:
    """A local cosine basis.

    Attributes
    ----------
    atoms : sparse array, shape (n_frames * n_bands, n_times)
        Orthonormal rows. Band k of a frame of L samples lies between k and k + 1 cycles in 2 L samples.
    edges : array, shape (n_frames + 1,)
        The first sample of each frame, then n_times. An atom reaches half a frame beyond its edges.
    """

    atoms: sparse.csr_array
    edges: np.ndarray

    @property
    def n_frames(self) -> int:
        return len(self.edges) - 1

    def analyse(self, signals: np.ndarray) -> np.ndarray:
        """Turn (n_signals, n_times) into coefficients (n_frames, n_bands, n_signals)."""
        return (self.atoms @ signals.T).reshape(self.n_frames, -1, len(signals))

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Undo `analyse`."""
        return (self.atoms.T @ coefficients.reshape(self.atoms.shape[0], -1)).T

    def only(self, bands: np.ndarray) -> "Frames":
        """Keep the given bands."""
        rows = np.arange(self.atoms.shape[0]).reshape(self.n_frames, -1)[:, bands]
        return Frames(self.atoms[rows.ravel()], self.edges)

    def interpolation(self) -> sparse.csr_array:
        """Return the (n_times, n_frames) weights that interpolate linearly between the frames' centres."""
        samples = np.arange(self.edges[-1])
        position = np.interp(samples, (self.edges[:-1] + self.edges[1:] - 1) / 2, np.arange(self.n_frames))
        before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
        weights = np.r_[1 - (position - before), position - before]
        shape = (len(samples), self.n_frames)
        return sparse.csr_array((weights, (np.r_[samples, samples], np.r_[before, after])), shape=shape)


def cosine_frames(n_times: int, n_frames: int) -> Frames:
    """Split `n_times` samples into frames of nearly equal length. Frames of one sample give the identity.

    Every frame has as many bands as the shortest has samples, so the longer ones lose their highest band.
    """
    edges = np.round(np.linspace(0, n_times, n_frames + 1)).astype(int)
    n_bands = int(np.diff(edges).min())
    reach = n_bands // 2
    rows, columns, values = [], [], []
    for frame, (start, stop) in enumerate(pairwise(edges)):
        first, last = frame == 0, frame == n_frames - 1
        samples = np.arange(start if first else start - reach, stop if last else stop + reach)
        window = np.ones(len(samples))
        for has_neighbour, depth in ((not first, samples + 0.5 - start), (not last, stop - samples - 0.5)):
            if has_neighbour and reach:
                window *= np.sin(np.pi / 4 * (1 + np.clip(depth / reach, -1, 1)))
        # Cosines are even at their start and odd at their end, which makes neighbours orthogonal. The last
        # frame is even at both, because a response need not be over when the window ends.
        cycles = np.arange(n_bands) + (0.0 if last else 0.5)
        atoms = window * np.cos(np.pi * np.outer(cycles, samples + 0.5 - start) / (stop - start))
        values.append((atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).ravel())
        rows.append((frame * n_bands + np.arange(n_bands)).repeat(len(samples)))
        columns.append(np.tile(samples, n_bands))
    indices = (np.concatenate(rows), np.concatenate(columns))
    return Frames(sparse.csr_array((np.concatenate(values), indices), (n_frames * n_bands, n_times)), edges)
