"""Compiles a model's kernels on several cores: python -m emgd.daemon.precompile [MODEL]

numba compiles on one core, and never gives its memory back. So forked workers fill the cache.
"""

import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TypeVar

from emgd.daemon.no_scipy import without_scipy
from emgd.files import demo_model
from emgd.log import logging_to_stderr
from emgd.signals import unless_ignored

if TYPE_CHECKING:
    from emgd.decoder.jit import Job

T = TypeVar("T")

_MOST_WORKERS = 3  # Each takes about 100 MB.

log = logging.getLogger("emgd.daemon.precompile")


def load_compiled(load: Callable[[], T]) -> T:
    """Calls `load`. On a first start, workers compile the kernels that it binds beforehand.

    Whatever a worker fails at is left for `load` itself, which also reports it.
    """
    with without_scipy():
        from emgd.decoder import jit, kernel_cache

        # A fork would leave the locks of other threads held for ever.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        if can_fork and kernel_cache.awaits_filling():
            with jit.planning() as jobs:
                load()
            with kernel_cache.filling():
                _share_out(jobs)
        return load()


def _share_out(jobs: list["Job"]) -> None:
    # Each worker takes the next number from this pipe as soon as it is free.
    turns, writer = os.pipe()
    os.write(writer, bytes(range(len(jobs))))
    os.close(writer)
    daemon = os.getpid()
    workers: list[int] = []
    with suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        while len(workers) < min(len(os.sched_getaffinity(0)), _MOST_WORKERS):
            workers.append(os.fork() or _work(jobs, turns, daemon))
    os.close(turns)
    for worker in workers:
        with suppress(ChildProcessError):  # With SIGCHLD ignored, that is how the wait ends.
            os.waitpid(worker, 0)


def _work(jobs: list["Job"], turns: int, daemon: int) -> NoReturn:
    try:
        from emgd.decoder import kernel_cache

        os.dup2(turns, 0)
        _part_from_daemon()
        kernel_cache.log.disabled = True  # The daemon meets the same trouble, and says it once.
        gc.disable()  # The compiler makes millions of objects, and frees most by itself.
        while os.getppid() == daemon and (turn := os.read(0, 1)):
            log.info("kernel %d of %d", turn[0] + 1, len(jobs))
            kernel, types = jobs[turn[0]]
            kernel.compile(types)
            if kernel_cache.is_empty():  # The disk is full, so the work would be done twice.
                break
    finally:
        os._exit(0)


def _part_from_daemon() -> None:
    signal.set_wakeup_fd(-1)
    for number in unless_ignored(signal.SIGINT):  # The compiler can swallow a KeyboardInterrupt.
        signal.signal(number, signal.SIG_DFL)
    # A worker that outlives the daemon must not keep its ports from the next one.
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))
    # At the service's real-time priority, workers would starve the machine for minutes.
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def precompile(model: Path) -> None:
    with without_scipy():
        from emgd.decoder import Decoder

    load_compiled(lambda: Decoder.load(model))


if __name__ == "__main__":
    with logging_to_stderr():
        precompile(Path(sys.argv[1]) if sys.argv[1:] else demo_model())
