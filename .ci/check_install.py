"""Check that the README's examples work outside the checkout, installed from a wheel and from a git URL.

Each check gets a new virtual environment. Only the declared dependencies are linked into it from the
running one, so nothing is downloaded twice, and an import of anything undeclared fails.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import venv
from importlib.metadata import Distribution, distribution
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = {  # how each of the README's examples is run, and the files that it must leave
    "sh": (
        ["sh", "-e", "-c"],
        [
            f"{out}/*{ending}"
            for out in ("eeg-stss-demo", "results")
            for ending in ("-stss.h5", ".png", ".html")
        ],
    ),
    "python": (["python", "-c"], ["report.html"]),
}


def dependencies() -> list[Distribution]:
    """Return the installed distributions that a plain install would bring."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    queue = [(line, "") for line in declared]
    found: dict[tuple[str, str], Distribution] = {}
    for line, parent_extra in queue:
        requirement = Requirement(line)
        if requirement.marker and not requirement.marker.evaluate({"extra": parent_extra}):
            continue
        installed = distribution(requirement.name)
        for extra in ("", *requirement.extras):
            if (installed.name, extra) not in found:
                found[installed.name, extra] = installed
                queue += [(line, extra) for line in installed.requires or []]
    return list(found.values())


def readme_example(language: str) -> str:
    """Return the README's first block of code in a language."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.M | re.S)[0]


def without_network() -> list[str]:
    """Return the start of a command that cuts it off from the network, where the system allows that."""
    unshare = ["unshare", "--map-root-user", "--net"]
    if shutil.which("unshare") and not subprocess.run([*unshare, "true"], capture_output=True).returncode:
        return unshare
    print("This system cannot cut a process off from the network, so the example runs with it.", flush=True)
    return []


def run_example(language: str, commands: Path, folder: Path) -> None:
    """Run the README's first example as it stands, in a new folder, with `commands` first on the path."""
    interpreter, outputs = EXAMPLES[language]
    folder.mkdir()
    environment = os.environ | {"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}"}
    command = [*without_network(), *interpreter, readme_example(language)]
    subprocess.run(command, cwd=folder, env=environment, check=True)
    if missing := [pattern for pattern in outputs if not any(folder.glob(pattern))]:
        sys.exit(f"The README's {language} example wrote no {', '.join(missing)}")


def check(source: str, folder: Path, languages: list[str]) -> None:
    print(f"-- {source}", flush=True)
    environment = folder / "environment"
    venv.create(environment, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    entries = {file.parts[0]: item for item in dependencies() for file in item.files or []}
    for entry in entries.keys() - {"..", "__pycache__"}:
        (site / entry).symlink_to(str(entries[entry].locate_file(entry)))
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin" / "python"]
    subprocess.run([*pip, "install", "--quiet", source], cwd=folder, check=True)

    command = environment / "bin" / "eeg-stss"
    subprocess.run([command, "data", "list"], cwd=folder, check=True)
    for language in languages:
        run_example(language, command.parent, folder / language)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        os.environ["EEG_STSS_CACHE"] = str(scratch / "cache")  # so that the head is built here too
        os.environ.pop("PYTHONPATH", None)
        # `build` makes the wheel from the sdist, so this checks both.
        subprocess.run([sys.executable, "-m", "build", "--quiet", "--outdir", scratch, ROOT], check=True)
        with tarfile.open(next(scratch.glob("*.tar.gz"))) as sdist:
            if not any(Path(member).parts[1:] == ("data_manifest.yaml",) for member in sdist.getnames()):
                sys.exit("The sdist lacks data_manifest.yaml")
        check(str(next(scratch.glob("*.whl"))), scratch / "wheel", ["sh", "python"])
        check(f"git+{ROOT.as_uri()}", scratch / "git", ["sh"])


if __name__ == "__main__":
    main()
