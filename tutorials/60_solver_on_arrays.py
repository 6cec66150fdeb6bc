r"""
The solver on arrays
====================

:func:`eeg_stss.solve` is the model of Andersen, Winther and Hansen on plain arrays. Use it to study the
method, or for a sparse problem that is not EEG. It finds the sources :math:`X` from the measurements

.. math:: Y = AX + E,

where :math:`A` is known and :math:`E` is noise. It assumes that most entries of :math:`X` are zero, and that
the others lie together in space and time. It works with full matrices, so it suits a few hundred sources.
"""

# %%
# Draw a problem from the prior
# -----------------------------
# An entry of :math:`X` is active with probability :math:`\Phi(\gamma)`, where :math:`\Phi` is the normal
# distribution function and :math:`\gamma` is a smooth random field. From one sample to the next, the field
# follows
#
# .. math:: \gamma_t \sim \mathcal{N}\left((1 - \alpha) \mu_0 + \alpha \gamma_{t-1},\ \beta \Sigma_0\right).
#
# The mean ``mu0`` sets how sparse the sources are, the covariance ``sigma0`` sets how far activity spreads,
# and ``alpha`` sets how long it lasts. We draw 80 sources from this prior, and measure them with 32 sensors.

import matplotlib.pyplot as plt
import numpy as np

import eeg_stss

rng = np.random.default_rng(0)
n_sensors, n_sources, n_times, noise_var = 32, 80, 40, 0.2
distance = np.subtract.outer(np.arange(n_sources), np.arange(n_sources))
prior = {"slab_var": 1.0, "mu0": -6.0, "sigma0": 25 * np.exp(-0.5 * (distance / 8) ** 2), "alpha": 0.98}

X, _ = eeg_stss.sample_prior(n_times, rng=rng, **prior)
A = rng.standard_normal((n_sensors, n_sources))
Y = A @ X + rng.normal(0, np.sqrt(noise_var), (n_sensors, n_times))

# %%
# Solve it, with and without memory
# ---------------------------------
# With ``alpha=0`` each sample is solved by itself, whereas with ``alpha=0.98`` it borrows from its neighbours
# in time. The model with the higher log evidence explains the data better, so you can choose between the two
# without knowing the true sources.

posteriors = {
    f"alpha = {alpha}": eeg_stss.solve(A, Y, noise_var=noise_var, **prior | {"alpha": alpha})
    for alpha in (0, 0.98)
}
for name, posterior in posteriors.items():
    error = np.sum((posterior.mean - X) ** 2) / np.sum(X**2)
    print(f"{name}: relative squared error {error:.2f}, log evidence {posterior.log_evidence:.0f}")

supports = {"True support": X != 0} | {name: posterior.support for name, posterior in posteriors.items()}
figure, axes = plt.subplots(1, 3, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, (name, support) in zip(axes, supports.items(), strict=True):
    image = ax.imshow(support, cmap="Greys", vmin=0, vmax=1, aspect="auto")
    ax.set(title=name, xlabel="Sample")
axes[0].set_ylabel("Source")
figure.colorbar(image, ax=axes, label="Probability")
plt.show()

# %%
# Learn a hyperparameter
# ----------------------
# The gradient of the log evidence says which way each hyperparameter should move. Here we claim four times
# the true noise variance. The derivative is negative, which tells us to lower it.

mistaken = eeg_stss.solve(A, Y, noise_var=4 * noise_var, **prior)
print(f"d log evidence / d noise_var = {eeg_stss.evidence_gradient(mistaken).noise_var:.0f}")
