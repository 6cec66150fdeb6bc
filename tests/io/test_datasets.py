"""Every download here goes to a mock of the HTTP transport, through the real MNE and pooch."""

import hashlib
import inspect
import io
import os
import tarfile
import time
from pathlib import Path

import edfio
import mne
import nibabel as nib
import numpy as np
import pytest
import requests
from mne.datasets.config import MNE_DATASETS

from eeg_stss.cli import main
from eeg_stss.head.subject import subject_folder
from eeg_stss.io.datasets import fetch, manifest

MNE = Path(mne.__file__).parent


class Server:
    """Answers with `content` and `status`, or is offline while `content` is None."""

    def __init__(self):
        self.content, self.status, self.urls = None, 200, []

    def send(self, request, **_):
        self.urls.append(request.url)
        if self.content is None:
            raise requests.ConnectionError("Name or service not known")
        response = requests.Response()
        response.status_code, response.url, response.raw = self.status, request.url, io.BytesIO(self.content)
        return response


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    server = Server()
    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", server.send)
    monkeypatch.setattr(time, "sleep", lambda _: None)  # between pooch's attempts
    monkeypatch.setenv("MNE_DATA", str(tmp_path / "data"))
    return server


def test_addresses_and_checksums_are_those_of_mne():
    sample, fsaverage, eegbci = (manifest()[name] for name in ("sample", "fsaverage", "eegbci"))
    entry = MNE_DATASETS["sample"]
    assert sample.downloads == [{"url": entry["url"], "checksum": entry["hash"]}]
    assert (sample.folder, sample.config_key) == (entry["folder_name"], entry["config_key"])

    source = (MNE / "datasets" / "_fsaverage" / "base.py").read_text(encoding="utf-8")
    assert len(fsaverage.downloads) == source.count("hash_=")
    for download in fsaverage.downloads:
        assert f'"{download["url"]}"' in source and download["checksum"].removeprefix("md5:") in source

    registry = dict(map(str.split, (MNE / "data" / "eegbci_checksums.txt").read_text().splitlines()))
    base = inspect.signature(mne.datasets.eegbci.load_data).parameters["base_url"].default
    for download, name in zip(eegbci.downloads, eegbci.files, strict=True):
        assert download["url"] == f"{base}S001/{name}"
        assert download["checksum"] == f"sha256:{registry[f'S001/{name}']}"


def test_list_gives_the_credit_and_the_folder_without_a_request(server, capsys, tmp_path):
    assert main(["data", "list"]) == 0
    out = capsys.readouterr().out
    for dataset in manifest().values():
        assert dataset.licence in out and dataset.citation in out and dataset.source in out
        assert f"{tmp_path / 'data' / dataset.folder} (not fetched)" in out
    assert not server.urls and not (tmp_path / "data").exists()


@pytest.mark.parametrize("name", ["sample", "fsaverage", "eegbci"])
def test_offline_is_one_line_and_changes_no_setting(name, server, capsys):
    settings = mne.get_config()
    assert main(["data", "fetch", name]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "offline" in line and str(manifest()[name].path()) in line
    assert set(server.urls) == {manifest()[name].downloads[0]["url"]}
    assert mne.get_config() == settings and "SUBJECTS_DIR" not in os.environ
    assert not manifest()[name].is_fetched()


@pytest.mark.parametrize("name", ["sample", "fsaverage", "eegbci"])
def test_a_wrong_download_is_refused(name, server):
    server.content = b"<html>Sign in to the guest network</html>"
    with pytest.raises(OSError, match="failed its check"):
        fetch(name)
    assert not any(path.is_file() for path in manifest()[name].root().rglob("*"))
    server.status = 503
    with pytest.raises(OSError, match="503"):
        fetch(name)


@pytest.fixture
def whole(tmp_path):
    """The content of a small, whole file for each ending that the manifest lists."""
    mne.Covariance(np.eye(3), ["a", "b", "c"], [], [], 9).save(tmp_path / "x-cov.fif")
    nib.freesurfer.write_geometry(tmp_path / "x.white", np.eye(3), np.array([[0, 1, 2]]))
    nib.freesurfer.write_annot(tmp_path / "x.annot", np.arange(2), np.eye(2, 4, dtype=int), ["a", "b"])
    edfio.Edf([edfio.EdfSignal(np.arange(200.0), 100)]).write(tmp_path / "x.edf")
    return {path.suffix: path.read_bytes() for path in tmp_path.glob("x*")}


def write(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize("name", ["sample", "fsaverage", "eegbci"])
def test_a_file_that_was_cut_off_anywhere_is_not_fetched(name, whole):
    dataset = manifest()[name]
    contents = {file: whole[Path(file).suffix] for file in dataset.files}
    for file, content in contents.items():
        write(dataset.path(), contents)
        assert dataset.is_fetched()
        for size in (0, 16, len(content) // 2, len(content) - 16, len(content) - 1):
            write(dataset.path(), {file: content[:size]})
            assert not dataset.is_fetched(), (file, size)


def test_sample_is_unpacked_into_mne_data_once(server, whole, monkeypatch, tmp_path, capsys):
    contents = {file: whole[Path(file).suffix] for file in manifest()["sample"].files}
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        tar.add(write(tmp_path / "packed", contents), "MNE-sample-data")
    server.content = archive.getvalue()
    monkeypatch.setitem(MNE_DATASETS["sample"], "hash", f"md5:{hashlib.md5(server.content).hexdigest()}")
    folder = tmp_path / "data" / "MNE-sample-data"
    (folder / "MEG").mkdir(parents=True)  # as an interrupted download leaves it

    assert main(["data", "fetch", "sample"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == str(folder)
    assert manifest()["sample"].is_fetched()
    assert fetch("sample") == folder and len(server.urls) == 1


def test_fetching_fsaverage_mends_a_cut_off_copy_and_the_subject_is_then_found(whole, monkeypatch):
    dataset = manifest()["fsaverage"]
    contents = {file: whole[Path(file).suffix] for file in (*dataset.files, "surf/lh.white", "surf/rh.white")}
    monkeypatch.setattr(
        mne.datasets,
        "fetch_fsaverage",
        lambda: write(Path(os.environ["SUBJECTS_DIR"], "fsaverage"), contents),
    )
    with pytest.raises(FileNotFoundError, match="data fetch fsaverage"):
        subject_folder("fsaverage", None)
    own = {"surf/rh.white": b"the user's"}
    write(dataset.path(), contents | own | {dataset.files[-1]: b"", "surf/lh.white": whole[".white"][:40]})
    folder = fetch("fsaverage")
    assert {name: (folder / name).read_bytes() for name in contents} == contents | own
    assert subject_folder("fsaverage", None) == folder


def test_a_dataset_s_own_setting_comes_before_mne_data(monkeypatch, tmp_path):
    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(tmp_path / "own"))
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path / "subjects"))
    assert manifest()["sample"].path() == tmp_path / "own" / "MNE-sample-data"
    assert manifest()["fsaverage"].path() == tmp_path / "subjects" / "fsaverage"
    with pytest.raises(OSError, match="offline"):
        fetch("fsaverage")
    assert os.environ["SUBJECTS_DIR"] == str(tmp_path / "subjects")


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="sample, fsaverage, eegbci"):
        fetch("../sample")
