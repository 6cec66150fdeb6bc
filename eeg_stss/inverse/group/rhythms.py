"""The rhythms of a population: one person's inference, with people in the place of blocks of trials.

People's ongoing power differs far more than its change does. So each one's cross-spectra C and R, on the
common cap, are carried from their own mean P to that of all, P̄, by T = (P̄ P⁻¹)^½:

    own, reference = P̄ ± T (C − R) Tᵀ / 2

T is blind to which of the two is which, so their signs may be flipped. Two groups differ in `own`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.special import stdtrit

from ...head.sites import cap_at, info_at, on_scalp, scales_at
from ...result.patches import Interval, interval
from ...result.population import FEWEST_PERMUTATIONS, GroupGenerator
from ...result.rhythm import MAY_FALL, REST, Change, Rhythm, Spectrum, decibels
from ..dice import dice
from ..episode import Episode
from ..permutations import Permutations
from ..rhythm.artefacts import broadband, less_artefacts
from ..rhythm.components import Oscillation, find_oscillations, others_than
from ..rhythm.course import constant_course, during, infer_course, slower
from ..rhythm.cross_spectra import BACKGROUND_DB, RIDGE, CrossSpectra
from ..rhythm.score import PowerScore
from ..search.generators import LEAST_PROBABILITY, Located, locate
from .cohort import common_cap, shared_window
from .population import distinct, mean_geometry, place_field, warranted
from .prevalence import infer_prevalence
from .summary import RhythmSummary

_FAINT = 10 * RIDGE  # of the mean power: directions with less are not scaled up to the others'


class RhythmPopulation:
    """n people, who are asked one question. Their `weights` sum to 1 in each group, or to -1 in a second."""

    def __init__(self, people: Sequence[RhythmSummary], names: Sequence[str], sides: np.ndarray) -> None:
        _check_alike(people, names)
        self.people, self.sides, self.rhythm = people, sides, people[0].rhythm
        self.weights = sides / np.array([np.sum(sides == side) for side in sides])
        self.sites, self._to_caps = common_cap(people, names)
        gains = np.array([to_cap @ each.gain for to_cap, each in zip(self._to_caps, people, strict=True)])
        self._design = slower(people[0].options.design(None), people[0].options.prior)
        self.geometry = mean_geometry(self.sites, gains, self.weights, self._design)
        slowest = max(people, key=lambda each: each.step)
        start, stop = shared_window([each.times for each in people], names)
        self.times = slowest.times[(slowest.times >= start - 1e-6) & (slowest.times <= stop + 1e-6)]
        self.times, self.step = self.times if len(self.times) else np.array([start]), slowest.step
        self._falls = self.rhythm.question in MAY_FALL or bool((sides < 0).any())
        self._carriers, self.spectra = self._carried()

    def _carried(self) -> tuple[list[np.ndarray], CrossSpectra]:
        """Return the matrix that takes each person's data to the common ones, and the people as blocks."""
        pattern = self.geometry.hypotheses.head.pattern
        maps = [self.geometry.channels.T @ to_cap for to_cap in self._to_caps]
        pairs = np.array([m @ each.blocks.means() @ m.T for m, each in zip(maps, self.people, strict=True)])
        sizes = pairs.trace(0, 2, 3).mean(1) / len(pattern)
        pairs /= sizes[:, None, None, None]
        means = pairs.mean(1) + _FAINT * pattern
        centre, carriers, changes = means.mean(0), [], []
        for own, mean, (first, second), size in zip(maps, means, pairs, sizes, strict=True):
            ratios, filters = eigh(mean, centre)
            carrier = centre @ filters / np.sqrt(ratios) @ filters.T
            carriers.append(carrier @ own / np.sqrt(size))
            changes.append(carrier @ (first - second) @ carrier.T / 2)
        return carriers, CrossSpectra(
            own=centre + changes,
            reference=None if (self.sides < 0).any() else centre - changes,
            sides=self.sides,
            sizes=np.ones(len(maps)),
            margin=10 ** (BACKGROUND_DB / 10) if self.rhythm.question == REST else 1.0,
            ridge=RIDGE * pattern,
            ordered=False,
        )

    @cached_property
    def permutations(self) -> Permutations:
        pattern = self.geometry.hypotheses.head.pattern
        return Permutations(
            self.geometry, lambda gain: PowerScore(self.spectra, pattern, gain, falls=self._falls)
        )

    @cached_property
    def oscillations(self) -> list[Oscillation]:
        found = find_oscillations(self.spectra, self.geometry, falls=self._falls)
        return less_artefacts(found, self._broadband, self.geometry, list(cap_at(self.sites)))

    @cached_property
    def located(self) -> list[Located]:
        """With `GroupGenerator`s, the clearest first, and the probability that their p-value warrants."""
        found = [each for oscillation in self.oscillations for each in self._located(oscillation)]
        return sorted(distinct(found, len(self.times)), key=lambda each: -each.generator.rank)

    def field(self) -> np.ndarray:
        return place_field(self.located, self.geometry)

    def at_scalp(self) -> tuple[Rhythm, np.ndarray]:
        """Return the people's geometric mean on the common cap, and each one's change there in dB."""
        to_sites = [to_cap / scales_at(self.sites)[:, None] for to_cap in self._to_caps]
        pairs = zip(to_sites, self.people, strict=True)
        powers = np.array([x.unit**2 * x.bands.power(x.bands.through(x.by_frequency, to)) for to, x in pairs])
        frequencies, spectra = self._spectra(to_sites)
        scalp = {
            "spectra": spectra,
            "powers": self._mean(powers),
            "info": info_at(cap_at(self.sites), 1.0).to_json_dict(),
        }
        return replace(self.rhythm, frequencies=frequencies, **scalp), decibels(*powers.swapaxes(0, 1))

    def _located(self, oscillation: Oscillation) -> Iterator[Located]:
        """Read each person through a filter that was learned from others."""
        found = [
            each
            for component, scalp_map in zip(oscillation.components, oscillation.maps, strict=True)
            for each in locate(component, scalp_map, self.geometry)
            if each.generator.probability >= LEAST_PROBABILITY
        ]
        if not found:
            return
        filters, count = self._filters(oscillation), len(self.permutations.maxima)
        episode, course = self._in_time(filters, oscillation.sign)
        clear, own = np.array(
            [
                [each.change_in_db(each.powers(w[:, None])[..., 0]) for each in (x.blocks, x.recorded)]
                for x, w in zip(self.people, filters, strict=True)
            ]
        ).swapaxes(0, 1)
        errors = np.ptp(clear, axis=1) / 3.29  # from a 90 % interval
        prevalences, active = self._prevalence(clear[:, 0], errors)
        scalp = self.geometry.channels @ oscillation.pattern
        passed = [w @ np.linalg.pinv(to) @ scalp for w, to in zip(filters, self._to_caps, strict=True)]
        eeg = on_scalp(self.sites)
        size = scalp[eeg].std() if eeg.any() else np.sqrt(np.mean((scalp / scales_at(self.sites)) ** 2))
        typical = [w[None] * size / abs(gain) for w, gain in zip(filters, passed, strict=True)]
        frequencies, spectra = self._spectra(typical)  # as the source reaches a typical channel
        change = Change(
            db=self._interval(own[:, 0]),
            rises=oscillation.sign > 0,
            clarity=oscillation.clarity,
            spectrum=Spectrum.of(frequencies, *spectra[:, 0]),
            course_db=tuple(course.tolist()),
        )
        for each in found:
            others = others_than(oscillation, self.oscillations)
            p_value = self.permutations.p_value(each.position, oscillation.sign, others)
            generator = replace(
                during(each.generator, episode),
                probability=min(each.generator.probability, warranted(p_value, count)),
                p_value=p_value if count >= FEWEST_PERMUTATIONS else None,
                change=change,
            )
            described = GroupGenerator(
                **vars(generator),
                prevalences=prevalences,
                onset=interval(self.times[episode.first]),
                offset=interval(self.times[episode.last]),
                course=tuple((episode.mean / episode.mean.max()).tolist()),
                active=tuple(active.round(4).tolist()),
                changes_db=tuple(own[:, 0].tolist()),
            )
            yield replace(each, generator=described)

    def _filters(self, oscillation: Oscillation) -> list[np.ndarray]:
        return [own @ carrier for own, carrier in zip(oscillation.held_out, self._carriers, strict=True)]

    def _in_time(self, filters: Sequence[np.ndarray], sign: int) -> tuple[Episode, np.ndarray]:
        """Return when the mean change in dB is there, and that change."""
        if not self.rhythm.timed:
            return constant_course(), np.zeros(0)
        pairs = zip(self.people, filters, strict=True)
        clear, recorded = np.array(
            [
                [np.interp(self.times, x.times, decibels(*each @ w @ w)) for each in x.by_time]
                for x, w in pairs
            ]
        ).swapaxes(0, 1)
        episode = infer_course(
            sign * self.weights @ clear, self._errors(clear), self.step, self._design, dice(0)
        )
        return episode, self.weights @ recorded

    def _errors(self, values: np.ndarray) -> np.ndarray:
        """Return each person's share in the error of the mean, or in that of the groups' difference."""
        same = self.sides[:, None] == self.sides
        counts = same.sum(1, keepdims=True)
        return (np.eye(len(same)) - same / counts) / np.sqrt(counts * (counts - 1).clip(1)) @ values

    def _interval(self, changes: np.ndarray) -> tuple[float, ...]:
        dof = max(np.unique(self.sides, return_counts=True)[1].min() - 1, 1)
        reach = stdtrit(dof, 0.95) * np.linalg.norm(self._errors(changes))
        return tuple((self.weights @ changes + [0, -reach, reach]).tolist())

    def _prevalence(self, changes: np.ndarray, errors: np.ndarray) -> tuple[tuple[Interval, ...], np.ndarray]:
        groups = [self.sides == side for side in (1, -1) if side in self.sides]
        mean, active, shares = max((changes[rows].mean() for rows in groups), key=abs), 0 * changes, []
        for rows in groups:
            share, active[rows] = infer_prevalence(
                changes[rows, None], errors[rows, None, None] ** 2, np.array([mean])
            )
            shares.append(share)
        return tuple(shares), active

    def _spectra(self, filters: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequencies that all have, and the `_mean` through each one's filters: (2, M, F)."""
        own = [each.bands.frequencies[each.bands.shown] for each in self.people]
        hertz = min(own, key=lambda each: (len(each), *each))
        hertz = hertz[np.all([(hertz > each[0] - 1e-6) & (hertz < each[-1] + 1e-6) for each in own], axis=0)]
        spectra = []
        for person, through in zip(self.people, filters, strict=True):
            weights = [
                np.interp(hertz, person.bands.frequencies, row) for row in np.eye(len(person.bands.shown))
            ]
            spectra.append(person.unit**2 * person.bands.through(person.by_frequency, through) @ weights)
        return hertz, self._mean(np.array(spectra))

    def _mean(self, pairs: np.ndarray) -> np.ndarray:
        """Return the geometric means of each one's power and reference, shape (n, 2, ...).

        If there is a second group, the reference is the power that the first would have with their change.
        """
        logs = np.log(pairs.clip(1e-300))
        own = np.tensordot(self.weights.clip(0), logs[:, 0], 1)
        return np.exp([own, own - np.tensordot(self.weights, logs[:, 0] - logs[:, 1], 1)])

    def _broadband(self, oscillation: Oscillation, mask: str) -> float:
        if not all(getattr(each.bands, mask).any() for each in self.people):
            return 0.0
        levels = []
        for person, own in zip(self.people, self._filters(oscillation), strict=True):
            power = person.by_frequency @ own @ own
            levels.append(
                [power[:, bins].mean(1) for bins in (person.bands.inside, getattr(person.bands, mask))]
            )
        inside, beyond = np.transpose(levels, (1, 2, 0))
        return broadband(inside, beyond, np.outer([1, -(self.rhythm.question != REST)], self.weights))


def _check_alike(people: Sequence[RhythmSummary], names: Sequence[str]) -> None:
    asked = [(*each.rhythm.band, each.rhythm.question, each.rhythm.timed) for each in people]
    for name, own in zip(names, asked, strict=True):
        if own != asked[0]:
            raise ValueError(
                f"The rhythms of {names[0]} and {name} answer different questions, or only one has trials. "
                "Give everyone the same band and comparison, and cut their recordings alike."
            )
