"""A motion test: how surely and how soon the wearer can make the daemon decide on a gesture."""

import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import replace

from emgd.calibration.guide import Step
from emgd.client import Listener
from emgd.decoder import EVERYDAY, REST
from emgd.errors import InputError, Interrupted
from emgd.protocol.control import ControlClient
from emgd.protocol.reasons import HELD, LOCKED, REASONS
from emgd.stream.links import DaemonLink

LIMIT_S = 5.0
HOLD_S = 1.0
MOST_ROUNDS = 20

_REST_S = (0.8, 1.4)
_LONGEST_WAIT_FOR_REST_S = 5.0
_SILENCE_S = 1.0

Decision = dict[str, Any]


class Motion(Struct):
    """One cue. Its times run from the onset, which is the last decision before it left rest."""

    gesture: str
    selection_s: float | None = None
    """To the first right decision."""
    completion_s: float | None = None
    """To HOLD_S of right decisions in all."""


class Tally(Struct, frozen=True):
    cues: int
    completion_rate: float
    selection_s: float | None
    completion_s: float | None
    """The two times are medians over the completed motions."""

    @classmethod
    def of(cls, motions: Sequence[Motion]) -> Self:
        completed = [motion for motion in motions if motion.completion_s is not None]
        selection = _median([motion.selection_s for motion in completed])
        completion = _median([motion.completion_s for motion in completed])
        return cls(len(motions), len(completed) / len(motions), selection, completion)


class Results(Struct, frozen=True):
    overall: Tally
    by_gesture: list[tuple[str, Tally]]
    motions: list[Motion]


class Attempt:
    """Scores the decisions that follow one cue."""

    def __init__(self, gesture: str, cued_at: float, hop_s: float) -> None:
        self.motion = Motion(gesture)
        self.elapsed_s = 0.0
        self._cued_at = self._onset = cued_at
        self._moving = False
        self._right, self._needed = 0, max(1, round(HOLD_S / hop_s))

    @property
    def fraction(self) -> float:
        return self._right / self._needed

    def add(self, decision: Decision) -> bool:
        """True when the attempt is over."""
        now = decision["time"]
        self.elapsed_s = now - self._cued_at
        if self.elapsed_s > LIMIT_S:
            return True
        self._moving |= decision["state"] != "rest"
        if not self._moving:
            self._onset = now
        if decision["gesture"] == self.motion.gesture:
            self._right += 1
            if self._right == 1:
                self.motion.selection_s = now - self._onset
            if self._right == self._needed:
                self.motion.completion_s = now - self._onset
        return self.motion.completion_s is not None


class MotionTest:
    def __init__(self, control: ControlClient, rounds: int) -> None:
        """Raises InputError where no test can be had."""
        status = control.status()
        if not status.model:
            raise InputError("there is no model to test yet. Calibrate first.")
        if status.locked:
            raise InputError("the hand is locked, so no gesture would count. Unlock it first.")
        if status.held:
            raise InputError("a calibration is holding the hand still. Test when it is over.")
        if not 1 <= rounds <= MOST_ROUNDS:
            raise InputError(f"a test has 1 to {MOST_ROUNDS} cues of each gesture, not {rounds}.")
        self._link, self._hop_s = DaemonLink(control), status.model.hop_ms / 1000
        self._gestures = [
            name for name in status.classes if name.casefold() not in (REST, EVERYDAY)
        ]
        self._cues = self._gestures * rounds
        random.shuffle(self._cues)

    def run(self, listener: Listener, show: Callable[[Step], None]) -> Results:
        """A cue that a fault or the lock spoils is given again. `show` may raise, to stop."""
        motions: list[Motion] = []
        try:
            while (done := len(motions)) < len(self._cues):
                step = Step("ready", REST, done=done, total=len(self._cues))
                try:
                    motions.append(self._attempt(listener, step, show))
                except Interrupted as why:
                    show(replace(step, phase="paused", note=str(why) or self._trouble()))
        finally:
            self._link.cue(None)
        by_gesture = [
            (name, Tally.of([motion for motion in motions if motion.gesture == name]))
            for name in self._gestures
        ]
        return Results(Tally.of(motions), by_gesture, motions)

    def _await_rest(self, listener: Listener, step: Step, show: Callable[[Step], None]) -> float:
        """For a while that varies, so that the cue cannot be foreseen. Returns when it ended."""
        wanted = random.uniform(*_REST_S)
        decisions = _decisions(listener)
        began = moved = now = float(next(decisions)["time"])
        while now - moved < wanted and now - began < _LONGEST_WAIT_FOR_REST_S:
            show(step)
            decision = next(decisions)
            now = decision["time"]
            moved = moved if decision["state"] == "rest" else now
        return now

    def _attempt(self, listener: Listener, step: Step, show: Callable[[Step], None]) -> Motion:
        self._link.cue(REST)
        gesture = self._cues[step.done]
        attempt = Attempt(gesture, self._await_rest(listener, step, show), self._hop_s)
        self._link.cue(gesture)
        for decision in _decisions(listener):
            if attempt.add(decision):
                break
            timing = {"fraction": attempt.fraction, "seconds_left": LIMIT_S - attempt.elapsed_s}
            show(replace(step, phase="hold", gesture=gesture, **timing))
        return attempt.motion

    def _trouble(self) -> str:
        try:
            return self._link.state().trouble or "the daemon's decisions do not arrive."
        except Interrupted as absent:
            return str(absent)


def _decisions(listener: Listener) -> Iterator[Decision]:
    """Raises Interrupted on a fault, on silence, and while no gesture could count."""
    while item := listener.read(_SILENCE_S):
        topic, body = item
        if topic.startswith("gesture/"):
            if body["fault"]:
                break
            if body.get("reason") in (LOCKED, HELD):
                raise Interrupted(REASONS[body["reason"]])
            yield body
    raise Interrupted


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None
