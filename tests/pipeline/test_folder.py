import os
import shutil
from pathlib import Path

import pytest

from eeg_stss.pipeline.folder import Folder, Receipt

RECEIPT = Path(__file__).with_name("data") / "receipt-1.json"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / ".eeg-stss").mkdir()
    shutil.copy(RECEIPT, tmp_path / ".eeg-stss" / "s1.json")
    return Folder(tmp_path)


def test_a_receipt_of_format_1_vouches_for_untouched_files(folder):
    result = folder.path / "s1_a-b-stss.h5"
    assert folder.intact(folder.receipt("s1"), "a/b") is None
    result.write_bytes(b"abc")
    assert folder.intact(folder.receipt("s1"), "a/b") is None
    os.utime(result, ns=(10**18, 10**18))
    assert folder.intact(folder.receipt("s1"), "a/b").peak == "100 ms"


@pytest.mark.parametrize(("old", "new"), [('"format": 1', '"format": 2'), ('"whole"', "1"), ("{", "[")])
def test_a_newer_or_damaged_record_is_forgotten(folder, old, new):
    (folder.records / "s1.json").write_text(RECEIPT.read_text().replace(old, new))
    assert folder.receipt("s1") == Receipt()
