"""Refuse a problem that is too large, before anything large is allocated."""

import os

MOST_SOURCES = 100_000
MOST_CHANNELS = 1024
MOST_BYTES = 16e9


def memory_needed(n_channels: int, n_sources: int, n_axes: int, n_times: int, n_frames: int) -> float:
    """Return an upper estimate of the peak in bytes, from the sizes of the arrays that a run holds."""
    lead_field = n_channels * n_sources * (48 + 24 * n_axes)
    kernel = 12_000 * n_sources
    sites = n_frames * (150 * n_sources + 40 * n_channels**2 + 1e6)
    estimates = n_times * n_sources * (32 + 16 * n_axes)
    return 3e8 + lead_field + kernel + sites + estimates


def check_size(n_channels: int, n_sources: int, n_axes: int, n_times: int, n_frames: int) -> None:
    """Raise a ValueError that gives the memory needed and the remedy, if a limit is passed."""
    needed, allowed = (
        memory_needed(n_channels, n_sources, n_axes, n_times, n_frames),
        min(MOST_BYTES, _installed()),
    )
    if n_sources > MOST_SOURCES:
        limit, remedy = f"{MOST_SOURCES:,} sources", 'Use a coarser source space, such as "oct6" or "ico5".'
    elif n_channels > MOST_CHANNELS:
        limit, remedy = f"{MOST_CHANNELS:,} channels", "Pick fewer channels."
    elif needed > allowed:
        limit = f"{allowed / 1e9:.3g} GB" + " on this machine" * (allowed < MOST_BYTES)
        remedy = "Crop with tmin and tmax, decimate the recording, or use a coarser source space."
    else:
        return
    raise ValueError(
        f"{n_channels:,} channels, {n_sources:,} sources and {n_times:,} samples need about "
        f"{needed / 1e9:,.1f} GB of memory, and the limit is {limit}. {remedy}"
    )


def _installed() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return MOST_BYTES
