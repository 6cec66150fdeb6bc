import mne
import numpy as np
import pytest
from scipy.spatial import KDTree

from eeg_stss._util.cache import cache_dir
from eeg_stss.head import fsaverage, template
from eeg_stss.head.electrodes import with_positions
from eeg_stss.head.forwards import cached_forward
from eeg_stss.head.fsaverage import standard_sites
from eeg_stss.head.template import forward_at, template_forward
from tests.caps import NAMES, make_info, positions


def some_dipoles(forward, info, bem):
    """The gain of some sources, from the forward and from MNE in another conductor."""
    picks = np.flatnonzero(np.linalg.norm(forward["source_rr"] - bem["r0"], axis=1) < 0.07)[::40]
    points = forward["source_rr"][picks]
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": points * 0 + [0, 0, 1]}, verbose="error")
    truth = mne.make_forward_solution(info, None, src, bem, verbose="error")["sol"]["data"]
    ours = forward["sol"]["data"].reshape(len(NAMES), -1, 3)[:, picks].reshape(len(NAMES), -1)
    return ours - ours.mean(0), truth - truth.mean(0)


def agreement(ours, truth):
    sizes = np.linalg.norm(ours, axis=0), np.linalg.norm(truth, axis=0)
    return np.sum(ours * truth, axis=0) / sizes[0] / sizes[1], sizes[0] / sizes[1]


def test_the_gain_resembles_a_sphere_of_the_same_size():
    info = make_info()
    sphere = mne.make_sphere_model(
        (0, 0.014, 0.045), 0.095, relative_radii=(0.87, 0.95, 1), sigmas=(0.3, 0.006, 0.3), verbose="error"
    )
    forward = template_forward(info)
    assert [len(part["vertno"]) for part in forward["src"]] == [2562, 2562]
    correlation, ratio = agreement(*some_dipoles(forward, info, sphere))
    assert np.median(correlation) > 0.95
    assert 0.5 < np.median(ratio) < 2


def test_the_layers_match_the_official_bem(recordings):
    for name, limit in (("inner_skull", 0.5), ("outer_skull", 3), ("outer_skin", 3)):
        official = mne.read_surface(recordings / "fsaverage" / "bem" / f"{name}.surf")[0]
        ours = 1e3 * fsaverage.layers()[name]
        assert np.median(KDTree(official).query(ours[ours[:, 2] > -30])[0]) < limit


def test_the_layers_are_nested():
    radii = [
        fsaverage.polar(fsaverage.layers()[name])[1] for name in ("inner_skull", "outer_skull", "outer_skin")
    ]
    assert np.diff(radii, axis=0).min() > 0.003


def test_caps_of_standard_sites_share_one_forward(monkeypatch):
    whole = template_forward(make_info())
    monkeypatch.setattr(mne, "make_forward_solution", lambda *args, **kwargs: pytest.fail("computed again"))
    template._forward.cache_clear()
    part = template_forward(make_info(["Oz", "EEG T3-Ref", "cz", "Fp1"], None))
    assert part["sol"]["row_names"] == part["info"]["ch_names"] == ["Oz", "EEG T3-Ref", "cz", "Fp1"]
    rows = [NAMES.index(name) for name in ("Oz", "T7", "Cz", "Fp1")]
    np.testing.assert_array_equal(part["sol"]["data"], whole["sol"]["data"][rows])
    np.testing.assert_array_equal(positions(part["info"]), positions(whole["info"])[rows])


def test_a_changed_forward_does_not_reach_the_next_caller():
    changed = template_forward(make_info())
    changed["sol"]["data"][:] = changed["source_rr"][:] = changed["src"][0]["rr"][:] = 0
    fresh = template_forward(make_info())
    assert fresh["sol"]["data"].all() and fresh["source_rr"].any() and fresh["src"][0]["rr"].any()


def off_the_sites(seed):
    points = np.array([standard_sites()[name] for name in NAMES])
    points = fsaverage.nearest_on_scalp(points + np.random.default_rng(seed).normal(0, 0.005, (32, 3)))[0]
    return dict(zip(NAMES, points, strict=True))


def test_a_new_cap_has_the_gain_that_mne_computes_for_it():
    cap = off_the_sites(0)
    forward = mne.convert_forward_solution(forward_at(cap), verbose="error")
    points = forward["source_rr"][::200]
    in_mri = {"rr": mne.transforms.apply_trans(fsaverage.head_to_mri(), points), "nn": 0 * points + [0, 0, 1]}
    src = mne.setup_volume_source_space(pos=in_mri, verbose="error")
    info = with_positions(make_info(NAMES, None), cap)
    truth = mne.make_forward_solution(info, fsaverage.head_to_mri(), src, template._bem(), verbose="error")
    ours = forward["sol"]["data"].reshape(32, -1, 3)[:, ::200].reshape(32, -1)
    np.testing.assert_allclose(ours, truth["sol"]["data"], atol=1e-4 * ours.std())
    np.testing.assert_allclose(positions(forward["info"]), positions(info), atol=1e-7)


def test_new_caps_share_one_key_that_changes_with_the_conductivity(monkeypatch):
    keys, forward = [], template._forward(tuple(map(tuple, template._bem_scalp()[0])), cache_dir())
    monkeypatch.setattr(template, "cached_forward", lambda key, build: keys.append(key) or forward)
    monkeypatch.setattr(template, "_forward", template._forward.__wrapped__)
    forward_at(off_the_sites(0))
    forward_at(off_the_sites(1))
    monkeypatch.setattr(template, "CONDUCTIVITY", (0.3, 0.01, 0.3))
    forward_at(off_the_sites(0))
    assert keys[0] == keys[1] != keys[2]


def test_a_forward_cut_short_in_the_cache_is_rebuilt(tmp_path, monkeypatch):
    forward = template_forward(make_info())
    monkeypatch.setenv("EEG_STSS_CACHE", str(tmp_path))
    cached_forward("key", lambda: forward)
    path = tmp_path / "key-fwd.fif"
    path.write_bytes(path.read_bytes()[:-5000])
    np.testing.assert_array_equal(
        cached_forward("key", lambda: forward)["sol"]["data"], forward["sol"]["data"]
    )


def test_a_damaged_surface_is_written_again(tmp_path, monkeypatch):
    fsaverage.layers()
    monkeypatch.setenv("EEG_STSS_CACHE", str(tmp_path))
    white = template.subjects_dir() / "fsaverage" / "surf" / "lh.white"
    white.write_bytes(white.read_bytes()[:1000])
    template.subjects_dir()
    np.testing.assert_allclose(mne.read_surface(white)[0], fsaverage.cortex_data("white", "lh")[0])
