"""Measure time and peak memory, as ratios within one run. Keep the machine otherwise idle.

    python scripts/benchmark_speed.py RECORDINGS [--parts known template sweep scaling large command]

RECORDINGS is the folder that docs/benchmarks.md describes. The comparison with FlexChampagne needs
invertmeeg. `command` needs a git checkout, and plotly for the first release, which it is compared with.
"""

import argparse
import compileall
import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np
from benchmarks import methods
from benchmarks.cases import SCENARIOS, Case, make_case, make_head
from benchmarks.groups import Simulation
from benchmarks.phases import PHASES, phase_seconds
from scipy import linalg
from threadpoolctl import threadpool_limits

from eeg_stss import localize
from eeg_stss.ep.lowrank.active_set import ActiveSet
from eeg_stss.ep.lowrank.model import Model
from eeg_stss.ep.lowrank.state import State
from eeg_stss.ep.lowrank.sweep import Sweep
from eeg_stss.head.template import template_forward
from eeg_stss.inverse.inference import pose, search
from eeg_stss.inverse.request import Options
from eeg_stss.inverse.setup import set_up

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "f1eaaa7"
Work = Callable[[], object]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the shortest of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def against_flex(name: str, ours: Sequence[Work], theirs: Sequence[Work]) -> None:
    """Take turns on each case, so that both meet the same load."""
    theirs = theirs if find_spec("invert") else []
    for work in (*ours[:1], *theirs[:1]):
        work()  # fills the caches
    own = peer = 0.0
    with phase_seconds() as phases:
        for number, work in enumerate(ours):
            own += seconds(work)
            peer += seconds(theirs[number]) if theirs else np.nan
    print(f"{name}: {own / len(ours):.2f} s, or {own / peer:.2f} times as long as FlexChampagne")
    print("   ", ", ".join(f"{phase} {phases[phase] / own:.0%}" for phase in PHASES))


def known(_: Path) -> None:
    head = make_head("biosemi64")
    some = [make_case(head, scenario, snr_db, 0) for scenario in SCENARIOS for snr_db in (0, 10)]
    against_flex(
        "A known head, 64 channels and 60 samples",
        [partial(methods.ours, case, head.forward) for case in some],
        [partial(methods.flex, case, head.forward, name="flex-champagne") for case in some],
    )


def template(folder: Path) -> None:
    """Averages of real noise with up to two sources. The peer's forward and covariance are not timed."""

    def ours(evoked: mne.Evoked) -> None:
        result = localize(evoked, tmin=0, tmax=0.25)
        result.patches(), result.vector()

    def theirs(evoked: mne.Evoked) -> Work:
        evoked = evoked.copy().set_montage("fsaverage_1005").set_eeg_reference(projection=True).apply_proj()
        sample = np.cov(evoked.data[:, evoked.times < 0])
        shrunk = (sample + sample.diagonal().mean() * np.eye(len(sample))) / 2
        cov = mne.Covariance(shrunk, evoked.ch_names, [], evoked.info["projs"], 40)
        case = Case("", None, evoked.crop(0, 0.25), cov)
        return partial(methods.flex, case, template_forward(evoked.info), name="flex-champagne")

    simulation, rng = Simulation(folder), np.random.default_rng(0)
    some = [person for n in (0, 1, 2) for person in simulation.group(np.zeros(8), rng, n_own=n)[0]]
    some = sorted(some, key=lambda evoked: -len(evoked.ch_names))[:12]
    against_flex(
        f"The template, {len(some[-1].ch_names)} to {len(some[0].ch_names)} channels and 51 samples",
        [partial(ours, evoked) for evoked in some],
        list(map(theirs, some)),
    )


def sweep(_: Path) -> None:
    head = make_head("biosemi64")
    case = make_case(head, "sequence", 10, 0)
    setup = set_up(case.evoked, head.forward, case.noise_cov, Options(), {})
    problem = pose(setup, *search(setup, case.evoked.data))
    model = problem.model(problem.start)
    sites, state = ActiveSet(model), State.start(model, centred=True)
    whole = seconds(lambda: Sweep(model, sites, state, sites.at_sensors(state.site_var, None)), 5)
    with phase_seconds() as phases:
        n_sweeps = localize(case.evoked, head.forward, case.noise_cov).n_iter
    mean = sum(phases[name] for name in ("f1", "f2 and f3", "f4", "steps")) / n_sweeps

    square = np.ones((2000, 2000), np.float32)
    products = _products(model) * seconds(lambda: square @ square.copy(), 3) / (2 * 2000**3)
    print(f"A sweep over all sites: {1e3 * whole:.0f} ms, or {whole / products:.1f} times its products")
    print(
        f"A run's mean sweep, with all else of EP: {1e3 * mean:.0f} ms, or {mean / products:.1f} times those"
    )

    # The paper's update of Γ inverts at least one D × D matrix for each sample.
    matrix = np.eye(head.forward["nsource"]) + 0.1
    dense = len(case.evoked.times) * seconds(lambda: linalg.lapack.dpotri(linalg.cholesky(matrix)))
    print(f"The paper's sweep needs at least {dense:.0f} s: {dense / mean:,.0f} times as long")


