"""Small problems for the cortex-scale solver, and their matrices written out."""

from itertools import product

import numpy as np
from scipy import linalg, sparse
from scipy.special import logsumexp, ndtr
from scipy.stats import multivariate_normal

from eeg_stss.ep.lowrank.markov_chain import Field
from eeg_stss.ep.lowrank.model import Model


def make_field(alpha=0.8, beta=None, *, sizes=(9, 7), separate=False, mu0=-1.5):
    roots = []
    for size in sizes:
        distance = np.subtract.outer(np.arange(size), np.arange(size))
        root = linalg.cholesky(2 * np.exp(-(distance**2) / 8) + 1e-6 * np.eye(size), lower=True)
        roots.append(sparse.eye_array(size, format="csr") * 1.4 if separate else root)
    return Field(mu0 + np.zeros(sum(sizes)), tuple(roots), alpha, 1 - alpha**2 if beta is None else beta)


def sigma0(field):
    root = linalg.block_diag(*(r.toarray() if sparse.issparse(r) else r for r in field.roots))
    return root @ root.T


def prior_covariance(field, n_frames):
    """Of Γ, flattened by frame, from the chain's definition."""
    lags = np.subtract.outer(np.arange(n_frames), np.arange(n_frames))
    chain = np.tril(field.alpha ** abs(lags)) * np.sqrt([1] + [field.beta] * (n_frames - 1))
    return np.kron(chain @ chain.T, sigma0(field))


def make_model(field, *, n_sensors=10, n_frames=4, slab=(2.0,), n_axes=1, noise=0.1, seed=0):
    """Data drawn from the model itself."""
    rng = np.random.default_rng(seed)
    slab, n_sources = np.array(slab), len(field.mu0)
    gain = rng.standard_normal((n_sensors, n_axes, n_sources)) / np.sqrt(n_sensors)
    gamma = field.mu0 + field.deviation(rng.standard_normal((n_frames, field.n_modes)))
    active = gamma > rng.standard_normal(gamma.shape)
    x = rng.standard_normal((n_frames, len(slab), n_axes, n_sources)) * np.sqrt(slab)[:, None, None]
    data = np.einsum("nod,fkod,fd->fkn", gain, x, active)
    data += np.sqrt(noise) * rng.standard_normal(data.shape)
    return Model(gain=gain, data=data, slab=slab, noise=np.full(len(slab), noise), field=field)


def enumerated(model):
    """The exact support and log evidence of a model of one frame, from a list of every support."""
    field, (n_sensors, _, n_sources) = model.field, model.gain.shape
    gamma = field.mu0 + field.spatial(np.random.default_rng(0).standard_normal((5000, field.n_modes)))
    supports, logs = np.array(list(product([0, 1], repeat=n_sources))), []
    for z in supports:
        sources = np.einsum("nod,mod,d->nm", model.gain, model.gain, z) + model.error_cov[0]
        logs.append(np.log(ndtr(gamma * (2 * z - 1)).prod(1).mean()))
        for y, slab, noise in zip(model.data[0], model.slab, model.noise, strict=True):
            logs[-1] += multivariate_normal.logpdf(y, cov=slab * sources + noise * np.eye(n_sensors))
    return np.exp(logs - logsumexp(logs)) @ supports, logsumexp(logs)


def paper_arguments(model):
    """The same problem for `solve`."""
    field = model.field
    return (model.gain[:, 0], model.data[:, 0].T), {
        "noise_var": model.noise[0],
        "slab_var": model.slab[0],
        "mu0": field.mu0,
        "sigma0": sigma0(field),
        "alpha": field.alpha,
        "beta": field.beta,
    }
