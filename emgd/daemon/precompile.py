"""Compiles a model's kernels on several cores: python -m emgd.daemon.precompile [MODEL]

numba compiles on one core, and never gives its memory back. So forked workers fill the cache.
"""

import gc
import logging
import os
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from emgd.daemon.no_scipy import without_scipy
from emgd.files import demo_model
from emgd.log import logging_to_stderr

if TYPE_CHECKING:
    from emgd.decoder.jit import Job

_MOST_WORKERS = 3  # Each takes about 100 MB.

log = logging.getLogger("emgd.daemon.precompile")


def fill_empty_cache(model: Path) -> None:
    """Whatever a worker fails at is left for `Decoder.load`, which also reports it."""
    from emgd.decoder import Decoder, jit, kernel_cache

    # A fork would leave the locks of other threads held for ever.
    if threading.active_count() > 1 or not kernel_cache.awaits_filling():
        return
    with jit.planning() as jobs:
        Decoder.load(model)
    kernel_cache.announce_compiling()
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
        os.waitpid(worker, 0)


def _work(jobs: list["Job"], turns: int, daemon: int) -> NoReturn:
    try:
        # A worker that outlives the daemon must not keep its ports from the next one.
        os.dup2(turns, 0)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        gc.disable()  # The compiler makes millions of objects, and frees most by itself.
        while os.getppid() == daemon and (turn := os.read(0, 1)):
            log.info("kernel %d of %d", turn[0] + 1, len(jobs))
            kernel, types = jobs[turn[0]]
            kernel.compile(types)
    finally:
        os._exit(0)


def precompile(model: Path) -> None:
    with without_scipy():
        from emgd.decoder import Decoder

        fill_empty_cache(model)
        Decoder.load(model)


if __name__ == "__main__":
    with logging_to_stderr():
        precompile(Path(sys.argv[1]) if sys.argv[1:] else demo_model())
