import pytest

from eeg_stss.sensors.names import biosemi_sockets, bipolar_names, match_names, standard_names

SOCKETS = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]


@pytest.mark.parametrize(
    "name, site",
    [
        ("EEG Fp1-Ref", "Fp1"),
        ("FP1", "Fp1"),
        ("Fc5.", "FC5"),
        ("Cz..", "Cz"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("C3-A2", "C3"),
        ("O1:M2", "O1"),
        ("EEG_afz", "AFz"),
        (" Pz - AVG ", "Pz"),
        ("F4 ref", "F4"),
        ("M1", "M1"),
        ("EEG 001", None),
        ("POL $A1", None),
        ("Status", None),
        ("EEG", None),
    ],
)
def test_spellings(name, site):
    assert standard_names([name]) == [site]


def test_biosemis_sockets_are_no_sites():
    assert standard_names(["A1", "C3"]) == ["A1", "C3"]
    assert not any(standard_names(SOCKETS))
    assert biosemi_sockets(["EXG1", *SOCKETS[63::-1]]) == SOCKETS[:64]
    assert biosemi_sockets(SOCKETS[1:65]) == biosemi_sockets(["A1", "A2", "C3", "C4"]) == []


@pytest.mark.parametrize(
    "names, bipolar",
    [
        (["Fp1-F7", "F7-T3", "EEG T3-T5", "T5-O1"], slice(None)),
        (["F3-A2", "F4-A1", "C3-A2", "C4-A1"], slice(None)),
        (["F3-Cz", "F4-Cz", "C3-Cz", "C4-Cz"], slice(0)),
        (["F3-Ref", "F4-Ref", "C3-Ref", "Fp1-Fp2"], slice(3, None)),
    ],
)
def test_bipolar_channels_are_those_without_the_common_reference(names, bipolar):
    assert bipolar_names(names) == names[bipolar]


def test_an_exact_name_wins_and_no_row_serves_twice():
    assert match_names(["T3", "T7", "EEG CZ-Ref", "X"], ["Cz", "T7"]) == {"T7": 1, "EEG CZ-Ref": 0}
    assert match_names(["EEG 001", "e2"], ["E2", "EEG001"]) == {"EEG 001": 1, "e2": 0}
