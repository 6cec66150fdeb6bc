"""The command line makes of a file's trials what `localize` makes of epochs."""

import mne
import numpy as np
import pytest

import eeg_stss
from tests.caps import make_epochs, make_info

COUNTS = {"visual/left": 12, "sound/left": 6, "visual/right": 9}


def write(name):
    """Write the trials as epochs or end to end, and return the epochs that a Python user would have."""
    epochs = make_epochs(COUNTS).apply_baseline()
    if name.endswith("-epo.fif"):
        epochs.save(name, fmt="double", overwrite=True)
        return mne.read_epochs(name, preload=False)
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), make_info())
    labels = [list(COUNTS)[code - 1] for code in epochs.events[:, 2]]
    raw.set_annotations(mne.Annotations(0.2 + 0.3 * np.arange(len(epochs)), 0, labels)).save(
        name, fmt="double"
    )
    return mne.Epochs(raw, tmin=-0.2, tmax=0.09)


@pytest.mark.parametrize(
    "command, name, contrast, cov",
    [
        ("run", "s-epo.fif", None, None),
        ("batch", "s-epo.fif", "left - right", "noise-cov.fif"),
        ("run", "s_raw.fif", "left - right", None),
        ("batch", "s_raw.fif", None, None),
    ],
)
def test_it_gives_what_python_gives_for_epochs(study, command, name, contrast, cov):
    epochs = write(name)
    options = ["--contrast", contrast] if contrast else ["--condition", "left"]
    options += [
        "--epoch",
        "-0.2",
        "0.09",
        "--tmin",
        "0.03",
        "--tmax",
        "0.06",
        *(["--cov", cov] if cov else []),
    ]
    assert getattr(study, command)(name, *options).code == 0
    found = eeg_stss.read_result(f"out/s_{'left-minus-right' if contrast else 'left'}-stss.h5")
    expected = study.localize(
        epochs if contrast else epochs["left"],
        mne.read_forward_solution("occipital-fwd.fif"),
        cov and mne.read_cov(cov),
        contrast=contrast,
        tmin=0.03,
        tmax=0.06,
    )
    for key in ("noise", "nave", "rank"):
        assert found.provenance["inputs"][key] == expected.provenance["inputs"][key]
    assert cov or found.provenance["inputs"]["noise"] == "trials"
    np.testing.assert_allclose(found.support.data, expected.support.data, atol=1e-4)
    np.testing.assert_allclose(found.stc.data, expected.stc.data, atol=1e-4 * abs(expected.stc.data).max())


def test_other_trials_with_the_same_average_are_localized_again(study):
    epochs = make_epochs({"left": 16})
    data = epochs.get_data(copy=False)
    data[:] = np.round(data * 2**30) / 2**30  # so that sums are exact
    for _ in range(2):
        epochs.save("s-epo.fif", fmt="double", overwrite=True)
        assert study.run("s-epo.fif", "--no-baseline", "--tmin", "0.03", "--tmax", "0.06").code == 0
        assert study.localized == ["left"]
        data[:2] = data[:2].mean(0)
