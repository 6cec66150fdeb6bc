import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans

from eeg_stss.head import fsaverage
from eeg_stss.head.anatomy import Anatomy
from tests.synthetic import from_draws, make_anatomy, make_info, make_source_space

TALAIRACH = """MNI Transform File

Transform_Type = Linear;
Linear_Transform =
1.1 0.0 0.1 2.0
0.0 1.2 0.0 -3.0
-0.1 0.0 1.0 4.0;
"""


@pytest.fixture(scope="module")
def mri(own_subject):
    """An MRI whose scanner frame is oblique and off centre, with two structures segmented."""
    folder = own_subject[0] / "ann" / "mri"
    (folder / "transforms").mkdir(parents=True)
    (folder / "transforms" / "talairach.xfm").write_text(TALAIRACH)
    affine = np.array([[-3.2, 0, -2.4, 90], [-2.4, 0, 3.2, -10], [0, -4, 0, 70], [0, 0, 0, 1]])
    labels = np.zeros((32, 32, 32), np.int32)
    labels[18:24, 12:19, 12:19], labels[8:14, 12:19, 12:19] = 17, 53
    for name in ("T1", "aseg"):
        nib.save(nib.MGHImage(labels, affine), folder / f"{name}.mgz")
    return folder


def anatomy_of(src, root):
    trans = fsaverage.head_to_mri()
    return Anatomy.from_source_space(src, trans, make_info(), subjects_dir=root, on_template=False)


def test_a_forward_gives_mri_coordinates_again():
    src, info, trans = make_source_space("volume"), make_info(), fsaverage.head_to_mri()
    sphere = mne.make_sphere_model((0, 0.01, 0.05), 0.12, verbose="error")
    forward = mne.make_forward_solution(info, trans, src, sphere, verbose="error")
    anatomy = Anatomy.from_forward(forward, info, subjects_dir=None, on_template=False)
    np.testing.assert_allclose(anatomy.positions, 1e3 * src[0]["rr"][forward["src"][0]["vertno"]], atol=1e-3)
    np.testing.assert_allclose(anatomy.electrodes[3], 1e3 * apply_trans(trans, info["chs"][3]["loc"][:3]))
    np.testing.assert_allclose(anatomy.grid_affine, make_anatomy("volume").grid_affine, atol=1e-3)


def test_the_template_brings_its_own_surfaces(tmp_path):
    anatomy = Anatomy.from_source_space(
        make_source_space(), fsaverage.head_to_mri(), None, subjects_dir=tmp_path, on_template=True
    )
    assert anatomy.surfaces["rh"].inflated.shape == (2562, 3)
    assert anatomy.subjects_dir == str(tmp_path)  # where its atlases are


def test_mni_coordinates_are_mnes(own_subject, mri):
    root, src = own_subject
    expected = mne.vertex_to_mni([part["vertno"] for part in src], [0, 1], "ann", root, verbose="error")
    np.testing.assert_allclose(anatomy_of(src, root).mni, np.concatenate(expected), atol=1e-3)
    assert anatomy_of(src, None).mni is None


def test_a_segmented_volume_is_named_and_exported_as_mne_does(own_subject, mri, tmp_path):
    names = ["Left-Hippocampus", "Right-Hippocampus"]
    options = {"mri": mri / "aseg.mgz", "subjects_dir": own_subject[0], "verbose": "error"}
    src = mne.setup_volume_source_space("ann", 8.0, volume_label=names, sphere=(0, 0, 0, 0.06), **options)
    anatomy = anatomy_of(src, own_subject[0])
    active = np.zeros((2, len(anatomy.sizes), 2), bool)
    active[:, -1, 1] = True
    result = from_draws(active, anatomy, mean=1e-9 * np.arange(active[0].size).reshape(-1, 2))
    assert (result.peak().region, result.peak().hemi) == ("Right-Hippocampus", "rh")
    assert [result.label_probability(name).tolist() for name in names] == [[0, 0], [0, 1]]

    result.export(tmp_path / "a")
    ours, theirs = nib.load(tmp_path / "a-mean.nii.gz"), result.stc.as_volume(src, dest="mri")
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-3)
    np.testing.assert_allclose(ours.get_fdata(), 1e9 * theirs.get_fdata(), rtol=1e-5)
    second = mne.read_source_estimate(tmp_path / "a-mean-2-vl.stc")
    np.testing.assert_array_equal(second.vertices[0], src[1]["vertno"])
