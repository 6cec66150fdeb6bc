import hashlib
import shutil

import pytest

from eeg_stss.pipeline import plan
from eeg_stss.pipeline.plan import PACKAGE, Digests, code_fingerprint

fresh = code_fingerprint.__wrapped__


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.parametrize(
    "name, counts",
    [
        ("__init__.py", True),
        ("api/localize.py", True),
        ("unheard_of/model.py", True),
        ("unheard_of/weights.npz", True),
        ("viz/report.py", False),
        ("data_manifest.yaml", False),
        ("head/__pycache__/mask.pyc", False),
        ("head/.DS_Store", False),
    ],
)
def test_whatever_can_change_a_result_counts(package, name, counts):
    before = fresh(package)
    (package / name).parent.mkdir(exist_ok=True)
    with (package / name).open("a") as file:
        file.write("changed = True\n")
    assert (fresh(package) != before) == counts


def test_line_endings_and_the_place_do_not_count(package):
    before = fresh(package)
    for path in package.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert fresh(package.rename(package.with_name("moved"))) == before


def test_only_a_settled_file_s_digest_is_remembered(tmp_path, monkeypatch):
    path, known = tmp_path / "file", {}
    path.write_bytes(b"one")
    monkeypatch.setattr(plan, "_SETTLED_NS", 10**18)
    assert Digests(known).of(path) == hashlib.sha256(b"one").hexdigest() and not known
    monkeypatch.setattr(plan, "_SETTLED_NS", -(10**18))
    Digests(known).of(path)
    with monkeypatch.context() as patch:
        patch.delattr(hashlib, "file_digest")
        assert Digests(known).of(path) == hashlib.sha256(b"one").hexdigest()
    path.write_bytes(b"three")
    assert Digests(known).of(path) == hashlib.sha256(b"three").hexdigest()
