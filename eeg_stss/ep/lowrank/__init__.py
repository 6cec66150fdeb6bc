"""EP at the scale of a cortex, with a low-rank kernel and groups of coefficients. Start at `solver.fit`."""
