"""The places and moments that a picture or a page points out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ..head.anatomy import Estimate
from ..result.findings import Listed, is_finding
from ..result.peaks import Peak
from .canvas import INK, LINE_COLOURS, MUTED
from .scene import NANO, Scene

_AROUND_MM = 20.0


@dataclass(frozen=True, eq=False)
class Finding:
    """A patch that is pointed out or, in a group, the surroundings of the strongest source."""

    mark: str  # its number in the table of patches; empty if it is no patch
    name: str
    colour: str
    rows: np.ndarray
    row: int
    sample: int
    is_candidate: bool = False

    def activity(self, scene: Scene) -> np.ndarray:
        return scene.activity[self.rows].sum(0)

    def support(self, scene: Scene) -> np.ndarray:
        return scene.support[self.rows].max(0)


def colour_of(rank: int) -> str:
    """Return the colour of the strongest finding (0), the next, and so on."""
    return LINE_COLOURS[rank] if rank < len(LINE_COLOURS) else INK


def point_out(scene: Scene, listed: Sequence[Listed]) -> list[Finding]:
    """Return the first few patches, as many as there are colours to tell them apart."""
    findings = []
    for (number, patch), colour in zip(listed, LINE_COLOURS, strict=False):
        row, sample, weak = patch.peak.row, scene.sample(patch.peak.time), not is_finding(patch)
        name, rows = f"{number}: {patch.peak.region or scene.place(row)}", np.asarray(patch.rows)
        findings.append(Finding(str(number), name, MUTED if weak else colour, rows, row, sample, weak))
    return findings


def around(scene: Scene, peak: Peak) -> Finding:
    """Return the surroundings of a group's peak."""
    rows = np.flatnonzero(np.isfinite(dijkstra(scene.anatomy.edges, indices=peak.row, limit=_AROUND_MM)))
    name = f"Within {_AROUND_MM:g} mm of the peak: {peak.region or scene.place(peak.row)}"
    return Finding("", name, LINE_COLOURS[0], rows, peak.row, scene.sample(peak.time))


def moments(scene: Scene, findings: Sequence[Finding], most: int) -> dict[int, list[Finding]]:
    """Choose few samples that between them show each finding near its peak, and say which shows which."""
    chosen: dict[int, list[Finding]] = {}
    for finding in findings:
        course = finding.activity(scene)
        strong = course >= 0.7 * course[finding.sample]
        clear = [s for s in chosen if strong[min(s, finding.sample) : max(s, finding.sample) + 1].all()]
        if not clear and len(chosen) == most:
            clear = [sample for sample in chosen if strong[sample]]
        if clear or len(chosen) < most:
            chosen.setdefault(max(clear, key=course.__getitem__, default=finding.sample), []).append(finding)
    return dict(sorted(chosen.items()))


def align_truth(scene: Scene, truth: Estimate) -> np.ndarray:
    """Return the size of the true currents in nA·m, on the scene's sources and samples."""
    vertices = scene.anatomy.vertices
    if len(truth.vertices) != len(vertices) or not all(map(np.array_equal, truth.vertices, vertices)):
        raise ValueError(
            f"truth has {len(truth.data)} vertices that are not the result's {len(scene.mean)}. Give it on "
            "the same source space, for example with truth.expand(result.stc.vertices)."
        )
    gaps = abs(truth.times[:, None] - scene.times)
    covered = gaps.min(0) <= truth.tstep
    return NANO * abs(truth.data[:, gaps.argmin(0)]) * covered


def true_courses(scene: Scene, truth: np.ndarray) -> list[np.ndarray]:
    """Return the summed activity of each connected set of truly active sources."""
    active = np.flatnonzero(truth.any(1))
    n_patches, patch = connected_components(scene.anatomy.edges[active][:, active], directed=False)
    return [truth[active[patch == i]].sum(0) for i in range(n_patches)]
