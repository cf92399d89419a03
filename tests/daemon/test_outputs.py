import importlib.util
import json
import os
import select
import socket
import stat
import sys
import time
from contextlib import closing
from pathlib import Path
from types import ModuleType

import pytest
import zmq
from msgspec.structs import replace

from emgd import InputError
from emgd.client import Listener
from emgd.daemon.config import LibemgConfig, LslConfig
from emgd.daemon.outputs import LibemgOutput, LslOutput
from emgd.daemon.publisher import Publisher
from emgd.keys import create_key_files
from emgd.protocol.messages import Outgoing
from emgd.sources.liblsl import load_pylsl
from rig.daemon import PATIENCE_S, free_endpoint, free_port, start_daemon, wait_until

CLOCK_ERROR_S = 0.005


@pytest.fixture
def controller(monkeypatch):
    """Makes LibEMG's own client, from its one file: the package would import a GUI and torch."""
    if not (package := importlib.util.find_spec("libemg")):
        pytest.skip("needs LibEMG's client: pip install --no-deps libemg==2.0.3")
    file = Path(package.origin).parent / "environments" / "controllers.py"
    spec = importlib.util.spec_from_file_location("controllers", file)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "pygame", ModuleType("pygame"))  # For its keyboard only.
    spec.loader.exec_module(module)
    made = []

    def controller(format, classes):
        made.append(module.ClassifierController(format, classes, port=free_port(socket.SOCK_DGRAM)))
        return made[-1]

    yield controller
    for client in made:
        client.sock.close()


def read(client, *what):
    assert select.select([client.sock], [], [], 60)[0]
    return client.get_data(list(what))


def decision(state, gesture=None, **probabilities):
    speed = 0.41 if gesture else 0.0
    return Outgoing(
        seq=0, time=1.5, sample=0, state=state, gesture=gesture, speed=speed,
        probabilities=probabilities or {"close": 0.1, "open": 0.8, "rest": 0.1},
    )  # fmt: skip


@pytest.mark.parametrize(
    ("format", "order", "message", "expected"),
    [
        ("probabilities", None, decision("active", "open"), (1, 0.41)),
        ("probabilities", None, decision("uncertain"), (2, 0)),
        ("probabilities", None, decision("fault", close=0, open=0), (2, 0)),
        ("probabilities", None, decision("active", "b", a=0.499, b=0.501), (1, 0.41)),
        ("probabilities", ("open", "rest", "close"), decision("active", "open"), (0, 0.41)),
        ("probabilities", ("rest", "a", "close"), decision("active", "open"), (0, 0)),
        ("predictions", None, decision("active", "open"), (1, 0.41)),
        ("predictions", None, decision("rest"), (2, 0)),
        ("predictions", None, decision("uncertain"), (-1, 0)),
        ("predictions", None, decision("fault"), (-1, 0)),
    ],
)
def test_libemg_moves_only_when_active(controller, format, order, message, expected):
    client = controller(format, 3)
    with closing(LibemgOutput(LibemgConfig(port=client.port, format=format, classes=order))) as out:
        out.send(message)
    (prediction,), (speed,) = read(client, "predictions", "pc")
    assert (prediction, speed) == expected


def test_libemg_is_not_given_a_class_that_the_model_lacks():
    with (
        closing(LibemgOutput(LibemgConfig(classes=("rest", "fsit")))) as output,
        pytest.raises(InputError, match="Did you mean 'fist'"),
    ):
        output.check(("fist", "thumb"))


def stamp_error(pylsl, marker, stamp):
    """How much later an LSL timestamp is than the arrival that its message gives in Unix time."""
    # The least of several, since a pause between the two readings adds to their difference.
    lsl_ahead = min(-time.time() + pylsl.local_clock() for _ in range(20))
    return stamp - lsl_ahead - (marker["time"] - marker["latency_ms"] / 1000)