def _products(model: Model) -> float:
    """Count the flops of f1's products with the lead field. Those of f4 are left out."""
    n_frames, n_bands, n_sensors = model.data.shape
    return n_frames * model.gain.size * (4 * n_sensors + 6 * n_bands + 2)


def _large_run(n_threads: int) -> tuple[float, int, float]:
    mne.set_log_level("error")
    head = make_head("GSN-HydroCel-256")
    case = make_case(head, "sequence", 10, 0, 100)
    arguments = (case.evoked.resample(1000), head.fine, case.noise_cov)
    with threadpool_limits(n_threads):
        localize(*arguments, tmax=0.02)  # fills the caches
        start = time.perf_counter()
        result = localize(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    assert result.converged
    return time.perf_counter() - start, result.n_iter, peak / 1e9


def run_alone(name: str, n_threads: int) -> float:
    """Time one case in a process of its own, whose peak memory includes the simulation."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elapsed, n_sweeps, peak = pool.submit(_large_run, n_threads).result()
    print(f"{name}: {elapsed:.1f} s, {n_sweeps} sweeps, {peak:.2f} GB")
    return elapsed


def scaling(_: Path) -> None:
    head = make_head("biosemi64")
    parts = [make_case(head, "extended", 10, seed) for seed in range(10)]
    joined = mne.EvokedArray(np.hstack([part.evoked.data for part in parts]), parts[0].evoked.info)
    methods.ours(parts[0], head.forward)
    alone = np.mean([seconds(partial(methods.ours, part, head.forward)) for part in parts])
    together = seconds(lambda: localize(joined, head.forward, parts[0].noise_cov))
    print(
        f"Ten responses in one window: {together:.1f} s, or {together / alone:.1f} times the mean of each "
        "alone"
    )


def large(_: Path) -> None:
    make_head("GSN-HydroCel-256")
    name = "256 channels, 20,484 sources, 500 samples at 1,000 Hz"
    times = [run_alone(f"{name}, {n} thread(s)", n) for n in (1, 2, 2, 1)]  # a drift in load then cancels
    print(f"    two threads are {(times[0] + times[3]) / (times[1] + times[2]):.2f} times as fast")


def command(folder: Path) -> None:
    """Time `run` with its report as a whole process, with an empty cache and then with a warm one."""
    options = ["--condition", "faces", "--tmin", "0", "--tmax", "0.248"]
    arguments = [
        sys.executable,
        "-m",
        "eeg_stss",
        "run",
        folder.absolute() / "evoked/faces-ave.fif",
        *options,
    ]
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(Path(name, "code"), filter="data")
        for code in (ROOT, Path(name, "code")):
            compileall.compile_dir(code / "eeg_stss", quiet=1)  # as an installation does
        times: dict[str, list[float]] = {"now": [], FIRST_RELEASE: []}
        for repeat in range(6):
            for version, code in zip(times, (ROOT, Path(name, "code")), strict=True):
                own = {
                    "EEG_STSS_CACHE": f"{name}/{version}",
                    "OMP_NUM_THREADS": "1",
                    "OPENBLAS_NUM_THREADS": "1",
                }
                line = [*arguments, "--out", f"{name}/{version}-{repeat}"]
                run = partial(
                    subprocess.run, line, cwd=code, env=os.environ | own, capture_output=True, check=True
                )
                times[version].append(seconds(run))
        sizes = {file.suffix: file.stat().st_size / 1e6 for file in Path(name, "now-0").iterdir()}
    (first, *later), (their_first, *theirs) = times.values()
    ratio = np.median(np.divide(later, theirs))
    print(f"The command: {np.median(later):.1f} s, or {ratio:.2f} times as long as the first release")
    print(f"Its first run: {first:.1f} s, or {first / their_first:.2f} times as long")
    print(f"Its result file has {sizes['.h5']:.1f} MB, and its report {sizes['.html']:.1f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (known, template, sweep, scaling, large, command)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in given.parts:
            parts[name](given.recordings)


if __name__ == "__main__":
    main()
