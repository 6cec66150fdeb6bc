from pathlib import Path

import pytest

from eeg_stss.io.read_options import ReadOptions
from eeg_stss.io.selection import requests

COUNTS = {"faces": 9, "non-faces": 9, "visual/left": 4, "sound/left": 4, "Stimulus/S  1": 3, "start": 1}


def asked(continuous=True, **options):
    found = requests(Path("a.fif"), COUNTS, ReadOptions(**options), continuous=continuous)
    return {request.name: request.terms for request in found}


def test_by_default_everything_but_a_continuous_recordings_single_events():
    assert list(asked(continuous=False)) == list(COUNTS)
    assert list(asked()) == list(COUNTS)[:-1]


def test_names_spellings_and_tags():
    assert asked(conditions=("FACES", "faces", "left", "s1", "start")) == {
        "faces": (("faces",),),
        "left": (("visual/left", "sound/left"),),
        "s1": (("Stimulus/S  1",),),
        "start": (("start",),),
    }


@pytest.mark.parametrize("text", ["non-faces - faces", "non-faces-faces", "Non-Faces − faces"])
def test_a_contrast_of_names_with_hyphens(text):
    assert asked(contrasts=(text,)) == {"non-faces - faces": (("non-faces",), ("faces",))}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"conditions": ("houses",)}, r"no condition 'houses'. It has: 'faces' \(9\)"),
        ({"conditions": ("",)}, "no condition ''"),
        ({"contrasts": ("faces - houses",)}, "not 'A - B'.*'non-faces'"),
        ({"contrasts": ("left - visual",)}, "Both sides.*visual/left"),
        ({"highpass": 30, "lowpass": 1}, "must lie below"),
        ({"reject": float("nan")}, "positive number"),
        ({"epoch": (0.5, -0.2)}, "a start and a later stop"),
    ],
)
def test_wrong_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        asked(**options)
