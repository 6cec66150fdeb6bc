"""The same study in this process, on joblib's workers and on a real Dask cluster, with workers that die."""

import os
import signal
import socket
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest

import eeg_stss
from eeg_stss.cli import batch
from eeg_stss.pipeline import workers
from eeg_stss.pipeline.folder import Folder
from eeg_stss.pipeline.job import Outcome
from eeg_stss.pipeline.plan import Task
from tests import cluster
from tests.study import results, summary

INPUTS = ("a-ave.fif", "b-ave.fif")
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


class Fatal(Task):
    """Kills the first worker that has finished its first condition, as the kernel does when out of memory."""

    @property
    def receipt_name(self):
        mark = self.folder.path.with_suffix(".killed")
        finished = self.folder.path / f"{self.job.stem}_left-stss.h5"
        if finished.exists() and not mark.exists():
            mark.write_text(str(finished.stat().st_mtime_ns))
            os.kill(os.getpid(), signal.SIGKILL)
        return super().receipt_name


def assert_same_study(one, other):
    assert summary(one) == summary(other) and results(one) == results(other)
    for name in results(one):
        first, second = (eeg_stss.read_result(Path(folder, name)) for folder in (one, other))
        np.testing.assert_allclose(first.support.data, second.support.data, atol=1e-4)


def with_a_death(runner):
    return lambda tasks, where: runner([Fatal(**vars(tasks[0])), *tasks[1:]], where)


def assert_resumed(folder):
    assert not list(Path(folder).rglob(".partial-*"))
    assert Path(folder, "a_left-stss.h5").stat().st_mtime_ns == int(Path(f"{folder}.killed").read_text())


@posix
def test_joblib_and_dask_agree_though_each_loses_a_worker(study, monkeypatch):
    monkeypatch.setattr(workers, "blas_threads", lambda _: 1)  # as on the Dask workers
    monkeypatch.setattr(batch, "on_joblib", with_a_death(workers.on_joblib))
    assert study.batch(*INPUTS, "--jobs", "2", "--out", "joblib").code == 0
    assert not study.localized and len(results("joblib")) == 6
    assert_resumed("joblib")

    monkeypatch.setattr(batch, "on_dask", with_a_death(workers.on_dask))
    with cluster.started(2) as (address, processes):
        assert study.batch(*INPUTS, "--scheduler", address, "--out", "dask").code == 0
        assert {process.poll() for process in processes} == {None, -signal.SIGKILL}
    assert not study.localized
    assert_resumed("dask")
    assert_same_study("joblib", "dask")


def test_a_task_that_kills_every_worker_fails_alone(monkeypatch):
    def pool(tasks, n_jobs):
        for index, task in reversed(tasks.items()):
            if task == "fatal":
                raise BrokenExecutor
            yield index, [Outcome(condition=task)]

    monkeypatch.setattr(workers, "_pool", pool)
    finished = sorted(workers.on_joblib(["a", "b", "c", "fatal", "e"], 2))
    assert [outcome.condition for _, (outcome,) in finished] == ["a", "b", "c", "", "e"]
    assert "worker process died" in finished[3][1][0].error


@pytest.mark.parametrize(("limit", "n_jobs", "threads"), [(8, 2, 4), (8, 3, 2), (8, 16, 1), (1, 2, 1)])
def test_workers_share_the_cores(monkeypatch, limit, n_jobs, threads):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(workers, "threadpool_info", lambda: [{"num_threads": limit}])
    assert workers.blas_threads(n_jobs) == threads


def test_a_scheduler_that_does_not_answer_is_one_line(study, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:  # holds a port, and takes no connection
        closed.bind((cluster.LOOPBACK, 0))
        address = f"tcp://{cluster.LOOPBACK}:{closed.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in study.batch(*INPUTS, "--scheduler", address).error
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "[cluster]" in study.batch(*INPUTS, "--scheduler", address).error


def test_a_worker_of_another_version_or_disk_refuses(tmp_path):
    task = SimpleNamespace(folder=Folder(tmp_path / "elsewhere"))
    assert "Install 0.0.1 there too" in workers._on_dask_worker(task, "0.0.1")[0].error
    assert "shared disk" in workers._on_dask_worker(task, eeg_stss.__version__)[0].error
    task.folder.records.mkdir(parents=True)
    task.code = "of another commit"
    assert "other code" in workers._on_dask_worker(task, eeg_stss.__version__)[0].error
