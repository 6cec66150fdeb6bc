import numpy as np
import pytest

from eeg_stss.sensors.quality import flat_channels
from tests.caps import NAMES, make_recording, positions, reference


@pytest.fixture(scope="module")
def evoked():
    return make_recording()[0]


def flat(evoked, references, dead=(), declared=False):
    data = reference(*references) @ evoked.data
    data[np.isin(NAMES, dead)] = 0
    return list(np.array(NAMES)[flat_channels(NAMES, data, positions(evoked.info), declared)])


def test_any_declared_reference_is_kept(evoked):
    assert not any(flat(evoked, [name], declared=True) for name in NAMES)


def test_an_undeclared_reference_is_kept_unless_it_is_both_unusual_and_on_the_response(evoked):
    assert {name for name in NAMES if flat(evoked, [name])} <= {"C3", "FC5", "CP5", "FC1", "CP1"}


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("references", [NAMES, ["T7", "T8"]], ids=["average", "linked"])
def test_under_another_reference_every_zero_is_dead(evoked, references, declared):
    for name in set(NAMES) - {"T7", "T8"}:
        assert flat(evoked, references, [name], declared) == [name]


def test_a_dead_channel_beside_the_reference(evoked):
    assert flat(evoked, ["Cz"], ["O1"]) == flat(evoked, ["Cz"], ["O1"], declared=True) == ["O1"]
