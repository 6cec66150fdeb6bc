"""The one reader of users' CSV and TSV text, however a person or a spreadsheet saved it."""

import codecs
import csv
import io
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

MAX_BYTES = 16 * 2**20
MAX_ROWS = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MISSING = {"n/a", "#n/a"}
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d{4,},\d+|\d+,(\d{1,2}|\d{4,}))")
_SPACE = " \t\u00a0\u200b\u202f\ufeff"


@dataclass(frozen=True, eq=False)
class Row(Mapping[str, str]):
    """Trimmed cells by column name. A missing cell, or BIDS's ``n/a``, is ``""``."""

    path: Path
    line: int
    _cells: dict[str, str]
    _decimal_comma: bool  # some number in the table shows that commas mark decimals

    @property
    def where(self) -> str:
        """The start of a message about this row."""
        return f"{self.path}, line {self.line}"

    def __getitem__(self, column: str) -> str:
        cell = self._cells[column]
        if _UNDECODED.search(cell):  # only a cell that is used has to be readable
            shown = _UNDECODED.sub("?", cell)
            raise ValueError(
                f"{self.where}: {shown!r} is in a legacy encoding, which the file does not name. "
                "Save it as UTF-8 (in Excel: CSV UTF-8)."
            )
        return "" if cell.lower() in _MISSING else cell

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def number(self, column: str) -> float:
        """Return a cell as a number, written with a decimal point or comma. An empty cell is NaN."""
        cell = self[column]
        if not cell:
            return math.nan
        try:
            value = float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise ValueError(
                f"{self.where}: {column} is {cell!r}. Write a plain number, such as 1234.5, with no unit."
            )
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) and not self._decimal_comma:
            raise ValueError(
                f"{self.where}: the comma in {column} = {cell!r} may mark decimals or thousands. "
                "Write numbers with a decimal point and no other mark."
            )
        return value


@dataclass(frozen=True)
class Table:
    """Column names in lower case, with ``_`` for spaces and hyphens, and the rows that are not empty."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]


def read_table(path: str | os.PathLike[str], required: Sequence[str | tuple[str, ...]] = ()) -> Table:
    """Read a table with a header, separated by tabs, commas, semicolons or bars.

    `required` names the columns that must be there, by which the header is told from a title above it. A
    tuple lists other names for one column, and the column takes the first.
    """
    path = Path(path)
    text = read_text(path)
    wanted = [(names,) if isinstance(names, str) else names for names in required]
    aliases = {alias: names[0] for names in wanted for alias in names}
    separator, header_line, header = _find_header(path, text, aliases)
    missing = [names[0] for names in wanted if names[0] not in header]
    if missing:
        raise ValueError(
            f"{path} has no column named {' or '.join(map(repr, missing))}: line {header_line} has "
            f"{_UNDECODED.sub('?', ', '.join(filter(None, header)))[:200]!r}. "
            "Name the columns in a header row, separated by tabs, commas or semicolons."
        )
    twice = [name for name, count in Counter(header).items() if name and count > 1]
    if twice:
        raise ValueError(f"{path}, line {header_line}: two columns stand for {twice[0]!r}. Keep one.")

    records = []
    for line, cells in _records(path, text, separator, strict=True):
        if line <= header_line or _header(cells, aliases) == header:
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} cells, and the header {len(header)}. "
                f"Put quotes around a cell that holds {separator!r}."
            )
        cells += [""] * (len(header) - len(cells))
        records.append((line, {name: cell for name, cell in zip(header, cells, strict=False) if name}))
        if len(records) > MAX_ROWS:
            raise ValueError(f"{path} has more than {MAX_ROWS:,} rows, the limit for a table. Split it.")
    comma = any(_DECIMAL_COMMA.fullmatch(cell) for _, cells in records for cell in cells.values())
    return Table(tuple(filter(None, header)), tuple(Row(path, *record, comma) for record in records))


def read_text(path: Path) -> str:
    """Decode a small text file. Bytes of an unnamed legacy encoding stay as surrogates."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist or is not a file. Check the path.")
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a table. Is it the right file?"
        )
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a spreadsheet workbook or an archive. Save it as CSV UTF-8.")
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.rstrip(b"\0").count(0) > len(content) / 4:  # UTF-16 without a mark
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding, "surrogateescape").rstrip("\0\x1a").lstrip("\ufeff")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path} is not a text file, or is damaged. Save it as CSV or TSV, in UTF-8.")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text))


def _find_header(path: Path, text: str, aliases: dict[str, str]) -> tuple[str, int, list[str]]:
    """Take the separator and the early line that give the most wanted names, and then the most names."""
    best: tuple[tuple[int, int, int], str, int, list[str]] | None = None
    for separator in "\t,;|":
        for count, (line, cells) in enumerate(_records(path, text, separator, strict=False)):
            if count > 50:
                break
            header = _header(cells, aliases)
            known = len(set(header) & set(aliases.values()))
            names = sum(bool(re.match(r"[^\W\d]", name)) for name in header)
            score = (
                known,
                names if known or not aliases else -line,
                -line if known or not aliases else names,
            )
            if best is None or score > best[0]:
                best = (score, separator, line, header)
    if best is None:
        raise ValueError(f"{path} is empty. It needs a header row and at least one row below it.")
    return best[1:]


def _header(cells: list[str], aliases: dict[str, str]) -> list[str]:
    names = [re.sub(r"[\s_-]+", "_", cell.lstrip("# ").lower()) for cell in cells]
    return [aliases.get(name, name) for name in names]


def _records(path: Path, text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line and the trimmed cells of each record that is not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if strict and any("\n" in cell and separator in cell.partition("\n")[2] for cell in record[-1:]):
                raise csv.Error("a quote is opened and never closed")
            cells = [cell.strip(_SPACE + "\n") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"{path}, line {line} cannot be read: {error}. Check its quotes.") from None
