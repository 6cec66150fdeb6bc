"""The artefacts in the directions of sensor space."""

import mne
import numpy as np
import pytest

from eeg_stss import localize
from eeg_stss.inverse.search.directions import Directions, _regions
from tests.caps import coarse_forward, make_recording


@pytest.mark.filterwarnings("ignore:.*alone has a deflection")  # the source lies outside the smaller forward
def test_the_eyes_look_the_same_whichever_cortex_the_forward_has(monkeypatch):
    whole, (evoked, cov), made, make = coarse_forward(), make_recording(n_after=18), [], Directions.of
    labels = [
        mne.Label(part["vertno"][part["rr"][part["vertno"], 1] < -0.065], hemi=hemi)
        for part, hemi in zip(whole["src"], ("lh", "rh"), strict=True)
    ]
    monkeypatch.setattr(Directions, "of", lambda *given: made.append(make(*given)) or made[-1])
    for forward in (whole, mne.forward.restrict_forward_to_label(whole, labels)):
        localize(evoked, forward, cov, tmin=0, verbose="error")
    eyes = [each.basis @ each.artefacts.fields[0] @ each.basis.T for each in made]
    np.testing.assert_allclose(*eyes, atol=1e-4)


def test_the_regions_of_the_noise_share_out_the_sources_alike_on_both_sides():
    right = np.random.default_rng(0).uniform((5, -90, -30), (65, 70, 70), (400, 3))
    regions = _regions(np.r_[right, right * (-1, 1, 1)])
    assert sorted(np.concatenate(regions)) == list(range(800))
    for rows in regions:
        assert len(rows) == 100 and set(rows[rows < 400]) == set(rows[rows >= 400] - 400)
        assert np.ptp(right[rows % 400], axis=0).max() < 70
