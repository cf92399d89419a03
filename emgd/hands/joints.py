"""A robot's joints, each led toward its share of a pose at the wearer's speed."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from msgspec import Meta

from emgd.hands.base import FINGERS, WRIST_MIDDLE, Pose
from emgd.hands.ramp import Ramp
from emgd.settings import Settings

_MEASURED_LASTS_SECONDS = 0.5
_RIGHT_ANGLE = 1.57

Position = Annotated[float, Meta(ge=-1000, le=1000)]


class Joint(Settings, frozen=True):
    follows: Literal["thumb", "index", "middle", "ring", "little", "rotation", "wrist"]
    open: Position = 0.0
    closed: Position = _RIGHT_ANGLE
    """In radians or metres. For the wrist they are palm up and palm down."""

    def goal(self, pose: Pose) -> float | None:
        """From 0 to 1, or None where the pose leaves this joint alone."""
        if self.follows == "wrist":
            return pose.posture.wrist
        if pose.only_turns:
            return None
        return pose.thumb_rotation if self.follows == "rotation" else pose.fingers[self.follows]

    def position(self, share: float) -> float:
        return self.open + share * (self.closed - self.open)

    def share(self, position: float) -> float:
        travel = self.closed - self.open
        return min(max((position - self.open) / travel, 0.0), 1.0) if travel else 0.0


DEFAULT_JOINTS = {finger: Joint(finger) for finger in FINGERS} | {  # type: ignore[arg-type]
    "wrist": Joint("wrist", -_RIGHT_ANGLE, _RIGHT_ANGLE)
}


class Joints:
    """A joint has no target until a pose moves it, since it may be holding something."""

    def __init__(self, joints: Mapping[str, Joint], travel_seconds: float) -> None:
        self._joints = joints
        start = (WRIST_MIDDLE if joint.follows == "wrist" else 0.0 for joint in joints.values())
        self._ramp = Ramp(start, travel_seconds)
        self._moved: set[str] = set()
        self._measured: dict[str, tuple[float, float]] = {}
        self._pose: Pose | None = None

    @property
    def targets(self) -> dict[str, float]:
        shares = zip(self._joints.items(), self._ramp.positions, strict=True)
        return {name: joint.position(at) for (name, joint), at in shares if name in self._moved}

    def measure(self, positions: Iterable[tuple[str, float]]) -> None:
        """Where the robot says that its joints are."""
        for name, position in positions:
            if name in self._joints and math.isfinite(position):
                self._measured[name] = self._joints[name].share(position), time.monotonic()

    def step(self, pose: Pose, speed: float) -> None:
        ramp, goals = self._ramp, list(self._ramp.positions)
        for index, (name, joint) in enumerate(self._joints.items()):
            if (goal := joint.goal(pose)) is None:
                continue
            if (at := self._position_of(name)) is not None:
                if name not in self._moved:
                    ramp.positions[index] = at
                elif pose != self._pose:
                    ramp.skip_slack(index, at, goal)
            goals[index] = goal
            self._moved.add(name)
        self._pose = pose
        ramp.step(goals, speed)

    def wait(self) -> None:
        self._ramp.wait()

    def _position_of(self, name: str) -> float | None:
        share, heard_at = self._measured.get(name, (None, -math.inf))
        return share if time.monotonic() - heard_at < _MEASURED_LASTS_SECONDS else None
