import os
import shutil
from pathlib import Path

import mne
import numpy as np

import eeg_stss
from tests.study import rename_conditions, results, summary

LEFT = ("--condition", "left")


def test_a_study_gives_results_group_maps_and_a_summary(study):
    finished = study.batch("a-ave.fif", "b-ave.fif")
    assert finished.code == 0 and "4 results" in finished.out and "2 group maps" in finished.out
    rows = summary()
    assert [(row["subject"], row["condition"], row["status"], row["hemi"]) for row in rows] == [
        (subject, side, "ok", f"{side[0]}h") for subject in "ab" for side in ("left", "right")
    ]
    assert results() == [*(row["result"] for row in rows), "group/left-stss.h5", "group/right-stss.h5"]
    assert "group/left-stss.h5" in Path("out/index.html").read_text("utf-8")

    group = eeg_stss.read_result("out/group/left-stss.h5")
    members = [eeg_stss.read_result(f"out/{subject}_left-stss.h5") for subject in "ab"]
    assert group.subjects == ("a", "b")
    for name in ("support", "stc"):
        tolerance = 8e-6 * getattr(group, name).data.max()  # one step of the file's rounding
        own = [abs(getattr(member, name).copy().expand(group.stc.vertices).data) for member in members]
        rows = np.mean(own, axis=0).any(1)
        np.testing.assert_allclose(getattr(group, name).data[rows], np.mean(own, 0)[rows], atol=tolerance)


def test_a_second_run_redoes_only_what_changed(study):
    def stamps():
        return {name: Path("out", name).stat().st_mtime_ns for name in results()}

    def changed(*arguments):
        before = stamps()
        assert study.batch("a-ave.fif", "b-ave.fif", *arguments).code == 0
        return [name for name, stamp in stamps().items() if before.get(name) != stamp]

    assert len(changed(*LEFT)) == 3
    assert changed() == ["a_right-stss.h5", "b_right-stss.h5", "group/right-stss.h5"]
    table = Path("out/summary.tsv").read_bytes()
    os.utime("a-ave.fif")
    assert changed() == [] and Path("out/summary.tsv").read_bytes() == table

    evokeds = [mne.read_evokeds("b-ave.fif", "left"), mne.read_evokeds("c-ave.fif", "right")]
    mne.write_evokeds("b-ave.fif", evokeds, overwrite=True)
    assert changed() == ["b_right-stss.h5", "group/right-stss.h5"]
    Path("out/a_left-stss.h5").write_bytes(b"damaged")
    assert changed() == ["a_left-stss.h5"]
    assert changed(*LEFT, "--tmax", "0.1") == ["a_left-stss.h5", "b_left-stss.h5", "group/left-stss.h5"]


def test_a_file_that_an_option_names_counts_by_its_content(study):
    study.batch("a-ave.fif", *LEFT, "--cov", "noise-cov.fif")
    Path("noise-cov.fif").rename("moved-cov.fif")
    Path("data").mkdir()
    Path("a-ave.fif").rename("data/a-ave.fif")
    assert study.batch("data/a-ave.fif", *LEFT, "--cov", "moved-cov.fif").code == 0 and not study.localized
    mne.read_cov("moved-cov.fif").as_diag().save("moved-cov.fif", overwrite=True)
    study.batch("data/a-ave.fif", *LEFT, "--cov", "moved-cov.fif")
    assert study.localized == ["left"] and results() == ["a_left-stss.h5", "group/left-stss.h5"]


def test_damaged_records_cost_no_result(study):
    study.batch("a-ave.fif", *LEFT)
    for record in Path("out/.eeg-stss").glob("*.json"):
        record.write_text("[1]")
    assert study.batch("a-ave.fif", *LEFT).code == 0 and not study.localized


def test_a_failing_subject_is_named_and_the_rest_finish(study):
    Path("cut-ave.fif").write_bytes(Path("b-ave.fif").read_bytes()[:9000])
    inputs = ("cut-ave.fif", "gone-ave.fif", "a-ave.fif", *LEFT)
    finished = study.batch(*inputs)
    assert finished.code == 1 and "cut failed" in finished.err and "2 failures" in finished.err
    cut, gone, good = summary()
    assert (cut["subject"], cut["status"], gone["status"], good["status"]) == (
        "cut",
        "failed",
        "failed",
        "ok",
    )
    assert "cannot be read" in cut["error"] and "does not exist" in gone["error"]
    assert eeg_stss.read_result("out/group/left-stss.h5").subjects == ("a",)

    shutil.copy("b-ave.fif", "cut-ave.fif")
    shutil.copy("c-ave.fif", "gone-ave.fif")
    assert study.batch(*inputs).code == 0 and len(study.localized) == 2
    assert eeg_stss.read_result("out/group/left-stss.h5").subjects == ("cut", "gone", "a")


def test_files_of_one_name_never_overwrite_each_other(study):
    for folder, subject in (("x/eeg", "a"), ("y/eeg", "b"), ("z/eeg", "c")):
        Path(folder).mkdir(parents=True)
        shutil.copy(f"{subject}-ave.fif", f"{folder}/data-ave.fif")
    study.batch("[xy]/eeg/data-ave.fif", *LEFT)
    first = {row["input"]: row["result"] for row in summary()}
    study.batch("z/eeg/data-ave.fif", "y/eeg/data-ave.fif", "x/eeg/data-ave.fif", *LEFT)
    later = {row["input"]: row["result"] for row in summary()}
    assert len(study.localized) == 1 and later.items() > first.items() and len(set(later.values())) == 3
    assert [row["subject"] for row in summary()] == ["z/eeg/data", "y/eeg/data", "x/eeg/data"]
    for path, name in later.items():
        assert list(eeg_stss.read_result(Path("out", name)).provenance["command"]["files"]) == [path]


def test_conditions_stay_text(study):
    rename_conditions("a-ave.fif", ["../x", "X", "=1+1"])
    assert study.batch("a-ave.fif").code == 0
    assert [(row["condition"], row["result"]) for row in summary()] == [
        ("../x", "a_x-stss.h5"),
        ("X", "a_X-2-stss.h5"),
        ("'=1+1", "a_1-1-stss.h5"),
    ]
    assert len(results(".")) == len(results()) == 6


def test_a_table_s_sessions_get_their_own_maps(study):
    Path("subjects.csv").write_text("subject;session;file\ns1;pre;a-ave.fif\ns1;post;b-ave.fif\n")
    assert study.batch("subjects.csv", *LEFT).code == 0
    assert results()[:2] == ["group/post-left-stss.h5", "group/pre-left-stss.h5"]


def test_a_file_listed_twice_counts_once(study):
    finished = study.batch("a-ave.fif", f"../{Path.cwd().name}/a-ave.fif", *LEFT)
    assert "listed 2 times" in finished.err and len(summary()) == 1


def test_a_dry_run_lists_the_work_and_writes_nothing(study):
    finished = study.batch("a-ave.fif", "b-ave.fif", *LEFT, "--dry-run")
    assert finished.code == 0 and "2 to do" in finished.out and not Path("out").exists()
    study.batch("a-ave.fif", *LEFT)
    finished = study.batch("a-ave.fif", "b-ave.fif", "gone.fif", *LEFT, "--dry-run")
    assert finished.code == 1 and "1 done, 1 to do, 1 cannot run" in finished.out
    assert not study.localized and len(summary()) == 1
