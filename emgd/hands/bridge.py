"""Keeps a hand connected, and moving or holding as the newest decision says."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from emgd.client import Message, Subscriber
from emgd.errors import EmgdError
from emgd.hands.base import Hand, HandDown
from emgd.hands.controller import Controller, Movement
from emgd.hands.gestures import GestureMap, objections
from emgd.protocol.faults import STOPPED
from emgd.protocol.hand import HandStatus
from emgd.protocol.reasons import HELD
from emgd.text import encodable

TICK_SECONDS = 0.02
RETRY_SECONDS = 0.1

_PARTING_TICKS = 13  # time to send a text hand its stop line three times
# Opening the port resets an Arduino. Only once it has started can it prove to be a sensor.
_CONFIRM_SECONDS = 3.0
_SILENCE_WORTH_A_WARNING = 1.0  # seconds; the hand has been holding since 0.25

log = logging.getLogger(__name__)


class Bridge:
    def __init__(
        self, hand: Hand, name: str, gestures: GestureMap, *, own_map: bool = True
    ) -> None:
        """Only a user's `own_map` is warned of gestures that the model lacks."""
        self._hand = hand
        self._name = name
        self._gestures = gestures
        self._own_map = own_map
        self._controller = Controller(gestures)
        self._grip = self._controller.status
        self._connected = False
        self._retry_at = 0.0
        self._confirm_at = math.inf
        self._trouble: str | None = None
        self._classes: tuple[str, ...] = ()
        self._heard_at = self._driven_at = time.monotonic()
        self._hearing: bool | None = None

    def run(
        self,
        subscriber: Subscriber,
        stopped: Callable[[], bool],
        cue: Callable[[], str | None] = lambda: None,
        relay: Callable[[Message], None] = lambda _: None,
    ) -> None:
        """However this ends, the hand's last command is to hold.

        `relay` is given the decision in force on every tick, and a fault at the end.
        """
        try:
            while not stopped():
                message = subscriber.latest(TICK_SECONDS)
                relay(message)
                self._drive(message, cue() if message.reason == HELD else None)
                self._report_daemon(message)
                self._report_map(tuple(message.probabilities))
        finally:
            relay(Message(time=time.time(), state="fault", fault=STOPPED.code))
            if self._connected:
                with suppress(EmgdError):  # A plug-in's second failure must not hide its first.
                    for _ in range(_PARTING_TICKS):
                        self._hand.hold()
                        time.sleep(TICK_SECONDS)
            self._hand.close()

    def status(self) -> HandStatus:
        """For any thread."""
        trouble = None if self._connected else self._trouble and encodable(self._trouble)
        return HandStatus(self._name, self._connected, trouble, self._gestures.summary, self._grip)

    def _drive(self, message: Message, cue: str | None) -> None:
        began = time.monotonic()
        seconds, self._driven_at = began - self._driven_at, began
        try:
            if not self._connected:
                self._connect()  # this takes time, after which the message is old
            elif movement := self._movement(message, cue, seconds):
                self._hand.move(*movement)
            else:
                self._hand.hold()
            if began >= self._confirm_at:
                self._confirm_at, self._trouble = math.inf, None
                log.info("connected to %s", self._name)
        except HandDown as error:
            if self._connected:
                with suppress(HandDown):  # It may yet hear this, and may be in mid-movement.
                    self._hand.hold()
            self._hand.close()
            self._connected, self._confirm_at = False, math.inf
            self._controller.interrupt()
            self._grip = self._controller.status
            # The port stays free for as long as it was held, in case it is the daemon's.
            now = time.monotonic()
            self._retry_at = now + max(RETRY_SECONDS, now - began)
            if str(error) != self._trouble:
                self._trouble = str(error)
                log.warning("waiting for the hand: %s", error)

    def _movement(self, message: Message, cue: str | None, seconds: float) -> Movement | None:
        rules = self._controller
        movement = rules.show(cue, seconds) if cue else rules.follow(message, seconds)
        before, self._grip = self._grip, rules.status
        if self._gestures.grips and self._grip.name != before.name:
            log.info("the grip is now %s", self._grip.name)
        return movement

    def _connect(self) -> None:
        if time.monotonic() >= self._retry_at:
            self._hand.open()
            self._hand.hold()
            self._connected, self._confirm_at = True, time.monotonic() + _CONFIRM_SECONDS

    def _report_daemon(self, message: Message) -> None:
        now = time.monotonic()
        if message.fault != "silent":
            if not self._hearing:
                log.info("following the daemon's decisions")
            self._hearing, self._heard_at = True, now
        elif self._hearing is not False and now - self._heard_at > _SILENCE_WORTH_A_WARNING:
            self._hearing = False
            log.warning("holding, as no daemon is heard. Start `emgd run`, or check --subscribe.")

    def _report_map(self, classes: tuple[str, ...]) -> None:
        """Once for each set of classes, since the daemon can change its model at any time."""
        if not classes or classes == self._classes:
            return
        self._classes = classes
        if self._own_map and (missing := self._gestures.missing_from(classes)):
            log.warning(
                "the map names gestures that the model lacks: %s. "
                "Calibrate them, or take them out of the map.",
                ", ".join(missing),
            )
        known = self._gestures.summary
        for objection in objections(classes, known):
            log.warning("%s", objection[0].lower() + objection[1:])
        if self._gestures.release_ms is None and not set(classes).isdisjoint(known.opening):
            log.info("any stray gesture can loosen a grip. To prevent that, set release_ms = 300.")
