"""The odds that a component exists: against noise that is stronger than modelled, and among the others."""

from dataclasses import replace
from functools import reduce
from math import log, log1p

import numpy as np
from scipy.special import expit

from ...prior import RATE_SHAPE
from .evidence import SIZE_COST, Component, Components, Evidence
from .maps import log_student


def weighed(model: Evidence, component: Component, loss: float, taken: float = 0.0) -> Component:
    """Give a component its odds against its best rival.

    `loss` is that against the others, refitted, which have its source too with the probability `taken`.
    """
    if taken > 0:
        loss = float(np.logaddexp(loss, log(taken))) - log(max(1 - taken, 1e-300))
    factor = model.noise.uncut(component.course.mean, _spatial_filter(component), model.courses.n_times)
    wary = model.in_more_noise(component, max(factor, 1.0))
    odds = np.array([against_noise(model, wary), _against_one_direction(model, component)])
    return replace(component, log_odds=min(loss, -float(np.logaddexp.reduce(-odds))))


def taken_over(model: Evidence, component: Component, rest: Components, rival: Components) -> float:
    """Return the probability that the `rival`, which is the `rest` refitted, still has a component's source.

    A weaker neighbour may move into its place, or a stronger one may gain a twin there. Then it is the
    neighbour, or the twin's own time course, that is in doubt, and not this source.
    """
    strength, taken = against_noise(model, component), 0.0
    for m in model.overlapping(component, rest):
        before, after = rest[m], rival[m].scan
        free = after.n_patches - before.scan.n_patches * (against_noise(model, before) > strength)
        taken = max(taken, min(free, model.hypotheses.covering(component.scan, after)))
    return taken * component.scan.cortical


def in_company(model: Evidence, components: Components) -> Components:
    """Weigh each component by what the others say of how rich in generators this response is.

    The rate of the Poisson process has a gamma prior of shape a. Where λ generators are expected and M others
    exist, the odds of one more are (a + M) / (a + λ) times those at the mean rate. Artefacts keep theirs.
    """
    expected = model.visible * np.exp(model.courses.log_prior).sum()
    factors = (RATE_SHAPE + np.arange(len(components))) / (RATE_SHAPE + expected)
    chances, found = [each.scan.cortical * expit(each.log_odds) for each in components], []
    for m, each in enumerate(components):
        counts = reduce(np.convolve, ([1 - p, p] for p in np.delete(chances, m)), np.ones(1))
        factor = np.average(factors, weights=counts * np.cumprod(factors) / factors)
        found.append(replace(each, log_odds=each.log_odds + log1p(each.scan.cortical * (factor - 1))))
    return found


def against_noise(model: Evidence, component: Component) -> float:
    """Return the log odds against noise whose overall scale, at this time course, is uncertain."""
    misfit = component.measured @ np.linalg.solve(component.noise, component.measured)
    volume = np.linalg.slogdet(component.noise)[1]
    return (
        component.log_weight
        + component.detail
        - float(log_student(misfit, volume, len(component.noise), model.dof.scale))
    )


def _against_one_direction(model: Evidence, component: Component) -> float:
    """Return the log odds against ongoing activity with this very map, which the noise understates.

    Any of the N directions may be such a one. Its variance is known from as many samples as the course
    fits into the segment, in each trial. In an average these are few for a drift or a long burst of alpha.
    """
    spatial_filter = _spatial_filter(component)
    variance = max(spatial_filter @ component.noise @ spatial_filter, 1e-300)
    score = (spatial_filter @ component.measured) ** 2 / variance
    power = model.courses.waveform(component.course.mean) ** 2 + 1e-100
    fits = np.mean(power**2) / np.mean(power) ** 2
    dof = model.dof.direction * (1 + fits * model.noise.n_samples.max())
    event = -0.5 * (np.log1p(score) - 1) - SIZE_COST - component.course.divergence
    return float(event + component.detail - log_student(score, 0.0, 1, dof) - np.log(len(spatial_filter)))


def _spatial_filter(component: Component) -> np.ndarray:
    """Return the weights under which the component's map stands out most from the noise."""
    prior, noise = component.scan.covariance, component.noise
    return np.linalg.solve(noise, prior @ np.linalg.solve(prior + noise, component.measured))
