"""`lsl:` reads a Lab Streaming Layer stream, chosen by name."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError
from emgd.sources.base import Chunk, SourceDown, StreamInfo
from emgd.sources.liblsl import load_pylsl
from emgd.sources.sleep_planner import SleepPlanner
from emgd.sources.spec import Request
from emgd.text import counted

RESOLVE_SECONDS = 1.0
"""Always spent whole, since a second stream of the same name may be slower to answer."""

_CONNECT_SECONDS = 2.0
_SILENT_SECONDS = 1.0
_BACKLOG_SECONDS = 30
_MAX_SAMPLES_A_PULL = 4096
_FEW_SAMPLES = 8


class LslOptions(msgspec.Struct):
    type: str | None = None
    source_id: str | None = None
    host: str | None = None


@dataclass(frozen=True)
class StreamListing:
    name: str
    type: str
    channels: int
    rate: float | None
    source_id: str
    host: str
    handle: Any = field(repr=False, compare=False)

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "an irregular rate"
        return (
            f"{self.name!r} ({counted(self.channels, 'channel')} at {rate}, "
            f"type={self.type}, source_id={self.source_id}, host={self.host})"
        )

    @property
    def identity(self) -> str:
        # Where a sender gives no source_id, pylsl makes up a hash that differs at each start.
        made_up = re.fullmatch(r"-?\d{15,19}", self.source_id)
        return f"{self.name} ({self.type}, {'' if made_up else self.source_id}) on {self.host}"


def list_streams(seconds: float = RESOLVE_SECONDS) -> list[StreamListing]:
    """The streams that answer within `seconds`. Raises EmgdError without liblsl."""
    return _listings(load_pylsl().resolve_streams(seconds))


class LslSource:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = request.parse_options(LslOptions)
        self._pylsl = load_pylsl()
        self._name = f"the LSL stream {request.target!r}"
        self._was_open = False
        self._inlet: Any = None
        self._lookout: Any = None

    def open(self) -> StreamInfo:
        self.close()
        stream = self._choose(list_streams())
        if stream.handle.channel_format() == self._pylsl.cf_string:
            raise InputError(f"{self._name} carries text, such as markers. Name the EMG stream.")
        # liblsl's own recovery would accept a sender that came back at another rate.
        inlet = self._pylsl.StreamInlet(stream.handle, _BACKLOG_SECONDS, recover=False)
        try:
            unit = _unit_of(inlet.info(_CONNECT_SECONDS), min(self._request.pick, default=1))
            info = self._request.narrow_info(
                StreamInfo(self._name, stream.identity, stream.channels, stream.rate, unit)
            )
            inlet.open_stream(_CONNECT_SECONDS)
        except RuntimeError as error:
            raise SourceDown(
                "absent",
                f"{self._name} is visible on {stream.host} but does not answer. "
                "Check that its sender runs, and that no firewall blocks TCP ports 16572 to 16604.",
            ) from error
        self._inlet, self._uid, self._was_open = inlet, stream.handle.uid(), True
        self._sleep_planner = SleepPlanner()
        self._last_heard = time.monotonic()
        return info

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        try:
            samples = self._gather(timeout, wanted)
        except RuntimeError as error:
            raise SourceDown(
                "disconnected", f"the sender of {self._name} has gone. Start it again."
            ) from error
        if len(samples):
            self._last_heard, self._lookout = time.monotonic(), None
        elif time.monotonic() - self._last_heard > _SILENT_SECONDS:
            self._look_for_successor()
        return Chunk(self._request.narrow(samples))

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
        self._inlet = self._lookout = None

    def _gather(self, timeout: float, wanted: int) -> NDArray[Any]:
        now = time.monotonic()
        deadline, missing, step, parts = now + timeout, max(wanted, 1), _FEW_SAMPLES, []
        while True:
            samples, _ = self._inlet.pull_chunk(
                max(0.0, deadline - now),
                _MAX_SAMPLES_A_PULL,
                min_samples=min(missing, step),
                as_numpy=True,
            )
            parts.append(samples)
            now, missing = time.monotonic(), missing - len(samples)
            if len(samples):
                self._sleep_planner.arrived(len(samples), now)
            if missing <= 0 or now >= deadline:
                return np.concatenate(parts)
            # liblsl wakes for every push, which is cheaper than sleeping only when pushes are few.
            step = _MAX_SAMPLES_A_PULL if self._sleep_planner.paused else _FEW_SAMPLES
            if seconds := self._sleep_planner.sleep_s(missing, deadline - now):
                time.sleep(seconds)
                now = time.monotonic()

    def _look_for_successor(self) -> None:
        """A frozen sender never hangs up. Stay with it, in case it thaws, until it is replaced."""
        if self._lookout is None:
            self._lookout = self._pylsl.ContinuousResolver()
        streams = self._matching(_listings(self._lookout.results()))
        if any(stream.handle.uid() != self._uid for stream in streams):
            raise SourceDown("disconnected", f"the sender of {self._name} has been restarted.")

    def _matching(self, streams: list[StreamListing]) -> list[StreamListing]:
        asked = {"name": self._request.target, **msgspec.structs.asdict(self._options)}
        return [
            stream
            for stream in streams
            if all(value in (None, getattr(stream, key)) for key, value in asked.items())
        ]

    def _choose(self, visible: list[StreamListing]) -> StreamListing:
        matches = self._matching(visible)
        if not matches:
            others = f" Visible: {'; '.join(map(str, visible))}." if visible else ""
            raise SourceDown(
                "absent",
                f"{self._name} is not visible. Start its sender, on the same network.{others}",
            )
        if len(matches) > 1:
            cause = (
                f"{len(matches)} LSL streams match: {'; '.join(map(str, matches))}. Stop or rename "
                "all but one, or choose with ?source_id=…, ?type=… or ?host=… after the name."
            )
            # A running daemon waits for the clash to end. At the start it is a usage mistake.
            raise SourceDown("absent", cause) if self._was_open else InputError(cause)
        return matches[0]


def _listings(handles: list[Any]) -> list[StreamListing]:
    listings = [
        StreamListing(
            _text(handle.name),
            _text(handle.type),
            handle.channel_count(),
            handle.nominal_srate() or None,
            _text(handle.source_id),
            _text(handle.hostname),
            handle,
        )
        for handle in handles
    ]
    return sorted(listings, key=str)


def _unit_of(description: Any, number: int) -> str | None:
    # pylsl's get_channel_units() prints to standard output when a description is incomplete.
    channel = description.desc().child("channels").child("channel")
    for _ in range(number - 1):
        channel = channel.next_sibling()
    return _text(lambda: channel.child_value("unit")) or None


def _text(get: Callable[[], str]) -> str:
    try:
        return get()
    except UnicodeDecodeError as error:  # a sender on Windows may write µV in its code page
        return error.object.decode("cp1252", "replace")


create = LslSource
