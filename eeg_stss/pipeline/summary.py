"""A study's two overviews: summary.tsv for programs and spreadsheets, and index.html for people."""

from collections.abc import Sequence
from pathlib import Path

from ..result.tables import write_tsv
from ..viz.report.index import Entry, write_index
from .groups import Group
from .job import Job, Outcome

_FIGURES = (
    *("peak_time_ms", "hemi", "region", "mni_x", "mni_y", "mni_z", "amplitude_nam", "probability"),
    *("nearby_probability", "n_channels", "nave", "n_iter", "log_evidence"),
)
_FINDINGS = (
    *("finding", "n_findings", "n_candidates", "finding_time_ms", "finding_hemi", "finding_region"),
    *("finding_mni_x", "finding_mni_y", "finding_mni_z", "finding_probability", "radius_mm", "p_value"),
)
COLUMNS = (
    *("subject", "session", "condition", "status", "error", *_FIGURES, "warnings", "input", "result"),
    *_FINDINGS,
)


def write_summary(folder: Path, rows: Sequence[tuple[Job, Outcome]], groups: Sequence[Group]) -> None:
    """Write both. The table holds no times or dates, so equal studies give equal tables."""
    write_tsv(folder / "summary.tsv", COLUMNS, [_row(job, outcome) for job, outcome in rows])
    maps = [
        _entry(count(group.outcome.figures.get("n_subjects", 0), "subject"), group.title, group.outcome)
        for group in groups
        if group.outcome.status != "pending"
    ]
    entries = [_entry(job.label, outcome.condition, outcome) for job, outcome in rows]
    write_index(folder / "index.html", entries, maps, title=folder.name)


def count(number: object, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _row(job: Job, outcome: Outcome) -> list[object]:
    return [
        *(job.subject, job.session, outcome.condition, outcome.status, outcome.error),
        *(outcome.figures.get(name) for name in _FIGURES),
        " | ".join(outcome.warnings),
        " | ".join(map(str, job.paths)),
        outcome.files.get("result", ""),
        *(outcome.figures.get(name, "") for name in _FINDINGS),
    ]


def _entry(name: str, condition: str, outcome: Outcome) -> Entry:
    return Entry(
        name=name,
        condition=condition,
        status=outcome.status,
        summary=outcome.error or outcome.peak,
        findings=outcome.findings,
        candidates=outcome.candidates,
        warnings=outcome.warnings,
        files={kind: file for kind, file in outcome.files.items() if not kind.startswith("export")},
    )
