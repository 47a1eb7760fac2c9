"""A script that imports the libraries once, and then forks a kernel for each line that it reads.

It never runs a cell, so no chapter can inherit anything from another. Nor does it import
popmodel, whose code may be edited while a build runs.
"""

import gc
import importlib
import json
import os
import signal
import sys

LIBRARIES = [
    "ipykernel.debugger",
    "ipykernel.kernelapp",
    "matplotlib.backends.backend_svg",
    "matplotlib.pyplot",
    "pandas",
    "scipy.interpolate",
    "scipy.stats",
    "xarray",
]
# Only some chapters need these, so they are loaded only once many are being run.
SLOW_LIBRARIES = ["joblib", "numba", "skfda", "skfda.preprocessing.dim_reduction"]
MANY = 3


def _load(libraries: list[str]) -> None:
    gc.disable()
    for library in libraries:
        importlib.import_module(library)
    gc.freeze()  # no kernel need search these objects for garbage
    gc.enable()


def _serve() -> list[str] | None:
    """Returns the kernel's arguments in each child, and nothing in the parent when input ends."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then clears up after a kernel
    for count, line in enumerate(sys.stdin, 1):
        if count == MANY:
            _load(SLOW_LIBRARIES)
            sys.modules["numba"].njit(lambda: 0)()  # its first function loads most of it
        child = os.fork()
        if child == 0:
            return json.loads(line)
        print(child, flush=True)
    return None


def _become_kernel(arguments: list[str]) -> None:
    from ipykernel.kernelapp import launch_new_instance

    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    launch_new_instance(arguments)


if __name__ == "__main__":
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # a kernel stops when its parent does
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the debugger warns as it loads
    if not os.environ.get("MPLBACKEND"):  # ipykernel would set this, but too late
        os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    _load(LIBRARIES)
    if (arguments := _serve()) is not None:
        _become_kernel(arguments)
