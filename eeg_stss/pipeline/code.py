"""A fingerprint of the code that computes results, so that no result outlives the model that made it."""

from functools import cache
from pathlib import Path

from .._util.cache import fingerprint

PACKAGE = Path(__file__).parents[1]
# These only show results, or make inputs and options that are fingerprinted themselves. All others count.
_NO_EFFECT = {"cli", "viz"}


@cache
def code_fingerprint(package: Path = PACKAGE) -> str:
    """Hash the modules and the subpackages' data, alike in a checkout and a wheel on any system."""
    files = {}
    for path in package.rglob("*"):
        parts = path.relative_to(package).parts
        stray = any(part.startswith((".", "__pycache__")) or part.endswith("~") for part in parts)
        counts = path.suffix == ".py" if len(parts) == 1 else parts[0] not in _NO_EFFECT
        if counts and not stray and path.is_file():
            files["/".join(parts)] = path.read_bytes().replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return fingerprint(sorted(files.items()))