def test_an_lsl_timestamp_is_the_samples_arrival_and_not_the_send():
    pylsl, name = load_pylsl(), f"decisions-{time.time_ns()}"
    output = LslOutput(LslConfig(name), free_endpoint())
    (stream,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet = pylsl.StreamInlet(stream, recover=False)
    inlet.open_stream(60)
    before = pylsl.local_clock()
    output.send(replace(decision("rest"), latency_ms=5000.0))
    after = pylsl.local_clock()
    _, stamp = inlet.pull_sample(60)
    inlet.close_stream()
    assert before <= stamp + 5 <= after


def test_a_datagram_that_cannot_be_sent_stops_nothing():
    with closing(LibemgOutput(LibemgConfig(port=free_port(socket.SOCK_DGRAM)))) as output:
        too_long = decision("rest", **{str(number): 0.0 for number in range(20_000)})
        with pytest.raises(OSError, match="too long"):
            output._socket.sendto(output._datagram(too_long).encode(), output._address)
        output.send(too_long)


def test_a_daemon_feeds_libemg_and_lsl_what_it_publishes(controller, tmp_path):
    client, name = controller("probabilities", 11), f"decisions-{time.time_ns()}"
    config = tmp_path / "emgd.toml"
    config.write_text(f'[libemg]\nport = {client.port}\n[lsl]\nname = "{name}"')
    with start_daemon("--config", config) as daemon:
        daemon.control.cue("fist")
        fist = daemon.control.status().classes.index("fist")
        wait_until(lambda: read(client, "predictions") == [fist])
        sent_at = read(client, "timestamp")
        daemon.next(lambda message: message["time"] > sent_at)
        assert sent_at in [message["time"] for message in daemon.decisions]

        pylsl = load_pylsl()
        (stream,) = pylsl.resolve_byprop("name", name, timeout=60)
        inlet = pylsl.StreamInlet(stream, recover=False)
        pulled = [inlet.pull_sample(60) for _ in range(20)]
        inlet.close_stream()
        marker = json.loads(pulled[0][0][0])
        errors = [stamp_error(pylsl, json.loads(text), stamp) for (text,), stamp in pulled]
        published = daemon.next(after=daemon.decisions[0], seq=marker["seq"])
    assert marker.items() <= published.items()
    assert stream.type() == "Markers"
    # Both clocks are read within one send, and a busy machine can only make the stamp later.
    assert -CLOCK_ERROR_S < min(errors) < CLOCK_ERROR_S


def test_curve_admits_only_the_allowed_keys(tmp_path):
    server, hand, stranger = (create_key_files(tmp_path / name) for name in ("d", "hand", "other"))
    assert stat.S_IMODE(hand[1].stat().st_mode) == 0o600
    with pytest.raises(InputError, match="never replaced"):
        create_key_files(tmp_path / "hand")
    config = tmp_path / "emgd.toml"
    config.write_text('[curve]\nsecret_key = "d.key_secret"\nallowed_keys = ["hand.key"]')
    endpoint, keys = free_endpoint(), {"server_key": server[0], "secret_key": hand[1]}
    with (
        start_daemon("--config", config, endpoint=endpoint, keys=keys) as daemon,
        Listener(endpoint, server_key=server[0], secret_key=stranger[1]) as unknown,
        Listener(endpoint) as plain,
    ):
        wait_until(lambda: "refused a subscriber" in daemon.log)
        daemon.next_good()
        assert (unknown.read(0.2), plain.read(0.2)) == (None, None)
        daemon.process.terminate()
        assert daemon.last_words("stopped") == 0


def test_an_endpoint_open_to_the_network_is_warned_of(caplog):
    with closing(Publisher(free_endpoint())) as publisher:
        assert not caplog.text
        publisher.bind(f"tcp://0.0.0.0:{free_port()}")
    assert "anyone on the network can read" in caplog.text


def test_a_subscriber_that_never_reads_blocks_nothing():
    endpoint = free_endpoint()
    message = decision("rest", **{os.urandom(500).hex(): 1.0})
    with closing(Publisher(endpoint)) as publisher, Listener(endpoint) as asleep:
        wait_until(lambda: publisher.send(message) or asleep.read(0.01))
        for _ in range(30_000):  # Far more than every buffer on the way holds.
            publisher.send(message)
        with Listener(endpoint) as awake:
            assert wait_until(lambda: publisher.send(message) or awake.read(0.01))


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
@pytest.mark.parametrize("opening", [b"\x01", b"junk"])
def test_a_flooding_subscriber_is_hung_up_on_and_no_other(transport, opening, tmp_path, caplog):
    endpoint = free_endpoint() if transport == "tcp" else f"ipc://{tmp_path}/out"
    with (
        closing(Publisher(endpoint)) as publisher,
        zmq.Context() as context,
        context.socket(zmq.SUB) as choosy,
        context.socket(zmq.XSUB) as flooder,
        choosy.get_monitor_socket(zmq.EVENT_DISCONNECTED) as choosy_dropped,
        flooder.get_monitor_socket(zmq.EVENT_DISCONNECTED) as flooder_dropped,
    ):
        choosy.linger = flooder.linger = 0

        def after_a_send(watched):
            publisher.send(decision("rest"))
            return watched.poll(0)

        for name in (*range(20), "rest"):
            choosy.subscribe(f"gesture/{name} ")
        choosy.connect(endpoint)
        wait_until(lambda: after_a_send(choosy))

        flooder.connect(endpoint)
        wait_until(lambda: flooder.send(opening + os.urandom(200)) or after_a_send(flooder_dropped))
        assert not choosy_dropped.poll(0)
    assert caplog.text.count("hanging up") == 1


def test_one_large_message_is_enough_to_be_hung_up_on():
    endpoint = free_endpoint()
    with (
        closing(Publisher(endpoint)),
        zmq.Context() as context,
        context.socket(zmq.XSUB) as sender,
        sender.get_monitor_socket(zmq.EVENT_DISCONNECTED) as dropped,
    ):
        sender.linger = 0
        sender.connect(endpoint)
        sender.send(b"x" * 2000)
        assert dropped.poll(1000 * PATIENCE_S)


SUBSCRIBE, CANCEL = b"\x01", b"\x00"


@pytest.mark.slow
@pytest.mark.parametrize(
    "requests",
    [[SUBSCRIBE + b"x" * 200], [SUBSCRIBE, CANCEL] * 20],
    ids=["repeated", "toggled"],
)
def test_a_daemon_hangs_up_whatever_a_flood_is_made_of(requests):
    with (
        start_daemon(endpoint=free_endpoint()) as daemon,
        zmq.Context() as context,
        context.socket(zmq.XSUB) as flooder,
        flooder.get_monitor_socket(zmq.EVENT_DISCONNECTED) as dropped,
    ):
        flooder.linger = flooder.sndhwm = 0
        daemon.next()  # Its listener shares the empty subscription.
        flooder.connect(daemon.endpoint)
        flooder.send(SUBSCRIBE + b"gesture/")

        def dropped_after_more():
            # A little for each message, since TCP can stall on the publisher's small window.
            if flooder.poll(100) and flooder.recv():
                for request in requests:
                    flooder.send(request)
            return dropped.poll(0)

        wait_until(dropped_after_more)
        daemon.next()
    heard = [message["seq"] for message in daemon.decisions]
    assert heard == list(range(heard[0], heard[-1] + 1))
