"""File names made from users' text: safe on every system, and distinct even where case is ignored."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from pathlib import Path

MAX_BYTES = 80  # of one name; a file name holds two and must stay under 255
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # Windows opens no such file


def absolute(path: str | os.PathLike[str]) -> Path:
    """Return a path that means the same to every worker. Links stay: a target's name may say nothing."""
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises for a name like "~a.fif")


def file_or_name(text: str, path: Path | None = None) -> str:
    """Return the absolute path if `text`, or `path`, is a file. Other text names a montage or a channel."""
    path = path or absolute(text)
    return str(path) if os.path.isfile(path) else text  # noqa: PTH113 (never raises)


def channel_list(text: str) -> list[str]:
    """Split at commas and semicolons only: a channel's name can hold spaces."""
    return [name.strip() for name in re.split("[,;]", text) if name.strip()]


def recording_name(path: Path) -> str:
    """Return a file's name without its extension and the ending by which MNE or BIDS marks its kind."""
    stem = Path(re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)).stem
    return re.sub(r"(?<=.)[-_](ave|epo|raw|eeg)$", "", stem)


def distinct_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Name each recording, with as much of its path as tells it from the others."""
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    for name in (recording_name, lambda path: path.name):
        names = {path: "/".join([*path.parent.parts[shared:], name(path)]) for path in paths}
        if len(set(names.values())) == len(names):
            break
    return names


def safe_name(text: str, *, underscores: bool = False) -> str:
    """Keep the letters and digits of `text`, in any script, with a hyphen for whatever lies between them.

    Outputs are named ``<recording>_<condition>``, and only the first part keeps underscores. So no two
    different pairs give one name.
    """
    text = unicodedata.normalize("NFKC", text).replace(" - ", " minus ")
    kept = "".join(
        c if unicodedata.category(c)[0] in "LNM" or (underscores and c == "_") else " " for c in text
    )
    name = "-".join(kept.split()).encode()[:MAX_BYTES].decode(errors="ignore").strip("-_") or "unnamed"
    return f"{name}-x" if _DEVICES.fullmatch(name) else name


def same_name_key(name: str) -> str:
    """Return a key that is equal for names that some file system takes for the same."""
    return unicodedata.normalize("NFKD", name.upper().casefold())


def take_name(name: str, taken: set[str]) -> str:
    """Return `name`, with a number after it if its `same_name_key` is in `taken`, and add it there."""
    candidates = (name if number == 1 else f"{name}-{number}" for number in count(1))
    name = next(candidate for candidate in candidates if same_name_key(candidate) not in taken)
    taken.add(same_name_key(name))
    return name


def condition_names(titles: Mapping[str, str], earlier: dict[str, str]) -> dict[str, str]:
    """Add a file name, made of its title, for each key that an earlier run has not given one."""
    taken = set(map(same_name_key, earlier.values()))
    return earlier | {
        key: take_name(safe_name(text), taken) for key, text in titles.items() if key not in earlier
    }
