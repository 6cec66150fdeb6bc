"""Split a run's time into its phases, by wrapping the functions that do each. Use it on one thread."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from eeg_stss.api import localize
from eeg_stss.ep.lowrank import solver, sweep
from eeg_stss.inverse import inference, learning

PHASES = {
    "set-up": [(localize, "set_up"), (inference, "pose")],
    "generators and noise": [(inference, "search"), (inference, "filter_noise")],
    "f1": [(sweep, "likelihood")],
    "f2 and f3": [(sweep.Sweep, "_update")],
    "f4, mean": [(solver, "newton"), (solver, "Sweep")],
    "f4, variances": [(solver, "_smooth")],
    "acceleration": [(solver, "advance")],
    "learning": [(learning.Learning, "__call__")],
    "currents": [(inference, "to_currents")],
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
