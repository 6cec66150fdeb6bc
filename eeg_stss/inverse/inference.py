"""Run EP on one response, and put the posterior into a `Result`."""

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy
from mne.utils import logger

from .. import __version__
from .._util.cache import fingerprint
from .._util.messages import record_warnings, warn
from .._util.threads import frame_threads
from ..ep.lowrank.solver import Settings, fit
from ..result.maps import SubjectMaps
from .currents import to_currents
from .learning import Learning
from .posing import pose
from .problem import Problem
from .sampler import JointSupport
from .setup import Setup

SETTINGS = Settings()
_PROGRESS_SECONDS = 3.0


def infer(setup: Setup, data: np.ndarray, condition: str | None) -> SubjectMaps:
    """`data` are whole recordings of the channels in `setup`, shape (n_channels, n_times)."""
    evoked = setup.inputs.evoked
    sfreq, first = evoked.info["sfreq"], float(evoked.times[setup.window][0])
    with record_warnings() as warnings, frame_threads() as run:
        problem, filtered, generators, presence = pose(setup, data)
        learning = Learning(problem, setup.prior, SETTINGS.threshold)
        found = fit(problem.model(problem.start), SETTINGS, learning, run, _progress())
        if found.converged:
            logger.info(f"EP converged after {len(found.history)} sweeps")
        else:
            warn(
                f"EP did not converge in {len(found.history)} sweeps. The result is its closest, and "
                "its probabilities are less sure. Try a shorter window, or check the noise covariance."
            )
        currents = to_currents(found, problem, run).weighed(presence)

    def on_sources(values: np.ndarray) -> Any:
        return setup.anatomy.estimate(values, first, 1 / sfreq)

    def on_scalp(values: np.ndarray) -> mne.Evoked:
        basis = setup.inputs.subspace
        made = mne.EvokedArray(
            basis @ (basis.T @ values), evoked.info, 0, condition, evoked.nave, verbose="error"
        )
        return made.shift_time(first, relative=False)

    data = data[:, setup.window]
    return SubjectMaps(
        stc=on_sources(currents.mean),
        support=on_sources(currents.support),
        std=on_sources(currents.std),
        converged=found.converged,
        n_iter=len(found.history),
        log_evidence=found.log_evidence + problem.other_log_density(learning.prior),
        prior=learning.prior,
        predicted=on_scalp(currents.scalp),
        residual=on_scalp(data - currents.scalp),
        warnings=tuple(warnings),
        provenance=_provenance(setup, data, condition, problem),
        _moments=currents.vectors,
        _whitened_residual=problem.whitened(filtered - currents.scalp, learning.prior),
        _history=found.history,
        _anatomy=setup.anatomy,
        _generators=generators,
        _sampler=JointSupport(
            found.model.field,
            found.precision,
            SETTINGS.threshold,
            found.support,
            problem.frames.interpolation(),
            setup.sources.used,
            presence,
        ),
    )


def _progress() -> Callable[[int, float], None]:
    last = time.monotonic()

    def report(n_iter: int, mismatch: float) -> None:
        nonlocal last
        if time.monotonic() - last > _PROGRESS_SECONDS:
            last = time.monotonic()
            logger.info(f"    sweep {n_iter}: mismatch {mismatch:.2g}, converged below {SETTINGS.tol:g}")

    return report


def _provenance(setup: Setup, data: np.ndarray, condition: str | None, problem: Problem) -> dict[str, Any]:
    evoked, options = setup.inputs.evoked, setup.options
    times = evoked.times[setup.window]
    file = getattr(evoked, "filename", None)
    return {
        "inputs": {
            "condition": condition,
            "file": Path(file).name if file else None,
            "data_checksum": fingerprint(data),
            "n_channels": len(data),
            "rank": len(problem.sensing.whitener),
            "nave": float(evoked.nave),
            "sfreq": float(evoked.info["sfreq"]),
            "head": "template" if setup.inputs.on_template else "own forward",
            "n_sources": int(setup.sources.used.sum()),
            "noise": setup.noise_origin,
            "n_trials": None if setup.inputs.trials is None else len(setup.inputs.trials.groups),
        },
        "settings": {
            "tmin": round(float(times[0]), 7) + 0.0,
            "tmax": round(float(times[-1]), 7) + 0.0,
            "loose": setup.loose,
            "depth": float(options.depth or 0),
            "fixed": [name for name, value in vars(options.prior).items() if value is not None]
            if options.prior
            else [],
            "n_frames": problem.frames.n_frames,
            "n_bands": len(problem.bands),
            "tol": SETTINGS.tol,
            "max_iter": SETTINGS.max_iter,
        },
        "versions": {
            "eeg-stss": __version__,
            "mne": mne.__version__,
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "python": platform.python_version(),
        },
    }
