"""This process plays the device and the subscriber, so that one clock times both ends.

It is paced in real time: with cold caches a hop costs many times what it does in a loop.
"""

import os
import re
import sys
import time
from array import array
from collections.abc import Mapping
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.client import Listener
from emgd.decoder import Decoder
from emgd.errors import EmgdError
from emgd.files import demo_model
from emgd.protocol.child import START_TIMEOUT_S, ChildDaemon, free_endpoint
from emgd.protocol.status import Latency
from emgd.sources.players import SerialPlayer
from emgd.sources.sim import GESTURES, SimulatedArm

Format = Literal["binary", "text"]

# The ADC sketch sends a frame every 2 ms. USB hands over printed lines every millisecond.
CHUNK_S = {"binary": 0.002, "text": 0.001}
FIRST_DECISION_TIMEOUT_S = 15.0


class Measurement(msgspec.Struct, frozen=True):
    latency: Latency
    """In ms, from writing a window's last sample until the subscriber has parsed the message."""
    decisions: int
    faults: int
    cpu_percent: float
    """Of one core."""
    resident_mb: float
    """At its peak."""
    first_decision_s: float
    """From the start of the process."""


def measure_daemon(
    model: Path | None = None,
    seconds: float = 10.0,
    format: Format = "binary",
    env: Mapping[str, str] | None = None,
) -> Measurement:
    """`emgd run` with this model, or the demo's, on simulated signal."""
    model = model or demo_model()
    decoder = Decoder.load(model)
    signal = _signal_for(decoder)
    with closing(SerialPlayer(decoder.rate, decoder.channels, format=format)) as player:
        child = ChildDaemon(
            "--model", model, "--source", player.spec, endpoint=free_endpoint(), env=env
        )
        return _measure(child, player, signal, _chunk_size(decoder, format), seconds)


def measure_relay(
    model: Path | None = None, seconds: float = 10.0, format: Format = "binary"
) -> Measurement:
    """The same bytes and hops, through a process that does no work on them."""
    decoder = Decoder.load(model or demo_model())
    signal, size = _signal_for(decoder), _chunk_size(decoder, format)
    with closing(SerialPlayer(decoder.rate, decoder.channels)) as probe:
        chunk_bytes = len(probe.encode(signal[:size])) if format == "binary" else 0
    with closing(SerialPlayer(decoder.rate, decoder.channels, format=format)) as player:
        child = ChildDaemon(
            player.device.path,
            *map(str, (decoder.window, decoder.hop, size, chunk_bytes)),
            endpoint=free_endpoint(),
            command=(sys.executable, "-P", str(Path(__file__).with_name("relay.py"))),
        )
        return _measure(child, player, signal, size, seconds)


def _measure(
    child: ChildDaemon, player: SerialPlayer, signal: NDArray[np.float32], size: int, seconds: float
) -> Measurement:
    started = time.monotonic()
    try:
        with Listener(child.endpoint) as listener:
            unopened = "the daemon never opened its port."
            child.wait_until(lambda: player.wait_for_reader(0.1), unopened, START_TIMEOUT_S)

            written_at = array("d")
            latencies: list[float] = []
            faults, first, cpu_before = 0, None, 0.0
            began = time.monotonic()
            until = began + FIRST_DECISION_TIMEOUT_S
            for number in count():
                start = number % (len(signal) // size) * size
                data = player.encode(signal[start : start + size])
                written_at.append(time.monotonic())
                player.device.write(data)
                due = began + (number + 1) * size / player.rate
                while item := listener.read(due - time.monotonic()):
                    now, (topic, body) = time.monotonic(), item
                    if topic == "status":
                        continue
                    if body["state"] == "fault":
                        faults += first is not None
                    elif first is None:
                        first, until, cpu_before = now, now + seconds, _cpu_s(child.process.pid)
                    else:
                        latencies.append(1000 * (now - written_at[(body["sample"] - 1) // size]))
                if time.monotonic() > until:
                    break

        child.check()
        if first is None or not latencies:
            raise child.failure("there were no decisions to time. Give more seconds.")
        cpu = (_cpu_s(child.process.pid) - cpu_before) / (time.monotonic() - first)
        return Measurement(
            latency=Latency.of(round(latency, 3) for latency in latencies),
            decisions=len(latencies),
            faults=faults,
            cpu_percent=round(100 * cpu, 1),
            resident_mb=round(memory_mb(child.process.pid, "VmHWM"), 1),
            first_decision_s=round(first - started, 2),
        )
    finally:
        child.stop()


def _signal_for(decoder: Decoder) -> NDArray[np.float32]:
    """Simulated EMG in the model's unit. A level fault would skip the work that is to be timed."""
    if (spec := decoder.spec).takes_envelope:  # Each channel swells in turn, once in 2 s.
        turns = np.linspace(0, 1, round(2 * spec.rate), endpoint=False)[:, None]
        heights = 1 + np.sin(2 * np.pi * (turns + np.arange(spec.channels) / spec.channels)) / 2
        return np.asarray(spec.floor + heights / spec.gain, np.float32)
    arm = SimulatedArm(decoder.rate, decoder.channels)
    signal = np.concatenate([arm.generate(name, round(decoder.rate / 2)) for name in GESTURES])

    def idle(scale: float) -> tuple[int, int]:
        decoder.reset()
        states = [decision.state for decision in decoder.push(signal * scale)]
        return states.count("fault"), len(states) - states.count("active")

    scales = [10.0 ** (half_decades / 2) for half_decades in range(-18, 13)]
    counts = [idle(scale) for scale in scales]
    least = min(counts)
    best = [scale for scale, count in zip(scales, counts, strict=True) if count == least]
    return signal * np.float32(best[len(best) // 2])


def _chunk_size(decoder: Decoder, format: Format) -> int:
    return max(1, round(CHUNK_S[format] * decoder.rate))


def _cpu_s(pid: int) -> float:
    after_name = _proc(pid, "stat").rpartition(")")[2].split()
    user, system = map(int, after_name[11:13])
    return (user + system) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, field: Literal["VmRSS", "VmHWM"]) -> float:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+)", _proc(pid, "status"))
    return int(kibibytes) * 1024 / 1e6


def _proc(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError as error:
        raise EmgdError("measuring needs Linux's /proc, and cannot read it.") from error
