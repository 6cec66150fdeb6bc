"""``eeg-stss demo``."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from ..api.result import Result, read_result
from ..io.datasets import fetch, manifest
from ..pipeline.demos import DATASET_JOBS, SOURCES, simulated_job
from ..pipeline.folder import Folder
from ..result.findings import split
from . import console
from .run import run_job


def execute(arguments: Namespace) -> bool:
    out = arguments.out
    if arguments.dataset:
        outcomes = run_job(DATASET_JOBS[arguments.dataset](fetch(arguments.dataset)), out)
        console.say(f"The data: {manifest()[arguments.dataset].citation}")
    else:
        console.say("Simulating 80 trials on a 64-channel cap, with two patches of active cortex")
        with Folder(out).opened(alone=False):
            job, centres = simulated_job(out)
        outcomes = run_job(job, out)
        if not outcomes[0].error:
            _compare(out / outcomes[0].files["result"], centres)
    if any(outcome.error for outcome in outcomes):
        return False
    files = {kind: console.shown(out / name) for kind, name in outcomes[0].files.items()}
    if "report" in files:
        console.say(f"Open {files['report']} in a browser")
    console.say(f"For the 3D viewer, run: eeg-stss view {files['result']}")
    return True


def _compare(path: Path, centres: np.ndarray) -> None:
    result = read_result(path)
    assert isinstance(result, Result)
    findings, _ = split(result.patches())
    console.say("Against the truth")
    for source, centre in zip(SOURCES, centres, strict=True):
        place = ", ".join(str(round(x)) for x in centre)
        console.say(
            f"true patch: {1e3 * source.peak_s:.0f} ms, MNI ({place}) mm, radius {source.radius_mm:g} mm", 1
        )
        active = [x for x in findings if x.patch.onset.median <= source.peak_s <= x.patch.offset.median]
        if not active:
            console.say("no finding at that time", 2)
            continue
        match = min(active, key=lambda x: abs(x.patch.peak.time - source.peak_s))
        console.say(match, 2)
        console.say(
            f"distance from the centre: {np.linalg.norm(centre - match.patch.peak.position):.0f} mm", 2
        )
