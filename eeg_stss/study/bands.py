"""Each condition's time courses with their 90 % intervals, across trials or people."""

from collections import defaultdict

import numpy as np

from ..prior import AVERAGE_DOF
from ..result.filters import noise_through
from ..sensors.trials import MIN_GROUP
from .measures import Measures, Study
from .statistics import half_width

Bands = dict[str, np.ndarray]  # by condition: the mean, low and high ends in A·m, shape (3, G, n_times)


def person_bands(person: Measures) -> Bands:
    """The trials' scatter gives the error. Without enough of them, the noise model does."""
    readout, responses, bands = person.readout, person.readout.responses, {}
    courses, noise = person.courses(responses.data), readout.noise
    filters = np.reshape([each.course_filter for each in person.targets], (-1, *responses.data.shape[1:]))
    variances = np.vecdot(np.matvec(noise.covariances[noise.band], filters), filters) * noise.level
    errors = np.sqrt(variances * noise.informative @ readout.measured(np.eye(len(noise.level))) ** 2)
    for name, weights in zip(responses.names, responses.averaging, strict=True):
        if len(own := courses[weights > 0]) >= MIN_GROUP:
            bands[name] = _scatter_band(own)
        else:
            louder = responses.counts.sum() * weights**2 @ (1 / responses.counts)
            bands[name] = _band(
                np.tensordot(weights, courses, 1), np.sqrt(louder) * errors, AVERAGE_DOF.scale
            )
    return bands


def fitted_bands(person: Measures, name: str) -> Bands:
    """Give the time course that the model has fitted to each patch the error of its amplitude."""
    bands = []
    for target in person.targets:
        assert target.patch
        course, moment = np.array(target.patch.course), target.size
        error = np.sqrt(noise_through(target.amplitude_filter[None], person.readout.noise).item())
        bands.append(_band(course, course * error / moment, AVERAGE_DOF.scale))
    return {name: np.reshape(bands, (-1, 3, len(person.times))).swapaxes(0, 1)}


def group_bands(study: Study, times: np.ndarray, name: str) -> Bands:
    """The people's scatter gives the error. A covariate that names two groups gives each its own line."""
    groups = [""] * len(study.people)
    for column in (study.covariates or {}).values():
        if len(set(column)) == 2 and all(isinstance(value, str) for value in column):
            groups = column
            break
    lines = defaultdict(list)
    for person, group in zip(study.people, groups, strict=True):
        responses = person.readout.responses
        onto = np.array([np.interp(times, person.times, row) for row in np.eye(len(person.times))])
        weights = responses.averaging if study.conditions else responses.pooling[None]
        courses = person.courses(np.tensordot(weights, responses.data, 1)) @ onto
        for condition, own in zip(responses.names if study.conditions else [""], courses, strict=True):
            lines[", ".join(filter(None, [condition, group])) or name].append(own)
    return {line: _scatter_band(np.array(own)) for line, own in sorted(lines.items()) if len(own) > 1}


def _scatter_band(courses: np.ndarray) -> np.ndarray:
    return _band(courses.mean(0), courses.std(0, ddof=1) / np.sqrt(len(courses)), len(courses) - 1)


def _band(mean: np.ndarray, errors: np.ndarray, dof: float) -> np.ndarray:
    return mean + np.multiply.outer([0, -1, 1], half_width(errors, dof))
