"""Failures and warnings as single lines."""

import os
import traceback
import unicodedata

_MAX_LENGTH = 1500


def one_line(text: object) -> str:
    """Join the lines of `text`, and blank what a terminal would take as a command."""
    shown = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))
    line = " ".join(shown.split())
    return line if len(line) <= _MAX_LENGTH else f"{line[:_MAX_LENGTH]}..."


def explain(error: BaseException) -> str:
    """Return the cause of a failure. With EEG_STSS_DEBUG set, also print its traceback."""
    if os.environ.get("EEG_STSS_DEBUG"):
        traceback.print_exception(error)
    if isinstance(error, OSError) and error.strerror and error.filename:
        return one_line(f"{error.filename2 or error.filename}: {error.strerror}.")
    if isinstance(error, MemoryError) and not str(error):
        return "Out of memory. Shorten the window, or run fewer jobs at once."
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError | RuntimeError) and str(
        error
    ):
        return one_line(error)
    return one_line(f"Unexpected {type(error).__name__}: {error}") + " (set EEG_STSS_DEBUG=1 to see where)"
