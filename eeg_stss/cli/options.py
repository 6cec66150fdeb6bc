"""From the options of `run` and `batch` to a job."""

from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

import mne

from ..io.read_options import ReadOptions
from ..pipeline.job import Job, Model, Products
from ..pipeline.names import absolute
from .parser import UsageError


def template_job(arguments: Namespace) -> Job:
    """Return a job with every option, and as yet no recording."""

    def given(kind: type) -> dict[str, Any]:
        values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
        return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items() if v is not None}

    model = Model(**given(Model))
    reading = given(ReadOptions)
    if arguments.no_baseline:
        reading["baseline"] = None
    try:
        model.check(complete=arguments.command == "run")
        read = ReadOptions(**reading)
    except ValueError as error:
        raise UsageError(error) from None
    return Job(subject="", paths=(), read=read, model=model, products=Products(**given(Products)))


def with_subjects_dir(job: Job) -> Job:
    """Write MNE's ``SUBJECTS_DIR`` into a job that needs it: a cluster's workers may lack that setting."""
    if job.model.subject and not job.model.subjects_dir and (folder := mne.get_config("SUBJECTS_DIR")):
        return replace(job, model=replace(job.model, subjects_dir=absolute(folder)))
    return job
