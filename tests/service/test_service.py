"""The units, their installer, and the installed services at work in an imitation of the sandbox."""

import asyncio
import os
import re
import select
import shutil
import socket
import stat
import subprocess
import sys
import venv
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest
from aiohttp import ClientSession

from emgd.cli import main
from emgd.client import Subscriber
from emgd.daemon.config import load_config
from emgd.files import bundled
from emgd.frames import FrameReader, Kind
from emgd.hands.config import load_hand_config
from emgd.protocol.control import ControlClient
from emgd.service import python, steps
from emgd.sources.pty import PtyDevice
from rig.daemon import DEMO_MODEL, free_endpoint, free_port, squatting, wait_until
from rig.devices import LslSender, serial_device
from tests.support import moving, sandbox

UNITS = ["emgd.service", "emgd-hand.service", "emgd-ui.service"]
COLD_START_S = 200

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def install(root, *options):
    return main(["service", "install", "--root", str(root), *options])


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def analyze(*arguments):
    done = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@needs_systemd
@pytest.mark.parametrize("name", UNITS)
def test_a_unit_is_valid_and_confined(name, tmp_path):
    assert install(tmp_path) == 0
    for unit in (bundled("systemd") / name, tmp_path / "etc/systemd/system" / name):
        # It exits with 0 on a misspelt key, so silence is the test.
        assert analyze("verify", unit) == (0, "")
        _, report = analyze("security", "--offline=true", unit)
        assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 3.0


def test_the_units_keep_the_promises_that_no_run_here_can_show():
    daemon, hand, ui = (sandbox.read_unit(bundled("systemd") / name) for name in UNITS)
    assert daemon["Type"] == ["notify"]
    for unit in (daemon, hand):
        assert unit["CPUSchedulingPolicy"] == ["fifo"]
        # Each would pass with a pseudo-terminal at ordinary priority, and fail on a Pi.
        assert not unit.keys() & {"PrivateDevices", "ProtectClock", "RestrictRealtime"}
    for unit in (daemon, hand, ui):
        assert unit["Restart"] == ["on-failure"]
        assert unit["StartLimitIntervalSec"] == ["0"]
        assert not unit.keys() & {"PrivateNetwork", "PrivateUsers", "ProcSubset"}
        assert not unit.keys() & {"Requires", "BindsTo", "PartOf"}


def test_the_installation_is_usable_whatever_the_umask(tmp_path):
    umask = os.umask(0o077)
    try:
        assert install(tmp_path / "image") == 0
    finally:
        os.umask(umask)
    etc = tmp_path / "image/etc"
    assert {stat.S_IMODE(path.stat().st_mode) for path in etc.rglob("*")} == {0o644, 0o755}
    assert 'ATTR{latency_timer}="1"' in (etc / "udev/rules.d/99-emgd.rules").read_text()
    daemon = load_config(etc / "emgd/emgd.toml")
    assert daemon.private == load_hand_config(etc / "emgd/hand.toml").subscribe
    assert daemon.private.startswith("ipc:///run/emgd/")
    assert daemon.publish == "tcp://127.0.0.1:5556"
    assert (tmp_path / "image" / Path(daemon.model).parent.relative_to("/")).is_dir()


def test_configs_from_before_the_private_endpoint_stay_and_get_the_upgrade_step(tmp_path, capsys):
    etc, private = tmp_path / "etc/emgd", '"ipc:///run/emgd/decisions"'
    etc.mkdir(parents=True)
    (etc / "emgd.toml").write_text(old := 'publish = "tcp://127.0.0.1:5556"\n')
    assert install(tmp_path) == 0
    assert (etc / "emgd.toml").read_text() == old
    assert load_hand_config(etc / "hand.toml").subscribe == "tcp://127.0.0.1:5556"
    said = capsys.readouterr().err
    assert re.search(f"can command the hand.*private = {private}.*subscribe = {private}", said)

    (etc / "emgd.toml").write_text(f"private = {private}\n{old}")
    (etc / "hand.toml").write_text(f"subscribe = {private}")
    assert install(tmp_path) == 0
    assert "can command the hand" not in capsys.readouterr().err


def test_a_dry_run_lists_the_same_steps_and_takes_none(tmp_path, capsys):
    assert install(tmp_path / "image", "--dry-run") == 0
    promised = capsys.readouterr().out.replace("would ", "")
    assert not list(tmp_path.iterdir())
    install(tmp_path / "image")
    assert len(promised.splitlines()) > len(UNITS)
    assert capsys.readouterr().out.startswith(promised)


