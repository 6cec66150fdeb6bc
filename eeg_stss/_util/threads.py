"""Use the threads that BLAS may use for whole frames instead, which parallelizes far more of a sweep."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

BatchMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a thread pool's
_MOST_THREADS = 8  # more only wait for the interpreter's lock


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. On small matrices more only wait, and long on a busy machine."""
    with _blas().limit(limits=1):
        yield


@contextmanager
def frame_threads() -> Iterator[BatchMap]:
    """Yield a `map` on as many threads as BLAS has, and hold BLAS to one meanwhile."""
    n_threads = min(_MOST_THREADS, max((library["num_threads"] for library in _blas().info()), default=1))
    if n_threads == 1:
        yield map
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        with one_blas_thread():
            yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
