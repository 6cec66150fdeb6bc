"""What a scalp map may be: one patch of cortex, a mirrored pair, or an artefact.

A map a that was measured with noise of covariance V is, under hypothesis h,

    a = τ G_h q + e,     q ~ N(0, Q_h),     e ~ N(0, E)

where τ is its size at the scalp, and e the head model's error. The whole covariance has an unknown scale,
which makes each hypothesis a Student's t. One scan gives the evidence for them all. While a map is being
refined, it is scanned again on a shortlist: an importance sample that holds all the likeliest hypotheses.
"""

from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.constants import golden
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from ..._util.linalg import whitener_of
from ...prior import LENGTH_MM, MIRROR_CORRELATION, MIRRORED, SAME_SOURCE_MM
from .artefacts import Artefacts
from .head_error import HeadError

_NORMAL_MM = 6.0  # what a unit of difference between normals counts for, when a twin is sought
_SURE_PLACES, _SURE_PAIRS = 100, 50  # so many of the best are on a shortlist, and the rest ever more sparsely
_COARSE_PLACES = 2500  # a new map is first scanned on so many, which suffice if it is weak
_CLOSER = 10  # otherwise all within a patch's radius of so many of the best are added
_STALE = 0.05  # a shortlist is made anew when one member stands for others with this much probability
_BLOCK = 500  # hypotheses that are whitened together, which stay in the processor's cache


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """The C centres and sizes that a patch may have. Coordinates are in mm, with the midline at x = 0.

    Attributes
    ----------
    gain : array, shape (N, O, C)
        In an orthonormal basis of sensor space.
    positions : array, shape (C, 3)
    axes : array, shape (C, O, 3)
        Unit vectors. On a surface the first is the normal.
    sizes : array of int, shape (C,)
        Only places of one size are twins.
    weights : array, shape (C,)
        Their prior odds against an artefact. At the default sparsity they sum to one.
    """

    gain: np.ndarray
    positions: np.ndarray
    axes: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray


