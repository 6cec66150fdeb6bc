"""What EP is told by the search: data whose noise is white in time, and where the generators lie."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.fft import idct
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from ..prior import ACTIVE_BETWEEN, ACTIVITY_POWER, EVEN_DEPTH, LEAST_PRESENCE, NOISE_CEILING, WEAKEST_SLAB
from ..sensors.noise import Noise
from .search.generators import Located
from .search.geometry import Geometry
from .search.response import Response
from .sources import Sources

_MOST_CENTRES = 200
_UNLIKELY = 1e-3  # of the likeliest place's probability; less likely ones are left out
_ELSEWHERE = 1e-4  # a source that is less likely than this to lie in a generator keeps its depth weight
_LEAST_GIVEN = 0.3  # a best generator that is less probable than this is no longer taken for the response


@dataclass(frozen=True, eq=False)
class Filtered:
    """The data as EP gets them, at the channels and in volts.

    Attributes
    ----------
    window, baseline : array, shape (n_channels, n_samples)
        The baseline may be empty.
    whitener : array, shape (rank, n_channels)
        For the noise of one sample, at the response's frequencies. It removes reference and projectors too.
    error : array, shape (n_channels, n_channels)
        The covariance of head-model errors that have unit power at the scalp.
    """

    window: np.ndarray
    baseline: np.ndarray
    whitener: np.ndarray
    error: np.ndarray


def filter_noise(response: Response, given: np.ndarray | None) -> Filtered:
    """Take out artefacts, and whiten in time all but the cortical components, which keep their shape.

    EP's frames are independent, so they would count a drift or a rhythm once in each. Wherever the noise at
    some frequency and in some direction exceeds that which the response meets, it is turned down. A `given`
    covariance is kept, up to its scale.
    """
    coefficients, kept = _apart_from_components(response)
    if given is not None and response.trials is None and not response.segment.quiet.any():
        covariance = given  # all else would be learned from the window, and may be a weak source
    else:
        noise, covariance = _noise_at_response(response, given)
        coefficients[: len(kept)] = _turned_down(coefficients[: len(kept)], noise, covariance)
    coefficients[: len(kept)] += kept

    subspace, segment = response.subspace, response.segment
    data = response.unit * subspace @ idct(coefficients.T, norm="ortho")
    values, vectors = np.linalg.eigh(response.unit**2 * covariance if given is None else given)
    return Filtered(
        window=data[:, segment.window],
        baseline=data[:, segment.quiet],
        whitener=(vectors / np.sqrt(values)).T @ subspace.T,
        error=subspace @ response.geometry.error @ subspace.T,
    )


def _apart_from_components(response: Response) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients less all components, shape (T, rank), and the cortical ones, (K, rank)."""
    search, basis, components = response.search, response.geometry.basis, response.reported
    coefficients, count = response.coefficients.copy(), len(search.data)
    courses = np.array([each.course.mean for each in components])
    weighted = courses * search.weights
    gram = weighted @ courses.T
    free = np.linalg.solve(gram + 0.01 * np.diag(gram.diagonal()), weighted @ coefficients[:count])
    maps = free + (search.maps(components) - free @ basis) @ basis.T
    exists = expit([each.log_odds for each in components]) * (response.candidate is None)  # it was rejected
    cortical = [each.scan.single.sum() + each.scan.paired.sum() for each in components]
    coefficients[:count] -= courses.T * exists @ maps  # the doubtful share stays, as noise
    return coefficients, courses.T * (exists * cortical) @ maps


def _noise_at_response(response: Response, given: np.ndarray | None) -> tuple[Noise, np.ndarray]:
    """Return the noise in the whole signal subspace, and its covariance at the response's frequencies."""
    search, basis = response.search, response.geometry.basis
    rank, whole = len(basis), basis.shape[0] == basis.shape[1]
    noise = (
        search.noise.turned(basis)
        if whole
        else response.noise(np.eye(rank), response.courses, search.weights)
    )
    spectrum = sum(each.size**2 * each.course.power for each in response.reported) * noise.informative
    covariance = np.linalg.inv(noise.information(spectrum / spectrum.sum()))
    if given is not None:
        covariance = given * rank / np.trace(np.linalg.solve(covariance, given))
    return noise, covariance


