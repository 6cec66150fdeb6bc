"""f1 against each band's covariance, inverted directly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from eeg_stss.ep.lowrank.likelihood import AtSensors, likelihood, source_covariance
from tests.ep.made import make_field, make_model


def test_bands_orientations_and_error_cov():
    rng = np.random.default_rng(0)
    model = make_model(make_field(), slab=(2.0, 0.3), n_axes=3)
    root = rng.standard_normal((4, 10, 3))
    model = replace(model, error_cov=0.1 * root @ root.mT, noise=np.array([0.1, 0.4]))
    site_var = rng.uniform(0.1, 1, (2, 16))
    covariance = np.zeros((4, 10, 10))
    covariance[1:3] = [source_covariance(model.gain, each) for each in site_var]
    predicted = AtSensors(np.zeros((4, 10)), covariance)
    found = likelihood(model, slice(1, 3), predicted, [model.gain] * 2)

    gain = model.gain.reshape(10, -1)
    for b, frame in enumerate((1, 2)):
        log_density, fisher, sites = 0, 0, slice(16 * b, 16 * b + 16)
        for k, y in enumerate(model.data[frame]):
            scaled = gain * np.sqrt(model.slab[k])
            sources = scaled * np.tile(site_var[b], 3) @ scaled.T + model.slab[k] * model.error_cov[frame]
            cov = sources + model.noise[k] * np.eye(10)
            inverse = np.linalg.inv(cov)
            gram = scaled.T @ inverse @ scaled
            np.testing.assert_allclose(found.precision[k, :, sites].ravel(), gram.diagonal())
            np.testing.assert_allclose(found.shift[k, :, sites].ravel(), scaled.T @ inverse @ y)
            for terms, part in ((found.slab_terms, sources), (found.noise_terms, cov - sources)):
                np.testing.assert_allclose(
                    terms[b, :, k], [y @ inverse @ part @ inverse @ y, (inverse * part).sum()]
                )
            log_density += multivariate_normal.logpdf(y, cov=cov)
            explained = scaled.T @ inverse @ sources @ inverse
            np.testing.assert_allclose(found.explained[k, :, sites].ravel(), explained @ y)
            errors = scaled.T @ inverse @ (model.slab[k] * model.error_cov[frame]) @ inverse @ scaled
            fisher += 0.5 * (gram**2 @ np.tile(site_var[b], 3) + errors.diagonal()).reshape(3, 16).sum(0)
        assert found.log_density[b] == pytest.approx(log_density)
        np.testing.assert_allclose(found.overlap[sites], fisher)
