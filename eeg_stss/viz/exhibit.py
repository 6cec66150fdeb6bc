"""Everything that a picture, a report or a window shows of one result, worked out once."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..head.anatomy import PathLike
from ..head.atlas import Atlas, find_atlas
from ..result.core import SubjectMaps
from ..result.findings import NOTHING_IN_GROUP, Listed, split, subjects_with_findings, verdict
from ..result.patches import Patch
from ..result.peaks import Peak
from .findings import Finding, around, point_out
from .hemispheres import Hemisphere, best_view, hemispheres
from .scene import AnyResult, Scene, count
from .slices import Slicer


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A result with the atlas and the surfaces to show it on."""

    result: AnyResult
    annot: PathLike | None = None
    subjects_dir: PathLike | None = None

    @cached_property
    def scene(self) -> Scene:
        result = self.result
        stands_out = (
            bool(self.found) if isinstance(result, SubjectMaps) else subjects_with_findings(result) != 0
        )
        return replace(Scene.of(result), stands_out=stands_out)

    @cached_property
    def atlas(self) -> Atlas | None:
        return find_atlas(self.scene.anatomy, self.annot, self.subjects_dir)

    @cached_property
    def peak(self) -> Peak:
        return self.result.peak(annot=self.annot, subjects_dir=self.subjects_dir)

    @cached_property
    def patches(self) -> list[Patch]:
        """Empty for a group, which has no joint posterior."""
        if not isinstance(self.result, SubjectMaps):
            return []
        return self.result.patches(annot=self.annot, subjects_dir=self.subjects_dir)

    @property
    def found(self) -> list[Listed]:
        """The patches that are findings."""
        return split(self.patches)[0]

    @property
    def candidates(self) -> list[Listed]:
        return split(self.patches)[1]

    @cached_property
    def findings(self) -> list[Finding]:
        """What the maps point out, the strongest first. Empty if nothing stands out."""
        if isinstance(self.result, SubjectMaps):
            return point_out(self.scene, self.found)
        return [around(self.scene, self.peak)] if self.scene.stands_out else []

    @property
    def opening(self) -> tuple[int, int | None, str]:
        """The sample, source and view to open on. With no finding, the window's start and no source."""
        if not self.findings:
            return 0, None, "dorsal"
        first = self.findings[0]
        return first.sample, first.row, best_view(self.cortex, first.row)

    @cached_property
    def cortex(self) -> dict[str, Hemisphere]:
        """Meshes light enough for a picture or a page. Empty for a volume."""
        return hemispheres(self.scene.anatomy, subjects_dir=self.subjects_dir)

    @cached_property
    def slicer(self) -> Slicer | None:
        anatomy = self.scene.anatomy
        return None if anatomy.kind == "surface" else Slicer(anatomy, self.subjects_dir)

    @property
    def note(self) -> str:
        """The result in one line, including what should make a reader wary of it."""
        if isinstance(self.result, SubjectMaps):
            return verdict(self.patches) + " The solver did not converge." * (not self.result.converged)
        mean = f"Mean of {count(len(self.result.subjects), 'subject')}, on fsaverage."
        if (n := subjects_with_findings(self.result)) is None:
            return mean
        return (
            f"{mean} {n} of them {'has' if n == 1 else 'have'} a finding."
            if n
            else f"{mean} {NOTHING_IN_GROUP}"
        )

    def describe(self, row: int) -> str:
        """Name a source's region, if there is an atlas, and its place."""
        region = self.atlas.region(row) if self.atlas else None
        return self.scene.place(row, region)
