"""Split a run's time into its phases, by wrapping the functions that do each. Use it on one thread."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from eeg_stss.api import localize
from eeg_stss.ep.lowrank import active_set, solver, sweep
from eeg_stss.inverse import inference, learning
from eeg_stss.inverse.search.geometry import Geometry
from eeg_stss.result.maps import SubjectMaps

PHASES = {
    "set-up": [(localize, "set_up"), (inference, "pose"), (Geometry, "of")],
    "generators and noise": [(inference, "search"), (inference, "filter_noise")],
    "f1": [(sweep, "likelihood"), (active_set.ActiveSet, "at_sensors")],
    "f2 and f3": [(sweep.Sweep, "_update")],
    "f4": [(sweep.Sweep, "__init__"), (solver._Rounds, "refresh"), (active_set.ActiveSet, "variances")],
    "steps": [(inference, "fit")],
    "learning": [(learning.Learning, "__call__")],
    "currents and patches": [(inference, "to_currents"), (SubjectMaps, "patches")],
}


@contextmanager
def phase_seconds() -> Iterator[Counter]:
    """Yield the seconds spent in each phase, less those in phases that it calls."""
    seconds: Counter = Counter()

    def timed(name: str, function: Callable) -> Callable:
        def wrapper(*arguments, **options):
            start, before = time.perf_counter(), seconds.total()
            value = function(*arguments, **options)
            own = time.perf_counter() - start - (seconds.total() - before)
            seconds[name] += own
            return value

        return wrapper

    with ExitStack() as stack:
        for name, places in PHASES.items():
            for owner, attribute in places:
                stack.enter_context(patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        yield seconds
