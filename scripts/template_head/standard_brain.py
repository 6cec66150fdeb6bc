"""Make the package's files of fsaverage5's cortex and of ICBM152's T1, from those that nilearn ships.

    python -m scripts.template_head.standard_brain

The values are unchanged. All surfaces of a hemisphere have the same triangles, which are stored once.
"""

import argparse
import shutil

import nibabel as nib
import numpy as np
from nilearn.datasets import MNI152_FILE_PATH, fetch_surf_fsaverage

from eeg_stss.head.fsaverage import CORTEX_FILE, SIDES, T1_FILE

SURFACES, MAPS = ("white", "pial", "infl", "sphere"), ("curv", "sulc", "thick")


def main() -> None:
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    files, arrays = fetch_surf_fsaverage("fsaverage5"), {}
    for hemi, side in SIDES.items():
        for kind in (*SURFACES, *MAPS):
            arrays[f"{hemi}.{kind}"], *rest = (
                each.data for each in nib.load(files[f"{kind}_{side}"]).darrays
            )
            for triangles in rest:
                np.testing.assert_array_equal(triangles, arrays.setdefault(f"{hemi}.triangles", triangles))
    np.savez_compressed(CORTEX_FILE, **arrays)
    shutil.copyfile(MNI152_FILE_PATH, T1_FILE)


if __name__ == "__main__":
    main()
