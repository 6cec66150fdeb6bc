import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from eeg_stss.io.readers.mat_layout import check_layout


def test_every_file_of_matlab_s_that_scipy_reads_passes():
    passed = 0
    for path in (Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*.mat"):
        if "hdf5" not in path.name:
            with warnings.catch_warnings(action="ignore"):
                scipy.io.loadmat(path)
            check_layout(path)
            passed += 1
    if not passed:
        pytest.skip("this SciPy was installed without its test files")


@pytest.mark.parametrize("at, value", [(145, 8), (176, 99), (180, 200)], ids=["complex", "type", "size"])
def test_what_would_crash_scipy_is_refused(tmp_path, at, value):
    scipy.io.savemat(tmp_path / "a.mat", {"a": np.eye(2), "b": np.eye(2)})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[at] = value
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(ValueError, match="is broken"):
        check_layout(tmp_path / "a.mat")
