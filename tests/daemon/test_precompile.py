import getpass
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from emgd.service.steps import SYSTEM, compile_kernels, plan
from rig.daemon import DEMO_MODEL, free_port, start_daemon

pytestmark = pytest.mark.slow

# A first start under an odd parent. The compiler tells its scheduler, is hung up on, and keeps
# nothing, as on a full disk.
AWKWARD_START = """
import os, signal, sys
sys.modules["scipy"] = None
from numba.core.dispatcher import Dispatcher
from emgd.daemon.precompile import precompile
from emgd.files import demo_model
from emgd.signals import Signals

def compile(kernel, types, daemon=os.getpid()):
    if os.getpid() != daemon:
        signal.raise_signal(signal.SIGHUP)
        os.write(1, b"%d " % os.sched_getscheduler(0))
    return print

Dispatcher.compile = compile
(signals := Signals()).catch(signal.SIGHUP)
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
precompile(demo_model())
"""


@pytest.fixture(scope="module")
def awkward_start(tmp_path_factory):
    return subprocess.run(
        [sys.executable, "-c", AWKWARD_START],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("kernels"))},
        capture_output=True,
        text=True,
    )


def test_neither_a_hangup_nor_an_ignored_sigchld_disturbs_a_first_start(awkward_start):
    assert (awkward_start.returncode, awkward_start.stderr) == (0, "")


def test_workers_do_not_inherit_the_daemons_scheduler(awkward_start):
    assert set(map(int, awkward_start.stdout.split())) == {os.SCHED_OTHER}


def test_a_worker_stops_at_the_first_kernel_that_cannot_be_kept(awkward_start):
    assert 1 <= len(awkward_start.stdout.split()) <= 3


def test_a_first_start_shows_its_progress_and_an_installed_one_has_nothing_to_compile(tmp_path):
    def log_of_a_start(cache):
        with start_daemon(env={"NUMBA_CACHE_DIR": str(tmp_path / cache)}) as daemon:
            return daemon.log

    assert "kernel 2 of" in log_of_a_start("empty")
    compile_kernels(Path(sys.executable), tmp_path / "ahead", getpass.getuser())
    assert "kernel" not in log_of_a_start("ahead")


def test_a_daemon_killed_while_compiling_leaves_neither_its_port_taken_nor_work_going_on(tmp_path):
    port = free_port()
    options = ["--model", DEMO_MODEL, "--source", "sim:", "--publish", f"tcp://127.0.0.1:{port}"]
    with subprocess.Popen(
        [sys.executable, "-m", "emgd", "run", *options],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as daemon:
        next(line for line in daemon.stderr if "kernel 3 of" in line)
        os.killpg(daemon.pid, signal.SIGSTOP)
        daemon.kill()
        daemon.wait()
        try:
            socket.create_server(("127.0.0.1", port)).close()
        finally:
            os.killpg(daemon.pid, signal.SIGCONT)
        assert "kernel 9 of" not in daemon.stderr.read()


def test_only_an_installation_on_this_machine_compiles(tmp_path):
    verbs = [
        [step.verb for step in plan(root, Path(sys.executable))] for root in (SYSTEM, tmp_path)
    ]
    assert ["fill" in each for each in verbs] == [True, False]
