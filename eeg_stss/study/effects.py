"""A contrast at each finding or region, within one person or across people."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._util.messages import warn
from ..inverse.conditions import DIFFERENCE_RISK
from ..prior import AVERAGE_DOF, MOMENT_DEVIATION
from ..result.filters import noise_through, through
from ..result.patches import Interval, Patch
from ..result.text import p_value_text, probability_text
from ..sensors.names import listing
from ..sensors.trials import MIN_FREE
from .contrast import Contrast, Model, Units, factors, model_of, names_only
from .measures import Measures, Study
from .statistics import Estimates, Family, from_noise, from_scatter

LEVEL = 0.05  # the p-value at which a difference is claimed
_TRIAL_SCATTER = 0.5  # of a source's amplitude from trial to trial, as a share, where no trials show it
_LARGEST_SHARE = 10.0  # beyond it, the amplitude that it is a share of is mostly noise
_USUAL_TRIALS = 30  # in an average that does not say


@dataclass(frozen=True, kw_only=True)
class Effect:
    """How one patch or region differs in a contrast.

    Attributes
    ----------
    name : str
        The patch's number and likeliest region, or the name of the region.
    patch : Patch | None
        None for a region.
    difference : Interval
        In amplitude, in A·m, with its 90 % interval. A positive one means that a patch is stronger on the
        contrast's first side. For a column of numbers it is the slope, in A·m for each unit of the column.
        At one person's patch the interval includes the doubt about how many A·m make a volt at the scalp.
    share : Interval | None
        A patch's difference over its `amplitude`. That doubt cancels here, so this is the sharper figure.
        None for a region, and for a patch that all but cancels in the average.
    amplitude : float
        That of the average of all conditions, in A·m, by which to judge the size of the difference.
    probability : float
        That the amplitude differs, if that was as likely as not beforehand.
    p_value : float
        How often noise alone gives so clear a difference in any of the patches or regions, in the amplitude
        or at any time of the time course.
    times : tuple of float | None
        The first and last time, in s, around which the time course differs with a corrected p ≤ 0.05. None if
        there is none. It does not test when the difference begins.
    per : tuple of str
        The columns of which the difference is a slope. It is empty for a plain difference.
    """

    name: str
    patch: Patch | None = field(repr=False)
    difference: Interval
    share: Interval | None
    amplitude: float
    probability: float
    p_value: float
    times: tuple[float, float] | None
    per: tuple[str, ...] = ()

    def __str__(self) -> str:
        p, percent, when = p_value_text(self.p_value), percent_text(self), times_text(self)
        size = f"{percent} of the mean, " * bool(percent) + difference_text(self, " nA·m")
        facts = [
            f"{self.name}: {size}" + f" for each unit of {' and of '.join(self.per)}" * bool(self.per),
            f"probability {probability_text(self.probability)}, p {p if p[0] in '<>' else f'= {p}'}",
            f"differs at {when}" * bool(when),
        ]
        return "; ".join(filter(None, facts))


def difference_text(effect: Effect, unit: str = "") -> str:
    median, low, high = (_rounded(1e9 * value, 3) for value in effect.difference)
    return f"{median}{unit} ({low} to {high})"


def percent_text(effect: Effect) -> str:
    if effect.share is None:
        return ""
    median, low, high = (_rounded(100 * value, 2) for value in effect.share)
    return f"{median}% ({low} to {high})"


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, sign=True, trim="-")


def times_text(effect: Effect) -> str:
    ends = dict.fromkeys(str(round(1e3 * time)) for time in effect.times or ())
    return " to ".join(ends) + " ms" * bool(ends)


def effects_of(study: Study, contrast: Contrast | None, adjust: str | Sequence[str] = ()) -> list[Effect]:
    """Test a contrast at the regions, or else at the patches. None is the mean against zero."""
    adjust = [adjust] if isinstance(adjust, str) else list(adjust)
    chosen, of_regions = study.chosen, study.has_regions
    if study.covariates is None:
        models, between = [(study.people[0], model_of(contrast, study.people[0].units, adjust))], None
        if missing := len(models[0][1].missing):
            warn(f"The contrast {contrast!r} leaves out the trials that lack a value: {missing}.")
    else:
        models, between = _across_people(study, contrast, adjust)
    if not of_regions and not (
        models[0][1].is_difference or (between and between.is_difference and not study.compared)
    ):
        raise ValueError(
            f"The patches were chosen by the response that {contrast or 'the mean'!r} would test, so that "
            "would be circular. Read their own p-values, test a difference such as 'a - b', or give regions "
            "that you chose beforehand."
        )
    if not chosen.any():
        return []

    first, values, amplitudes, leaks = study.people[0], [], [], []
    model = models[0][1]
    for person, _ in models:
        responses, filters = person.readout.responses, person.filters(chosen)
        values.append(each := through(filters, responses.data))
        amplitudes.append(np.average(each, 0, responses.counts))
        leaks.append(person.leak(filters))
    sums = [each for each in first.sums if chosen[each[0]]]
    family = _family(first, chosen, np.array([number for number, _, _ in sums]), np.mean(leaks, axis=0))
    if between is not None:
        own = [each.weights @ value[each.rows] for (_, each), value in zip(models, values, strict=True)]
        estimates, step = from_scatter(np.array(own), between, family), model.step * between.step
    elif first.units.repeated and len(model.rows) - model.basis.shape[1] >= MIN_FREE:
        estimates, step = from_scatter(values[0], model, family), model.step
    else:
        estimates, step = _from_averages(first, filters, model, family, sums), model.step

    effects = []
    # Seeking the sources that only a difference shows has spent a part of the risk of a false claim.
    own_patches = between is None and not of_regions
    sought = own_patches and len(study.conditions) > 1
    corrected = (estimates.p_values / (1 - sought * DIFFERENCE_RISK / LEVEL)).clip(max=1)
    for number in np.flatnonzero(chosen).tolist():
        target, amplitude = first.targets[number], float(np.mean(amplitudes, axis=0)[number])
        p_values = corrected[len(chosen) :][[each[0] == number for each in sums]]
        centres = np.array([centre for owner, centre, _ in sums if owner == number])[p_values <= LEVEL]
        measured = estimates.interval(number)
        has_share = target.patch is not None and abs(measured.median) * step < _LARGEST_SHARE * amplitude
        effects.append(
            Effect(
                name=target.name,
                patch=target.patch,
                difference=estimates.scaled_interval(number, MOMENT_DEVIATION) if own_patches else measured,
                share=Interval(*(value / amplitude for value in measured)) if has_share else None,
                amplitude=amplitude,
                probability=estimates.probability(number, amplitude / step),
                p_value=float(p_values.min(initial=corrected[number])),
                times=(float(centres.min()), float(centres.max())) if len(centres) else None,
                per=tuple(each.predictor for each in (model, between) if each and each.predictor),
            )
        )
    return effects


def _family(person: Measures, chosen: np.ndarray, owners: np.ndarray, leak: np.ndarray) -> Family:
    """Half of a target's risk goes to its amplitude, and half to its time course. Only patches leak."""
    everyone = np.r_[np.arange(len(chosen)), owners]
    strangers = np.array(
        [
            [bool(n := other.number) and n not in each.passes for other in person.targets]
            for each in person.targets
        ]
    )
    return Family(
        np.r_[np.where(chosen, 0, -np.inf), -np.log(np.bincount(owners)[owners])],
        np.pad(leak * strangers[everyone], ((0, 0), (0, len(owners)))),
    )


