"""Work shared among cores. Results always come back in the order of the tasks."""

import gc
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from popmodel._checks import whole_number
from popmodel._progress import progress_bar

Result = TypeVar("Result")
_EVERY_CORE = -1  # as joblib writes it
_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter
_LARGE_BLOCK = 31 * 2**20  # bytes


def _count(workers: int | None, default: int) -> int:
    """The number of workers asked for, checked, or else the default."""
    return default if workers is None else whole_number("workers", workers, 1, 1024)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Small matrices gain nothing from threads, and their number would change the last digits."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    """The search for loaded libraries is slow, so it is made once."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be found too)

    return ThreadpoolController()


def _cores() -> int:
    import joblib  # only now, since a life table should not wait for it

    return int(joblib.cpu_count())


def in_threads(
    work: Callable[[Any], Result], tasks: Iterable[Any], workers: int | None, most: int = 1024
) -> Iterator[Result]:
    """For work that numpy does without the interpreter's lock, on arrays that all can see.

    ``most`` is the number of tasks that memory allows at once.
    """
    # Once it has freed a large block, glibc keeps freed memory for the next task. Otherwise each
    # task asks the system for its arrays afresh, which takes a fifth of a simulation's time.
    np.empty(_LARGE_BLOCK, np.uint8)
    threads = min(_count(workers, 0) or min(_cores(), _MOST_THREADS), most)
    if threads == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _job(work: Callable[[Any], Result], task: Any) -> Result:
    if multiprocessing.current_process().name.startswith("Loky"):  # joblib's own process
        gc.set_threshold(50_000)  # or it searches the libraries for garbage as they load
    return work(task)


def in_jobs(
    work: Callable[[Any], Result],
    tasks: Sequence[Any],
    workers: int | None,
    title: str | None,
    batch: int = 0,
) -> list[Result]:
    """Through joblib, so that ``joblib.parallel_config`` can send the tasks to a cluster.

    A ``title`` shows progress. ``batch`` tasks go to a process together; by default joblib chooses.
    """
    import joblib
    from joblib.parallel import LokyBackend, get_active_backend

    backend, configured = get_active_backend()
    # A new process takes seconds to load the libraries, which few tasks would not repay.
    few = len(tasks) <= 8 and isinstance(backend, LokyBackend)
    default = configured or (1 if few else _EVERY_CORE)
    jobs = joblib.Parallel(
        _count(workers, default), return_as="generator", batch_size=batch or "auto"
    )
    results = []
    with progress_bar(len(tasks), title or "", "forecast", shown=bool(title)) as bar:
        for result in jobs(joblib.delayed(_job)(work, task) for task in tasks):
            results.append(result)
            bar.update()
    return results
