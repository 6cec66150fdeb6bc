"""The cortex-scale solver against the dense one, and against enumeration."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from eeg_stss import solve
from eeg_stss.ep.lowrank import active_set, solver
from eeg_stss.ep.lowrank.solver import Settings, fit
from tests.ep.made import enumerated, make_field, make_model, paper_arguments

EXACT = Settings(tol=1e-7, max_iter=3000, centred=False, threshold=0.0)


@pytest.mark.parametrize(
    "field",
    [
        make_field(0.8),
        make_field(0.0),
        make_field(1.0, 0.0),
        make_field(1.0, 0.5),
        make_field(0.5, 0.1, mu0=np.linspace(-3, 0, 16)),
        make_field(0.8, separate=True),
    ],
    ids=["stationary", "independent", "joint", "random walk", "vector mu0", "no kernel"],
)
def test_without_approximations_it_is_the_dense_solver(field):
    model = make_model(field)
    arrays, prior = paper_arguments(model)
    dense, fast = solve(*arrays, **prior, tol=1e-8), fit(model, EXACT)
    assert dense.converged and fast.converged and dense.support.max() > 0.9
    np.testing.assert_allclose(fast.support.T, dense.support, atol=1e-4)
    np.testing.assert_allclose(fast.mean[:, 0, 0].T, dense.mean, atol=1e-4)
    np.testing.assert_allclose(fast.var[:, 0, 0].T, dense.var, atol=1e-4)
    assert fast.log_evidence == pytest.approx(dense.log_evidence, abs=1e-3)


@pytest.fixture
def held(monkeypatch):
    """Hold more sites than by default, and list the share that is held in each round."""
    shares, choose = [], solver._Rounds._choose

    def recording(*arguments):
        active, accelerator = choose(*arguments)
        shares.append(1 - active.chosen.mean())
        return active, accelerator

    monkeypatch.setattr(solver._Rounds, "_choose", recording)
    monkeypatch.setattr(solver, "_LIKELY", 0.08)
    monkeypatch.setattr(solver, "_MOST_ACTIVE", 1.0)
    return shares


def test_with_sites_held_it_is_still_the_dense_solver(held, monkeypatch):
    monkeypatch.setattr(solver, "_LIKELY", 0.2)
    model = make_model(make_field())
    arrays, prior = paper_arguments(model)
    dense, fast = solve(*arrays, **prior, tol=1e-8), fit(model, EXACT)
    assert fast.converged and max(held) > 0.3
    np.testing.assert_allclose(fast.support.T, dense.support, atol=1e-4)
    np.testing.assert_allclose(fast.mean[:, 0, 0].T, dense.mean, atol=1e-4)


def test_holding_most_sites_of_a_sparse_problem_moves_no_fixed_point(held, monkeypatch):
    model = make_model(make_field(sizes=(40, 40), mu0=-3.5), n_sensors=40, slab=(2.0, 0.5), n_axes=2)
    quick = fit(model, Settings(tol=1e-6))
    assert quick.converged and quick.support.max() > 0.9 and max(held) > 0.8
    monkeypatch.setattr(solver, "_FEWEST_ACTIVE", 1.0)
    plain = fit(model, Settings(tol=1e-6))
    assert held[-1] == 0 and quick.log_evidence == pytest.approx(plain.log_evidence, abs=1e-3)
    np.testing.assert_allclose(quick.support, plain.support, atol=1e-4)


def test_its_defaults_stay_close_to_the_dense_solver():
    errors = []
    for seed in range(5):
        model = make_model(make_field(), seed=seed)
        arrays, prior = paper_arguments(model)
        errors.append(abs(fit(model, Settings()).support.T - solve(*arrays, **prior).support).mean())
    assert np.mean(errors) < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_groups_of_bands_and_orientations_match_enumeration(seed):
    field = make_field(sizes=(4, 3), mu0=-1.0)
    model = make_model(field, n_sensors=16, n_frames=1, slab=(1.0, 0.3), n_axes=2, noise=0.2, seed=seed)
    model = replace(model, error_cov=0.05 * np.eye(16)[None])
    support, log_evidence = enumerated(model)
    found = fit(model, Settings())
    assert abs(found.support[0] - support).mean() < 0.04
    assert found.log_evidence == pytest.approx(log_evidence, abs=0.6)


def test_single_precision_batches_and_threads_change_nothing(monkeypatch):
    model = make_model(make_field(), n_frames=7, slab=(2.0, 0.5))
    expected = fit(model, Settings(tol=1e-5))
    field = model.field
    field = replace(field, mu0=np.float32(field.mu0), roots=tuple(map(np.float32, field.roots)))
    monkeypatch.setattr(active_set, "_BATCH_ENTRIES", 2 * model.gain.size)
    with ThreadPoolExecutor(2) as pool:
        found = fit(
            replace(model, gain=np.float32(model.gain), field=field), Settings(tol=1e-4), run=pool.map
        )
    assert found.converged and found.mean.dtype == np.float32
    np.testing.assert_allclose(found.support, expected.support, atol=2e-3)
    np.testing.assert_allclose(found.mean, expected.mean, atol=5e-3)


@pytest.mark.parametrize("max_iter", [1, 12])
def test_a_run_cut_short_is_finite_and_says_so(max_iter):
    found = fit(make_model(make_field()), Settings(tol=1e-9, max_iter=max_iter))
    assert not found.converged and len(found.history) == max_iter
    assert all(np.isfinite(part).all() for part in (found.mean, found.var, found.support, found.log_evidence))


def test_it_has_not_converged_while_the_hyperparameters_move():
    found = fit(make_model(make_field()), Settings(max_iter=80), learner=lambda model, *_: model)
    assert found.history.min() < 1e-3 and not found.converged
