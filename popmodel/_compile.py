"""Loops compiled to machine code, for the few places where whole-array steps are too slow."""

from collections.abc import Callable
from functools import cache, wraps
from inspect import isfunction
from threading import Lock
from typing import Any

import numpy as np

from popmodel._types import Array

_Function = Callable[..., Any]
_lock = Lock()


def compiled(function: _Function) -> _Function:
    """Compile a function with numba at its first call, and keep the code for later runs.

    It may call the plain functions of its own file, but no compiled one. numba notices a change
    only in that file, so anything from another must come as an argument.
    """

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with _lock:  # or two threads would each compile it
            machine_code = _machine_code(function)
        return machine_code(*arguments)

    return call


@cache
def _machine_code(function: _Function) -> _Function:
    import numba  # only now, since commands that simulate nothing should not wait for it
    import numba.extending

    # Threads may run side by side, and division follows numpy's rules.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    for name in function.__code__.co_names:
        if isfunction(helper := function.__globals__.get(name)):
            numba.extending.register_jitable(forceinline=True, **options)(helper)
    try:  # beside the source or, if that is read-only, in the user's cache
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # there is nowhere to write, so each process compiles its own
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
