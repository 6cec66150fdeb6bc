"""Set up a virtual environment in this checkout, then run the demo, the tests or the manual's build.

    python scripts/bootstrap.py demo [options of eeg-stss demo]
    python scripts/bootstrap.py test [options of pytest]
    python scripts/bootstrap.py docs [options of sphinx-build]
    python scripts/bootstrap.py install

It needs only Python. `demo` installs the package alone, and `docs` adds Sphinx. `test` and `install` add the
viewer, Dask and the developer tools too.

`docs` writes the manual to build/html. It runs the tutorials that have changed since its last build, or none
with `-D plot_gallery=0`. Delete docs/generated to run them all again.
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {"demo": "", "docs": "[docs]", "test": "[dev]", "install": "[dev]"}
BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def has_pip() -> bool:
    try:
        return subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode == 0
    except OSError:
        return False


def install(extras: str) -> None:
    """Install the checkout, editable, unless that was done for this folder and this pyproject.toml."""
    stamp = VENV / "eeg-stss-installed"
    key = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    enough = [key + other for other in EXTRAS.values() if extras in ("", other) or other == "[dev]"]
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in enough:
        return
    if not has_pip():
        print(f"Creating {VENV}", flush=True)
        if subprocess.call([sys.executable, "-m", "venv", "--clear", VENV]):
            sys.exit(f"Could not create {VENV}. On Debian or Ubuntu, install python3-venv and try again.")
    print("Installing eeg-stss and what it needs. This takes a few minutes, once.", flush=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed for the reason that pip gives above. Mend that and try again.")
    stamp.write_text(key + extras)


def main(arguments: list[str]) -> int:
    command, options = (arguments[0], arguments[1:]) if arguments else ("", [])
    if command not in EXTRAS:
        print(__doc__)
        return 0 if command in ("-h", "--help") else 2
    if sys.version_info < OLDEST_PYTHON:
        needed = ".".join(map(str, OLDEST_PYTHON))
        sys.exit(f"eeg-stss needs Python {needed} or newer, and this is {sys.version.split()[0]}.")
    install(EXTRAS[command])
    if command == "demo":
        code = subprocess.call([PYTHON, "-m", "eeg_stss", "demo", *options])
        print(f"The eeg-stss command is in {PYTHON.parent}")
        return code
    if command == "docs":
        sphinx = [PYTHON, "-m", "sphinx", "--fail-on-warning", "--doctree-dir", "build/doctrees"]
        code = subprocess.call([*sphinx, *options, "docs", "build/html"], cwd=ROOT)
        if not code:
            print(f"Open {ROOT / 'build' / 'html' / 'index.html'} in a browser")
        return code
    if command == "test":
        environment = {**os.environ, **dict.fromkeys(BLAS_THREADS, "1")}
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", *options], cwd=ROOT, env=environment)
    print(f"Ready: the commands are in {PYTHON.parent}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
