"""Turn the inputs of `eeg-stss batch` into jobs: recordings, tables of subjects and BIDS folders."""

import glob
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._util.messages import warn
from .bids import bids_jobs
from .job import Job
from .names import recording_name
from .table import table_jobs

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # the reader tells how to save a workbook as text
_FOLDER_FORMATS = (".mff", ".ds", ".mefd")


def file_job(path: Path, template: Job) -> Job:
    return replace(template, subject=recording_name(path), paths=(path,))


def discover(inputs: Sequence[Path], template: Job) -> list[Job]:
    """Return a job for each recording, with the options of `template`. `inputs` are absolute."""
    jobs: list[Job] = []
    for path in (match for pattern in inputs for match in _matches(pattern)):
        if path.suffix.lower() in TABLES:
            jobs += table_jobs(path, template)
        elif path.is_dir() and path.suffix.lower() not in _FOLDER_FORMATS:
            jobs += bids_jobs(path, template)
        else:
            jobs.append(file_job(path, template))

    alike = defaultdict(list)
    for job in jobs:
        alike[replace(job, paths=tuple(Path(os.path.realpath(path)) for path in job.paths))].append(job)
    for first, *others in alike.values():
        if others:
            warn(f"{first.paths[0]} is listed {1 + len(others)} times. It is localized, and averaged, once.")
    return [same[0] for same in alike.values()]


def _matches(pattern: Path) -> list[Path]:
    """Expand wildcards, which Windows leaves to the program. A pattern that matches nothing stays."""
    if pattern.exists():
        return [pattern]
    return sorted(map(Path, glob.glob(str(pattern)))) or [pattern]  # noqa: PTH207 (it is absolute)