def test_installing_again_renews_only_what_nobody_changed(tmp_path, monkeypatch, capsys):
    root, units = tmp_path / "image", tmp_path / "image/etc/systemd/system"
    install(root)
    (root / "etc/emgd/emgd.toml").write_bytes(b"not even TOML \xff")
    (root / "etc/emgd/ui.env").write_text("")
    (root / "var/lib/emgd/model.onnx").write_text("mine")
    with (units / "emgd-ui.service").open("a") as file:
        file.write("Alias=page.service\n")
    links = {
        root / "etc/emgd/hand.toml": tmp_path / "gone",
        units / "emgd-hand.service": os.devnull,
    }
    for link, target in links.items():
        link.unlink()
        link.symlink_to(target)
    before = contents(tmp_path)

    (moved := tmp_path / "python").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(moved))
    assert install(root) == 0
    after = contents(root)
    assert [path for path in after if after[path] != before.get(path)] == [units / "emgd.service"]
    assert f'ExecStart="{moved}" ' in (units / "emgd.service").read_text()
    assert all(link.readlink() == Path(target) for link, target in links.items())
    assert "emgd-ui.service (it has been changed" in capsys.readouterr().out


@needs_systemd
def test_systemd_finds_a_python_with_an_awkward_path(tmp_path, monkeypatch):
    awkward = tmp_path / "mes données; 100%h #1" / "python"
    awkward.parent.mkdir()
    awkward.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(awkward))
    assert install(tmp_path) == 0
    unit = tmp_path / "etc/systemd/system/emgd.service"
    assert analyze("verify", unit) == (0, "")
    awkward.unlink()
    assert "is not executable" in analyze("verify", unit)[1]


@pytest.mark.parametrize("folder", ["it's", 'a"b', "a\\b", "${HOME}", "a\nUser=root", "\udcff"])
def test_a_path_that_systemd_cannot_take_is_refused(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "executable", f"/opt/{folder}/python")
    assert install(tmp_path) == 2
    assert "Install emgd under /opt" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("root", ["", __file__])
def test_a_root_must_be_a_folder(root, capsys):
    with pytest.raises(SystemExit, match="2"):
        install(root, "--dry-run")
    assert "is not a folder" in capsys.readouterr().err


def test_a_file_in_the_way_is_named(tmp_path, capsys):
    (tmp_path / "var").write_text("")
    assert install(tmp_path) == 1
    assert f"cannot create {tmp_path}/var/lib/emgd" in capsys.readouterr().err


def test_a_python_out_of_reach_is_named_with_the_cure(tmp_path, monkeypatch, capsys):
    venv.create(tmp_path / "env", symlinks=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "env/bin/python"))
    assert install(tmp_path / "image") == 0
    assert re.search(r"only through PYTHONPATH.*venv /opt/emgd", capsys.readouterr().err, re.S)

    # With a folder standing for /, the same is a refusal.
    monkeypatch.setattr("emgd.cli.service.SYSTEM", tmp_path / "system")
    assert install(tmp_path / "system") == 2
    assert not (tmp_path / "system").exists()


def test_what_stands_between_the_service_and_a_file(tmp_path, monkeypatch):
    assert python.obstacle(Path("/usr/bin/env")) is None
    assert "under /home, which the sandbox hides" in python.obstacle(Path("/home/pi/env/python"))
    monkeypatch.setattr(python, "_HIDDEN", ())
    tmp_path.chmod(0o700)
    assert "closed to other users" in python.obstacle(tmp_path / "python")


def test_the_user_is_made_in_the_image_and_nothing_is_run_outside_it(tmp_path):
    def commands():
        return [step.subject for step in steps.plan(tmp_path, Path("/p")) if step.verb == "run"]

    assert commands() == []
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/passwd").touch()
    assert commands() == [f"systemd-sysusers --root={tmp_path} emgd.conf"]


class Machine:
    """An installation in a folder, whose units can be started."""

    def __init__(self, root, resources):
        self.root, self.endpoint = root, free_endpoint()
        (root / "etc").mkdir(parents=True)
        root.chmod(0o755)
        (root / "etc/passwd").touch()
        assert install(root) == 0
        self.configure("emgd.toml", "tcp://127.0.0.1:5556", self.endpoint)
        self._name = f"emgd-test-{os.urandom(8).hex()}"
        self._socket = resources.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._socket.bind(f"\0{self._name}")
        self._socket.setblocking(False)
        self._running = []

    def configure(self, file, old, new):
        path = self.root / "etc/emgd" / file
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new))

    def plug(self, name, terminal):
        """As udev would: open to the group dialout alone."""
        os.chown(terminal, 0, int(sandbox.account(self.root, "group", "dialout")[2]))
        Path(terminal).chmod(0o660)
        (self.root / "dev").mkdir(exist_ok=True)
        (self.root / "dev").chmod(0o755)
        (self.root / "dev" / name).symlink_to(terminal)

    @contextmanager
    def run(self, unit):
        command = ["unshare", "--mount", sys.executable, "-I", sandbox.__file__, self.root, unit]
        env = os.environ | {"NOTIFY_SOCKET": f"@{self._name}"}
        with (self.root / "log").open("a") as log:
            process = subprocess.Popen(command, env=env, stdout=log, stderr=log)
        self._running.append(process)
        try:
            yield process
            process.terminate()
            assert process.wait(60) == 0, self.log()
        finally:
            self._running.remove(process)
            process.kill()
            process.wait()

    def wait(self, condition):
        def met():
            assert all(process.poll() is None for process in self._running), self.log()
            with suppress(OSError):
                return condition()

        return wait_until(met, self.log, COLD_START_S)

    def wait_for_notice(self, text):
        self.wait(lambda: self._socket.recv(4096).decode().startswith(text))

    def log(self):
        return (self.root / "log").read_text()


