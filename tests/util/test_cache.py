import subprocess
import sys

import numpy as np
import pytest

from eeg_stss._util.cache import cached_arrays, cached_file, fingerprint, remembered_arrays

WORKER = """
import sys
import numpy as np
from eeg_stss._util.cache import cached_arrays

def build():
    print("building", flush=True)
    sys.stdin.readline()
    return {"x": np.arange(5)}

print("asking", flush=True)
print(cached_arrays("entry", build)["x"].sum(), flush=True)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EEG_STSS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


class Builder:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"x": np.arange(1000.0)}


def test_an_entry_is_built_once():
    build = Builder()
    for _ in range(2):
        np.testing.assert_array_equal(cached_arrays("entry", build)["x"], np.arange(1000.0))
    assert build.calls == 1


def test_the_key_follows_content_shape_type_and_boundaries():
    large = np.zeros(5000)
    changed = large.copy()
    changed[2500] = 1e-12
    inputs = [(large,), (changed,), (large.reshape(50, 100),), (large.astype(np.int64),), (1, 23), (12, 3)]
    inputs += [([large],), ([changed],), ({"a": large},), ({"a": changed},), ((1, 2), 3), (1, (2, 3))]
    assert len({fingerprint(*parts) for parts in inputs}) == len(inputs)
    matrix = np.arange(6.0).reshape(2, 3)
    assert fingerprint(matrix) == fingerprint(np.asfortranarray(matrix))


@pytest.mark.parametrize(
    "name, damage",
    [
        ("entry.npz", lambda content: content[:100]),
        ("entry.npz", lambda content: content[:4000] + b"x" + content[4001:]),
        ("entry.npz", None),
        ("entry.npz.sha256", lambda content: b""),
        ("entry.npz.sha256", None),
    ],
)
def test_a_damaged_entry_is_rebuilt(folder, name, damage):
    build = Builder()
    cached_arrays("entry", build)
    path = folder / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    for _ in range(2):
        np.testing.assert_array_equal(cached_arrays("entry", build)["x"], np.arange(1000.0))
    assert build.calls == 2


def test_an_entry_that_another_version_wrote_is_rebuilt():
    def write(value, path):
        path.write_text(value)

    cached_file("entry", lambda: "seven", write, lambda path: path.read_text())
    assert cached_file("entry", lambda: "7", write, lambda path: int(path.read_text())) == 7


def test_an_unwritable_cache_warns_and_still_answers(folder):
    folder.write_text("a file where the folder should be")
    with pytest.warns(RuntimeWarning, match="cannot be written.*EEG_STSS_CACHE"):
        assert cached_arrays("entry", Builder())["x"][7] == 7


def test_a_file_system_without_locks_still_caches(monkeypatch):
    def no_locks(path, **options):
        raise NotImplementedError

    monkeypatch.setattr("eeg_stss._util.files.FileLock", no_locks)
    build = Builder()
    cached_arrays("entry", build), cached_arrays("entry", build)
    assert build.calls == 1


@pytest.mark.parametrize("killed", [False, True])
def test_a_second_process_waits_for_the_first_and_builds_only_if_that_dies(killed):
    def start():
        pipe = subprocess.PIPE
        process = subprocess.Popen([sys.executable, "-c", WORKER], stdin=pipe, stdout=pipe, text=True)
        assert process.stdout.readline() == "asking\n"
        return process

    with start() as first:
        assert first.stdout.readline() == "building\n"
        with start() as second:
            if killed:
                first.kill()
            assert first.communicate(timeout=60)[0] == ("" if killed else "10\n")
            assert second.communicate(timeout=60)[0] == ("building\n10\n" if killed else "10\n")


def test_remembered_arrays_need_no_disk_and_are_each_callers_own(tmp_path, monkeypatch):
    monkeypatch.setenv("EEG_STSS_CACHE", str(tmp_path))
    remembered_arrays("entry", lambda: {"values": np.arange(3)})["values"][:] = 0
    (tmp_path / "entry.npz").unlink()
    assert remembered_arrays("entry", lambda: pytest.fail("built again"))["values"].tolist() == [0, 1, 2]
