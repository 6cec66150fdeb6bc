"""What each demo localizes."""

import tempfile
from pathlib import Path

import numpy as np

from .._util.files import PARTIAL_PREFIX
from ..head.template import template_forward
from ..io.read_options import ReadOptions
from .job import Job, Model, Products
from .simulation import Source, cap_info, simulate

SOURCES = (Source((30, -88, 6), 0.1), Source((-58, -32, 8), 0.19, polarity=-1))  # occipital, then temporal


def simulated_job(out: Path) -> tuple[Job, np.ndarray]:
    """Write a simulated recording, its covariance and its truth into `out`.

    Returns the job that localizes it, and the centres of `SOURCES` in MNI coordinates and mm, shape (2, 3).
    """
    info = cap_info("biosemi64")
    simulation = simulate(info, template_forward(info), SOURCES, name="visual-auditory", seed=0)
    with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=out) as name:
        scratch = Path(name)
        simulation.evoked.save(scratch / "simulated-ave.fif", verbose="error")
        simulation.noise_cov.save(scratch / "simulated-cov.fif", verbose="error")
        simulation.truth.save(scratch / "simulated-truth", verbose="error")
        for file in list(scratch.iterdir()):
            file.replace(out / file.name)
    job = Job(
        subject="simulated",
        paths=(out / "simulated-ave.fif",),
        model=Model(tmin=0.0, tmax=0.3, cov=out / "simulated-cov.fif"),
        products=Products(truth=out / "simulated-truth-lh.stc"),
    )
    return job, simulation.centres


def _sample_job(root: Path) -> Job:
    """The auditory and visual responses, on the subject's own cortex."""
    data = root / "MEG" / "sample"
    model = Model(
        tmin=0.04,
        tmax=0.22,
        forward=data / "sample_audvis-meg-eeg-oct-6-fwd.fif",
        cov=data / "sample_audvis-cov.fif",
        subjects_dir=root / "subjects",
    )
    return Job(subject="sample", paths=(data / "sample_audvis-ave.fif",), model=model)


def _eegbci_job(root: Path) -> Job:
    """The responses to the cues for the left fist (T1) and the right (T2), in three runs."""
    return Job(
        subject="S001",
        paths=tuple(root / f"S001R{run:02}.edf" for run in (3, 7, 11)),
        read=ReadOptions(conditions=("T1", "T2"), highpass=1.0, lowpass=30.0),
        model=Model(tmin=0.1, tmax=0.4),
    )


DATASET_JOBS = {"sample": _sample_job, "eegbci": _eegbci_job}