async def calibrate_on_page(port):
    """Asks as the page's script does, and returns how it ended."""
    origin = f"http://127.0.0.1:{port}"
    async with ClientSession() as session, session.ws_connect(f"{origin}/ws", origin=origin) as ws:
        await ws.send_json({"do": "calibrate", "gestures": ["fist"], "trials": 1, "seconds": 1.5})
        while True:
            news = await ws.receive_json()
            assert not news.get("reply")
            if (outcome := news.get("calibration")) and "step" not in outcome:
                return outcome


@pytest.mark.slow
@needs_systemd
@pytest.mark.timeout(600)
def test_the_installed_services_work_unprivileged_and_confined(tmp_path):
    if os.geteuid() or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("needs root, to become another user in a mount namespace")
    with ExitStack() as stack:
        machine = Machine(tmp_path / "image", stack)
        sensor = stack.enter_context(serial_device()).start()
        servos = stack.enter_context(closing(PtyDevice()))
        machine.plug("ttyACM0", sensor.player.device.terminal)
        machine.plug("ttyUSB0", servos.terminal)
        machine.configure("hand.toml", "# hand =", "hand =")
        port = free_port()
        options = f"EMGD_UI_OPTIONS=--port {port}"
        machine.configure("ui.env", "#EMGD_UI_OPTIONS=--host 0.0.0.0", options)
        decisions = stack.enter_context(Subscriber(machine.endpoint))
        control, frames = ControlClient(machine.endpoint), FrameReader()

        def hand_is_told(kind):
            while data := servos.read(0):
                frames.feed(data)
            machine.wait(lambda: kind in dict(frames.feed(servos.read(0.1))))

        def page():
            with closing(HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET", "/")
                return connection.getresponse().read()

        stack.enter_context(machine.run("emgd-hand.service"))
        stack.enter_context(machine.run("emgd-ui.service"))
        with machine.run("emgd.service") as daemon:
            machine.wait_for_notice("READY=1")
            machine.wait_for_notice("WATCHDOG=1")
            status = Path(f"/proc/{daemon.pid}/status").read_text()
            assert re.search(r"Uid:\t[1-9].*CapEff:\t0+\n.*Seccomp:\t2", status, re.S)
            machine.wait(lambda: decisions.receive().fault == "no_model")
            assert b"emgd" in machine.wait(page)
            assert f"http://127.0.0.1:{port}" in machine.log()

            model = machine.root / "var/lib/emgd/model.onnx"
            shutil.copy(DEMO_MODEL, model)
            machine.wait(lambda: decisions.receive().state == "active")
            hand_is_told(Kind.POSE)
            assert list((machine.root / "var/cache/emgd").glob("kernels-*/*"))
            control.tune(confidence=0.5)

        # ZeroMQ closes in the background, and a last retry must not reach the squatter below.
        decisions.close()

        # The hand outlives the daemon, which comes back on LSL with its tuning.
        hand_is_told(Kind.HOLD)
        sender = stack.enter_context(closing(LslSender()))
        machine.configure("emgd.toml", "serial:/dev/ttyACM0", sender.spec)
        with machine.run("emgd.service"):
            machine.wait_for_notice("READY=1")
            assert control.status().model.confidence == 0.5
            hand_is_told(Kind.POSE)

        # So does the page, whose new model the daemon takes up.
        machine.configure("emgd.toml", sender.spec, "sim:")
        # Meanwhile another program takes the daemon's public names, and neither unit heeds it.
        with squatting(machine.endpoint) as squatter, machine.run("emgd.service"):
            machine.wait_for_notice("READY=1")
            assert asyncio.run(calibrate_on_page(port))["result"]["score"], machine.log()
            assert f"loaded /{model.relative_to(machine.root)}: fist, rest" in machine.log()
            assert not select.select(squatter, [], [], 0)[0]

        # The daemon can start the process that refits, and keep what it finds.
        moving.band_model().save(model)
        np.save(model.with_name("use.npy"), moving.turned(moving.use(8)))
        machine.configure("emgd.toml", "sim:", f"file:/var/lib/emgd/use.npy?rate={moving.RATE}")
        with machine.run("emgd.service"):
            machine.wait(lambda: list(model.parent.glob("refit-*.json")))
        assert "refitted from ordinary use: the band is turned" in machine.log()
