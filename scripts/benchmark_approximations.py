"""Measure what each approximation of the cortex-scale solver changes, by switching it off."""

import argparse
from contextlib import AbstractContextManager
from dataclasses import replace
from unittest.mock import patch

import mne
import numpy as np
from benchmarks.cases import make_case, make_head
from benchmarks.measures import transport_mm
from paper.gibbs import gibbs
from paper.lead_field import lead_field_problem

from eeg_stss import localize, solve
from eeg_stss.ep.dense.model import SpikeSlabPrior
from eeg_stss.ep.lowrank.markov_chain import Field
from eeg_stss.ep.lowrank.model import Model
from eeg_stss.ep.lowrank.solver import Settings, fit
from eeg_stss.head import kernel
from eeg_stss.inverse import inference, request
from eeg_stss.inverse.problem import Problem

SCENARIOS = ("focal", "extended", "sequence", "oscillation")


def double_precision() -> AbstractContextManager:
    single = Problem.model

    def model(*arguments) -> Model:
        made = single(*arguments)
        field = replace(
            made.field, mu0=np.float64(made.field.mu0), roots=tuple(map(np.float64, made.field.roots))
        )
        return replace(made, gain=np.float64(made.gain), field=field)

    return patch.object(Problem, "model", model)


def on_the_cortex() -> None:
    head = make_head("biosemi64")
    cases = [make_case(head, scenario, 10, 0) for scenario in SCENARIOS]
    usual = [localize(case.evoked, head.forward, case.noise_cov) for case in cases]
    changes = {
        "Double precision": double_precision(),
        "All modes in Γ's variances": patch.object(inference, "SETTINGS", Settings(threshold=0.0)),
        "All directions of sensor space": patch.object(
            request, "OWN_HEAD", replace(request.OWN_HEAD, dropped_power=0.0)
        ),
        "The kernel's modes down to 0.5 %": patch.object(kernel, "_FAINTEST", 0.005),
        "A tolerance of 0.0001": patch.object(inference, "SETTINGS", Settings(tol=1e-4)),
    }
    print("| With | Mean change of support above 0.1 | Largest | Of distance, mm |\n|---|---|---|---|")

    def show(name: str, others: list) -> None:
        pairs = [(a.support.data, b.support.data) for a, b in zip(usual, others, strict=True)]
        gaps = np.concatenate([abs(a - b)[np.maximum(a, b) > 0.1] for a, b in pairs])
        before, after = (
            np.mean(
                [
                    transport_mm(head, case, result.stc.data)
                    for case, result in zip(cases, results, strict=True)
                ]
            )
            for results in (usual, others)
        )
        print(f"| {name} | {gaps.mean():.3f} | {gaps.max():.3f} | {after - before:+.2f} |", flush=True)

    def rerun(priors: list) -> list:
        pairs = zip(cases, priors, strict=True)
        return [localize(case.evoked, head.forward, case.noise_cov, prior=prior) for case, prior in pairs]

    priors = [result.prior for result in usual]
    for name, change in changes.items():
        with change:
            show(name, rerun(priors))

    gaps = []
    for case in cases:
        slow, fast = (
            localize(case.evoked.copy().resample(rate), head.forward, case.noise_cov) for rate in (250, 1000)
        )
        a, b = slow.support.data, fast.support.data[:, ::4]
        gaps.append(abs(a - b)[np.maximum(a, b) > 0.1])
    gap = np.concatenate(gaps)
    print(f"\n250 Hz against 1,000 Hz: mean {gap.mean():.3f}, largest {gap.max():.2f}")


def sites_against_a_sampler() -> None:
    problem = lead_field_problem(10, [0, 0])
    given = {name: problem.model.get(name) for name in ("slab_var", "mu0", "sigma0", "alpha", "beta")}
    prior = SpikeSlabPrior.checked(**given)
    model = Model(
        gain=problem.A[:, None],
        data=problem.Y.T[:, None],
        slab=np.array([prior.slab_var]),
        noise=np.array([problem.model["noise_var"]]),
        field=Field(prior.mu0, (prior.root,), prior.alpha, prior.beta),
    )
    centred, free = fit(model, Settings()).support.T, solve(problem.A, problem.Y, **problem.model).support
    sampled = gibbs(
        problem.A, problem.Y, **problem.model, n_sweeps=4000, rng=np.random.default_rng(0)
    ).support
    print(
        f"On a small real lead field, support with zero-mean sites differs from the paper's by "
        f"{abs(centred - free).mean():.3f} on average. From a sampler, they differ by "
        f"{abs(centred - sampled).mean():.3f} and {abs(free - sampled).mean():.3f}."
    )


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    mne.set_log_level("error")
    on_the_cortex()
    sites_against_a_sampler()
