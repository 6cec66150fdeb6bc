from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeg_stss.pipeline.names import condition_names, distinct_names, recording_name, safe_name


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("a/b", "a-b"),
        ("../x", "x"),
        ("C:\\temp", "C-temp"),
        ("=1+1", "1-1"),
        ("faces - cars", "faces-minus-cars"),
        ("Größe 顔", "Größe-顔"),
        ("..", "unnamed"),
        ("NUL", "NUL-x"),
        ("é" * 500, "é" * 40),
    ],
)
def test_safe_name(text, name):
    assert safe_name(text) == name


@given(st.lists(st.text("aA/._ -é\0") | st.text(), unique=True))
def test_conditions_get_distinct_plain_names_and_keep_them(conditions):
    names = condition_names({text: text for text in conditions}, {})
    assert len({name.casefold() for name in names.values()}) == len(conditions)
    assert not any(set(name) & set('/\\.:*?"<>|\0_') for name in names.values())
    later = condition_names({text: text for text in ["a", *reversed(conditions)]}, names)
    assert later.items() >= names.items()


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("p1-ave.fif.gz", "p1"),
        ("sub-1_task-a_eeg.vhdr", "sub-1_task-a"),
        ("v1.2.EDF", "v1.2"),
        ("-raw.fif", "-raw"),
    ],
)
def test_recording_name(file, name):
    assert recording_name(Path(file)) == name


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["/d/a-ave.fif"], ["a"]),
        (["/d/s1/eeg/a.edf", "/d/s2/eeg/a.edf", "/d/a.edf"], ["s1/eeg/a", "s2/eeg/a", "a"]),
        (["/d/a-ave.fif", "/d/a-epo.fif"], ["a-ave.fif", "a-epo.fif"]),
    ],
)
def test_distinct_names(files, names):
    assert list(distinct_names(list(map(Path, files))).values()) == names
