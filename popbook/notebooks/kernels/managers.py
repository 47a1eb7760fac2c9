"""Start kernels of this interpreter: afresh or, for many chapters on Linux, by forking."""

import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

_LONGEST_SOCKET_PATH = 95  # bytes; macOS allows 104, and Jupyter adds a number


def _environment(cores: int | None) -> dict[str, str]:
    # Chapters already share the cores, and threads would change the last digits of sums.
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    workers = {"LOKY_MAX_CPU_COUNT": str(cores)} if cores else {}  # joblib's count of the cores
    return os.environ | threads | workers


class OwnKernel(AsyncKernelManager):
    """Always this interpreter, even if the user has another kernel called python3."""

    # Each command has a subclass, with its own kernels.
    started: ClassVar[list["OwnKernel"]]
    interrupted: ClassVar[bool] = False
    cores: ClassVar[int | None] = None

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        # Another program could take a TCP port between its choice and the kernel's start.
        sockets = Path(tempfile.gettempdir(), f"popmodel-{secrets.token_hex(8)}")
        if os.name == "posix" and len(bytes(sockets)) <= _LONGEST_SOCKET_PATH:
            self.transport = "ipc"
            self.ip = str(sockets)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | {"env": _environment(self.cores)})
        self.started.append(self)
        if self.interrupted:
            self._kill()

    @classmethod
    def kill_all(cls) -> None:
        """Stop every chapter now, and any that is just starting. Kernels never see a Ctrl-C."""
        cls.interrupted = True
        for kernel in list(cls.started):
            kernel._kill()

    def _kill(self) -> None:
        provisioner: Any = self.provisioner
        if not self.has_kernel:
            return
        with suppress(OSError):
            if sys.platform == "win32":
                os.kill(provisioner.pid, signal.SIGTERM)
            else:  # with any workers of its own
                os.kill(provisioner.pid, signal.SIGKILL)
                os.killpg(provisioner.pgid, signal.SIGKILL)


class _Parent:
    """The process of ``parent.py``. It starts only when a first kernel is wanted."""

    def __init__(self, cores: int | None) -> None:
        self._cores = cores
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def fork(self, arguments: list[str]) -> int:
        with self._lock:
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("parent.py")],
                env=_environment(self._cores),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            assert self._process.stdin and self._process.stdout
            try:
                print(json.dumps(arguments), file=self._process.stdin, flush=True)
                return int(self._process.stdout.readline())
            except (OSError, ValueError):
                raise RuntimeError("no kernel could be started") from None

    def close(self) -> None:
        if self._process:
            self._process.communicate()


@dataclass
class _Forked:
    """As much of ``Popen`` as Jupyter needs, for a process that is not our own child."""

    pid: int
    stdin = stdout = stderr = None

    def poll(self) -> int | None:
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return 0
        return None

    wait = poll  # Jupyter waits only once the process has gone

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)


@contextmanager
def kernels_for(chapters: int, cores_each: int | None = None) -> Iterator[type[OwnKernel]]:
    """The kind of kernel for so many chapters. Only on Linux is it safe to fork the libraries."""

    class Kernel(OwnKernel):
        started: ClassVar[list[OwnKernel]] = []
        cores = cores_each

    if chapters < 2 or sys.platform != "linux":
        yield Kernel
        return
    parent = _Parent(cores_each)

    class Forking(LocalProvisioner):
        async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
            child = parent.fork(cmd[cmd.index("-f") :])
            self.process, self.pid, self.pgid = _Forked(child), child, child  # type: ignore[assignment]
            return self.connection_info

    class ForkedKernel(Kernel):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.provisioner = Forking(kernel_spec=self.kernel_spec, parent=self)
            await super().start_kernel(**options)

    try:
        yield ForkedKernel
    finally:
        parent.close()
