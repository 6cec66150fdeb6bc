"""Everything that does not depend on the response, so that epochs and conditions can share it."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.utils import logger
from scipy.special import ndtr

from .._util.cache import fingerprint
from ..head.anatomy import Anatomy
from ..prior import Prior
from ..sensors.trials import Trials
from .geometry import Geometry
from .inputs import Inputs, check_types, gather
from .limits import check_size
from .options import Options
from .problem import frame_count
from .response import Stretch
from .sources import Sources, find_sources
from .whitening import baseline_samples, noise_origin

TEMPLATE_SOURCES = 5124
Heads = dict[str, tuple[Sources, Anatomy]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """The head and the noise of one recording.

    Attributes
    ----------
    noise_origin : str
        "covariance", "trials", "baseline" or "none".
    """

    options: Options
    prior: Prior
    loose: float
    window: slice
    inputs: Inputs
    sources: Sources
    anatomy: Anatomy
    geometry: Geometry
    stretch: Stretch
    noise_origin: str


def set_up(
    evoked: mne.Evoked,
    forward: mne.Forward | None,
    noise_cov: mne.Covariance | None,
    options: Options,
    heads: Heads,
    trials: Trials | None = None,
) -> Setup:
    """Check everything that is quick to check, then build. `heads` remembers this forward's caps."""
    check_types(evoked, forward, noise_cov)
    window, loose, prior = options.window(evoked), options.looseness(forward), options.design(forward)
    assert prior.frame_ms is not None and prior.coherence_mm is not None
    n_sources, n_times = (
        TEMPLATE_SOURCES if forward is None else forward["nsource"],
        window.stop - window.start,
    )
    free = loose > 0 or (forward is not None and forward["src"].kind == "mixed")
    n_frames = frame_count(n_times, evoked.info["sfreq"], prior.frame_ms)
    check_size(evoked.get_channel_types().count("eeg"), n_sources, 3 if free else 1, n_times, n_frames)
    if isinstance(prior.mu0, np.ndarray) and len(prior.mu0) != n_sources:
        raise ValueError(
            f"The prior's mu0 must have one value for each of the forward's {n_sources} vertices, "
            f"in the order of result.stc.data, got {len(prior.mu0)}."
        )

    inputs = gather(evoked, forward, noise_cov, options.rank, trials)
    info = inputs.evoked.info
    key = fingerprint(info["ch_names"], np.array([channel["loc"][:3] for channel in info["chs"]]))
    if key not in heads:
        heads[key] = (
            find_sources(inputs.forward, loose, prior.coherence_mm, options.subjects_dir),
            Anatomy.from_forward(
                inputs.forward, info, subjects_dir=options.subjects_dir, on_template=inputs.on_template
            ),
        )
    sources, anatomy = heads[key]
    baseline = baseline_samples(inputs.evoked)
    origin, weights = noise_origin(inputs, baseline), np.ones(len(sources.areas))
    assert prior.head_error is not None and prior.field_variance is not None
    if isinstance(prior.mu0, np.ndarray):
        weights = ndtr(prior.mu0[sources.used] / np.sqrt(1 + prior.field_variance))
    logger.info(
        f"{len(info['ch_names'])} channels of rank {inputs.subspace.shape[1]}, {sources.used.sum()} sources, "
        f"{n_times} samples, noise from: {origin}"
    )
    return Setup(
        options=options,
        prior=prior,
        loose=loose,
        window=window,
        inputs=inputs,
        sources=sources,
        anatomy=anatomy,
        geometry=Geometry.of(inputs, sources, anatomy, prior.head_error, weights),
        stretch=Stretch.around(window, baseline, info["sfreq"]),
        noise_origin=origin,
    )
