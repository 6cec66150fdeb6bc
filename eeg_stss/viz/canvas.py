"""Matplotlib without pyplot: figures in one style, and their files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._util.files import atomic_path
from ..head.anatomy import PathLike

INK, MUTED, WARNING = "#1c2430", "#66707d", "#9a4b00"
GREY = 0.76  # of the cortex, between gyrus and sulcus
LINE_INCHES = 0.2
# Okabe and Ito's palette, which readers with any colour vision tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

_STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # a condition's name may hold dollar signs
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED),
}


class Line(NamedTuple):
    """One line of text. `label` is set in bold, before `text`."""

    label: str
    colour: str
    text: str = ""


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the user's matplotlibrc says, and restore their settings afterwards."""
    defaults = {
        key: value for key, value in mpl.rcParamsDefault.items() if key not in ("backend", "interactive")
    }
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def png(figure: Figure, dpi: float) -> bytes:
    """Return a figure's file. Without transparency, it is smaller and quicker to write than savefig's."""
    figure.set_dpi(dpi)
    canvas, buffer = FigureCanvasAgg(figure), BytesIO()
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(buffer, "png", compress_level=1, dpi=(dpi, dpi))
    return buffer.getvalue()


def raster(figure: Figure, width: int) -> np.ndarray:
    """Return a figure as RGB bytes, `width` pixels wide."""
    buffer = BytesIO()
    with house_style():
        figure.savefig(buffer, format="rgba", dpi=(width + 0.01) / figure.get_figwidth())
    return np.frombuffer(buffer.getvalue(), np.uint8).reshape(-1, width, 4)[..., :3]


def shorten(text: str, width: int) -> str:
    """Fit a user's text on one line."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= width else f"{text[: width - 1]}…"


def draw_lines(figure: Figure, lines: list[Line], left: float, top: float) -> None:
    """Write the lines downwards from a point, given in inches from the figure's lower left corner."""
    inches = figure.dpi_scale_trans
    for i, (label, colour, text) in enumerate(lines):
        y = top - (i + 0.7) * LINE_INCHES
        figure.text(left, y, label, color=colour, weight="bold", transform=inches)
        figure.text(left + 1.05, y, text, color=colour, transform=inches)


def with_ending(path: PathLike, what: str, *endings: str) -> Path:
    """Return `path`, unless its name would mislead the programs that open it."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in endings:
        raise ValueError(f"The {what}'s name must end in {' or '.join(endings)}, got {path.name!r}.")
    return path


def write_bytes(path: Path, content: bytes) -> Path:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
    return path
