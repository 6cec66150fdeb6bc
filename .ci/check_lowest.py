"""Install the lowest version of everything that pyproject.toml allows, and run the main job with them.

That is the demo with its report, then the tests of the readers, the exports, Dask and the viewer.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOR_TESTS = ["edfio", "eeglabio", "hypothesis", "nilearn", "pybv", "pytest", "pytest-xdist"]
TESTS = [
    "tests/io",
    "tests/result/test_export.py",
    "tests/result/test_file.py",
    "tests/pipeline/test_workers.py",
    "tests/viz/test_viewer.py",
]


def lowest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *extras["view"], *extras["cluster"], *extras["ant"]]
    if unbounded := [line for line in requirements if not re.fullmatch(r"[\w.-]+>=[\d.]+", line)]:
        sys.exit(f"These requirements need one lower bound: {unbounded}")
    return [line.replace(">=", "==") for line in requirements]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = folder / "venv" / "bin" / "python"
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        cache = dict.fromkeys(("EEG_STSS_CACHE", "EEG_STSS_TEST_CACHE"), str(folder / "cache"))
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        for command, where in (
            ([sys.executable, "-m", "venv", folder / "venv"], folder),
            ([*pip, "--editable", ROOT, *lowest(), *FOR_TESTS], folder),
            ([python, "-m", "eeg_stss", "demo"], folder),
            ([python, "-m", "pytest", "-q", "-n", "2", "-p", "no:cacheprovider", *TESTS], ROOT),
        ):
            subprocess.run(command, cwd=where, env=os.environ | threads | cache, check=True)


if __name__ == "__main__":
    main()
