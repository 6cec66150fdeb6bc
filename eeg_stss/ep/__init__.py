r"""Expectation Propagation (EP) for the spatio-temporal spike-and-slab model, on arrays. No MNE.

The joint distribution of data Y, sources X, support Z and latent field Γ has four factors, eq. (9) of [1]_:

.. math:: p(Y, X, Z, \Gamma) = f_1(X) \, f_2(X, Z) \, f_3(Z, \Gamma) \, f_4(\Gamma)

EP [2]_ keeps the Gaussian factors f1 and f4, and replaces f2 and f3 by Gaussian *sites*. A *cavity* is a
marginal of the approximation without one site, eq. (21), and a *tilted* distribution is the cavity times the
true factor. A *sweep* moves every site towards the one that matches its tilted moments, eq. (22).

==================  ============  ==============  ==========================
Factor              Shared        In `dense`      In `lowrank`
==================  ============  ==============  ==========================
f1, likelihood                    `likelihood`    `likelihood`
f2, spike and slab  `spike_slab`  `sites`         `sites`
f3, probit link     `probit`      `sites`         `sites`
f4, Markov chain                  `markov_chain`  `markov_chain`, `smoother`
==================  ============  ==============  ==========================

`dense` is the paper's algorithm, and the reference in the tests. `lowrank` scales to a cortex. Equation
numbers throughout are those of [1]_.

References
----------
.. [1] Andersen, M. R., Winther, O. and Hansen, L. K. Spatio-temporal spike and slab priors for MMV problems.
.. [2] Minka, T. P. (2001). Expectation Propagation for approximate Bayesian inference. Proceedings of UAI 17.
"""
