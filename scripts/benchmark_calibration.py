"""Draw a reliability diagram of the support: on data from the model itself, and on the benchmark's discs."""

import argparse
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from benchmarks import measures
from benchmarks.cases import Head, cases, make_case, make_head
from benchmarks.methods import ours
from matplotlib.figure import Figure
from paper.problems import squared_exponential

from eeg_stss import Prior, localize, sample_prior
from eeg_stss._util.files import atomic_path
from eeg_stss.ep.dense.model import SpikeSlabPrior
from eeg_stss.ep.lowrank.frames import cosine_frames
from eeg_stss.ep.lowrank.markov_chain import Field
from eeg_stss.ep.lowrank.model import Model
from eeg_stss.ep.lowrank.solver import Settings, fit
from eeg_stss.inverse.inference import pose, search
from eeg_stss.inverse.request import Options
from eeg_stss.inverse.setup import set_up


def on_model(head: Head, prior: Prior, seeds: range) -> tuple[np.ndarray, np.ndarray]:
    """Return reliability tables for the true prior and for a learned one, at the centre of each frame."""
    blank = make_case(head, None, 0, 0)
    setup = set_up(blank.evoked, head.forward, blank.noise_cov, Options(prior=prior), {})
    problem = pose(setup, *search(setup, blank.evoked.data))
    model, whitener = problem.model(problem.start), problem.lead_field.whitener
    n_frames, n_times = problem.frames.n_frames, len(blank.evoked.times)
    centres = (problem.frames.edges[:-1] + problem.frames.edges[1:]) // 2
    gain = whitener @ (setup.sources.gain[:, 0] * problem.lead_field.moments)
    tables = np.zeros((2, 3, len(measures.BIN_EDGES) - 1))
    for seed in seeds:
        rng = np.random.default_rng(seed)
        gamma = model.field.mu0 + model.field.deviation(rng.standard_normal((n_frames, model.field.n_modes)))
        active = gamma > rng.standard_normal(gamma.shape)
        x = rng.standard_normal((n_frames, len(model.slab), active.shape[1])) * active[:, None]
        levels = np.sqrt(prior.noise_scale * problem.n_bands * prior.noise_spectrum)[:, None]
        coefficients = levels * rng.standard_normal((n_frames, problem.n_bands, len(whitener)))
        coefficients[:, problem.bands] += np.sqrt(model.slab)[:, None] * x @ gain.T
        evoked = blank.evoked.copy()
        evoked.data = np.linalg.pinv(whitener) @ cosine_frames(n_times, n_frames).synthesise(coefficients)
        for table, given in zip(tables, (prior, None), strict=True):
            support = localize(evoked, head.forward, blank.noise_cov, prior=given).support.data
            table += measures.reliability(active.T, support[setup.sources.used][:, centres])
    return tables[0], tables[1]


def on_random_matrices(seeds: range) -> np.ndarray:
    """Return the table of the same solver on the paper's kind of problem: 100 sources and 40 sensors."""
    sigma0 = squared_exponential(np.arange(100), 16.0, 5.0)
    prior = {"slab_var": 1.0, "mu0": -4.0, "sigma0": sigma0, "alpha": 0.9}
    checked = SpikeSlabPrior.checked(**prior, beta=None)
    field = Field(checked.mu0, (checked.root,), checked.alpha, checked.beta)
    table = np.zeros((3, len(measures.BIN_EDGES) - 1))
    for seed in seeds:
        rng = np.random.default_rng(seed)
        sources, gain = sample_prior(10, **prior, rng=rng)[0], rng.normal(0, 40**-0.5, (40, 1, 100))
        data = (gain[:, 0] @ sources).T[:, None] + rng.normal(0, 0.2, (10, 1, 40))
        model = Model(gain=gain, data=data, slab=np.ones(1), noise=np.full(1, 0.2**2), field=field)
        table += measures.reliability(sources.T != 0, fit(model, Settings()).support)
    return table


def draw(tables: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(4.8, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for name, table in tables.items():
        count, claimed, true = table[:, table[0] >= 20]
        axes.plot(claimed / count, true / count, "o-", label=name)
    axes.set(xlabel="Support probability", ylabel="Share truly active", xlim=(0, 1), ylim=(0, 1))
    axes.legend(frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110, format="png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40, help="recordings drawn from the model")
    parser.add_argument("--seeds", type=int, default=4, help="discs for each scenario and SNR")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("reliability.png"))
    arguments = parser.parse_args()
    mne.set_log_level("error")
    head, first = make_head("biosemi64"), arguments.first_seed

    typical = make_case(head, "extended", 10, 0)
    prior = replace(localize(typical.evoked, head.forward, typical.noise_cov).prior, head_error=0)
    prior = replace(prior, amplitude_nam=2 * prior.amplitude_nam)  # the slab's random signs cancel in part
    prior = replace(prior, mu0=np.full(head.forward["nsource"], -3 * np.sqrt(1 + prior.field_variance)))
    given, learned = on_model(head, prior, range(first, first + arguments.draws))
    tables = {"the model, prior given": given, "the model, prior learned": learned}
    if arguments.seeds:
        tables["uniform discs"] = sum(
            measures.reliability(measures.true_support(head, case), ours(case, head.forward)[1])
            for case in cases(head, range(first, first + arguments.seeds))
        )
    arrays = {"the model, random matrices": on_random_matrices(range(first, first + arguments.draws))}
    for name, table in (arrays | tables).items():
        error = measures.calibration_error(table)
        print(f"{name}: calibration error {error:.3f} over {table[0].sum():.0f} entries")
    draw(tables, arguments.out)


if __name__ == "__main__":
    main()
