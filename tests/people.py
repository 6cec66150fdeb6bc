"""Groups of simulated people, in the noise of `ongoing`."""

from functools import cache

import numpy as np

from eeg_stss.api.localize import summarize_person
from eeg_stss.head.morph import fsaverage_anatomy
from eeg_stss.inverse.group.model import fit_group
from eeg_stss.inverse.request import Options
from tests import ongoing
from tests.caps import SOURCE_MM

WINDOW = {"tmin": 0.08, "tmax": 0.22}


def person(seed, size=3.0, centre=SOURCE_MM):
    return ongoing.average(seed, (size * ongoing.patch_map(centre), ongoing.bump()))


@cache
def summary(seed, size=3.0):
    return summarize_person(person(seed, size), None, None, None, Options(**WINDOW))


def generators(sizes, groups=None, first_seed=0):
    people = [summary(first_seed + seed, size) for seed, size in enumerate(sizes)]
    names = [str(number) for number in range(len(people))]
    return fit_group(people, names, groups or [""] * len(people)).findings.generators


def error_mm(generator):
    return np.linalg.norm(fsaverage_anatomy().positions[generator.row] - SOURCE_MM)
