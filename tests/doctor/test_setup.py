"""Ports, streams, running daemons, latency, and mistakes in the command."""

import grp
import os
import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from emgd.doctor.daemon import judge_latency
from emgd.protocol.control import control_address
from emgd.protocol.status import Latency
from emgd.sources import create_source
from emgd.sources.players import LslPlayer
from emgd.sources.pty import PtyDevice
from rig.daemon import DEMO_MODEL, free_endpoint, start_daemon, wait_until
from rig.devices import serial_device, silent


@pytest.mark.slow
def test_with_nothing_named_it_lists_what_there_is_and_times_this_machine(doctor, monkeypatch):
    monkeypatch.setattr("emgd.doctor.devices.RESOLVE_SECONDS", 2.0)
    names = [("left arm", "a"), ("left arm", "b"), ("twin", "c"), ("twin", "c"), ("\x9b2J", "d")]
    with ExitStack() as stack:
        for name, source_id in names:
            stack.enter_context(closing(LslPlayer(250, 8, name=name, source_id=source_id)))
        found = doctor(latency=True)
        advice = found.finding("source_id=b,").partition("emgd doctor --source ")[2]
        with closing(create_source(*shlex.split(advice))) as source:
            assert "(EMG, b)" in source.open().identity
    assert found.status == 0, found.out
    assert "Serial ports" in found.out
    assert re.match(r"warning .* rename", found.finding("'twin'"))
    assert "\x9b" not in found.out
    assert re.search(r"median [\d.]+ ms, p99 [\d.]+ ms", found.finding("with the demo model"))


def test_latency_is_judged_by_its_99th_percentile():
    assert judge_latency(Latency(1, 8.9, 50), "").verdict == "ok"
    assert "real-time priority" in judge_latency(Latency(1, 9.1, 10), "").cure


@pytest.fixture(scope="module")
def running():
    with serial_device() as device, start_daemon(source=device.start().spec) as daemon:
        daemon.next_good()
        yield device, daemon


def test_it_looks_through_the_daemon_that_holds_the_port(running, doctor):
    device, daemon = running
    # The same port under another name.
    port = f"serial:{device.player.device.terminal}"
    found = doctor("--source", port, publish=daemon.endpoint, latency=True)
    assert f"emgd run (process {daemon.process.pid})" in found.finding("open in")
    assert found.finding("as the daemon reads").startswith("ok")
    assert "level" in found.finding("channel 2:")
    assert found.finding(str(DEMO_MODEL)).startswith("ok")
    assert found.finding("are the model's").startswith("ok")
    assert "p99" in found.finding("in the daemon")
    status = daemon.control.status()
    assert (status.losses.reconnects, status.losses.lost_samples, status.held) == (0, 0, False)


@pytest.mark.slow
def test_a_port_held_by_an_unknown_daemon_leads_to_it(running, doctor):
    device, daemon = running
    found = doctor("--source", device.spec)
    assert found.status == 1
    assert str(daemon.process.pid) in found.finding("open in")
    assert re.match(r"problem .* --publish", found.finding("in use by another program"))


def test_another_users_daemon_is_overheard(running, doctor, monkeypatch):
    device, daemon = running
    monkeypatch.setattr("emgd.protocol.control.may_control", lambda user, owner: False)
    monkeypatch.setattr("emgd.doctor.daemon._STATUS_S", 60)
    found = doctor("--source", device.spec, publish=daemon.endpoint)
    assert device.spec in found.finding("up for")
    assert "sudo" in found.finding("not checked")


def test_another_users_daemon_is_overheard_where_it_is_not_private(running, doctor, monkeypatch):
    device, daemon = running
    monkeypatch.setattr("emgd.protocol.control.may_control", lambda user, owner: False)
    monkeypatch.setattr("emgd.doctor.daemon._STATUS_S", 10)
    # As to any other user: its control socket refuses, and its decisions cannot be heard.
    private, config = f"ipc://{daemon.folder}/private", daemon.folder / "emgd.toml"
    Path(control_address(private)).symlink_to(control_address(daemon.endpoint))
    config.write_text(f"private = '{private}'\npublish = '{daemon.endpoint}'")
    arguments = "--config", config, "--source", device.spec, "--model", DEMO_MODEL
    found = doctor(*arguments, publish=daemon.endpoint)
    assert "in use by another program" not in found.out
    assert "sudo" in found.finding("not checked")


def test_the_daemons_fault_is_told_with_its_cure(running, doctor):
    device, daemon = running
    with silent(device):
        wait_until(lambda: daemon.control.status().fault == "no_data")
        found = doctor(publish=daemon.endpoint)
    assert found.status == 1
    assert re.match(r"problem .* has power", found.finding("fault `no_data`"))
    daemon.next_good()


def test_the_port_is_left_to_a_daemon_that_is_still_starting(doctor, monkeypatch):
    monkeypatch.setattr("emgd.doctor.daemon._ANSWER_S", 0.1)
    endpoint = free_endpoint()
    with socket.socket(socket.AF_UNIX) as mute, closing(PtyDevice()) as device:
        mute.bind(control_address(endpoint))
        mute.listen()
        found = doctor("--source", f"serial:{device.path}", publish=endpoint)
    assert found.finding("does not answer").startswith("problem")
    assert "leave the port" in found.finding("not checked")


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give a port to another user")
def test_a_closed_port_gets_the_command_that_opens_it():
    with closing(PtyDevice()) as device:
        os.chown(device.terminal, 1, grp.getgrnam("dialout").gr_gid)
        Path(device.terminal).chmod(0o660)
        # Without its capabilities, root is refused like anyone else.
        command = ["setpriv", "--clear-groups", "--bounding-set=-all", "--inh-caps=-all"]
        command += [sys.executable, "-m", "emgd", "doctor", "--source", f"serial:{device.path}"]
        command += ["--no-latency", "--publish", free_endpoint()]
        done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    assert re.search(r"no permission\s+Run `sudo usermod -aG dialout root`", done.stdout)


def test_a_new_service_without_device_or_model(doctor, tmp_path):
    config = tmp_path / "emgd.toml"
    config.write_text(f"model = 'me.onnx'\nwait_for_model = true\nsource = 'serial:{tmp_path}/tty'")
    found = doctor("--config", config)
    assert found.status == 1
    assert re.match(r"problem .* Plug the device in", found.finding("does not exist"))
    assert re.match(r"warning .*emgd calibrate", found.finding("me.onnx is absent"))
    assert found.out.endswith("1 problem, 1 warning.\n")


def test_without_liblsl_it_says_how_to_get_it(doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert doctor().finding("mne-lsl").startswith("note")
    assert doctor("--source", "lsl:arm").status == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--source", "/dev/ttyACM0"], "is not a source"),
        (["--source", "sim:", "--channels", "0"], "from 1"),
        (["--channels", "1"], "Name one with --source"),
        (["--model", "absent.onnx"], "cannot read the model"),
        (["--model", __file__], "not an ONNX file"),
        (["--config", __file__], "not valid TOML"),
        (["--publish", "5556"], "is not an endpoint"),
        (["--seconds", "0.1"], "from 1 to 600"),
    ],
)
def test_a_mistake_gets_one_message_and_no_report(arguments, complaint, doctor):
    status, out, err = doctor(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert complaint in err
