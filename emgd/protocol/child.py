"""A real daemon in a process of its own, for the demo, the benchmarks and the tests."""

import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self

from emgd.errors import EmgdError, InputError
from emgd.protocol.control import ControlClient

# The first start on a Raspberry Pi compiles the kernels.
START_TIMEOUT_S = 180.0
STOP_TIMEOUT_S = 15.0


class ChildDaemon:
    """`emgd run` on a private endpoint, with a state folder of its own that goes when it does.

    It starts when made. `with` waits until it is ready, and stops it afterwards.
    """

    def __init__(
        self,
        *arguments: str | Path,
        endpoint: str | None = None,
        env: Mapping[str, str] | None = None,
        command: Sequence[str] = (sys.executable, "-m", "emgd", "run"),
    ) -> None:
        # A socket's path may have 107 bytes, which a deep TMPDIR would use up.
        short = len(os.fsencode(tempfile.gettempdir())) < 70
        self.folder = Path(tempfile.mkdtemp(prefix="emgd-", dir=None if short else "/tmp"))
        self.endpoint = endpoint or f"ipc://{self.folder}/decisions"
        self.control = ControlClient(self.endpoint)
        self._log = (self.folder / "log").open("a+b")
        self._final_log: str | None = None
        inherited = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        lifeline, self._our_end = os.pipe()
        self.process = subprocess.Popen(
            [*command, "--publish", self.endpoint, *arguments],
            env=inherited | {"STATE_DIRECTORY": str(self.folder)} | dict(env or {}),
            stdin=lifeline,
            stderr=self._log,
        )
        _terminate_on_hang_up(lifeline, self.process.pid)
        os.close(lifeline)

    @property
    def log(self) -> str:
        if self._final_log is not None:
            return self._final_log
        return Path(self._log.name).read_text(errors="replace")

    def wait_until(self, done: Callable[[], bool], complaint: str, timeout: float) -> None:
        """Raises if the daemon exits first, or `timeout` seconds pass."""
        deadline = time.monotonic() + timeout
        while not done():
            self.check()
            if time.monotonic() > deadline:
                raise self.failure(complaint)
            time.sleep(0.01)

    def check(self) -> None:
        """If the daemon has exited, raise what it said."""
        if (status := self.process.poll()) is not None:
            _, found, said = self.log.rpartition("emgd: error: ")
            if not found:
                raise self.failure(f"the daemon exited with {status}.")
            message, _, rest = said.partition("\n")
            error = (InputError if status == 2 else EmgdError)(message)
            error.add_note(rest)
            raise error

    def failure(self, message: str) -> EmgdError:
        """An error that is shown with the daemon's log."""
        log = self.log.strip()
        error = EmgdError(f"{message} {'Its log:' if log else 'Its log is empty.'}")
        error.add_note(log)
        return error

    def stop(self) -> int:
        """SIGTERM, and SIGKILL if that does not do. Returns the exit status."""
        self.process.terminate()
        try:
            self.process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
        status = self.process.wait()
        if self._final_log is None:
            self._final_log = self.log
            self._log.close()
            os.close(self._our_end)
            shutil.rmtree(self.folder, ignore_errors=True)
        return status

    def __enter__(self) -> Self:
        try:
            late = (
                f"the daemon did not start within {START_TIMEOUT_S:g} s. A first start loads large "
                "libraries and compiles the decoder, which is slow on a small or busy machine. "
                "What was compiled is kept, so try again. Or let `emgd run --model demo --source "
                "sim:`, which has no time limit, finish that once."
            )
            self.wait_until(self.control.answers, late, START_TIMEOUT_S)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def _terminate_on_hang_up(pipe: int, pid: int) -> None:
    """Have the kernel stop the child when the pipe's other end closes, even if we are killed."""
    if sys.platform == "linux":
        fcntl.fcntl(pipe, fcntl.F_SETOWN, pid)
        fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGTERM)
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def free_endpoint() -> str:
    """TCP on loopback, like the default endpoint."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
