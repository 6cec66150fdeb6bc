"""The paper's algorithm with dense covariances, for a few hundred sources. Start at `solver.solve`."""
