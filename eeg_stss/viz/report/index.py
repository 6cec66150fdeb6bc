"""A study's front page: each result's status, and the group maps."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from ..._util.files import atomic_path
from ...head.anatomy import PathLike
from .html import render


@dataclass(frozen=True)
class Entry:
    """One result, or one failure.

    Attributes
    ----------
    status : str
        "ok", "not converged", "failed" or "pending".
    summary : str
        The answer in a sentence, or the cause of the failure.
    files : mapping
        From "report", "picture" and "result" to paths below the page's folder.
    findings, candidates : sequence of str
        A line for each.
    """

    name: str
    condition: str
    status: str
    summary: str = ""
    warnings: Sequence[str] = ()
    files: Mapping[str, PathLike] = field(default_factory=dict)
    findings: Sequence[str] = ()
    candidates: Sequence[str] = ()

    @property
    def links(self) -> dict[str, str]:
        """Each file as a relative address. Quoting keeps a # or a colon in its name from meaning more."""
        return {kind: quote(os.fsencode(Path(path).as_posix())) for kind, path in self.files.items()}


def write_index(
    path: PathLike, entries: Sequence[Entry], groups: Sequence[Entry] = (), *, title: str
) -> Path:
    """Write the page. It links to the files beside it, so the folder can be moved as a whole."""
    statuses = Counter(entry.status for entry in entries)
    page = render("index.html", title=title, entries=entries, groups=groups, statuses=statuses)
    with atomic_path(path) as scratch:
        scratch.write_bytes(page)
    return Path(path)
