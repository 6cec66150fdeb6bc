"""Warnings that a result remembers."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from traceback import walk_stack

_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())
_PACKAGE = Path(__file__).parents[1]


def warn(message: str) -> None:
    """Raise a RuntimeWarning at the user's own line, and add it to every open `record_warnings` list."""
    for messages in _recorders.get():
        if message not in messages:
            messages.append(message)
    frames = (Path(frame.f_code.co_filename) for frame, _ in walk_stack(inspect.currentframe()))
    level = next((i for i, path in enumerate(frames, 1) if not path.is_relative_to(_PACKAGE)), 2)
    warnings.warn(message, RuntimeWarning, stacklevel=level)


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Collect what `warn` says inside the block. A nested block starts with what the outer one has heard."""
    outer = _recorders.get()
    messages = list(outer[-1]) if outer else []
    token = _recorders.set((*outer, messages))
    try:
        yield messages
    finally:
        _recorders.reset(token)
