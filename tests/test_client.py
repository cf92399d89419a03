import json
import math
import signal
import subprocess
import sys
import threading
import time
from dataclasses import asdict

import pytest
import zmq

from emgd import InputError, client
from emgd.client import Listener, Message, Subscriber
from emgd.keys import create_key_files
from rig.daemon import free_endpoint, retried, wait_until
from tests.support.link import HANDSHAKE_BYTES, Link


class Stage:
    """A real PUB socket that says what the test tells it to, 200 times a second."""

    def __init__(self):
        self.endpoint = free_endpoint()
        self.body = {"state": "active", "gesture": "fist"}
        self.clock_error, self.period = 0.0, 0.005
        self.extra_frames = []
        self.seq = 0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def die(self):
        self._done.set()
        self._thread.join()

    def send_some(self, count=10):
        goal = self.seq + count
        wait_until(lambda: self.seq >= goal)

    def _run(self):
        with zmq.Context() as context, context.socket(zmq.PUB) as socket:
            socket.linger = 1000
            socket.bind(self.endpoint)
            while not self._done.wait(self.period):
                stamp = time.time() + self.clock_error
                body = asdict(Message(seq=self.seq, time=stamp, state="rest", speed=0.5))
                socket.send(b"gesture/x " + json.dumps({"v": 1} | body | self.body).encode())
                for frame in self.extra_frames:
                    socket.send(frame)
                self.seq += 1


@pytest.fixture
def stage():
    stage = Stage()
    yield stage
    stage.die()


@pytest.fixture
def subscriber(stage):
    with Subscriber(stage.endpoint) as subscriber:
        active(subscriber)
        yield subscriber


def active(subscriber):
    return wait_until(lambda: (message := subscriber.receive()).state == "active" and message)


def test_iterating_gives_decisions(subscriber):
    message = next(message for message in subscriber if message.state == "active")
    assert (message.gesture, message.speed, message.fault) == ("fist", 0.5, None)


def test_a_backlog_is_skipped(stage):
    with Subscriber(stage.endpoint, timeout=60) as subscriber:
        first = active(subscriber)
        stage.send_some(40)
        assert subscriber.receive().seq > first.seq + 20


def test_no_daemon_is_silence():
    with Subscriber(free_endpoint(), timeout=0.05) as subscriber:
        for message in (subscriber.receive(), subscriber.latest()):
            assert (message.state, message.fault) == ("fault", "silent")
            assert (message.gesture, message.speed) == (None, 0)


def test_a_daemon_that_dies_becomes_silence(stage, subscriber):
    stage.die()
    wait_until(lambda: subscriber.receive().fault == "silent")
    assert subscriber.latest().fault == "silent"


def test_latest_repeats_a_decision_until_it_expires(stage, monkeypatch):
    with Subscriber(stage.endpoint, timeout=60) as subscriber:
        active(subscriber)
        stage.die()
        assert [subscriber.latest(0.05).state for _ in range(3)] == ["active"] * 3
        now = client._now
        for later, state in ((30, "active"), (61, "fault")):
            monkeypatch.setattr(client, "_now", lambda later=later: now() + later)
            assert subscriber.latest().state == state


@pytest.mark.parametrize("clock_error", [0, 3600, -3600])
def test_after_a_pause_only_new_decisions_come(stage, clock_error):
    stage.clock_error = clock_error
    with Subscriber(stage.endpoint) as subscriber:
        active(subscriber)
        time.sleep(0.3)
        published = stage.seq
        assert active(subscriber).seq >= published


@pytest.mark.parametrize("clock_error", [0, 3600])
@pytest.mark.parametrize("method", ["receive", "latest"])
def test_a_daemon_that_died_during_a_pause_commands_nothing(stage, clock_error, method):
    stage.clock_error = clock_error
    with Subscriber(stage.endpoint) as subscriber:
        active(subscriber)
        stage.send_some()
        stage.die()
        time.sleep(0.3)
        assert [getattr(subscriber, method)().fault for _ in range(2)] == ["silent"] * 2


