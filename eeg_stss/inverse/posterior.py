"""The one posterior: a mixture over components, their places, their shapes and the head, and its views."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..ep.lowrank import Fit
from ..result.generators import Generator, Outline
from ..result.patches import interval
from .background import Background
from .dice import N_DRAWS, dice, even_normals, ranks
from .episode import ACTIVE, Episode, infer_episode
from .extent import Extent, infer_extents
from .observation import Average
from .search.generators import in_window
from .search.geometry import Geometry
from .search.response import Response

_BATCH_ENTRIES = 200_000  # vertices times samples that are filled together, which bounds the memory


class Source(NamedTuple):
    """One side of a component. It is there, and cortex, with this `probability`, and otherwise zero."""

    probability: float
    extent: Extent
    episode: Episode


class Currents(NamedTuple):
    """The posterior's moments, in A·m."""

    mean: np.ndarray  # (n_vertices, n_times)
    std: np.ndarray
    vectors: np.ndarray  # (n_vertices, 3, n_times)
    scalp: np.ndarray  # what the mean predicts, in the forward's reference, (n_channels, n_times)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The sources that are active in the window, by their component's number and their side."""

    response: Response
    sources: dict[tuple[int, int], Source]
    background: Background
    fits: list[Fit]

    @classmethod
    def of(cls, response: Response) -> "Posterior":
        """Run EP within each of the search's components, and weigh their places by its evidence."""
        average, components, sources, fits = response.average, list(response.components), {}, []
        geometry = average.geometry
        for number, component in enumerate(response.components):
            shown = in_window(average.courses.waveform(component.course.mean), average.segment.window)
            probability = expit(component.log_odds) * component.scan.cortical
            if shown.max() < ACTIVE or probability < 1e-100:
                continue
            components[number], extents, runs = infer_extents(
                component, geometry, average.dof.scale, dice(number)
            )
            for side, (extent, twin) in enumerate(zip(extents, extents[::-1], strict=True)):
                if extent.draws.nnz:
                    own = response.maps[number] - np.tensordot(twin.mean, geometry.gain, 2)
                    episode = infer_episode(response, number, own, dice(number)[::-1, ::-1])
                    sources[number, side] = Source(probability, extent, episode)
                    runs += [episode.fit] if episode.fit else []
            fits += runs
        return cls(replace(response, components=tuple(components)), sources, Background.of(response), fits)

    def currents(self) -> Currents:
        return self._mixture.currents()

    def support(self) -> tuple[np.ndarray, sparse.csr_array]:
        return self._mixture.support()

    @property
    def _mixture(self) -> "Mixture":
        average = self.response.average
        return Mixture(average.geometry, average.unit, average.segment.window, self.sources, self.background)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The views of a posterior, whatever was observed. Its maps are in `unit`, which is in volts."""

    geometry: Geometry
    unit: float
    window: slice
    sources: dict[tuple[int, int], Source]
    background: Background

    def currents(self) -> Currents:
        """Sum the sources, which are independent, and the background.

        The moments are those that the model's own head needs, so that they predict the scalp.
        """
        window, sources, unit = self.window, self.geometry.sources, self.unit / self.geometry.gain_unit
        means, powers = np.zeros((2, *sources.axes.shape[:2], len(self.sources)))
        courses, squares = np.zeros((2, len(self.sources), window.stop - window.start))
        for number, (probability, extent, episode) in enumerate(self.sources.values()):
            means[sources.used, :, number] = probability * extent.mean
            powers[sources.used, :, number] = probability * extent.power
            courses[number], squares[number] = unit * episode.mean[window], unit**2 * episode.power[window]

        lengths = np.linalg.norm(sources.axes, axis=2)
        counted = lengths**2 * (~sources.signed[:, None] | (np.arange(lengths.shape[1]) == 0))
        powers, squared = np.vecmat(counted, powers), np.vecmat(counted, means**2)
        floor = (counted * self.background.variance).sum(1, keepdims=True)
        means = np.concatenate([means, self.background.maps], axis=2)
        joined = np.r_[courses, self.background.courses]
        vectors = np.empty((len(means), 3, courses.shape[1]), np.float32)
        mean, std = np.empty((2, len(means), courses.shape[1]), np.float32)
        for rows in np.array_split(np.arange(len(means)), 1 + mean.size // _BATCH_ENTRIES):
            own = np.tensordot(means[rows], joined, 1)
            vectors[rows] = values = sources.axes[rows].mT @ own
            size = np.sqrt(np.einsum("vxt,vxt->vt", values, values))
            mean[rows] = np.where(sources.signed[rows, None], lengths[rows, :1] * own[:, 0], size)
            std[rows] = np.sqrt((powers[rows] @ squares - squared[rows] @ courses**2).clip(0) + floor[rows])
        scalp = np.tensordot(sources.gain, means[sources.used], ((2, 1), (0, 1))) @ joined
        return Currents(mean, std, vectors, scalp)

    def support(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Return the probability of activity, the head's error included, and the draws that it counts.

        Their shapes are (n_vertices, n_times) and (N_DRAWS, n_vertices * n_times).
        """
        geometry, window = self.geometry, self.window
        vertices, n_times = np.flatnonzero(geometry.sources.used), window.stop - window.start
        total = sparse.csr_array((N_DRAWS, len(geometry.sources.used) * n_times), dtype=bool)
        for (number, _), (probability, extent, episode) in self.sources.items():
            draw, where = _moved(extent.draws, geometry)
            exists = ranks(dice(number)[::-1, 0]) + 0.5 < probability * N_DRAWS  # twins do so together
            first = np.resize(episode.first - window.start, N_DRAWS).clip(0)
            last = np.resize(episode.last - window.start, N_DRAWS).clip(max=n_times - 1)
            counts = (exists * (last - first + 1).clip(0))[draw]
            starts = np.r_[0, np.cumsum(counts)]
            entries = np.repeat(vertices[where] * n_times + first[draw] - starts[:-1], counts)
            ends = starts[np.searchsorted(draw, np.arange(N_DRAWS + 1))]
            total += sparse.csr_array(
                (np.ones(len(entries), bool), entries + np.arange(len(entries)), ends), total.shape
            )
        counts = np.bincount(total.indices, minlength=total.shape[1]).reshape(-1, n_times)
        return np.maximum(counts / N_DRAWS, self.background.activity[:, None], dtype=np.float32), total


