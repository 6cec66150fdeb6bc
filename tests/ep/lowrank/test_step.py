"""What sizes a step, against finite differences and a linear model written out."""

from dataclasses import replace

import numpy as np

from eeg_stss.ep.lowrank import markov_chain, solver, sweep
from eeg_stss.ep.lowrank.active_set import ActiveSet
from eeg_stss.ep.lowrank.likelihood import likelihood
from eeg_stss.ep.lowrank.markov_chain import Field
from eeg_stss.ep.lowrank.model import Model
from eeg_stss.ep.lowrank.sites import Slab
from eeg_stss.ep.lowrank.solver import Settings, fit
from eeg_stss.ep.lowrank.state import State
from eeg_stss.ep.lowrank.step import damped_step
from tests.ep.made import make_field, make_model


def crowded_model(seed):
    """One strong source that the prior thinks unlikely, among many with nearly the same scalp map."""
    rng, places = np.random.default_rng(seed), np.linspace(0, 1, 200)
    gain = np.exp(-0.5 * ((np.linspace(0, 1, 20)[:, None] - places) / 0.1) ** 2)
    gain /= np.linalg.norm(gain, axis=0)
    root = np.exp(-0.5 * ((places[:, None] - np.linspace(0, 1, 30)) / 0.03) ** 2)
    root *= 4 / np.linalg.norm(root, axis=1, keepdims=True)
    data = rng.standard_normal((3, 1, 20))
    data[1, 0] += 14 * gain[:, rng.integers(40, 160)]
    field = Field(np.full(200, -17.0), (root,), 0.8, 0.36)
    return Model(gain=gain[:, None], data=data, slab=np.array([2.0]), noise=np.ones(1), field=field)


def test_stiffness_is_how_the_evidence_for_a_source_falls_as_all_others_grow():
    model = make_model(make_field(sizes=(100, 100)), n_frames=1, n_sensors=6, slab=(0.01,), noise=0.01)
    model = replace(model, data=300 * model.data)  # so strong that the fit to the data outweighs all else
    sites, site_var = ActiveSet(model), np.random.default_rng(0).uniform(0.1, 1, 200)

    def slab(site_var):
        return Slab(
            likelihood(model, slice(1), sites.at_sensors(site_var, None), sites.gains), site_var, None
        )

    found, change = (
        slab(site_var).stiffness(),
        (slab(site_var).log_odds - slab(1.0001 * site_var).log_odds) / 1e-4,
    )
    assert np.linalg.norm(found - change) < 0.1 * np.linalg.norm(change)


def test_firmly_held_sites_reach_the_same_fixed_point_in_fewer_sweeps(monkeypatch):
    yielding = [fit(crowded_model(seed), Settings(tol=1e-4)) for seed in range(4)]
    monkeypatch.setattr(sweep, "_YIELDING", 0.0)
    plain = [fit(crowded_model(seed), Settings(tol=1e-4)) for seed in range(4)]
    assert all(each.converged for each in yielding)
    assert sum(len(each.history) for each in yielding) < 0.8 * sum(len(each.history) for each in plain)
    for ours, theirs in zip(yielding, plain, strict=True):
        np.testing.assert_allclose(ours.support, theirs.support, atol=0.005)


def test_the_offset_of_a_source_that_is_half_on_settles(monkeypatch):
    model = crowded_model(0)
    model, sites = replace(model, data=0.6 * model.data), ActiveSet(model)

    def what_is_left():
        state = State.start(model, centred=True)
        state.now.log_var[:] = -12  # each source is then alone with the data
        predicted = sites.at_sensors(state.site_var, None)
        for _ in range(60):
            found = sweep.Sweep(model, sites, state, predicted)
            state.now.offset[:] += state.parts(damped_step(sites, state, found, 1.0)[0]).offset
        return abs(state.parts(found.step).offset).max()

    assert what_is_left() < 1e-4
    monkeypatch.setattr(sweep, "_YIELDING", 0.0)
    assert what_is_left() > 1


def test_after_repeated_setbacks_the_informed_modes_are_kept_and_ep_still_converges(monkeypatch):
    model, sought = crowded_model(0), []
    given = solver.LatentCovariance.given
    monkeypatch.setattr(solver.LatentCovariance, "given", lambda *args: sought.append(1) or given(*args))
    usual, judge = fit(model, Settings(tol=1e-5)), solver._Rounds.judge
    n_usual = len(sought)

    def set_back(rounds, whole):
        rounds.setbacks = 10 * (whole.mismatch < 0.01)
        return judge(rounds, whole)

    monkeypatch.setattr(solver._Rounds, "judge", set_back)
    kept = fit(model, Settings(tol=1e-5))
    assert kept.converged and len(sought) - n_usual < n_usual
    np.testing.assert_allclose(kept.support, usual.support, atol=0.005)


def test_held_sites_resist_a_step_as_they_would_in_the_active_set(monkeypatch):
    monkeypatch.setattr(markov_chain, "_CG_ERROR", 1e-8)
    rng = np.random.default_rng(0)
    field = Field(np.zeros(16), (np.linalg.qr(rng.standard_normal((16, 4)))[0] * [8, 6, 4, 2],), 0.8, 0.36)
    model, chosen = make_model(field), np.repeat([False, True, False, False], 16)
    slopes, curvature = rng.standard_normal((4, 16)), np.outer([0.5, 2.0, 1.0, 0.1], np.ones(16))
    then, now = rng.standard_normal((2, 4, 4))
    held, active = ~chosen.reshape(4, 16), ActiveSet(model, chosen)
    nothing = active.at_sensors(np.zeros(16), None)
    active.hold(nothing, field.deviation_transposed(held * slopes), field.on_modes(held * curvature), then)

    slopes = (slopes - curvature * field.deviation(now - then)).ravel()
    expected = ActiveSet(model).newton_step(slopes, curvature.ravel(), now)
    np.testing.assert_allclose(active.newton_step(slopes[chosen], curvature[1], now), expected, atol=1e-5)
