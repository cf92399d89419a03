"""Watches the daemon on behalf of the open pages. With none open, it only listens."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from emgd.client import Listener, Message
from emgd.errors import EmgdError
from emgd.hands.config import default_map
from emgd.hands.controller import Controller
from emgd.protocol.control import ControlClient
from emgd.protocol.hand import HandStatus
from emgd.protocol.status import Status
from emgd.rates import nominal_rate
from emgd.stream.cursor import Cursor
from emgd.text import encodable
from emgd.web.chart import Chart
from emgd.web.hub import Hub
from emgd.web.scope import Scope

HISTORY_S = 10.0

_TURN_S = 0.05
_TURNS_PER_HAND_REPORT = 2
_TURNS_PER_STATUS = 5
_TURNS_PER_REFRESH = 10
_IDLE_S = 0.2
_SILENCE_S = 1.0
_TOPICS = ("daemon", "decision", "signal", "quality", "bridge", "grip", "places")

log = logging.getLogger(__name__)


class Monitor:
    """Publishes `_TOPICS`. `grip` is the real hand's, or else that of one with the default map."""

    def __init__(
        self,
        control: ControlClient,
        subscribe: Callable[[], Listener],
        hub: Hub,
        refresh: Callable[[Status], None],
    ) -> None:
        """`refresh` is called now and then, for what else the pages show of this daemon."""
        self._control, self._subscribe, self._hub, self._refresh = control, subscribe, hub, refresh
        self._stopping = threading.Event()
        self._scope: Scope | None = None
        self._cursor = Cursor(control.tap)
        self._last_heard = time.monotonic()
        self._history: deque[dict[str, Any]] = deque()
        self._hand: HandStatus | None = None
        self._default_map = default_map()
        self._stand_in = Controller(self._default_map)
        # A model's kernels can take seconds to load, and the page must go on meanwhile.
        self._loader = ThreadPoolExecutor(1, "chart")
        self._chart: Future[Chart] | None = None
        self._charted: object = None

    def run(self) -> None:
        with self._subscribe() as listener, self._loader:
            while not self._stopping.is_set():
                self._relay(listener, _IDLE_S)
                if self._hub.watched.is_set():
                    self._watch(listener)
                    # Or the next page to open would be sent these old values.
                    for topic in _TOPICS:
                        self._hub.publish(topic, None)

    def stop(self) -> None:
        self._stopping.set()

    def history(self) -> list[dict[str, Any]]:
        """The last decisions, for a page that has just opened. From any thread."""
        keys = ("time", "state", "gesture", "confidence")
        recent = self._history.copy() if time.monotonic() - self._last_heard < HISTORY_S else ()
        return [{key: decision[key] for key in keys} for decision in recent]

    def _watch(self, listener: Listener) -> None:
        self._scope, turn = None, 0
        while self._hub.watched.is_set() and not self._stopping.is_set():
            try:
                if turn % _TURNS_PER_STATUS == 0:
                    self._report(self._control.status(), refresh=turn % _TURNS_PER_REFRESH == 0)
                if turn % (_TURNS_PER_HAND_REPORT if self._hand else _TURNS_PER_STATUS) == 0:
                    self._report_hand(self._control.hand())
                self._draw()
            except EmgdError as error:
                # The time makes each message differ, so it is sent and shows we are alive.
                self._hub.publish("daemon", {"absent": encodable(str(error)), "time": time.time()})
                for topic in ("quality", "bridge", "places"):
                    self._hub.publish(topic, None)
                self._scope = None
            self._relay(listener, _TURN_S)
            turn += 1

    def _report(self, status: Status, *, refresh: bool) -> None:
        heard = time.monotonic() - self._last_heard < _SILENCE_S
        self._hub.publish("daemon", {"status": status, "heard": heard})
        stream, scope = status.stream, self._scope
        if stream and not scope and (rate := stream.rate or nominal_rate(status.measured_rate)):
            self._scope, self._cursor = Scope(rate, stream.channels), Cursor(self._control.tap)
        if refresh:
            self._hub.publish("quality", scope and scope.quality())
            self._refresh(status)
            self._load_chart(status)

    def _report_hand(self, hand: HandStatus | None) -> None:
        self._hand = hand
        known = hand.map if hand else self._default_map.summary
        facts = hand and {"name": hand.name, "connected": hand.connected, "trouble": hand.trouble}
        self._hub.publish("bridge", {"hand": facts, "map": known})
        self._hub.publish("grip", hand.grip if hand else self._stand_in.status)

    def _load_chart(self, status: Status) -> None:
        path, identity = Path(status.model_path), None
        with suppress(OSError):
            identity = status.model and (path, path.stat().st_ctime_ns, status.refit)
        if identity != self._charted:
            fit = self._control.fit() if status.refit else None
            self._chart = self._loader.submit(Chart, path, fit) if identity else None
            self._charted = identity
            self._hub.publish("places", None)

    def _draw(self) -> None:
        if not (scope := self._scope):
            return
        tap = self._cursor.read()
        if self._cursor.pause > _SILENCE_S:
            scope.forget()
        if not len(tap.samples):
            return
        if tap.samples.shape[1] != scope.channels:
            self._scope = None  # Another daemon has taken this one's place.
        elif columns := scope.add(tap.samples):
            self._hub.publish("signal", columns)
        if self._chart and self._chart.done():
            try:
                self._hub.publish("places", self._chart.result().add(tap.samples))
            except EmgdError as error:
                self._chart = None
                log.warning("the page cannot chart the gestures: %s", error)

    def _relay(self, listener: Listener, seconds: float) -> None:
        """Take in decisions as they come, for this long."""
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0 and (item := listener.read(left)):
            if item[0].startswith("gesture/"):
                self._take(item[1])
        if time.monotonic() - self._last_heard > _SILENCE_S:
            self._hub.publish("decision", None)

    def _take(self, decision: dict[str, Any]) -> None:
        history, now = self._history, decision["time"]
        seconds = max(0.0, now - history[-1]["time"]) if history else 0.0
        self._last_heard = time.monotonic()
        history.append(decision)
        while not now - HISTORY_S < history[0]["time"] <= now:
            history.popleft()
        keys = ("state", "gesture", "speed", "probabilities")
        self._stand_in.follow(Message(**{key: decision[key] for key in keys}), seconds)
        if self._hub.watched.is_set():
            self._hub.publish("decision", decision)
            if not self._hand:
                self._hub.publish("grip", self._stand_in.status)
