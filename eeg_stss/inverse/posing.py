"""Find a response's generators and its noise, and pose EP's problem with them."""

from typing import NamedTuple

import numpy as np
from mne.utils import logger

from .._util.messages import warn
from ..result.generators import Generator
from .conditioning import Guide, filter_noise
from .generators import find_generators
from .problem import Problem
from .response import Response
from .sensing import Sensing
from .setup import Setup
from .whitening import Whitening

# The search's cost grows with the cube of the number of components.
_FEWEST_ALLOWED, _ALLOWED_PER_S, _MOST_ALLOWED = 10, 8, 24


class Posed(NamedTuple):
    """What the search hands on."""

    problem: Problem
    window: np.ndarray  # the data as EP sees them, (n_channels, n_times)
    generators: tuple[Generator, ...]
    presence: float  # the probability that there is a response; EP takes it as given


def pose(setup: Setup, data: np.ndarray) -> Posed:
    """`data` are whole recordings of the channels in `setup`."""
    inputs, prior, stretch, geometry = setup.inputs, setup.prior, setup.stretch, setup.geometry
    sfreq, subspace = inputs.evoked.info["sfreq"], inputs.subspace
    duration = (stretch.active.stop - stretch.active.start) / sfreq
    most = min(_FEWEST_ALLOWED + int(_ALLOWED_PER_S * duration), _MOST_ALLOWED)
    response = Response(data, inputs.trials, subspace, geometry, stretch, most)
    logger.info(f"Components found in the response: {len(response.components)}")
    if response.crowded:
        warn(
            f"The response has at least {most} components, the most that are sought, so weaker ones may be "
            "missing from the patches. Localize it in shorter pieces."
        )
    assert prior.head_error is not None
    found = find_generators(response, inputs.trials, np.flatnonzero(setup.sources.used), prior.head_error)

    given = None if inputs.cov is None else subspace.T @ inputs.cov @ subspace
    filtered = filter_noise(response, given)
    cov = filtered.covariance if given is None else given
    whitening = Whitening.of(cov, filtered.data[:, stretch.quiet], geometry.error, subspace)
    # A map of μ0 is the user's own word on where sources lie, and frames of one sample are the paper's model.
    guided = prior.frame_ms != 0 and not isinstance(prior.mu0, np.ndarray)
    guide, depth = Guide(found if guided else None, geometry, setup.sources), setup.options.depth or 0.0
    sensing = Sensing.of(setup.sources, whitening, depth, inputs.on_template, guide.amplitudes)
    window = subspace @ filtered.data[:, stretch.window]
    problem = Problem(
        window, sfreq, setup.sources, sensing, prior, guide.activity if guided else None, inputs.on_template
    )
    return Posed(problem, window, tuple(placed.generator for placed in found), guide.presence)
