import mne
import nibabel as nib
import numpy as np
import pytest
from nilearn.datasets import fetch_surf_fsaverage

from eeg_stss.head import fsaverage, template
from eeg_stss.head.electrodes import with_positions
from eeg_stss.head.family import Family, Placement
from eeg_stss.head.forwards import cached_forward
from eeg_stss.head.fsaverage import standard_sites
from eeg_stss.head.mesh import nearest_on_triangles, vertex_normals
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


def height_mm(points, layer):
    """How far each point, in MNI mm, lies outside that layer."""
    vertices, triangles = 1e3 * fsaverage.layers()[layer], fsaverage.layers()["triangles"]
    corners, weights = nearest_on_triangles(np.atleast_2d(points), vertices, triangles)
    nearest = np.einsum("nc,nci->ni", weights, vertices[corners])
    outward = np.sum((points - nearest) * vertex_normals(vertices, triangles)[corners].sum(1), axis=1)
    return np.sign(outward) * np.linalg.norm(points - nearest, axis=1)


def test_scalp_and_skull_are_as_thick_at_the_vertex_as_in_measured_adults():
    cz = 1e3 * mne.transforms.apply_trans(fsaverage.head_to_mri(), standard_sites()["Cz"])
    inner, outer, skin = (height_mm(cz, name).item() for name in fsaverage.LAYERS)
    assert abs(skin) < 0.1 and 6 < outer < 12 and 4 < inner - outer < 8


@pytest.mark.parametrize("x", [-45, 45])
def test_the_bone_under_the_temporal_lobe_is_as_thick_as_in_real_heads(x):
    """In fsaverage's own BEM it is 67 mm, down to the skin of the neck."""
    downward = np.array([x, -15, -20]) - np.outer(np.arange(0, 150, 0.5), [0, 0, 1])
    inner, outer, skin = (0.5 * np.argmax(height_mm(downward, name) > 0) for name in fsaverage.LAYERS)
    assert inner > 0 and 4 <= outer - inner <= 20 and skin - outer > 20


@pytest.mark.parametrize("hemi", fsaverage.SIDES)
def test_all_cortex_lies_inside_the_inner_skull(hemi):
    assert height_mm(fsaverage.cortex_data("white", hemi)[0], "inner_skull").max() < -1
    assert height_mm(fsaverage.cortex_data("pial", hemi)[0], "inner_skull").max() < 0


def test_the_layers_are_nested():
    radii = [np.linalg.norm(fsaverage.layers()[name] - fsaverage.CENTRE, axis=1) for name in fsaverage.LAYERS]
    assert np.diff(radii, axis=0).min() > 0.003


def test_caps_of_standard_sites_share_one_gain(monkeypatch):
    whole = template_forward(make_info())
    monkeypatch.setattr(mne, "make_forward_solution", lambda *args, **kwargs: pytest.fail("computed again"))
    part = template_forward(make_info(["Oz", "EEG T3-Ref", "cz", "Fp1"], None))
    assert part["sol"]["row_names"] == part["info"]["ch_names"] == ["Oz", "EEG T3-Ref", "cz", "Fp1"]
    rows = [NAMES.index(name) for name in ("Oz", "T7", "Cz", "Fp1")]
    gain = whole["sol"]["data"][rows]
    np.testing.assert_allclose(part["sol"]["data"], gain, rtol=0, atol=2e-5 * gain.std())  # single precision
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


def forward_of(cap):
    return forward_at(cap, Family.of(Placement(cap)))


def test_a_new_cap_has_the_gain_that_mne_computes_for_it():
    """MNE gets a quarter of the triangles, for speed. On spheres, that makes its gain 6 to 10 % too weak."""
    cap = off_the_sites(0)
    forward = mne.convert_forward_solution(forward_of(cap), verbose="error")
    points = mne.transforms.apply_trans(fsaverage.head_to_mri(), forward["source_rr"][::50])
    info = with_positions(make_info(NAMES, None), cap)
    with mne.use_log_level("error"):
        src = mne.setup_volume_source_space(pos={"rr": points, "nn": 0 * points + [0, 0, 1]})
        bem = mne.make_bem_solution(
            mne.make_bem_model("fsaverage", 3, (0.3, 0.004, 0.3), template.subjects_dir())
        )
        truth = mne.make_forward_solution(info, fsaverage.head_to_mri(), src, bem)["sol"]["data"]
    ours = forward["sol"]["data"].reshape(32, -1, 3)[:, ::50].reshape(32, -1)
    correlation, ratio = agreement(ours - ours.mean(0), truth - truth.mean(0))
    assert np.quantile(correlation, 0.05) > 0.998 and correlation.min() > 0.97
    assert 1.02 < np.quantile(ratio, 0.05) < np.quantile(ratio, 0.95) < 1.1
    np.testing.assert_allclose(positions(forward["info"]), positions(info), atol=1e-7)


def test_a_new_cap_or_age_solves_nothing_and_adds_nothing_to_the_cache(monkeypatch):
    first = forward_of(off_the_sites(0))["sol"]["data"]
    for name in ("make_bem_solution", "make_forward_solution"):
        monkeypatch.setattr(mne, name, lambda *args, **kwargs: pytest.fail("computed again"))
    monkeypatch.setattr(template, "cached_forward", lambda *args: pytest.fail("asked the cache"))
    assert not np.allclose(forward_of(off_the_sites(1))["sol"]["data"], first)
    assert not np.allclose(*(template_forward(make_info(), age)["sol"]["data"] for age in (5, None)))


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


@pytest.mark.parametrize("hemi", ["lh", "rh"])
def test_the_shipped_cortex_is_nilearn_s_fsaverage5(hemi):
    files = fetch_surf_fsaverage("fsaverage5")
    for kind in ("white", "pial", "infl", "sphere", "curv", "sulc", "thick"):
        theirs = nib.load(files[f"{kind}_{fsaverage.SIDES[hemi]}"]).darrays
        for ours, array in zip(fsaverage.cortex_data(kind, hemi), theirs, strict=True):
            np.testing.assert_array_equal(ours, array.data)
