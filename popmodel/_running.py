"""How the work is run: shared among cores, and compiled where whole-array steps are too slow."""

import gc
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, wraps
from inspect import isfunction
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from popmodel._checks import whole_number
from popmodel._types import Array
from poptables.progress import progress_bar

Result = TypeVar("Result")
_EVERY_CORE = -1  # as joblib writes it
_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter
_LARGE_BLOCK = 31 * 2**20  # bytes

_Function = Callable[..., Any]
_lock = Lock()
_limiting = Lock()


def _count(workers: int | None, default: int) -> int:
    """The number of workers asked for, checked, or else the default."""
    return default if workers is None else whole_number("workers", workers, 1, 1024)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold linear algebra to one thread, in a ``with`` block or as a function's decorator.

    Small matrices gain nothing from threads, and their number would change the last digits. On a
    shared machine each user's threads also wait for the others', which is ten times as slow.
    """
    # The limit is the whole process's, so only the outermost caller sets it and lifts it.
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _limiting.release()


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


def compiled(function: _Function) -> _Function:
    """Compile a function with numba at its first call, and keep the code for later runs.

    It may call the plain functions of its own file, but no compiled one. numba notices a change
    only in that file, so anything from another must come as an argument.
    """

    machine_code: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        with _lock:  # or two threads would each compile it
            machine_code = machine_code or _machine_code(function, arguments)
        return machine_code(*arguments)

    return call


def _machine_code(function: _Function, arguments: tuple[Any, ...]) -> _Function:
    """Compiled for such arguments, or loaded from numba's cache if that can be read."""
    import numba  # only now, since commands that simulate nothing should not wait for it
    import numba.extending

    # Threads may run side by side, division follows numpy's rules, and a b + c is one instruction.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    for name in function.__code__.co_names:
        if isfunction(helper := function.__globals__.get(name)):
            numba.extending.register_jitable(forceinline=True, **options)(helper)
    types = tuple(map(numba.typeof, arguments))
    for start_afresh in (False, True):
        # The cache may have nowhere to be written, and a damaged one can raise anything.
        with suppress(Exception):
            cached = numba.njit(function, cache=True, **options)
            if start_afresh:
                cached.recompile()  # which empties the cache
            cached.compile(types)
            return cached
    return numba.njit(function, **options)


def contiguous(values: Array) -> Array:
    """Floats in C's order, copied only if need be. Any other kind would be compiled anew."""
    values = np.ascontiguousarray(values, float)
    return values if values.flags.writeable else values.copy()


def paths_last(values: Array, axes: int) -> Array:
    """From (..., path, more axes) to (row, more axes, path). Simulated rates need no copy."""
    if values.ndim == axes:
        values = values[None]
    by_row = values.reshape(-1, *values.shape[-axes - 1 :])
    return contiguous(by_row.transpose(0, *range(2, axes + 2), 1))