def _from_averages(
    person: Measures, filters: np.ndarray, model: Model, family: Family, sums: list[tuple[int, float, float]]
) -> Estimates:
    """The noise was learned from the mean. Each target's is rescaled to what the contrast shows there."""
    readout, responses = person.readout, person.readout.responses
    wave, noise = np.tensordot(model.weights, responses.data[model.rows], 1), readout.noise
    louder = responses.counts.sum() * model.weights**2 @ (1 / responses.counts[model.rows])
    scales, used = [], noise.informative
    for target in person.targets:
        weights = target.course_filter
        variances = (
            louder * noise.level * np.vecdot(np.matvec(noise.covariances[noise.band], weights), weights)
        )
        wave_of = readout.waveform(target.wave)
        changes = readout.cosines(np.array([wave_of, np.gradient(wave_of)]))  # of its size, and its latency
        seen, own = (
            (np.vecdot(weights, wave) / np.sqrt(variances))[used],
            (changes / np.sqrt(variances))[:, used],
        )
        rest = seen - own.T @ np.linalg.lstsq(own.T, seen)[0]
        scales.append(np.sqrt((len(own) + rest @ rest) / max(len(seen), len(own))))
    scaled = filters * np.array(scales)[[*range(len(scales)), *(each[0] for each in sums)], None, None]
    dof = float(min(AVERAGE_DOF.scale, used.sum()))
    covariance = louder * noise_through(scaled, noise)
    if patches := [target for target in person.targets if target.patch]:
        # Nor does an average show how a source varies from trial to trial.
        counts = np.where(
            responses.counts > 1, responses.counts, 1 if person.units.repeated else _USUAL_TRIALS
        )
        sizes = person.amplitudes(np.average(responses.data, 0, responses.counts)[None])[0, : len(patches)]
        seen = (
            through(filters, np.array([np.outer(each.wave, each.map) for each in patches])) * sizes[:, None]
        )
        covariance += _TRIAL_SCATTER**2 * model.weights**2 @ (1 / counts[model.rows]) * seen.T @ seen
    return from_noise(through(filters, wave[None])[0], covariance, dof, family)


def _across_people(
    study: Study, contrast: Contrast | None, adjust: list[str]
) -> tuple[list[tuple[Measures, Model]], Model]:
    """Split a contrast into what each person's trials or averages give, and what is asked of the people."""
    assert study.covariates is not None
    people = Units([""] * len(study.people), study.covariates, True)
    within, between = contrast, None
    if isinstance(contrast, str) and not any(names_only(contrast, each.units) for each in study.people):
        parts = factors(contrast)
        between = " * ".join(part for part in parts if names_only(part, people)) or None
        within = " * ".join(part for part in parts if not names_only(part, people)) or None
    models, rows, errors = [], [], {}
    for row, person in enumerate(study.people):
        try:
            own = [name for name in adjust if name not in people.columns]
            models.append((person, model_of(within, person.units, own)))
            rows.append(row)
        except ValueError as error:
            errors[person.subject] = error
    if len(models) < 2:
        columns = f" For the people, {people.offer()}." * bool(people.columns)
        raise ValueError(f"{next(iter(errors.values()))}{columns}")
    kept = {name: [column[row] for row in rows] for name, column in people.columns.items()}
    model = model_of(between, Units([""] * len(rows), kept, True), [name for name in adjust if name in kept])
    if lacking := [*errors, *(models[row][0].subject for row in model.missing)]:
        warn(
            f"The contrast {contrast!r} leaves out those who lack a condition or a value: {listing(lacking)}."
        )
    return models, model
