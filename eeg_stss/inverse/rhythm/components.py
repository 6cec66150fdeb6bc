"""The components in which two cross-spectra differ, and what their maps may be.

A generator with the map a adds its change of power to one side, and all else is common to both:

    C_own − C_reference = Σ_m δ_m a_m a_mᵀ

The likeliest maps are the generalized eigenvectors of the two. Around each, the likelihood is a Gaussian
whose variance along another eigenvector is, to first order and with the changes d in (−1, 1),

    var((1 − d_j) C_own,ij − (1 + d_j) C_reference,ij) / (2 d_i − 2 d_j)²

which is measured across the blocks. So a rhythm gives the search's `Hypotheses` what a response does: a map
and its noise. Coherent sources make one map, which is a mirrored pair or two patches anywhere.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh, null_space

from ..._util.linalg import whitened
from ...prior import KNOWN_DOF, SYNCHRONOUS
from ..dice import ranks
from ..search.courses import Course
from ..search.evidence import SIZE_COST, Component
from ..search.geometry import Geometry
from ..search.maps import Among, Hypotheses, Scan, log_student
from .cross_spectra import CrossSpectra
from .score import log_bayes_factor

MOST_OF_A_SIGN = 4  # components in which power rises, and in which it falls
_FOLDS = 5
_PRIOR_ODDS = 0.1  # of one more component of one sign
_LEAST_ODDS = -1.3  # in log evidence, as in the search
_COHERENT = 0.1  # the variance of one component's share in another's time course
# Prior odds against the cortex. Electrodes and eyes differ between conditions more often than they follow a
# stimulus, and the heart and a stimulus are smooth maps like any other that is no patch.
_CHANNEL_ODDS, _FIELD_ODDS = 1.0, (1.0, 0.0, 0.01)
_NO_COURSE = Course(np.ones(1), np.ones(1), 0.0, 0.0)  # its size is all in the map


@dataclass(frozen=True, kw_only=True, eq=False)
class Oscillation:
    """One time course whose power changes, with the one or two components that share it.

    Attributes
    ----------
    sign : int
    filter, pattern : array, shape (N,)
        The first reads the time course, and the second is its map. Their product is one.
    held_out : array, shape (U, N)
        For each block, a filter that was learned without it.
    clarity : float
        The log Bayes factor for a change in what those read.
    components, maps
        The maps are the posterior means, for the root of the change in power.
    """

    sign: int
    filter: np.ndarray
    pattern: np.ndarray
    held_out: np.ndarray
    clarity: float
    components: tuple[Component, ...]
    maps: np.ndarray

    @property
    def log_odds(self) -> float:
        return self.clarity + float(np.log(_PRIOR_ODDS))

    @property
    def real(self) -> bool:
        return self.log_odds > 0


class Decomposition:
    """The generalized eigenvectors of all blocks, and of those outside each fold. Changes ascend."""

    def __init__(self, spectra: CrossSpectra) -> None:
        self.spectra = spectra
        self.changes, self.filters = self._solved(1.0)
        self.patterns = np.linalg.inv(self.filters).T
        self._folds = np.empty(len(spectra.sides), int)
        sizes = np.linalg.norm(spectra.own - spectra.pooled, axis=(1, 2))
        for rows in (spectra.sides == side for side in (1, -1)):  # neighbours stay together
            together = np.arange(rows.sum()) * _FOLDS // max(rows.sum(), 1)
            self._folds[rows] = together if spectra.ordered else ranks(sizes[rows]) % _FOLDS
        self._trained = [self._solved(self._folds != fold)[1] for fold in range(_FOLDS)]

    def _solved(self, rows: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        own, reference = self.spectra.means(rows)
        return eigh((own - reference) / 2, (own + reference) / 2 + self.spectra.ridge)

    def leading(self, sign: int, count: int) -> np.ndarray:
        """Return the numbers of the eigenvectors whose power rises most, or falls most."""
        return np.arange(len(self.changes))[::-sign][:count]

    def held_out(self, pattern: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Return each block's filter for a map, from the eigenvectors `among` of the other folds."""
        own = np.array([filters[:, among] @ (pattern @ filters[:, among]) for filters in self._trained])
        return (own / (np.sqrt(np.vecdot(own @ self.spectra.pooled, own))[:, None] + 1e-300))[self._folds]

    def clarity(self, held_out: np.ndarray, sign: int) -> float:
        """Return the log Bayes factor for a change of this sign."""
        spectra = self.spectra
        values = spectra.values(spectra.each_through(held_out))
        correlation = spectra.contrast(spectra.sides) @ spectra.standard(values)
        return float(log_bayes_factor(sign * correlation, spectra.dof / spectra.dependence(values)))

    def count(self, sign: int) -> int:
        """Return how many of the leading eigenvectors change in blocks that they were not learned from."""
        most = min(MOST_OF_A_SIGN, len(self.changes) // 2)
        for count in range(most):
            among = self.leading(sign, count + 1)
            held_out = self.held_out(self.patterns[:, among[-1]], among)
            if self.clarity(held_out, sign) + np.log(_PRIOR_ODDS) < _LEAST_ODDS:
                return count
        return most

    def variances(self, turn: np.ndarray, number: int) -> np.ndarray:
        """Return those of one map along all the others. The columns of `turn` mix the eigenvectors."""
        spectra, filters, changes = self.spectra, self.filters @ turn, self.changes @ turn**2
        first, second = spectra.averaging()[..., None]
        own = spectra.own @ filters[:, number] @ filters
        others = own if spectra.reference is None else spectra.reference @ filters[:, number] @ filters
        terms = (1 - changes) * first * (own - first.T @ own)
        terms -= (1 + changes) * second * (others - second.T @ others)
        spread = np.sum(terms**2, axis=0) * len(terms) / spectra.dof + 1e-12
        variances = spread / (spread + 4 * (changes[number] - changes) ** 2)  # no turn exceeds a right angle
        variances[number] = np.median(variances)
        return variances


def find_oscillations(spectra: CrossSpectra, geometry: Geometry, *, falls: bool) -> list[Oscillation]:
    """Return what changes, the clearest first. If nothing does, it is the best that is rejected."""
    decomposition = Decomposition(spectra)
    counts = {sign: decomposition.count(sign) for sign in (1, -1)[: 1 + falls]}
    if not any(counts.values()):
        counts = {-1 if falls and decomposition.changes[0] < -decomposition.changes[-1] else 1: 1}
    found = [
        each for sign, count in counts.items() for each in _of_sign(decomposition, geometry, sign, count)
    ]
    return sorted(found, key=lambda each: -each.clarity)


def others_than(oscillation: Oscillation, found: list[Oscillation]) -> np.ndarray:
    """Return the matrix that takes the data to what the others of `found` make of them."""
    total = np.zeros((len(oscillation.filter),) * 2)
    return sum((np.outer(each.pattern, each.filter) for each in found if each is not oscillation), total)


def _of_sign(decomposition: Decomposition, geometry: Geometry, sign: int, count: int) -> list[Oscillation]:
    """Take one source after another from the space that the leading eigenvectors span.

    Eigenvectors whose changes are alike, or whose sources are partly coherent, are mixtures. So each is
    turned within that space towards the map that explains it, and the rest are made independent of it.
    """
    among, turn, found = decomposition.leading(sign, count), np.eye(len(decomposition.changes)), []
    for done, number in enumerate(among):
        variances, patterns = decomposition.variances(turn, number), decomposition.patterns @ turn
        variances[among[among != number]] += _COHERENT
        size = np.sqrt(2 * abs(decomposition.changes @ turn[:, number] ** 2)) + 1e-6
        measured, noise = size * patterns[:, number], size**2 * patterns * variances @ patterns.T
        components, maps = _explained(measured, noise, geometry)

        left = among[done:]
        own = maps.sum(0) @ decomposition.filters @ turn[:, left]
        rest = turn[:, left] @ null_space(own[None])
        rest = rest @ np.linalg.eigh(-sign * rest.T * decomposition.changes @ rest)[1]
        turn[:, left] = np.c_[turn[:, left] @ own / np.linalg.norm(own), rest]

        pattern = decomposition.patterns @ turn[:, number]
        held_out = decomposition.held_out(pattern, among)
        clarity = decomposition.clarity(held_out, sign)
        # Among people, the p-value gives the odds instead.
        odds = clarity + np.log(_PRIOR_ODDS) if decomposition.spectra.ordered else np.inf
        found.append(
            Oscillation(
                sign=sign,
                filter=decomposition.filters @ turn[:, number],
                pattern=pattern,
                held_out=held_out,
                clarity=clarity,
                components=tuple(replace(each, log_odds=min(each.log_odds, odds)) for each in components),
                maps=maps * size / np.linalg.norm(own).clip(1e-3 * size),
            )
        )
    return found


def _explained(
    measured: np.ndarray, noise: np.ndarray, geometry: Geometry
) -> tuple[list[Component], np.ndarray]:
    """Explain a map as one component, or as two with one time course. Return them with their mean maps."""
    hypotheses = geometry.hypotheses
    vague = np.mean(measured**2) * geometry.basis.T @ geometry.cortex @ geometry.basis
    one = _scanned(measured, noise, vague, None, hypotheses, "coarse")
    one = _scanned(measured, noise, vague, one.scan, hypotheses, one.scan.shortlist)
    found = [_scanned(measured, noise, vague, one.scan, hypotheses, "all")]

    alone = hypotheses.unpaired()
    two = [_scanned(measured, noise + 0.1 * vague, vague, None, alone, "coarse")]
    two.append(_scanned(measured, noise + two[0].scan.covariance, vague, None, alone, "coarse"))
    for among in ("coarse", "short", "all"):
        for number, (own, other) in enumerate([(0, 1), (1, 0)]):
            before = two[own].scan
            shortlist: Among = before.shortlist if among == "short" else "all" if among == "all" else "coarse"
            two[number] = _scanned(
                measured, noise + two[other].scan.covariance, vague, before, alone, shortlist
            )
        lower, white = whitened(noise + two[0].scan.covariance + two[1].scan.covariance, measured)
        sites = log_student(white @ white, 2 * np.log(lower.diagonal()).sum(), len(white), KNOWN_DOF.scale)
        gain = sum(each.scan.log_evidence for each in two) - sites - found[0].scan.log_evidence
        gain += np.log(SYNCHRONOUS) - SIZE_COST
        if gain < (0 if among != "coarse" else -5):
            break
    else:
        found = sorted(two, key=lambda each: -each.size)
        found[1] = replace(found[1], log_odds=float(gain))
    covariances = np.array([each.scan.covariance for each in found])
    return found, covariances @ np.linalg.solve(covariances.sum(0) + noise, measured)


def _scanned(
    measured: np.ndarray,
    noise: np.ndarray,
    vague: np.ndarray,
    before: Scan | None,
    hypotheses: Hypotheses,
    among: Among,
) -> Component:
    """Scan a map. Its scan until now, or else the covariance `vague`, sets τ and the head's error."""
    prior = vague if before is None else before.covariance
    solved = np.linalg.solve(prior + noise, measured)
    size = float(np.sqrt(np.mean((prior @ solved) ** 2) + 0.01 * np.mean(measured**2)))
    error = hypotheses.head.covariance((prior - (before.error if before else 0)) @ solved, size, noise)
    count = len(hypotheses.artefacts.channels)
    odds = np.r_[np.full(count, _CHANNEL_ODDS / count), _FIELD_ODDS]
    scan = hypotheses.scan(measured, noise, size, error, KNOWN_DOF.scale, odds, among)
    return Component(course=_NO_COURSE, scan=scan, size=size, measured=measured, noise=noise, log_odds=np.inf)
