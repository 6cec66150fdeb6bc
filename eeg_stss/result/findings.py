"""Which patches are findings and which only candidates, and the words in which every output says so."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .group import GroupMaps
    from .patches import Patch

FINDING_PROBABILITY = 0.9
NOTHING = f"Nothing stands out: no patch reaches a probability of {FINDING_PROBABILITY:g}."
NOTHING_IN_GROUP = "Nothing stands out: no subject has a finding."
WITH_FINDINGS = "n_subjects_with_findings"  # in a group's provenance, under "inputs"


class Listed(NamedTuple):
    """A patch with its place in `Result.patches`, from 1. It has that number in every output."""

    number: int
    patch: "Patch"

    def __str__(self) -> str:
        kind, doubt = ("finding", "") if is_finding(self.patch) else ("candidate", " (may be noise)")
        return f"{kind} {self.number}{doubt}: {self.patch.peak._where()}; {evidence(self.patch)}"


def is_finding(patch: "Patch") -> bool:
    return bool(patch.probability >= FINDING_PROBABILITY)


def split(patches: Sequence["Patch"]) -> tuple[list[Listed], list[Listed]]:
    """Return the findings and the candidates, each in the order given."""
    listed = [Listed(number, patch) for number, patch in enumerate(patches, 1)]
    return [x for x in listed if is_finding(x.patch)], [x for x in listed if not is_finding(x.patch)]


def verdict(patches: Sequence["Patch"]) -> str:
    """Say how many findings and candidates there are."""
    found, weak = map(len, split(patches))
    candidates = f"{weak} weaker candidate{'s' * (weak > 1)}"
    if found:
        return f"{found} finding{'s' * (found > 1)}" + f", and {candidates}" * bool(weak) + "."
    return NOTHING + f" There {'is' if weak == 1 else 'are'} {candidates}, which may be noise." * bool(weak)


def subjects_with_findings(group: "GroupMaps") -> int | None:
    """Return how many of a group's subjects have a finding, or None if it was stored without that count."""
    return group.provenance.get("inputs", {}).get(WITH_FINDINGS)


def evidence(patch: "Patch") -> str:
    """Give a patch's probability, radius and p-value."""
    facts = [f"probability {probability_text(patch.probability)}"]
    if patch.radius_mm is not None:
        facts.append(f"radius {patch.radius_mm:.0f} mm")
    if patch.p_value is None:
        return ", ".join([*facts, "no p-value"])
    p = p_value_text(patch.p_value)
    return ", ".join([*facts, f"p {p}" if p[0] in "<>" else f"p = {p}"])


def probability_text(probability: float) -> str:
    """Round to two decimals, but never to a certainty, nor a candidate up to a finding."""
    if probability > 0.99:
        return "> 0.99"
    if probability < 0.005:
        return "< 0.01"
    if probability < FINDING_PROBABILITY:
        probability = min(probability, FINDING_PROBABILITY - 0.01)
    return f"{probability:.2f}"


def p_value_text(p_value: float) -> str:
    """Round a p-value, but never to 0 or 1."""
    if p_value < 0.001:
        return "< 0.001"
    return "> 0.99" if p_value > 0.99 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"
