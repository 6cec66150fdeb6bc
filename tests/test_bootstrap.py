"""The decisions of scripts/bootstrap.py. `.ci/run` runs it for real."""

from pathlib import Path
from unittest.mock import Mock

import pytest

from scripts import bootstrap


@pytest.fixture
def call(tmp_path, monkeypatch):
    (tmp_path / "pyproject.toml").write_text("one")
    (tmp_path / "python").touch()
    for name, value in {"ROOT": tmp_path, "VENV": tmp_path, "PYTHON": tmp_path / "python"}.items():
        monkeypatch.setattr(bootstrap, name, value)
    monkeypatch.setattr(bootstrap, "has_pip", lambda: True)
    monkeypatch.setattr(bootstrap.subprocess, "call", call := Mock(return_value=0))
    return call


def installs(call):
    return [arguments[0][-1] for arguments, _ in call.call_args_list if "install" in arguments[0]]


def test_it_installs_only_when_more_is_needed(call):
    for command in ("demo", "demo", "docs", "demo", "docs", "test", "demo", "docs", "test"):
        assert bootstrap.main([command]) == 0
    assert installs(call) == [".", ".[docs]", ".[dev]"]
    Path(bootstrap.ROOT, "pyproject.toml").write_text("two")
    bootstrap.main(["install"])
    assert installs(call) == [".", ".[docs]", ".[dev]", ".[dev]"]


def test_a_failed_install_is_repeated_and_failed_tests_fail(call):
    call.side_effect = [1, 0, 1]
    with pytest.raises(SystemExit, match="installation failed"):
        bootstrap.main(["test"])
    assert bootstrap.main(["test"]) == 1 and len(installs(call)) == 2
