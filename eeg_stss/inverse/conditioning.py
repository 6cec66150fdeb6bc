"""What EP is told by the search: data whose noise is white in time, and where the generators lie."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.fft import idct
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from .generators import Placed
from .geometry import Geometry
from .response import Response
from .sources import Sources

_CEILING = 2.5  # noise is turned down to this multiple of its level at the response's own frequencies
_MOST_CENTRES = 200
_FAINTEST = 1e-3  # of the likeliest site's probability; less likely ones are left out
_EVEN = 0.5  # how far the depth weights are evened out within a generator
_WEAKEST = 0.2  # the least variance, as a share of the strongest generator's
_ELSEWHERE = 1e-4  # a source that is less likely than this to lie in a generator keeps its depth weight
_ON = (0.05, 0.3)  # between these shares of its peak, a generator goes from surely off to surely on
_LEAST_PRESENCE = 1e-3  # the search may have missed a response altogether
_LEAST_GIVEN = 0.3  # a best generator that is less probable than this is no longer taken for the response
_DOUBT = 2  # EP meets the same data again and grows surer, so it is given this power of the probability


@dataclass(frozen=True, eq=False)
class Filtered:
    """The stretch, in the signal subspace and in volts.

    Attributes
    ----------
    data : array, shape (rank, n_times)
    covariance : array, shape (rank, rank)
        The noise's, at the response's frequencies, for each sample.
    """

    data: np.ndarray
    covariance: np.ndarray


def filter_noise(response: Response, given: np.ndarray | None) -> Filtered:
    """Take out artefacts, and whiten in time all but the cortical components, which keep their shape.

    EP's frames are independent, so they would count a drift or a rhythm once in each. Wherever the noise at
    some frequency and in some direction exceeds that which the response meets, it is turned down. A `given`
    covariance is kept, up to its scale.
    """
    search, basis, courses = response.search, response.geometry.basis, response.courses
    count, rank = len(search.data), len(basis)
    whole = rank == basis.shape[1]
    noise = search.noise.turned(basis) if whole else response.noise(np.eye(rank), courses, search.weights)

    components = response.reported
    spectrum = sum(each.size**2 * each.course.power for each in components) * noise.informative
    covariance = np.linalg.inv(noise.information(spectrum / spectrum.sum()))
    if given is not None:
        covariance = given * rank / np.trace(np.linalg.solve(covariance, given))

    coefficients = response.coefficients.copy()
    courses = np.array([each.course.mean for each in components])
    weighted = courses * search.weights
    gram = weighted @ courses.T
    free = np.linalg.solve(gram + 0.01 * np.diag(gram.diagonal()), weighted @ coefficients[:count])
    maps = free + (search.maps(components) - free @ basis) @ basis.T
    exists = expit([each.log_odds for each in components]) * (response.candidate is None)  # it was rejected
    cortical = [each.scan.single.sum() + each.scan.paired.sum() for each in components]
    coefficients[:count] -= courses.T * exists @ maps  # the doubtful share stays, as noise
    kept = courses.T * (exists * cortical) @ maps

    lower = np.linalg.cholesky(covariance)
    whitener = np.linalg.inv(lower)
    values, vectors = np.linalg.eigh(whitener @ noise.covariances @ whitener.T)
    levels = np.where(noise.informative, noise.level, 1.0)
    for k, (band, level) in enumerate(zip(noise.band, levels, strict=True)):
        white = vectors[band].T @ whitener @ coefficients[k]
        white /= np.sqrt(np.maximum(level * values[band] / _CEILING, 1))
        if not noise.informative[k]:  # a constant can be of any size
            white /= np.sqrt(max(np.mean(white**2) / _CEILING, 1))
        coefficients[k] = lower @ vectors[band] @ white + kept[k]
    return Filtered(response.unit * idct(coefficients.T, norm="ortho"), response.unit**2 * covariance)


class Guide:
    """Where and when the generators lie, and how strong each is, on the D sources in use.

    EP's noise is Gaussian, so it would believe in any burst. It is therefore asked only what the sources are
    if there is a response at all, and its answer is weighed by the probability of that.

    Attributes
    ----------
    presence : float
        That probability: the likeliest generator's. It is one if `found` is None, which leaves EP unguided.
    """

    def __init__(self, found: list[Placed] | None, geometry: Geometry, sources: Sources) -> None:
        best = 1.0 if found is None else max((placed.posterior.sum() for placed in found), default=0.0)
        self.presence = float(np.clip(best, _LEAST_PRESENCE, 1))
        given = max(self.presence, _LEAST_GIVEN)
        graph = sparse.block_diag([mesh.edges for mesh in sources.meshes], format="csr")
        graph = graph[sources.used][:, sources.used]
        self._found = [placed for placed in found or () if placed.posterior.sum() >= 0.01]
        self._inside = np.zeros((len(self._found), len(sources.areas)))
        for inside, placed in zip(self._inside, self._found, strict=True):
            sites = np.argsort(-placed.posterior)[:_MOST_CENTRES]
            sites = sites[placed.posterior[sites] > _FAINTEST * placed.posterior.max()]
            widths, shares = geometry.widths[sites, None], placed.posterior[sites]
            distances = dijkstra(graph, indices=geometry.centres[sites], limit=3 * widths.max())
            inside[:] = shares / shares.sum() @ np.exp(-0.5 * (distances / widths) ** 2)
            inside *= (placed.posterior.sum() / given) ** _DOUBT

    def activity(self, edges: np.ndarray) -> np.ndarray:
        """Return the probability that each source lies in an active generator, shape (n_frames, D).

        `edges` are the frames' first samples, and then the window's length.
        """
        idle = np.ones((len(edges) - 1, self._inside.shape[1]))
        for inside, placed in zip(self._inside, self._found, strict=True):
            on = np.interp(np.maximum.reduceat(placed.waveform, edges[:-1]), _ON, (0, 1))
            idle *= 1 - np.outer(on, inside)
        return 1 - idle

    def amplitudes(self, weights: np.ndarray) -> np.ndarray:
        """Return the slab's deviation at each source, from its depth weight and the generators it lies in.

        A stronger generator is taken to be both denser and wider, so the deviation follows the square root of
        its strength. A patch has one density however deep its parts lie, but a deeper patch must be denser.
        """
        strengths = np.array([placed.generator.strength for placed in self._found])
        variances = (strengths / strengths.max(initial=1e-300)).clip(_WEAKEST, 1)
        typical = np.exp(self._inside @ np.log(weights) / self._inside.sum(1))[:, None]
        own = variances[:, None] * (typical / weights) ** (2 * _EVEN)
        return weights * np.sqrt(
            ((own * self._inside).sum(0) + _ELSEWHERE) / (self._inside.sum(0) + _ELSEWHERE)
        )
