"""What a subscriber imports. It needs pyzmq alone. See docs/reference/messages.md."""

import json
import math
import os
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from emgd.errors import InputError

__all__ = ["DEFAULT_ENDPOINT", "Listener", "Message", "Subscriber"]

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"

# A daemon decides many times a second. A connection that is silent for this long is replaced,
# since it may be half open.
_DEAD_AFTER_S = 2.0
_LONGEST_HOP_S = 0.25

_KeyFile = str | os.PathLike[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """One decision. Only `active` may move a hand."""

    seq: int = 0
    time: float = 0.0
    sample: int = 0
    state: Literal["active", "rest", "uncertain", "fault"]
    gesture: str | None = None
    confidence: float = 0.0
    speed: float = 0.0
    probabilities: dict[str, float] = field(default_factory=dict)
    fault: str | None = None
    """The daemon's code, or `silent` when the daemon itself is not heard."""
    latency_ms: float = 0.0
    age_ms: float = 0.0
    """How old the signal was at the send."""
    reason: str | None = None
    """Why it is `uncertain`, such as `locked`. An older daemon gives none."""


class Listener:
    """Every message in order, however old. For logs and plots; a hand needs a `Subscriber`.

    For a daemon that uses CURVE, `server_key` is its public key file and `secret_key` our own.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        server_key: _KeyFile | None = None,
        secret_key: _KeyFile | None = None,
    ) -> None:
        self._connect(endpoint, _curve_options(server_key, secret_key))

    def _connect(self, endpoint: str, curve: dict[Any, Any]) -> None:
        options = curve | {zmq.LINGER: 0, zmq.IPV6: "[" in endpoint, zmq.SUBSCRIBE: b""}
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.SUB)
        self._before_connecting()
        try:
            for option, value in options.items():
                self._socket.set(option, value)
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot subscribe to {endpoint!r}: {zmq.strerror(error.errno or 0)}. "
                f"An endpoint looks like {DEFAULT_ENDPOINT} or ipc:///run/emgd/decisions."
            ) from error

    def read(self, timeout: float) -> tuple[str, dict[str, Any]] | None:
        """The next topic and JSON object, or None if there is none within `timeout` seconds."""
        deadline = _now() + timeout
        while self._socket.poll(math.ceil(max(0.0, deadline - _now()) * 1000)):
            topic, _, text = self._socket.recv().partition(b" ")
            try:
                if isinstance(body := json.loads(text), dict):
                    return topic.decode(), body
            except ValueError:
                pass  # Not from emgd.
            if _now() > deadline:
                break
        return None

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _before_connecting(self) -> None:
        """For a subclass."""


class _TimedListener(Listener):
    """One connection, whose handshake bounds the link's delay whatever the two clocks say."""

    delay: float | None = None
    """The most that a message takes on its way, once the handshake is over."""

    def __init__(self, endpoint: str, curve: dict[Any, Any]) -> None:
        self._connect(endpoint, curve)

    def _before_connecting(self) -> None:
        events = zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self._monitor = self._socket.get_monitor_socket(events, f"inproc://emgd-{uuid.uuid4()}")
        self._began = self._looked_at = self.heard_at = _now()

    def await_handshake(self, wait: float) -> None:
        while self.delay is None:
            if not self._monitor.poll(0):
                happened = self._monitor.poll(math.ceil(max(0.0, wait) * 1000))
                self._looked_at = _now()
                if not happened:
                    return
            if recv_monitor_message(self._monitor)["event"] == zmq.EVENT_CONNECTED:
                self._began = self._looked_at
            else:
                # The daemon has spoken at least twice, each time in answer to us.
                self.heard_at = _now()
                self.delay = (self.heard_at - self._began) / 2
                self._socket.disable_monitor()

    def close(self) -> None:
        if self.delay is None and not self._socket.closed:
            self._socket.disable_monitor()
        self._monitor.close(linger=0)
        super().close()


class Subscriber:
    """The newest decision, never one whose signal is older than `timeout` seconds.

    Where there is none, the message is a `fault` with the code `silent`. Use it from one thread.

    The daemon's clock may differ from ours. But a connection carries only what was published after
    its handshake, which bounds the age of its first message, and so of all that follow.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        timeout: float = 0.25,
        server_key: _KeyFile | None = None,
        secret_key: _KeyFile | None = None,
    ) -> None:
        if not 0 < timeout < math.inf:
            raise InputError(f"timeout must be a positive number of seconds, not {timeout}.")
        self.status: dict[str, Any] | None = None
        """The last `status` message seen, if any."""
        self._timeout = timeout
        self._newest: Message | None = None
        self._expires = -math.inf
        self._emptied_at = _now()
        # Our clock minus the daemon's, on this connection's quickest message.
        self._clock_offset = math.inf
        # The keys are read once, so that a file that goes missing cannot stop a hand.
        self._connect = partial(_TimedListener, endpoint, _curve_options(server_key, secret_key))
        self._listener = self._connect()

    def receive(self) -> Message:
        """Wait for a decision that is newer than the last one returned, or for silence."""
        now = _now()
        deadline = self._expires if now < self._expires else now + self._timeout
        while True:
            if message := self._collect(deadline - _now()):
                return message
            if _now() >= deadline:
                return _silence()

    def latest(self, wait: float = 0.0) -> Message:
        """The decision in force, after waiting at most `wait` seconds for a new one.

        For a loop with a pace of its own, which must come round more often than `timeout`.
        """
        self._collect(wait)
        return self._newest if self._newest and _now() < self._expires else _silence()

    def close(self) -> None:
        self._listener.close()

    def __iter__(self) -> Iterator[Message]:
        while True:
            yield self.receive()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _collect(self, wait: float) -> Message | None:
        """Empty the queue, and return its newest decision if that is fresh."""
        listener, paused_at = self._listener, self._emptied_at + self._timeout
        # Short waits, so that a long one can only mean that this process was paused.
        wait, newest = min(wait, self._timeout / 5, _DEAD_AFTER_S / 4), None
        if listener.delay is None:
            listener.await_handshake(wait)
            wait = 0.0
        if listener.delay is not None:
            newest = self._read_all(wait, paused_at)
        now = self._emptied_at = _now()
        # A first message that is long in coming may have been held up since the handshake.
        quiet = now - listener.heard_at
        if newest and self._clock_offset == math.inf:
            distrusted = quiet > max(self._timeout, _LONGEST_HOP_S)
        else:
            distrusted = not newest and quiet > _DEAD_AFTER_S
        if now >= paused_at:
            self._expires = -math.inf
        if now >= paused_at or distrusted:
            self._reconnect()
            return None
        if newest is None or listener.delay is None:
            return None
        listener.heard_at = now
        self._clock_offset = min(self._clock_offset, now - newest.time)
        sampled_at = newest.time + self._clock_offset - listener.delay - newest.age_ms / 1000
        self._newest, self._expires = newest, sampled_at + self._timeout
        if now < self._expires:
            return newest
        self._reconnect()  # More old messages may be queued behind this one.
        return None

    def _read_all(self, wait: float, until: float) -> Message | None:
        newest = None
        while _now() < until and (item := self._listener.read(wait)):
            topic, body = item
            if topic == "status":
                self.status = body
            elif topic.startswith("gesture/"):
                newest = _message(body) or newest
            wait = 0.0
        return newest

    def _reconnect(self) -> None:
        self._listener.close()
        self._listener, self._clock_offset = self._connect(), math.inf


def _now() -> float:
    # Unlike the monotonic clock, Linux's boot clock runs on while the machine is suspended.
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


def _silence() -> Message:
    return Message(time=time.time(), state="fault", fault="silent")


_KEYS = {key.name for key in fields(Message)}
_ADDED_KEYS = {"age_ms", "reason"}  # which an older daemon does not send


def _message(body: dict[str, Any]) -> Message | None:
    """Keys that a later release adds are ignored, and so is a message of another format."""
    if body.get("v") != 1 or not body.keys() >= _KEYS - _ADDED_KEYS:
        return None
    message = Message(**{key: body[key] for key in _KEYS & body.keys()})
    times = message.time, message.age_ms
    return message if all(isinstance(t, int | float) and math.isfinite(t) for t in times) else None


def _curve_options(server_key: _KeyFile | None, secret_key: _KeyFile | None) -> dict[Any, Any]:
    if server_key is None and secret_key is None:
        return {}
    if server_key is None or secret_key is None:
        raise InputError("CURVE needs both the daemon's public key file and our secret key file.")
    from emgd.keys import read_key_pair, read_public_key

    public, secret = read_key_pair(secret_key)
    return {
        zmq.CURVE_SERVERKEY: read_public_key(server_key),
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }
