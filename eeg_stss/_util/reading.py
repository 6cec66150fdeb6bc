"""Turn every way in which another library's reader can fail into one clear error."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import mne

from .messages import record_warnings, warn

T = TypeVar("T")
_DAMAGE = re.compile("Invalid tag|tag directory missing|Split raw file detected but next file")
_HARMLESS = re.compile(
    "naming conventions|Fiducial point|head radius|participants|Unable to map|MaxShield|Active Shielding|"
    "Did not find any|Not setting position|No coordinate information|unit for channel|'boundary' events"
)


class InputError(ValueError):
    """A fault of a user's file, in a message that names the cause and the remedy. `guarded` passes it on."""


@contextmanager
def guarded(path: Path, what: str) -> Iterator[None]:
    """Report any failure inside the block as a fault of `path`, and pass on the warnings that matter."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
        record_warnings() as ours,
    ):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield
            damage = next((item.message for item in caught if _DAMAGE.search(str(item.message))), None)
            if damage:
                raise EOFError(damage)
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:  # readers fail with anything from KeyError to AssertionError
            cause = _one_line(error) or type(error).__name__
            if isinstance(error, FileNotFoundError):
                raise FileNotFoundError(
                    f"{path} needs a file that is missing ({cause}). Put it beside it."
                ) from error
            remedy = "It is damaged, cut short or of another kind: check it, or export it again."
            if isinstance(error, ImportError) or "pip install" in str(error):
                remedy = "Install the package that MNE needs for this format."
            raise ValueError(f"{path} cannot be read as {what} ({cause}). {remedy}") from error
    for item in caught:
        if str(item.message) in ours:
            warn(str(item.message))
        elif issubclass(item.category, RuntimeWarning) and not _HARMLESS.search(str(item.message)):
            warn(f"{path.name}: {_one_line(item.message)}.")


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300].rstrip(".")


def read_guarded(reader: Callable[[Path], T], path: str | os.PathLike[str], what: str) -> T:
    """Return ``reader(path)``, or raise one clear error that says `path` is not `what`."""
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty. Copy or export it again.")
    with guarded(path, what):
        return reader(path)
