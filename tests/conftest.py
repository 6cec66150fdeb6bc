"""Fixtures for every test folder."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.result_fixtures"]

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep tests out of the user's cache. Parallel workers share one, so each head is built once."""
    base = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        base = base.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EEG_STSS_CACHE", os.environ.get("EEG_STSS_TEST_CACHE", str(base / "cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _own_mne_settings(tmp_path_factory):
    """Hide the user's MNE settings and datasets, whose atlases would change what is printed."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("MNE_DATA", "SUBJECTS_DIR"))]:
            patch.delenv(name)
        patch.delenv("EEG_STSS_DEBUG", raising=False)
        patch.setenv("_MNE_FAKE_HOME_DIR", str(home))
        patch.setenv("MNE_DATA", str(home))
        yield


@pytest.fixture(scope="session")
def sample_root(tmp_path_factory):
    """A stand-in for MNE's sample dataset. Its parent serves as MNE_DATA. Leave its files unchanged."""
    from tests import sample_standin

    return sample_standin.build(tmp_path_factory.mktemp("mne_data"))


@pytest.fixture(scope="session")
def _study_files(tmp_path_factory):
    from tests import study

    return study.write_files(tmp_path_factory.mktemp("study"))


@pytest.fixture
def study(_study_files, tmp_path, monkeypatch, capsys):
    """A tiny study in the current folder, and the command line to run on it."""
    from tests.study import Study

    return Study(_study_files, tmp_path, monkeypatch, capsys)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings."""
    folder = os.environ.get("EEG_STSS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set EEG_STSS_TEST_DATA")
    return Path(folder)
