"""The noise model, against covariances that are known."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import firwin, lfilter

from eeg_stss.sensors import noise as model
from eeg_stss.sensors.noise import apart_from, fit_noise, passband

N, K = 12, 40
EYE, RHYTHM = np.linalg.qr(np.random.default_rng(0).standard_normal((N, 2)))[0].T
PATTERNS = np.array([np.eye(N), N * np.outer(EYE, EYE)])  # the rhythm is not among them


def true_covariances():
    k = np.arange(K)[:, None, None]
    drift, rhythm = 300 / (k + 2) ** 2, 30 * np.exp(-(((k - 14) / 5) ** 2))
    return (np.eye(N) + drift * np.outer(EYE, EYE) + rhythm * np.outer(RHYTHM, RHYTHM)) * 10 / (k + 10)


def draw(seed, count):
    white = np.random.default_rng(seed).standard_normal((count, K, N, 1))
    return (np.linalg.cholesky(true_covariances()) @ white)[..., 0]


def divergence(covariances):
    """Kullback-Leibler from the truth, for each coefficient and direction."""
    ratio = np.linalg.solve(covariances, true_covariances())
    return np.mean(np.trace(ratio, axis1=1, axis2=2) - N - np.linalg.slogdet(ratio)[1]) / (2 * N)


def separable(samples):
    level = np.trace(true_covariances(), axis1=1, axis2=2)[:, None]
    white = (samples / np.sqrt(level)).reshape(-1, N)
    return level[:, None] * (white.T @ white / len(white))


@pytest.mark.parametrize("count, most", [(1, 0.2), (60, 0.03)])
def test_it_comes_closer_to_the_truth_than_one_covariance_for_all_frequencies(count, most):
    for seed in range(3):
        noise = fit_noise(draw(seed, count), PATTERNS, np.eye(N))
        found = divergence(noise.level[:, None, None] * noise.covariances[noise.band])
        assert found < most and found < 0.7 * divergence(separable(draw(seed, count)))


def test_one_average_whitens_another_to_about_unit_variance():
    ratios = []
    for seed in range(10):
        fresh = draw(100 + seed, 20)
        ratios.append(np.mean(fresh * fit_noise(draw(seed, 1), PATTERNS, np.eye(N)).solve(fresh)))
    assert 0.85 < np.mean(ratios) < 1.3


@pytest.mark.parametrize("count, reach", [(9, 0.8), (2 * N, 0.8), (2 * N, np.inf)])
def test_leaving_one_out_by_the_lemmas_equals_doing_so(count, reach):
    white, bands, counts = draw(0, 1)[0, :count], model._Bands(count), np.ones(count)
    pooling = bands.pooling(reach)
    expected = np.zeros((2, len(pooling), len(model._SHRINKAGES)))
    for k, band in enumerate(bands.band):
        weights = pooling[band] * (np.arange(count) != k)
        for i, share in enumerate(model._SHRINKAGES):
            cov = (1 - share) * white.T * weights @ white / weights.sum() + share * np.eye(N)
            expected[:, band, i] += white[k] @ np.linalg.solve(cov, white[k]), np.linalg.slogdet(cov)[1]
    np.testing.assert_allclose(model._leave_one_out(white, counts, pooling, bands), expected, atol=1e-6)


def test_no_response_with_those_courses_leaks_and_the_samples_stay_independent():
    rng = np.random.default_rng(0)
    courses, weights = rng.standard_normal((3, K)) * 0.8 ** np.arange(K), np.arange(1.0, K + 1)
    leaked, kept = apart_from(courses.T @ rng.standard_normal((3, N)), courses, weights)
    assert kept.sum() == K - 3 and abs(leaked[kept]).max() < 1e-10
    operator = apart_from(np.diag(weights**-0.5), courses, weights)[0][kept]
    np.testing.assert_allclose(operator @ operator.T, np.diag(1 / weights[kept]), atol=1e-10)


@pytest.mark.parametrize("cutoff", [0.2, 0.5, None])
def test_the_passband_ends_at_the_filter(cutoff):
    data = np.random.default_rng(0).standard_normal((N, 600))
    if cutoff:
        data = lfilter(firwin(201, cutoff), 1, data)
    assert passband(dct(data[:, -100:], norm="ortho").T) == pytest.approx(100 * (cutoff or 1), abs=4)


@pytest.mark.parametrize(("peak", "least", "most"), [(50, 0.8, 1.25), (95, 2, 5)])
def test_a_matched_filter_has_the_variance_that_it_has_in_a_stretch_cut_from_ongoing_noise(peak, least, most):
    def spectrum(hertz):
        return 1 / (1 + hertz) + 3 * np.exp(-((hertz - 10) ** 2) / 8)

    white = np.fft.rfft(np.random.default_rng(0).standard_normal((4000, 1000)))
    stretches = np.fft.irfft(white * np.sqrt(spectrum(np.fft.rfftfreq(1000, 1 / 200))))[:, :100]
    noise = model.Noise(np.zeros(100, int), spectrum(np.arange(100.0)), np.ones((1, 1, 1)), np.ones(100))
    course = dct(np.exp(-0.5 * ((np.arange(100) - peak) / 3) ** 2), norm="ortho")
    matched = course / noise.level
    true = np.var(dct(stretches, norm="ortho") @ matched) / (matched**2 @ noise.level)
    assert least < true < most
    assert noise.uncut(course, np.ones(1), 100) == pytest.approx(true, rel=0.1)
