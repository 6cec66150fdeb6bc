"""The output folder, and what it remembers between runs.

That memory, in a hidden subfolder, only saves time and keeps names apart. Each result holds the fingerprint
of its own inputs, so none is computed again because a record was lost.
"""

import hashlib
import json
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._util.files import PARTIAL_PREFIX, atomic_path
from .job import Job, Outcome
from .names import safe_name, same_name_key, take_name

FORMAT = 1  # of the records
_SETTLED_NS = 2 * 10**9  # the coarsest clock of a file system: a younger file could change unseen


@dataclass(kw_only=True)
class Receipt:
    """What earlier runs made of one recording, or of the group.

    Attributes
    ----------
    key : str
        The fingerprint of the last job, if all of it was done.
    conditions : list of str
        That job's conditions, in order.
    names : dict
        Each condition's part of the file names.
    outcomes : dict
        For each condition, the fields of its last `Outcome`.
    products : dict
        For each condition, the fingerprint of the options that its report and exports were made with.
    spare : dict
        For each condition, the files made from its present result that the last run did not ask for.
    stamps : dict
        The size and modification time of each file as it was written.
    """

    key: str = ""
    conditions: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    outcomes: dict[str, dict[str, Any]] = field(default_factory=dict)
    products: dict[str, str] = field(default_factory=dict)
    spare: dict[str, list[str]] = field(default_factory=dict)
    stamps: dict[str, list[int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Folder:
    """An output folder. `path` is absolute."""

    path: Path

    @property
    def memory(self) -> Path:
        return self.path / ".eeg-stss"

    @contextmanager
    def opened(self, *, alone: bool) -> Iterator[None]:
        """Create the folder. With `alone`, keep other studies out and clear what a killed one left."""
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path} is a file. Give --out a folder.")
        self.memory.mkdir(parents=True, exist_ok=True)
        if not alone:
            yield
            return
        try:
            lock = FileLock(self.memory / "study.lock").acquire(timeout=1)
        except Timeout:
            raise OSError(
                f"Another batch is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        with lock:
            self._sweep()
            try:
                yield
            finally:
                self._sweep()

    def _sweep(self) -> None:
        for folder in (self.path, self.path / "group", self.memory):
            for scratch in folder.glob(f"{PARTIAL_PREFIX}*"):
                shutil.rmtree(scratch, ignore_errors=True)

    def recall(self, name: str) -> dict[str, Any]:
        """Return a record, or an empty one if it is missing, damaged or of another format."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((self.memory / f"{name}.json").read_bytes())
            if record == _sealed(record["content"]):
                return record["content"]
        return {}

    def remember(self, name: str, record: dict[str, Any]) -> None:
        with atomic_path(self.memory / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(_sealed(record), indent=1), encoding="ascii")

    def receipt(self, name: str) -> Receipt:
        return Receipt(**self.recall(name))

    def note(self, receipt: Receipt, outcome: Outcome, products: str) -> None:
        """Enter a finished condition and its files in `receipt`."""
        self._discard(receipt, outcome)
        receipt.outcomes[outcome.condition] = asdict(replace(outcome, reused=True))
        receipt.products[outcome.condition] = products
        receipt.stamps |= {name: _stamp(self.path / name) for name in outcome.files.values()}

    def _discard(self, receipt: Receipt, outcome: Outcome) -> None:
        """Delete the reports and exports of a result that has been replaced, unless the user edited them."""
        earlier = receipt.outcomes.get(outcome.condition, {})
        same = earlier.get("key") == outcome.key
        own = [*earlier.get("files", {}).values(), *receipt.spare.pop(outcome.condition, [])]
        left = sorted(set(own) - set(outcome.files.values()))
        if same:
            receipt.spare[outcome.condition] = left
            return
        for name in left:
            with suppress(OSError):
                if _stamp(self.path / name) == receipt.stamps.pop(name, None):
                    (self.path / name).unlink()

    def intact(self, receipt: Receipt, condition: str) -> Outcome | None:
        """Return a condition's last outcome if all its files are as they were written."""
        with suppress(KeyError, TypeError, OSError):
            outcome = Outcome(**receipt.outcomes[condition])
            if all(_stamp(self.path / name) == receipt.stamps[name] for name in outcome.files.values()):
                return outcome
        return None

    def stems(
        self, jobs: Sequence[Job], titles: Sequence[str], contents: Sequence[str], *, keep: bool
    ) -> list[str]:
        """Give each job the stem that it had before, or one from its title that no other has had here.

        A recording is known by its subject together with its path or, if it was moved, its content.
        """
        owners = self.recall("names")
        claims = [
            {"label": job.label, "path": str(job.paths[0]), "content": content}
            for job, content in zip(jobs, contents, strict=True)
        ]
        stems: dict[int, str] = {}
        for mark in ("path", "content"):
            given = set(stems.values())
            free = defaultdict(list)
            for stem, owner in owners.items():
                if stem not in given and owner[mark]:
                    free[owner["label"], owner[mark]].append(stem)
            for index, claim in enumerate(claims):
                if index not in stems and (own := free[claim["label"], claim[mark]]):
                    stems[index] = own.pop(0)

        taken = set(map(same_name_key, owners))
        for index, title in enumerate(titles):
            if index not in stems:
                stems[index] = take_name(safe_name(title, underscores=True), taken)
            owners[stems[index]] = claims[index]
        if keep:
            self.remember("names", owners)
        return [stems[index] for index in range(len(jobs))]


class Digests:
    """The SHA-256 of input files. One that the file system shows to be untouched is not read again."""

    def __init__(self, known: dict[str, Any]) -> None:
        self.known = known
        self._seen: dict[Path, str] = {}

    def of(self, path: Path) -> str:
        """Return the digest of a file, or "" if it cannot be read: its reader will say why."""
        if path not in self._seen:
            try:
                self._seen[path] = self._file(path)
            except (OSError, ValueError):
                self._seen[path] = ""
        return self._seen[path]

    def _file(self, path: Path) -> str:
        if not path.is_file():
            return ""
        status = path.stat()
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
        known = self.known.get(str(path))
        if isinstance(known, dict) and stamp in known:
            return str(known[stamp])
        settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > _SETTLED_NS
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if settled:
            self.known[str(path)] = {stamp: digest}
        return digest


def _sealed(content: dict[str, Any]) -> dict[str, Any]:
    checksum = hashlib.sha256(json.dumps(content).encode()).hexdigest()
    return {"format": FORMAT, "sha256": checksum, "content": content}


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
