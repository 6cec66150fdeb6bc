"""Frames to a GIF or an MP4, through Matplotlib's writers."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from .._util.files import atomic_path
from .canvas import house_style

_DPI = 64  # a power of two, so that inches give back whole pixels


def write_movie(path: Path, frames: Iterator[np.ndarray], fps: float) -> Path:
    """Write RGB frames of one shape, in the format that the name's ending says."""
    is_gif = path.suffix.lower() == ".gif"
    if not is_gif and not FFMpegWriter.isAvailable():
        raise RuntimeError(
            "An MP4 needs the program ffmpeg, which was not found. Install it, or save a .gif."
        )
    writer = (PillowWriter if is_gif else FFMpegWriter)(fps=fps)  # type: ignore[arg-type]
    first = next(frames)
    height, width = (n - n % 2 for n in first.shape[:2])  # H.264 takes even sizes only
    figure = Figure((width / _DPI, height / _DPI), _DPI)
    image = figure.figimage(first[:height, :width], origin="upper")
    with atomic_path(path) as scratch, writer.saving(figure, scratch, _DPI):
        for frame in chain([first], frames):
            image.set_data(frame[:height, :width])
            with house_style():
                writer.grab_frame()
    return path
