"""Tab-separated tables that a spreadsheet opens safely."""

import csv
import os
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path

from .._util.files import atomic_path


def write_tsv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """Write a UTF-8 table atomically, one line for each row.

    Numbers keep six significant digits, and None becomes ``n/a``. Text that a spreadsheet would run as a
    formula gets a leading apostrophe, so pass negative numbers as numbers.
    """
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    return Path(path)


def _cell(value: object) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.6g}" if value == value else "n/a"
    text = " ".join(str(value).replace("\t", " ").splitlines())
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