def _turned_down(coefficients: np.ndarray, noise: Noise, covariance: np.ndarray) -> np.ndarray:
    """Scale each coefficient down in the directions where `noise` is far above `covariance`."""
    lower, filtered = np.linalg.cholesky(covariance), np.empty_like(coefficients)
    whitener = np.linalg.inv(lower)
    values, vectors = np.linalg.eigh(whitener @ noise.covariances @ whitener.T)
    levels = np.where(noise.informative, noise.level, 1.0)
    for k, (band, level) in enumerate(zip(noise.band, levels, strict=True)):
        white = whitener @ coefficients[k] @ vectors[band]
        white /= np.sqrt(np.maximum(level * values[band] / NOISE_CEILING, 1))
        if not noise.informative[k]:  # a constant can be of any size
            white /= np.sqrt(max(np.mean(white**2) / NOISE_CEILING, 1))
        filtered[k] = lower @ (vectors[band] @ white)
    return filtered


class GeneratorPrior:
    """Where and when the generators lie, and how strong each is, on the D sources in use.

    EP's noise is Gaussian, so it would believe in any burst. It is therefore asked only what the sources are
    if there is a response at all, and its answer is weighed by the probability of that.

    Attributes
    ----------
    presence : float
        That probability: the likeliest generator's. It is one if `found` is None, which leaves EP unguided.
    """

    def __init__(self, found: list[Located] | None, geometry: Geometry, sources: Sources) -> None:
        best = 1.0 if found is None else max((located.posterior.sum() for located in found), default=0.0)
        self.presence = float(np.clip(best, LEAST_PRESENCE, 1))
        given = max(self.presence, _LEAST_GIVEN)
        graph = sparse.block_diag([mesh.edges for mesh in sources.meshes], format="csr")
        graph = graph[sources.used][:, sources.used]
        self._found = [located for located in found or () if located.posterior.sum() >= 0.01]
        self._inside = np.zeros((len(self._found), len(sources.areas)))
        for inside, located in zip(self._inside, self._found, strict=True):
            places = np.argsort(-located.posterior)[:_MOST_CENTRES]
            places = places[located.posterior[places] > _UNLIKELY * located.posterior.max()]
            widths, shares = geometry.widths[places, None], located.posterior[places]
            distances = dijkstra(graph, indices=geometry.centres[places], limit=3 * widths.max())
            bumps = np.zeros_like(distances)
            np.exp(-0.5 * (distances / widths) ** 2, out=bumps, where=distances < np.inf)
            inside[:] = shares / shares.sum() @ bumps
            inside *= (located.posterior.sum() / given) ** ACTIVITY_POWER

    def activity(self, edges: np.ndarray) -> np.ndarray:
        """Return the probability that each source lies in an active generator, shape (n_frames, D).

        `edges` are the frames' first samples, and then the window's length.
        """
        idle = np.ones((len(edges) - 1, self._inside.shape[1]))
        for inside, located in zip(self._inside, self._found, strict=True):
            on = np.interp(np.maximum.reduceat(located.waveform, edges[:-1]), ACTIVE_BETWEEN, (0, 1))
            idle *= 1 - np.outer(on, inside)
        return 1 - idle

    def amplitudes(self, weights: np.ndarray) -> np.ndarray:
        """Return the slab's deviation at each source, from its depth weight and the generators it lies in.

        A stronger generator is taken to be both denser and wider, so the deviation follows the square root of
        its strength. A patch has one density however deep its parts lie, but a deeper patch must be denser.
        """
        strengths = np.array([located.generator.strength for located in self._found])
        variances = (strengths / strengths.max(initial=1e-300)).clip(WEAKEST_SLAB, 1)
        typical = np.exp(self._inside @ np.log(weights) / self._inside.sum(1))[:, None]
        own = variances[:, None] * (typical / weights) ** (2 * EVEN_DEPTH)
        return weights * np.sqrt(
            ((own * self._inside).sum(0) + _ELSEWHERE) / (self._inside.sum(0) + _ELSEWHERE)
        )
