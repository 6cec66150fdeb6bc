"""A study so small that the whole command line runs on it in a moment."""

import csv
import shutil
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import mne
import numpy as np

from eeg_stss._util.cache import fingerprint
from eeg_stss.cli import main
from eeg_stss.head.template import template_forward
from eeg_stss.pipeline.simulation import Source, cap_info, simulate

SOURCES = {"left": Source((-22, -98, 4), 0.1), "right": Source((24, -96, 4), 0.1)}
WINDOW = ("--tmin", "0.09", "--tmax", "0.11")
QUICK = (*WINDOW, "--forward", "occipital-fwd.fif", "--no-report", "--out", "out")

_results = {}


def write_files(folder):
    """Write a forward of the two occipital poles, and the averages of subjects a, b and c."""
    with mne.use_log_level("error"):
        info = cap_info("biosemi32")
        forward = template_forward(info)
        labels = [
            mne.Label(part["vertno"][part["rr"][part["vertno"], 1] < -0.065], hemi=hemi, subject="fsaverage")
            for part, hemi in zip(forward["src"], ("lh", "rh"), strict=True)
        ]
        small = mne.forward.restrict_forward_to_label(forward, labels)
        small.save(folder / "occipital-fwd.fif")
        pair = [simulate(info, forward, [source], name=name, seed=0) for name, source in SOURCES.items()]
        pair[0].noise_cov.save(folder / "noise-cov.fif")
        for seed, subject in enumerate("abc"):
            evokeds = [simulation.evoked.copy() for simulation in pair]
            for evoked in evokeds:
                evoked.data += np.random.default_rng(seed).normal(0, 1e-7, evoked.data.shape)
            mne.write_evokeds(folder / f"{subject}-ave.fif", evokeds)
    return folder


@dataclass(frozen=True)
class Finished:
    code: int
    out: str
    err: str

    @property
    def error(self):
        """The error, which must be one line and the last, after nothing but warnings."""
        *others, last = self.err.splitlines()
        assert self.code != 0
        assert last.startswith("eeg-stss: error: ") and "Unexpected" not in last
        assert all(line.startswith("Warning: ") for line in others)
        return last


class Study:
    """Copies the files into the current folder. `localized` lists what the last command had localized."""

    def __init__(self, files, folder, monkeypatch, capsys):
        shutil.copytree(files, folder, dirs_exist_ok=True)
        monkeypatch.chdir(folder)
        self._capsys, self.localized, self.arguments = capsys, [], []
        module = import_module("eeg_stss.api.localize")
        self.localize = localize = module.localize

        def remembering(condition, **options):
            """The real solver, but once for each problem in the whole test run."""
            evoked, trials = condition.evoked, condition.trials()
            self.localized.append(evoked.comment)
            self.arguments.append({"evoked": evoked, **options})
            cov, forward = options.get("noise_cov"), options.get("forward")
            rest = {name: value for name, value in options.items() if name not in ("noise_cov", "forward")}
            gain = forward and forward["sol"]["data"]
            key = fingerprint(evoked.comment, evoked.data, evoked.info["bads"], cov and cov.data, gain, rest)
            key += fingerprint(*vars(trials).values()) if trials else ""
            if key not in _results:
                _results[key] = localize(condition, **options)
            return _results[key]

        monkeypatch.setattr(module, "localize", remembering)

    def command(self, *arguments):
        self.localized, self.arguments = [], []
        self._capsys.readouterr()
        code = main(list(map(str, arguments)))
        finished = Finished(code, *self._capsys.readouterr())
        assert "Traceback" not in finished.out + finished.err
        return finished

    def run(self, *arguments):
        return self.command("run", *QUICK, *arguments)

    def batch(self, *arguments):
        return self.command("batch", *QUICK, *arguments)


def summary(folder="out"):
    with Path(folder, "summary.tsv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def results(folder="out"):
    """Every result below a folder, hidden folders included."""
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.h5"))


def rename_conditions(path, names):
    evokeds = mne.read_evokeds("a-ave.fif", verbose="error")
    renamed = [evokeds[index % 2].copy() for index in range(len(names))]
    for evoked, name in zip(renamed, names, strict=True):
        evoked.comment = name
    mne.write_evokeds(path, renamed, overwrite=True, verbose="error")