def described(generator: Generator, source: Source, average: Average) -> Generator:
    """Give a generator the time course and the intervals of its source."""
    return outlined(generator, source, average.geometry, average.segment.window)


def outlined(generator: Generator, source: Source, geometry: Geometry, window: slice) -> Generator:
    """Do the same for the samples in `window`."""
    if not (course := abs(source.episode.mean[window])).any():
        return replace(generator, probability=0.0)
    ends = (np.array([source.episode.first, source.episode.last]) - window.start).clip(0, len(course) - 1)
    areas = source.extent.draws @ geometry.sources.sizes
    onset, offset = (tuple(map(int, interval(each))) for each in ends)
    shares = tuple((course / course.max()).round(5).tolist())
    outline = Outline(course=shares, onset=onset, offset=offset, area=tuple(interval(areas[areas > 0])))
    return replace(generator, sample=int(course.argmax()), outline=outline)


def _moved(draws: sparse.csr_array, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Move each draw's patch by an error of the head that leaves its map as it is. Return sorted entries.

    Its sources go to the nearest cortex, where some coincide, and it grows along that back to its area.
    """
    areas, (draw, where) = geometry.sources.areas, draws.nonzero()
    head = geometry.hypotheses.head
    points = head.moved(geometry.positions[where], even_normals(N_DRAWS)[draw], head.slide_mm)
    landed = sparse.csr_array((np.ones(len(draw), np.float32), (draw, geometry.nearest(points))), draws.shape)
    scores = (landed + landed @ geometry.sources.diffusion).tocoo()
    order = np.argsort(scores.row - scores.data.astype(float) / (2 * scores.data.max()))
    draw, where = scores.row[order], scores.col[order]
    before = np.cumsum(areas[where]) - areas[where]
    before -= before[np.searchsorted(draw, draw)]
    kept = (before == 0) | (before + areas[where] / 2 < (draws @ areas)[draw])
    order = np.lexsort((where[kept], draw[kept]))
    return draw[kept][order], where[kept][order]