def test_a_stopped_process_acts_on_nothing_old(stage):
    program = f"""
from emgd.client import Subscriber
for message in Subscriber({stage.endpoint!r}):
    print(message.gesture or message.fault, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as hand:
        try:
            assert b"fist\n" in hand.stdout
            hand.send_signal(signal.SIGSTOP)
            stage.send_some()
            stage.body = {"state": "active", "gesture": "old"}
            stage.send_some()
            stage.die()
            time.sleep(0.3)
            hand.send_signal(signal.SIGCONT)
            heard = []
            while heard[-2:] != [b"silent\n"] * 2:
                heard.append(hand.stdout.readline())
        finally:
            hand.kill()
    assert b"old\n" not in heard


@pytest.mark.slow
@pytest.mark.parametrize("clock_error", [0, 1.5, -3600])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_nothing_comes_over_a_delayed_link_until_the_delay_ends(stage, clock_error, from_the_start):
    stage.clock_error = clock_error
    with Link(stage.endpoint) as link:
        link.delay = 1.5 * from_the_start
        with Subscriber(link.endpoint) as subscriber:
            if not from_the_start:
                active(subscriber)
            link.delay, until = 1.5, time.monotonic() + 3.5
            while time.monotonic() < until:
                asked = time.time()
                message = subscriber.latest(0.02)
                assert message.fault or asked - (message.time - clock_error) < 0.26
            assert message.fault == "silent"
            link.delay = 0.0
            active(subscriber)


def states_for(subscriber, seconds):
    until, states = time.monotonic() + seconds, []
    while time.monotonic() < until:
        states.append(subscriber.latest(0.02).state)
    return states


def test_a_link_that_is_slower_than_the_timeout_delivers_nothing(stage):
    stage.clock_error = 0.15  # which makes its messages look fresh
    with Link(stage.endpoint) as link:
        link.delay = 0.15
        with Subscriber(link.endpoint, timeout=0.12) as subscriber:
            assert set(states_for(subscriber, 1.5)) == {"fault"}


def test_a_delay_that_begins_just_after_the_handshake_is_seen(stage):
    with Link(stage.endpoint) as link:
        link.delay, link.delays_from = 0.6, HANDSHAKE_BYTES
        with Subscriber(link.endpoint) as subscriber:
            assert set(states_for(subscriber, 1.5)) == {"fault"}


@retried
def test_a_healthy_link_is_steady_though_the_clocks_differ(stage):
    stage.clock_error, stage.period = 5.0, 0.15
    with Subscriber(stage.endpoint) as subscriber:
        active(subscriber)
        assert set(states_for(subscriber, 1.0)) == {"active"}


def test_a_clock_that_is_set_back_costs_one_connection(stage, subscriber):
    stage.clock_error = -5.0
    wait_until(lambda: active(subscriber).time < time.time() - 4)


def test_the_age_of_the_signal_counts_toward_the_timeout(stage, subscriber):
    stage.body = stage.body | {"age_ms": 250}
    wait_until(lambda: subscriber.receive().fault == "silent")


@pytest.mark.parametrize("delivered", [False, True])
def test_a_half_open_connection_is_left(stage, delivered):
    with Link(stage.endpoint) as link:
        link.cuts_at = math.inf if delivered else HANDSHAKE_BYTES
        with Subscriber(link.endpoint, timeout=60) as subscriber:
            first = active(subscriber).seq if delivered else wait_until(lambda: link.connections)
            link.cut()
            stage.send_some()
            cut_at = max(first, stage.seq)
            wait_until(lambda: subscriber.latest(0.02).seq > cut_at)
        assert link.connections == 2


def test_status_foreign_frames_and_new_keys_are_not_decisions(stage, subscriber):
    stage.body = stage.body | {"added_later": 1}
    stage.extra_frames = [b"\xff", b"gesture/x [1]", b'gesture/x {"v":2}', b'status {"cause":"x"}']
    timeless = {"v": 1} | asdict(Message(state="active", gesture="timeless")) | {"time": None}
    stage.extra_frames += [b"gesture/x " + json.dumps(timeless).encode()]
    wait_until(lambda: active(subscriber) and subscriber.status)
    assert subscriber.status == {"cause": "x"}
    assert active(subscriber).gesture == "fist"


def test_a_released_daemon_sends_no_age():
    body = {"v": 1} | asdict(Message(state="rest"))
    del body["age_ms"]
    assert client._message(body) == Message(state="rest")


def test_a_listener_misses_nothing(stage):
    with Listener(stage.endpoint) as listener:
        first = listener.read(60)[1]["seq"]
        stage.send_some(20)
        assert [listener.read(60)[1]["seq"] - first for _ in range(20)] == list(range(1, 21))


def test_mistakes_are_named(tmp_path):
    public, secret = create_key_files(tmp_path / "hand")
    (tmp_path / "short.key").write_text('curve\n    public-key = "abc"\n')
    for arguments, words in [
        ({"endpoint": "5556"}, "An endpoint looks like"),
        ({"timeout": 0}, "positive"),
        ({"server_key": public}, "needs both"),
        ({"server_key": public, "secret_key": public}, "no secret key"),
        ({"server_key": tmp_path / "none", "secret_key": secret}, "cannot read"),
        ({"server_key": tmp_path / "short.key", "secret_key": secret}, "not a CURVE key"),
    ]:
        with pytest.raises(InputError, match=words):
            Subscriber(**arguments)


def test_key_files_that_go_missing_do_not_end_a_subscriber(tmp_path):
    public, secret = create_key_files(tmp_path / "hand")
    keys = {"server_key": public, "secret_key": secret}
    with Subscriber(free_endpoint(), timeout=0.01, **keys) as subscriber:
        public.unlink()
        secret.unlink()
        time.sleep(0.02)  # After a pause it connects anew.
        assert subscriber.latest().fault == "silent"


def test_it_needs_pyzmq_alone():
    program = "import sys, emgd.client, emgd.keys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "numba", "msgspec", "onnxruntime"} & set(loaded)
