"""f4 against the whole covariance of Γ, written out."""

from dataclasses import replace

import numpy as np
import pytest

from eeg_stss.ep.lowrank.markov_chain import Field
from eeg_stss.ep.lowrank.smoother import LatentCovariance
from tests.ep.made import make_field, prior_covariance

N_FRAMES = 4
FIELDS = [
    make_field(),
    make_field(1.0, 0.0),
    make_field(0.0),
    make_field(0.9, 2.0),
    make_field(separate=True),
]


def sites():
    rng = np.random.default_rng(0)
    return rng.exponential(0.5, (N_FRAMES, 16)) * (rng.random((N_FRAMES, 16)) < 0.6)


def written_out(field):
    prior = prior_covariance(field, N_FRAMES)
    system = np.eye(len(prior)) + prior * sites().ravel()
    return np.linalg.solve(system, prior), np.linalg.slogdet(system)[1]


@pytest.mark.parametrize("field", FIELDS)
def test_variances_and_determinant(field):
    covariance, (posterior, determinant) = LatentCovariance.given(field, sites(), 0.0), written_out(field)
    np.testing.assert_allclose(covariance.marginals().ravel(), posterior.diagonal(), atol=1e-8)
    assert covariance.log_determinant() == pytest.approx(determinant)


@pytest.mark.parametrize("field", FIELDS)
def test_draws_have_the_joint_covariance(field):
    states = LatentCovariance.given(field, sites(), 1e-3).draw_states(20_000, np.random.default_rng(0))
    draws, posterior = np.hstack([field.spatial(state) for state in states]), written_out(field)[0]
    np.testing.assert_allclose(np.cov(draws.T), posterior, atol=0.05 * posterior.max())


@pytest.mark.parametrize("field", FIELDS)
def test_newtons_step_finds_the_mean_of_gaussian_sites(field, monkeypatch):
    monkeypatch.setattr("eeg_stss.ep.lowrank.markov_chain._CG_ERROR", 1e-6)
    slopes = np.random.default_rng(1).standard_normal((N_FRAMES, 16))
    step = field.newton_step(field.deviation_transposed(slopes), sites())
    np.testing.assert_allclose(
        field.deviation(step).ravel(), written_out(field)[0] @ slopes.ravel(), atol=0.01
    )


def test_many_faint_sites_shorten_newtons_step_together(monkeypatch):
    monkeypatch.setattr("eeg_stss.ep.lowrank.markov_chain._CG_ERROR", 1e-6)
    rng = np.random.default_rng(0)
    root = np.linalg.qr(rng.standard_normal((2000, 3)))[0] * [60, 30, 10]
    field, curvature = Field(np.zeros(2000), (root,), 0.0, 1.0), np.outer([1, 2], np.full(2000, 2e-4))
    gradient = rng.standard_normal((2, 3))
    expected = [
        np.linalg.solve(np.eye(3) + root.T * c @ root, g) for c, g in zip(curvature, gradient, strict=True)
    ]
    assert (curvature * field.diagonal).max() < 0.02 and abs(gradient / expected).max() > 2
    np.testing.assert_allclose(field.newton_step(gradient, curvature), expected, rtol=0.01)


def test_leaving_out_barely_informed_modes_changes_little():
    exact = written_out(FIELDS[0])[0].diagonal()
    ratio = LatentCovariance.given(FIELDS[0], sites(), 0.3).marginals().ravel() / exact
    assert 0 < abs(ratio - 1).max() < 0.1
    np.testing.assert_allclose(LatentCovariance.given(FIELDS[0], 0 * sites(), 0.3).marginals(), 2, rtol=1e-5)


@pytest.mark.parametrize("field", FIELDS)
def test_precision_that_is_added_at_some_sources_is_like_any_other(field):
    some = np.arange(16) % 3 == 0
    before = LatentCovariance.given(field, sites() * np.where(some, 0.5, 1) + 1e-9, 0.0)
    after = before.plus(0.5 * sites() * some).marginals(wanted=np.tile(some, (N_FRAMES, 1)))[:, some]
    np.testing.assert_allclose(after, written_out(field)[0].diagonal().reshape(4, 16)[:, some], atol=1e-6)


@pytest.mark.parametrize("field", FIELDS)
def test_the_informed_modes_of_one_kernel_serve_another(field):
    other = replace(field, roots=tuple(1.3 * root for root in field.roots))
    found, (posterior, determinant) = (
        LatentCovariance.given(field, sites(), 0.0).rooted(other, sites()),
        written_out(other),
    )
    np.testing.assert_allclose(found.marginals().ravel(), posterior.diagonal(), atol=1e-8)
    assert found.log_determinant() == pytest.approx(determinant)