class Family(NamedTuple):
    """Hypotheses of one kind, or a sample of them. Each is a = τ G q + e, with q ~ N(0, I)."""

    gain: np.ndarray  # G, shape (O, H, N)
    log_prior: np.ndarray
    numbers: np.ndarray  # in the whole family
    chances: np.ndarray  # with which each was drawn

    @classmethod
    def whole(cls, gain: np.ndarray, prior: np.ndarray) -> "Family":
        gain = np.ascontiguousarray(gain, np.float32)
        return cls(gain, np.log(prior.clip(1e-300)), np.arange(len(prior)), np.ones(len(prior)))

    def sample(self, scores: np.ndarray, n_sure: int) -> "Family":
        """Draw each with a chance inverse to the rank of its score in the whole family."""
        order, ranks = np.argsort(-scores - np.log(self.chances)), np.empty(len(scores))
        ranks[order] = np.cumsum(1 / self.chances[order])
        return self.thinned(np.minimum(n_sure / ranks, self.chances))

    def around(self, centres: np.ndarray, positions: np.ndarray, chance: float) -> "Family":
        """Keep all members near the members `centres`, and draw the others with `chance`."""
        near = cdist(positions[centres], positions, "sqeuclidean").min(0, initial=np.inf) < LENGTH_MM**2
        return self.thinned(np.where(near, 1.0, chance))

    def thinned(self, chances: np.ndarray) -> "Family":
        """Lower the members' chances, and raise the prior of those left to stand for the rest."""
        drawn = np.flatnonzero(self.numbers * golden % 1 < chances)  # evenly spread, and always the same
        log_prior = self.log_prior + np.log(self.chances / chances)
        return Family(self.gain.take(drawn, 1), log_prior[drawn], self.numbers[drawn], chances[drawn])

    def explained(self, whitener: np.ndarray, white: np.ndarray) -> np.ndarray:
        """Return how much of the misfit each explains, and what it adds to the log determinant."""
        n_axes, count, _ = self.gain.shape
        filters = np.vstack([whitener, white @ whitener], dtype=np.float32)
        gram, match = np.zeros((n_axes, n_axes, count), np.float32), np.empty((n_axes, count), np.float32)
        for start in range(0, count, _BLOCK):
            block = slice(start, start + _BLOCK)
            seen = filters @ self.gain[:, block].mT
            match[:, block] = seen[:, -1]
            for i in range(n_axes):
                np.einsum("nh,jnh->jh", seen[i, :-1], seen[i:, :-1], out=gram[i, i:, block])
        totals = np.zeros((2, count))
        for i in range(n_axes):  # Gaussian elimination on the upper triangles of I + GᵀV⁻¹G
            pivot = 1 + gram[i, i].clip(0)
            totals += match[i] ** 2 / pivot, np.log(pivot)
            row = gram[i, i + 1 :] / pivot
            gram[i + 1 :, i + 1 :] -= row[:, None] * gram[i, i + 1 :]
            match[i + 1 :] -= row * match[i]
        return totals

    def covariance(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the mean of G Gᵀ."""
        likely = np.flatnonzero(probabilities > 1e-6)
        gain = self.gain.take(likely, 1) * np.sqrt(probabilities[likely, None], dtype=np.float32)
        gain = gain.reshape(-1, gain.shape[2])
        return gain.T @ gain


class _Whitened(NamedTuple):
    """A measured map, in the units of its noise and error."""

    white: np.ndarray
    whitener: np.ndarray  # times τ
    log_volume: float
    dof: float

    @classmethod
    def of(cls, measured: np.ndarray, covariance: np.ndarray, size: float, dof: float) -> "_Whitened":
        whitener = whitener_of(covariance)
        return cls(whitener @ measured, size * whitener, -2 * np.log(whitener.diagonal()).sum(), dof)

    def scores(self, family: Family) -> np.ndarray:
        """Return each member's log prior and log likelihood, summed."""
        explained, growth = family.explained(self.whitener, self.white)
        return family.log_prior + self._log_likelihood((self.white @ self.white - explained).clip(0), growth)

    def score_of(self, covariance: np.ndarray) -> np.ndarray:
        """Return the log likelihood of the one hypothesis whose G Gᵀ this is, shape (1,)."""
        whitener = whitener_of(np.eye(len(self.white)) + self.whitener @ covariance @ self.whitener.T)
        rest = whitener @ self.white
        return self._log_likelihood(rest @ rest, -2 * np.log(whitener.diagonal()).sum(keepdims=True))

    def _log_likelihood(self, misfit: np.ndarray, growth: np.ndarray) -> np.ndarray:
        return log_student(misfit, self.log_volume + growth, len(self.white), self.dof)


Shortlist = tuple[Family, Family]
Among = Shortlist | Literal["all", "coarse"]


class Scan(NamedTuple):
    """The posterior over hypotheses for one map."""

    log_evidence: float
    single: np.ndarray  # the probability of each place alone
    paired: np.ndarray  # that of each pair
    artefacts: np.ndarray  # that of each artefact, in the order of `Artefacts.odds`
    covariance: np.ndarray  # of the map, under the hypotheses' priors weighed by these probabilities
    error: np.ndarray  # E, which is part of that
    shortlist: Shortlist  # of places and of pairs

    @property
    def cortical(self) -> float:
        """The probability that the map is no artefact."""
        return float(self.single.sum() + self.paired.sum())

    @property
    def n_patches(self) -> float:
        """How many patches are expected to make the map."""
        return float(self.single.sum() + 2 * self.paired.sum())


class Hypotheses:
    """All explanations of one map.

    Attributes
    ----------
    gain : array, shape (N, O, C)
        The places' gain times `scales`, with a mean power of one in each direction.
    scales : array, shape (C,)
        The depth weights.
    left, right : array of int, shape (P,)
        The places of each pair.
    head : HeadError
    artefacts : Artefacts
    pair_odds : float
        Added to the log prior of every pair.
    """

    def __init__(self, places: Places, head: HeadError, artefacts: Artefacts, depth: float = 1.0) -> None:
        self.head, self.artefacts, self.pair_odds = head, artefacts, 0.0
        gain = places.gain.transpose(1, 2, 0)
        power = np.einsum("ocn,ocn->c", gain, gain).astype(float) / gain.shape[2]
        power += 1e-12 * power.max()
        self.scales = power ** (-depth / 2) / np.sqrt(np.mean(power ** (1 - depth)))
        gain = gain * self.scales.astype(np.float32)[:, None]

        mirror = np.array([-1, 1, 1])
        features = np.c_[places.positions, _NORMAL_MM * places.axes[:, 0], 1e3 * places.sizes]
        # Twins lie a patch's radius from the midline at least, and as far from the mirror image at most.
        left = np.flatnonzero(places.positions[:, 0] < -LENGTH_MM)
        right = KDTree(features, 32, balanced_tree=False).query(features[left] * np.r_[mirror, mirror, 1])[1]
        near = np.linalg.norm(places.positions[right] - places.positions[left] * mirror, axis=1) < LENGTH_MM
        self.left, self.right = left[near], right[near]
        # The right twin's moment is partly the mirror image of the left one's, and partly its own.
        self._joint = MIRROR_CORRELATION * places.axes[self.left] @ (places.axes[self.right] * mirror).mT
        twins, joint = gain[:, self.right], self._joint.astype(np.float32)
        shared = gain[:, self.left] + (joint @ twins.swapaxes(0, 1)).swapaxes(0, 1)
        both = np.r_[shared, np.sqrt(1 - (joint**2).sum(1)).T[:, :, None] * twins] / 2**0.5

        pairs = np.sqrt(places.weights[self.left] * places.weights[self.right])
        share = MIRRORED * bool(pairs.any())
        self._places = Family.whole(gain, (1 - share) * places.weights)
        self._pairs = Family.whole(both, share * places.weights.sum() * pairs / max(pairs.sum(), 1e-300))
        self._channels = Family.whole(artefacts.channels[None], np.ones(len(artefacts.channels)))
        self.gain = self._places.gain.transpose(2, 0, 1)
        self._positions = np.ascontiguousarray(places.positions), places.positions[self.left]
        self._chance = min(_COARSE_PLACES / len(power), 1.0)
        self._coarse = tuple(
            each.thinned(each.chances * self._chance) for each in (self._places, self._pairs)
        )

    def twin_moments(self, pairs: np.ndarray) -> np.ndarray:
        """Return the root of Q_h for some pairs, shape (n, 2 O, 2 O): the left twin's moment comes first."""
        joint = self._joint[pairs]
        identity = np.broadcast_to(np.eye(joint.shape[1]), joint.shape)
        own = identity * np.sqrt(1 - (joint**2).sum(1, keepdims=True))
        return np.block([[identity, 0 * identity], [joint.mT, own]]) / 2**0.5

    def covering(self, scan: Scan, other: Scan) -> float:
        """Return the probability that `other` has a patch at about each place of `scan`'s likeliest kind."""
        positions, pair = self._positions[0], scan.paired.sum() > scan.single.sum()
        own = (
            [side[scan.paired.argmax()] for side in (self.left, self.right)]
            if pair
            else [scan.single.argmax()]
        )
        near = cdist(positions[own], positions) < SAME_SOURCE_MM
        return float(np.min(near @ other.single + (near[:, self.left] | near[:, self.right]) @ other.paired))

    def unpaired(self) -> "Hypotheses":
        """Return a copy in which no pair is possible."""
        alone = copy(self)
        alone.pair_odds = -np.inf
        return alone

    def scan(
        self,
        measured: np.ndarray,
        noise: np.ndarray,
        size: float,
        error: np.ndarray,
        dof: float,
        odds: np.ndarray,
        among: Among = "all",
    ) -> Scan:
        """Weigh the hypotheses for a map of shape (N,), with V = `noise`, τ = `size` and E = `error`.

        `odds` are the artefacts' prior ones. A coarse sample or an earlier scan's shortlist stands for all
        places, as long as it holds the likeliest.
        """
        plain = size**2 * self.head.rest  # no other skull makes an artefact fit better
        cortex, outside = (_Whitened.of(measured, noise + each, size, dof) for each in (error, plain))
        fields = zip(self.artefacts.fields, odds[len(self._channels.numbers) :], strict=True)
        fits = [outside.score_of(field) if prior else [-np.inf] for field, prior in fields]
        artefacts = np.concatenate([outside.scores(self._channels), *fits]) + np.log(odds + 1e-300)

        whole = self._places, self._pairs
        families = {"all": whole, "coarse": self._coarse}[among] if isinstance(among, str) else among
        while True:
            scores = [cortex.scores(family) for family in families]
            joined = np.concatenate([scores[0], scores[1] + self.pair_odds, artefacts])
            weights = np.exp(joined - joined.max())
            counts = [len(family.numbers) for family in (*families, self._channels)]
            *shares, others = np.split(weights / weights.sum(), np.cumsum(counts))
            parts = list(zip((*families, self._channels), shares, strict=True))
            if not any((share * (1 - family.chances) > _STALE).any() for family, share in parts):
                break
            families = self._closer(shares) if families is self._coarse else whole
        single, paired = np.zeros(self.gain.shape[2]), np.zeros(len(self.left))
        single[families[0].numbers], paired[families[1].numbers] = shares[:2]
        if isinstance(among, str) or families is whole:
            among = families[0].sample(scores[0], _SURE_PLACES), families[1].sample(scores[1], _SURE_PAIRS)
            for index, short in enumerate(among):
                rows = np.searchsorted(families[index].numbers, short.numbers)
                parts[index] = short, shares[index][rows] * families[index].chances[rows] / short.chances
        covariance = np.tensordot(others, self.artefacts.fields, 1)
        covariance += sum(family.covariance(share) for family, share in parts)
        log_evidence = float(joined.max() + np.log(weights.sum()))
        error = plain + (single.sum() + paired.sum()) * (error - plain)
        covariance = size**2 * covariance + error
        return Scan(log_evidence, single, paired, np.r_[shares[2], others], covariance, error, among)

    def _closer(self, shares: list[np.ndarray]) -> Shortlist:
        """Add to the coarse sample all places and pairs near those of it that have the largest `shares`."""
        least = np.sort(np.concatenate(shares[:2]))[-_CLOSER:][0]
        places, pairs = (
            whole.around(coarse.numbers[share >= max(least, 1e-30)], positions, self._chance)
            for whole, coarse, share, positions in zip(
                (self._places, self._pairs), self._coarse, shares, self._positions, strict=False
            )
        )
        return places, pairs


def log_student(
    misfit: np.ndarray | float, log_determinant: np.ndarray | float, n_dimensions: int, dof: float
) -> np.ndarray:
    """Return the log density of Student's t at a squared Mahalanobis distance, times (2π)^(n / 2)."""
    constant = gammaln((dof + n_dimensions) / 2) - gammaln(dof / 2) - n_dimensions / 2 * np.log(dof / 2)
    return constant - 0.5 * log_determinant - (dof + n_dimensions) / 2 * np.log1p(misfit / dof)


def matrix_power(covariance: np.ndarray, exponent: float = 1.0) -> np.ndarray:
    """Raise a covariance's eigenvalues to a power, and scale them to a mean of one."""
    values, vectors = np.linalg.eigh(covariance)
    values = (values / values[-1]).clip(0) ** exponent
    return vectors * (values / values.mean()) @ vectors.T
