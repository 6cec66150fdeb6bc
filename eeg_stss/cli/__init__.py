"""The ``eeg-stss`` command. Nothing large is imported until the arguments have been understood."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from .._util.messages import explain
from . import console
from .parser import UsageError, build_parser

FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    command = ""
    try:
        with console.session():
            arguments = build_parser().parse_args(argv)
            command = arguments.command
            from .._util.settings import avoid_settings_lock

            avoid_settings_lock()
            return 0 if import_module(f".{command}", __name__).execute(arguments) else FAILED
    except SystemExit as stop:  # after --help or --version
        return int(stop.code or 0)
    except UsageError as error:
        console.error(error)
        return MISUSED
    except KeyboardInterrupt:
        kept = " Finished results are kept, and the same command goes on from them."
        console.complain("Interrupted." + kept * (command in ("demo", "run", "batch")))
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails too
        return PIPE_CLOSED
    except Exception as error:
        console.error(explain(error))
        return FAILED
