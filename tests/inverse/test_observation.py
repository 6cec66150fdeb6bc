"""Which of an average's leading time courses are plainly evoked."""

from types import SimpleNamespace

import numpy as np
from scipy.fft import dct

from eeg_stss.inverse.observation import Average, Segment
from eeg_stss.inverse.search.courses import Courses
from tests.caps import SFREQ, SOURCE_MM
from tests.ongoing import TIMES, average, bump, patch_map

COUNT = 36  # cosines, up to the noise's low-pass filter
SEGMENT = Segment.around(slice(20, 51), TIMES < 0, TIMES, SFREQ)
COURSES = Courses(TIMES, SFREQ, COUNT, SEGMENT.active, 0.1, np.ones(COUNT))


def evoked_courses(evoked):
    coefficients = dct(1e6 * evoked.data, norm="ortho").T[:COUNT]
    observed = SimpleNamespace(segment=SEGMENT, coefficients=coefficients, courses=COURSES)
    return COURSES.waveform(Average.evoked_courses(observed))


def test_ongoing_activity_is_seldom_taken_for_a_response():
    assert sum(len(evoked_courses(average(seed))) for seed in range(200)) <= 12  # of 600 courses, at 1 %


def test_a_clear_response_is_evoked_with_its_own_time_course():
    course = 8 * (bump(0.1, 0.04) - bump(0.19, 0.06))
    for seed in range(5):
        first = evoked_courses(average(seed, (patch_map(SOURCE_MM), course)))[0]
        assert abs(np.corrcoef(first, course)[0, 1]) > 0.95
