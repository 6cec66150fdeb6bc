"""Measure time and peak memory, as ratios within one run. Keep the machine otherwise idle."""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import mne
import numpy as np
from benchmarks import methods
from benchmarks.cases import SCENARIOS, Case, Head, make_case, make_head
from benchmarks.phases import PHASES, phase_seconds
from scipy import linalg
from threadpoolctl import threadpool_limits

from eeg_stss import localize
from eeg_stss.ep.lowrank.model import Model
from eeg_stss.inverse.inference import pose, search
from eeg_stss.inverse.request import Options
from eeg_stss.inverse.setup import set_up


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the shortest of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def against_peers(head: Head) -> None:
    some = [make_case(head, scenario, 10 * (i % 2), 0) for i, scenario in enumerate(SCENARIOS)]
    methods.ours(some[0], head.forward)  # fills the caches
    with phase_seconds() as phases:
        ours = np.mean([seconds(lambda case=case: methods.ours(case, head.forward)) for case in some])
    print(f"A case of 64 channels, 5,124 sources and 60 samples: {ours:.2f} s")
    shares = {name: phases[name] / len(some) / ours for name in PHASES}
    print(
        "   ",
        ", ".join(
            f"{name} {share:.0%}" for name, share in (shares | {"rest": 1 - sum(shares.values())}).items()
        ),
    )
    peers = {
        "mixed_norm with SURE": (
            methods.peer(methods.mixed_norm, smooth=False, masked=False, alpha="sure"),
            4,
        )
    }
    if find_spec("invert"):
        peers["FlexChampagne"] = (
            methods.peer(methods.flex, smooth=False, masked=False, name="flex-champagne"),
            1,
        )
        peers["FlexChampagne"][0](some[0], head.forward)
    for name, (peer, every) in peers.items():
        theirs = np.mean(
            [seconds(lambda case=case, peer=peer: peer(case, head.forward)) for case in some[::every]]
        )
        print(f"    {name}: {theirs:.2f} s, so ours takes {ours / theirs:.2f} times as long")


def one_sweep(head: Head) -> None:
    case = make_case(head, "sequence", 10, 0)
    options = Options()
    setup = set_up(case.evoked, head.forward, case.noise_cov, options, {})
    problem = pose(setup, *search(setup, case.evoked.data))
    model = problem.model(problem.start)
    with phase_seconds() as phases:
        n_sweeps = localize(case.evoked, head.forward, case.noise_cov).n_iter
    sites = (phases["f1"] + phases["f2 and f3"]) / (n_sweeps + 1)
    whole = sum(phases[name] for name in PHASES if name.startswith(("f", "acc"))) / n_sweeps

    square = np.ones((2000, 2000), np.float32)
    rate = 2 * 2000**3 / seconds(lambda: square @ square.copy(), 3)
    products = _products(model)
    print(
        f"A sweep of f1, f2 and f3: {1e3 * sites:.0f} ms, or {sites * rate / products:.1f} times its products"
    )
    print(f"    ({products / 1e9:.2f} GFlop at this machine's {rate / 1e9:.0f} GFlop/s)")

    # The paper's update of Γ inverts at least one D × D matrix for each sample.
    matrix = np.eye(head.forward["nsource"]) + 0.1
    dense = len(case.evoked.times) * seconds(lambda: linalg.lapack.dpotri(linalg.cholesky(matrix)))
    print(
        f"A whole sweep, f4 included: {1e3 * whole:.0f} ms. The paper's needs at least {dense:.0f} s:",
        end=" ",
    )
    print(f"{dense / whole:,.0f} times as long")


def _products(model: Model) -> float:
    """Count the flops of f1's products, leaving out those of the curvature, which skips most sources."""
    n_frames, n_bands, n_sensors = model.data.shape
    return n_frames * model.gain.size * (4 * n_sensors + 4 * n_bands)


def _one_run(cap: str, fine: bool, n_repeats: int, n_times: int, n_threads: int) -> tuple[float, int, float]:
    mne.set_log_level("error")
    head = make_head(cap)
    parts: list[Case] = [
        make_case(head, "sequence", 10, seed, n_times if n_times < 500 else 100) for seed in range(n_repeats)
    ]
    evoked = mne.EvokedArray(np.hstack([part.evoked.data for part in parts]), parts[0].evoked.info)
    if n_times == 500:  # half a second at 1,000 Hz
        evoked.resample(1000)
    arguments = (evoked, head.fine if fine else head.forward, parts[0].noise_cov)
    with threadpool_limits(n_threads):
        localize(*arguments, tmax=0.02)  # fills the caches
        start = time.perf_counter()
        result = localize(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    assert result.converged
    return time.perf_counter() - start, result.n_iter, peak / 1e9


def run_alone(
    name: str, cap: str, fine: bool, n_repeats: int, n_times: int = 60, n_threads: int = 1
) -> float:
    """Time one case in a process of its own, whose peak memory includes the simulation."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elapsed, n_sweeps, peak = pool.submit(_one_run, cap, fine, n_repeats, n_times, n_threads).result()
    print(f"{name}: {elapsed:.1f} s, {n_sweeps} sweeps, {peak:.2f} GB")
    return elapsed


def scaling(_: Head) -> None:
    base = run_alone("60 samples", "biosemi64", False, 1)
    print(f"    {run_alone('600 samples', 'biosemi64', False, 10) / base:.1f} times as long")
    print(f"    {run_alone('20,484 sources', 'biosemi64', True, 1) / base:.1f} times as long")


def large(_: Head) -> None:
    make_head("GSN-HydroCel-256")
    name = "256 channels, 20,484 sources, 500 samples at 1,000 Hz"
    one, two = (run_alone(f"{name}, {n} thread(s)", "GSN-HydroCel-256", True, 1, 500, n) for n in (1, 2))
    print(f"    two threads are {one / two:.2f} times as fast")


def main() -> None:
    parts = {"peers": against_peers, "sweep": one_sweep, "scaling": scaling, "large": large}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().parts
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    head = make_head("biosemi64")
    with threadpool_limits(1):
        for name in chosen:
            parts[name](head)


if __name__ == "__main__":
    main()
