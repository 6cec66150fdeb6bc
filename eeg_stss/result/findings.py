"""Which patches are findings and which only candidates, and the words in which every output says so."""

from collections.abc import Sequence
from typing import NamedTuple

from .group import GroupMaps
from .patches import Patch, is_finding
from .text import FINDING_PROBABILITY, count, regions_text

NOTHING = f"Nothing stands out: no patch reaches a probability of {FINDING_PROBABILITY:g}."
NOTHING_IN_GROUP = "Nothing stands out: no subject has a finding."
WITH_FINDINGS = "n_subjects_with_findings"  # in a group's provenance, under "inputs"


class Listed(NamedTuple):
    """A patch with its place in `Result.patches`, from 1. It has that number in every output."""

    number: int
    patch: Patch

    def __str__(self) -> str:
        kind, doubt = ("finding", "") if is_finding(self.patch) else ("candidate", " (may be noise)")
        regions = f"; centre in {regions_text(self.patch.regions)}" if self.patch.regions else ""
        return f"{kind} {self.number}{doubt}: {self.patch.peak._where()}; {self.patch._evidence()}{regions}"


def split(patches: Sequence[Patch]) -> tuple[list[Listed], list[Listed]]:
    """Return the findings and the candidates, each in the order given."""
    listed = [Listed(number, patch) for number, patch in enumerate(patches, 1)]
    return [x for x in listed if is_finding(x.patch)], [x for x in listed if not is_finding(x.patch)]


def verdict(patches: Sequence[Patch]) -> str:
    """Say how many findings and candidates there are."""
    found, weak = map(len, split(patches))
    candidates = count(weak, "weaker candidate")
    if found:
        return count(found, "finding") + f", and {candidates}" * bool(weak) + "."
    return NOTHING + f" There {'is' if weak == 1 else 'are'} {candidates}, which may be noise." * bool(weak)


def subjects_with_findings(group: GroupMaps) -> int | None:
    """Return how many of a group's subjects have a finding, or None if it was stored without that count."""
    return group.provenance.get("inputs", {}).get(WITH_FINDINGS)
