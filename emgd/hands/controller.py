"""The rules from decisions to movements, for the bridge and the page alike. It has no clock."""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from emgd.client import Message
from emgd.decoder import REST
from emgd.hands.base import FINGERS, WRIST_MIDDLE, Pose
from emgd.hands.gestures import GestureMap
from emgd.hands.ramp import LONGEST_STEP_SECONDS, toward
from emgd.protocol.hand import GripStatus, Posture

REST_SPEED = 50.0  # there is no effort to follow
SHOW_SPEED = 70.0
TRAVEL_SECONDS = 0.5  # from open to closed at full speed, as the servo and Ability hands go
# Of that travel. Short of it, a gesture that was misread as it began can yield. A slower hand gets
# no longer, since it may meet a large object long before it has gone a quarter of its own way.
CLOSED_FROM = 0.25
NEXT_GRIP_SECONDS = 0.3


class Movement(NamedTuple):
    pose: Pose
    speed: float
    """Above 0, and at most 1."""


class Controller:
    """Each call gives a movement, or None to hold. `seconds` have passed since the last call."""

    def __init__(self, gestures: GestureMap) -> None:
        self._map = gestures
        self._classes: Collection[str] = ()
        self._chosen = next(iter(gestures.grips), None)
        # A hand may be holding something when we start, in a grip that we do not know.
        self._closure = 1.0
        self._grip: tuple[str, Pose] | None = None
        self._fingers, self._wrist = [0.0] * len(FINGERS), WRIST_MIDDLE
        self._moving = False
        # The gesture that is being held, for how long, and whether it has chosen a grip.
        self._held: str | None = None
        self._held_s = 0.0
        self._has_chosen = False

    @property
    def status(self) -> GripStatus:
        name = self._grip[0] if self._grip and self._closure else self._chosen
        posture = Posture(tuple(self._fingers), self._wrist)
        return GripStatus(posture, name, self._kept and self._grip is not None, self._moving)

    def follow(self, message: Message, seconds: float) -> Movement | None:
        seconds = min(seconds, LONGEST_STEP_SECONDS)
        self._classes = message.probabilities or self._classes
        self._moving = False
        gesture, speed = self._asked_by(message)
        entry = self._map.entry(gesture) if gesture else None
        self._count_held(entry or gesture, seconds)
        if gesture is None or entry is None:
            return None
        name, pose = self._goal(entry)
        if pose.action == "next":
            self._choose_next()
            return None
        opens = gesture in self._map.summary.opening
        if self._kept and not self._may_change(pose, opens):
            return None
        return self._move(name, pose, speed, opens, seconds)

    def show(self, gesture: str, seconds: float) -> Movement | None:
        """Make a calibration's cue, whatever the hand holds."""
        self.interrupt()
        name = REST if gesture.casefold() == REST else gesture
        if not (pose := self._map.cues.get(name)):
            return None
        if name == REST and self._wrist != WRIST_MIDDLE and not pose.line:
            pose = replace(pose, wrist=100 * WRIST_MIDDLE)
        opens = name == REST or name in self._map.summary.opening
        return self._move(name, pose, SHOW_SPEED, opens, min(seconds, LONGEST_STEP_SECONDS))

    def interrupt(self) -> None:
        """Decisions are not being followed, so a gesture must be held anew afterwards."""
        self._moving, self._held = False, None

    @property
    def _kept(self) -> bool:
        """Never where the model has no gesture that could let go."""
        can_open = not {REST, *self._classes}.isdisjoint(self._map.summary.opening)
        return self._map.release_ms is not None and can_open and self._closure >= CLOSED_FROM

    def _asked_by(self, message: Message) -> tuple[str | None, float]:
        """The gesture or rest, and its speed in percent."""
        if message.state == "rest":
            return REST, REST_SPEED
        effort, slowest = message.speed, self._map.slowest
        if message.state == "active" and isinstance(effort, int | float) and 0 <= effort <= 1:
            return str(message.gesture), slowest + (100 - slowest) * effort
        return None, 0.0

    def _count_held(self, gesture: str | None, seconds: float) -> None:
        """Another gesture starts the count again. Doubt only winds it back."""
        if gesture is None:
            enough = max((self._map.release_ms or 0) / 1000, NEXT_GRIP_SECONDS)
            self._held_s = min(self._held_s, enough) - seconds
            self._held = self._held if self._held_s > 0 else None
        elif gesture == self._held:
            self._held_s += seconds
        else:
            self._held, self._held_s, self._has_chosen = gesture, 0.0, False

    def _goal(self, entry: str) -> tuple[str, Pose]:
        pose = self._map.poses[entry]
        if pose.action == "close" and self._chosen:
            return self._chosen, self._map.grips[self._chosen]
        return entry, pose

    def _choose_next(self) -> None:
        if self._held_s >= NEXT_GRIP_SECONDS and not self._has_chosen:
            self._has_chosen = True
            if not self.status.kept:
                names = list(self._map.grips)
                self._chosen = names[(names.index(str(self._chosen)) + 1) % len(names)]
                self._grip = None

    def _may_change(self, pose: Pose, opens: bool) -> bool:
        grip = self._grip and self._grip[1]
        if pose is grip or pose.only_turns:
            return True
        on_purpose = 1000 * self._held_s >= (self._map.release_ms or 0)
        return on_purpose and (opens or grip is None or pose.tightens(grip))

    def _move(self, name: str, pose: Pose, percent: float, opens: bool, seconds: float) -> Movement:
        percent = pose.speed or percent
        reach, goal = percent / 100 * seconds / TRAVEL_SECONDS, pose.posture
        if goal.fingers is not None:
            self._closure = toward(self._closure, 0.0 if opens else 1.0, reach)
            self._grip = self._grip if opens else (name, pose)
            pairs = zip(self._fingers, goal.fingers, strict=True)
            self._fingers = [toward(at, target, reach) for at, target in pairs]
        if goal.wrist is not None:
            self._wrist = toward(self._wrist, goal.wrist, reach)
        self._moving = True
        return Movement(pose, percent / 100)
