import errno
import hashlib
import os
import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

import eeg_stss
from eeg_stss.pipeline import recording
from eeg_stss.result.findings import verdict
from tests.study import WINDOW, results


def test_each_condition_gets_its_findings_and_its_result(study):
    finished = study.run("a-ave.fif")
    assert finished.code == 0 and results() == ["a_left-stss.h5", "a_right-stss.h5"]
    for side in ("left", "right"):
        assert f"Localizing '{side}'" in finished.out
        result = eeg_stss.read_result(f"out/a_{side}-stss.h5")
        assert result.peak().hemi == f"{side[0]}h"
        assert f"\n{side}\n  {verdict(result.patches())}\n" in finished.out
    origin = eeg_stss.read_result("out/a_left-stss.h5").provenance["command"]
    assert list(origin["files"].values()) == [hashlib.sha256(Path("a-ave.fif").read_bytes()).hexdigest()]


def test_it_gives_what_python_gives(study):
    options = ("--cov", "noise-cov.fif", "--loose", "0", "--no-baseline")
    assert study.run("a-ave.fif", "--condition", "left", *options).code == 0
    evoked = mne.read_evokeds("a-ave.fif", "left")
    forward, cov = mne.read_forward_solution("occipital-fwd.fif"), mne.read_cov("noise-cov.fif")
    expected = study.localize(evoked, forward, cov, tmin=0.09, tmax=0.11, loose=0.0)
    found = eeg_stss.read_result("out/a_left-stss.h5")
    np.testing.assert_allclose(found.support.data, expected.support.data, atol=1e-4)
    np.testing.assert_allclose(found.times, [0.09, 0.095, 0.1, 0.105, 0.11], atol=1e-6)


def test_a_report_and_exports_are_added_without_localizing_again(study):
    study.run("a-ave.fif", "--condition", "left")
    options = ("--forward", "occipital-fwd.fif", "--export", "stc", "--out", "out")
    finished = study.command("run", "a-ave.fif", "--condition", "left", *WINDOW, *options)
    assert finished.code == 0 and not study.localized and "from an earlier run" in finished.out
    assert Path("out/a_left.png").read_bytes().startswith(b"\x89PNG")
    assert "a: left" in Path("out/a_left.html").read_text("utf-8")
    exported = mne.read_source_estimate("out/a_left-mean-lh.stc")
    np.testing.assert_allclose(exported.data, eeg_stss.read_result("out/a_left-stss.h5").stc.data)

    Path("out/a_left.png").write_bytes(b"the user's own")
    study.run("b-ave.fif", "--condition", "left")
    assert Path("out/a_left.html").exists()
    study.run("a-ave.fif", "--condition", "left", "--tmax", "0.1")  # a new result, and no new report
    assert sorted(path.name for path in Path("out").glob("a_*")) == ["a_left-stss.h5", "a_left.png"]


def test_a_contrast_with_another_result_s_prior(study):
    study.run("a-ave.fif", "--condition", "left")
    assert study.run("a-ave.fif", "--contrast", "left - right", "--prior", "out/a_left-stss.h5").code == 0
    first, second = (eeg_stss.read_result(f"out/a_{name}-stss.h5") for name in ("left", "left-minus-right"))
    assert second.condition == "left - right" and second.prior.length_mm == first.prior.length_mm
    assert study.arguments[0]["prior"].rows() == first.prior.rows()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing-ave.fif", "missing-ave.fif does not exist"),
        ("empty-ave.fif", "is empty"),
        ("cut-ave.fif", "cut-ave.fif cannot be read"),
        ("text.edf", "text.edf cannot be read"),
        ("noise-cov.fif", "a covariance"),
        (".", "is a folder"),
        ("table.csv", "eeg-stss batch"),
        ("a-ave.fif --condition up", "left.*right"),
        ("a-ave.fif --tmin 90 --tmax 110", "90"),
        ("a-ave.fif --cov missing.fif", "--cov .*missing.fif does not exist"),
        ("a-ave.fif --forward a-ave.fif", "cannot be read as a forward model"),
        ("a-ave.fif --prior a-ave.fif", "a-ave.fif"),
        ("a-ave.fif --out b-ave.fif", "Give --out a folder"),
        ("a-ave.fif --annot missing", "annotation 'missing'"),
    ],
)
def test_bad_input_is_one_line(study, arguments, message):
    Path("empty-ave.fif").touch()
    Path("cut-ave.fif").write_bytes(Path("a-ave.fif").read_bytes()[:9000])
    Path("text.edf").write_text("no recording")
    Path("table.csv").write_text("file\na-ave.fif\n")
    assert re.search(message, study.run(*arguments.split()).error)
    assert not results() or "--annot" in arguments


def test_an_unconverged_result_is_marked_every_time(study, monkeypatch):
    localize = recording._localize
    unconverged = {"converged": False, "warnings": ("EP did not converge.",)}
    monkeypatch.setattr(recording, "_localize", lambda *given: replace(localize(*given), **unconverged))
    for _ in range(2):
        finished = study.run("a-ave.fif", "--condition", "left")
        assert finished.code == 0 and "NOT CONVERGED" in finished.out
        assert finished.err.count("Warning: EP did not converge.") == 1


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
@pytest.mark.parametrize("command", ["run", "batch"])
def test_a_file_system_needs_no_locks(study, monkeypatch, command, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    Path("out/.eeg-stss").mkdir(parents=True)
    Path("out/.eeg-stss/study.lock").touch()  # as a killed run leaves it
    Path(".mne").mkdir()  # MNE locks its own settings too
    Path(".mne/mne-python.json").write_text('{"MNE_BROWSER_THEME": "dark"}')
    monkeypatch.setattr(os, "environ", {**os.environ, "_MNE_FAKE_HOME_DIR": str(Path.cwd())})
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert getattr(study, command)("a-ave.fif", "--condition", "left").code == 0
    assert "a_left-stss.h5" in results() and mne.get_config("MNE_BROWSER_THEME") == "dark"
