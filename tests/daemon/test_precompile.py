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
