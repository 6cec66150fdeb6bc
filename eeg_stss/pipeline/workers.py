"""Run tasks in this process, on joblib's workers or on a Dask cluster. A worker that dies fails one task."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any

import joblib
import mne
from threadpoolctl import threadpool_info, threadpool_limits

from .. import __version__
from .._util.messages import explain
from .job import Outcome
from .plan import Task, code_fingerprint
from .recording import process

Finished = Generator[tuple[int, list[Outcome]], None, None]  # each task's index and outcomes, as it finishes

CONNECT_SECONDS = 15
_DIED = (
    "Its worker process died, most often for lack of memory. Run fewer jobs at once, or shorten the window."
)
# Warning filters, MNE's log level and BLAS's threads belong to a process, and a Dask worker has many threads.
_ONE_AT_A_TIME = threading.Lock()


def on_joblib(tasks: Sequence[Task], n_jobs: int) -> Finished:
    """Run `n_jobs` tasks at once (-1: one for each core), and share the cores among them."""
    n_jobs = min(joblib.effective_n_jobs(n_jobs), len(tasks))
    if n_jobs <= 1:
        yield from ((index, _work(task)) for index, task in enumerate(tasks))
        return
    left = dict(enumerate(tasks))
    while left:
        try:
            for index, outcomes in _pool(dict(left), n_jobs):
                del left[index]
                yield index, outcomes
        except BrokenExecutor:
            # The pool does not say whose worker died, so the tasks that were running go one at a time.
            for index in list(left)[:n_jobs]:
                try:
                    yield from _pool({index: left.pop(index)}, n_jobs)
                except BrokenExecutor:
                    yield index, [Outcome(error=_DIED)]


def blas_threads(n_jobs: int) -> int:
    """Return each worker's share of the cores, or fewer if the user has limited BLAS."""
    return min([max(joblib.cpu_count() // n_jobs, 1), *(pool["num_threads"] for pool in threadpool_info())])


def _pool(tasks: dict[int, Task], n_jobs: int) -> Finished:
    options = {
        "inner_max_num_threads": blas_threads(n_jobs),
        "initializer": _follow,
        "initargs": (os.getpid(),),
    }
    with joblib.parallel_config("loky", **options):
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(_numbered)(index, task) for index, task in tasks.items())


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end this worker if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _numbered(index: int, task: Task) -> tuple[int, list[Outcome]]:
    return index, _work(task)


def on_dask(tasks: Sequence[Task], address: str) -> Finished:
    """Run the tasks on a Dask scheduler's workers, which must see the same files under the same paths."""
    if not tasks:
        return
    with _client(address) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            mne.utils.logger.info(f"Waiting for workers to join {address}")
        futures = {
            client.submit(_on_dask_worker, task, __version__, pure=False): i for i, task in enumerate(tasks)
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                outcomes = future.result()
            except KilledWorker:
                outcomes = [Outcome(error=_DIED)]
            except CancelledError:
                outcomes = [Outcome(error=f"The scheduler at {address} was lost, or cancelled the task.")]
            except Exception as error:
                outcomes = [Outcome(error=f"The cluster could not run it: {explain(error)}")]
            yield futures[future], outcomes


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask, which is not installed. In the checkout, run: pip install '.[cluster]'"
        ) from None
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it logs tracebacks of what is reported here in one line
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({explain(error)}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    else:
        with client:
            yield client
    finally:
        logger.setLevel(level)


def _on_dask_worker(task: Task, version: str) -> list[Outcome]:
    from distributed import get_worker

    if version != __version__:
        return [Outcome(error=f"A worker has eeg-stss {__version__}. Install {version} there too.")]
    if not task.folder.records.is_dir():
        return [Outcome(error=f"A worker cannot see {task.folder.path}. Put the study on a shared disk.")]
    if task.code != code_fingerprint():
        return [Outcome(error=f"A worker has other code for eeg-stss {version}. Install the same there too.")]
    with _ONE_AT_A_TIME, threadpool_limits(get_worker().state.nthreads):
        return _work(task)


def _work(task: Task) -> list[Outcome]:
    """Process a recording in silence: its outcomes carry the warnings."""
    with mne.use_log_level("warning"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(process(task))
