"""The EEG recordings of a BIDS folder, raw or as mne-bids-pipeline leaves it."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from .job import Job

if TYPE_CHECKING:
    from mne_bids import BIDSPath

_RAW = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".EDF", ".BDF")
_SPLITS = {"session": "ses", "task": "task", "acquisition": "acq", "recording": "recording"}


def bids_jobs(root: Path, template: Job) -> list[Job]:
    """Return a job for each subject, session and task. The runs of one are pooled.

    The pipeline's averages are taken where `root` holds any, with the forward and covariance beside them.
    """
    import mne_bids  # slow to import, and most studies do without

    paths = sorted(path for level in ("", "ses-*/") for path in root.glob(f"sub-*/{level}eeg/sub-*"))
    files = {}
    for path in paths:
        try:
            files[path] = mne_bids.get_bids_path_from_fname(path, check=False, verbose="error")
        except (KeyError, ValueError):
            if path.suffix in _RAW:
                mne.utils.logger.info(f"Left out {path.name}, which is not a BIDS name")
    files = {path: name for path, name in files.items() if name.subject != "average"}
    averages = [path for path, name in files.items() if _is_fif(name, "ave") and not name.description]
    raw = [
        path
        for path, name in files.items()
        if name.suffix == "eeg" and name.extension in _RAW and int(name.split or 1) == 1
    ]
    if not averages and not raw:
        raise ValueError(
            f"{root} is a folder with no BIDS EEG recordings (sub-*/[ses-*/]eeg/*_eeg.* or *_ave.fif). "
            f"Give the root of a BIDS dataset, or the files themselves, as in {root / '*-ave.fif'}."
        )
    if not averages and (cleaned := root / "derivatives" / "mne-bids-pipeline").is_dir():
        mne.utils.logger.info(f"Using the raw recordings. For the cleaned ones, give {cleaned}")

    runs: dict[tuple[str | None, ...], list[Path]] = defaultdict(list)
    for path in averages or raw:
        runs[tuple(getattr(files[path], entity) for entity in ("subject", *_SPLITS))].append(path)
    varying = [entity for entity in _SPLITS if len({getattr(files[p[0]], entity) for p in runs.values()}) > 1]
    jobs = []
    for group in runs.values():
        name = files[group[0]]
        session = "_".join(f"{_SPLITS[key]}-{getattr(name, key)}" for key in varying if getattr(name, key))
        job = replace(template, subject=f"sub-{name.subject}", session=session, paths=tuple(group))
        jobs.append(_with_derivatives(job, files, root) if averages else _of_runs(job, files))
    return jobs


def _of_runs(job: Job, files: dict[Path, "BIDSPath"]) -> Job:
    """Refuse to pool one run twice, as when it was saved in two formats."""
    if len({files[path].run for path in job.paths}) == len(job.paths):
        return job
    names = ", ".join(path.name for path in job.paths)
    return replace(job, problem=f"Several files hold the same run: {names}. List the right ones in a table.")


def _with_derivatives(job: Job, files: dict[Path, "BIDSPath"], root: Path) -> Job:
    """Add the pipeline's forward and covariance, unless the command line gives a head or a covariance."""
    average = min(job.paths, key=lambda path: (bool(files[path].run), files[path].processing != "clean"))
    name = files[average]
    job = _of_runs(replace(job, paths=job.paths if name.run else (average,)), files)

    def beside(suffix: str) -> Path | None:
        # They carry the task in some versions of the pipeline, and not in others.
        fitting = [
            path
            for path, other in files.items()
            if path.parent == average.parent
            and _is_fif(other, suffix)
            and all(getattr(other, entity) in (None, getattr(name, entity)) for entity in _SPLITS)
        ]
        return min(fitting, key=lambda p: (not files[p].task, files[p].processing != "clean"), default=None)

    model = replace(job.model, cov=job.model.cov or beside("cov"))
    if not model.forward and not model.subject:
        model = replace(model, forward=beside("fwd"))
    freesurfer = root.parent / "freesurfer" / "subjects"  # the pipeline's default
    if model.forward and not model.subjects_dir and freesurfer.is_dir():
        model = replace(model, subjects_dir=freesurfer)
    return replace(job, model=model)


def _is_fif(name: "BIDSPath", suffix: str) -> bool:
    return name.suffix == suffix and name.extension == ".fif"
