"""The findings and candidates as lines of text, at the top of the picture and in the viewer."""

from typing import NamedTuple

from matplotlib.figure import Figure

from ..result.findings import evidence
from .canvas import INK, MUTED, shorten
from .exhibit import Exhibit
from .scene import count

LINE_INCHES = 0.2


class Line(NamedTuple):
    """`label` is set in bold, before `text`."""

    label: str
    colour: str
    text: str = ""


def listing(exhibit: Exhibit, most_findings: int, most_candidates: int) -> list[Line]:
    """Return the result's note, then its first findings, then its first candidates."""
    lines, left_out = [Line(exhibit.note, INK)], []
    for kind, listed, most in (
        ("finding", exhibit.found, most_findings),
        ("candidate", exhibit.candidates, most_candidates),
    ):
        for number, patch in listed[:most]:
            when = exhibit.scene.clock(exhibit.scene.sample(patch.peak.time))
            text = f"{when}, {shorten(exhibit.describe(patch.peak.row), 60)};  {evidence(patch)}"
            colour = INK if kind == "finding" else MUTED
            lines.append(Line(f"{kind.capitalize()} {number}", colour, text))
        if len(listed) > most:
            left_out.append(count(len(listed) - most, f"more {kind}"))
    return lines + [Line("", MUTED, f"The report lists {' and '.join(left_out)}.")] * bool(left_out)


def draw_listing(figure: Figure, lines: list[Line], left: float, top: float) -> None:
    """Write the lines downwards from a point, given in inches from the figure's lower left corner."""
    inches = figure.dpi_scale_trans
    for i, (label, colour, text) in enumerate(lines):
        y = top - (i + 0.7) * LINE_INCHES
        figure.text(left, y, label, color=colour, weight="bold", transform=inches)
        figure.text(left + 1.05, y, text, color=colour, transform=inches)
