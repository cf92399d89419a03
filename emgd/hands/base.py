"""The small protocol that every hand keeps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, TypeVar

from msgspec import Meta

from emgd.errors import EmgdError, InputError
from emgd.protocol.hand import Posture
from emgd.settings import Settings, convert

FINGERS = ("thumb", "index", "middle", "ring", "little")
WRIST_MIDDLE = 0.5

Percent = Annotated[float, Meta(ge=0, le=100)]
Speed = Annotated[float, Meta(gt=0, le=100)]
Baud = Annotated[int, Meta(ge=300, le=12_000_000)]

Options = TypeVar("Options", bound=Settings)


class HandDown(EmgdError):
    """The hand is absent, gone or not answering. Closing and opening again may cure it."""


class Pose(Settings, frozen=True):
    """One entry of the map. A finger is 0 when open and 100 when closed."""

    thumb: Percent | None = None
    index: Percent | None = None
    middle: Percent | None = None
    ring: Percent | None = None
    little: Percent | None = None
    wrist: Percent | None = None
    """0 is palm up and 100 palm down. Left out, the wrist stays as it is."""
    rotation: Percent | None = None
    """The thumb's turn toward the palm, on a hand that has one. It follows `thumb` by default."""
    line: Annotated[str, Meta(min_length=1)] | None = None
    """What a text hand is sent instead of finger positions."""
    speed: Speed | None = None
    """A fixed speed, instead of one that follows the effort."""
    also: tuple[str, ...] = ()
    """Other names of the same gesture."""
    action: Literal["open", "close", "next"] | None = None
    """Lets go of a grip, closes the chosen one, or chooses the next."""

    @property
    def fingers(self) -> dict[str, float]:
        """From 0 to 1, in the order of FINGERS. One that is left out opens."""
        return {finger: (getattr(self, finger) or 0) / 100 for finger in FINGERS}

    @property
    def thumb_rotation(self) -> float:
        """From 0 to 1."""
        return self.fingers["thumb"] if self.rotation is None else self.rotation / 100

    @property
    def only_turns(self) -> bool:
        """A wrist alone leaves the fingers as they are."""
        others = (getattr(self, key) for key in (*FINGERS, "rotation", "line", "action"))
        return self.wrist is not None and all(value is None for value in others)

    @property
    def opens(self) -> bool:
        closes = self.line or self.rotation or any(self.fingers.values())
        return self.action == "open" or not (self.action or closes or self.only_turns)

    @property
    def posture(self) -> Posture:
        """What a line does is not known, so it passes for a fist unless it opens."""
        fingers = tuple(float(not self.opens) if self.line else at for at in self.fingers.values())
        wrist = None if self.wrist is None else self.wrist / 100
        return Posture(None if self.only_turns else fingers, wrist)

    def tightens(self, grip: "Pose") -> bool:
        """Whether a hand can go from `grip` to this with no finger opening."""
        if self.line or grip.line or self.rotation != grip.rotation:
            return False
        return all(self.fingers[finger] >= at for finger, at in grip.fingers.items())


@dataclass(frozen=True)
class Request:
    kind: str
    port: str
    options: Mapping[str, object]
    poses: Mapping[str, Pose]
    daemon_source: Callable[[], str]
    """The source that the daemon was last heard to read, or nothing."""

    def parse_options(self, schema: type[Options]) -> Options:
        return convert(self.options, schema, origin=f"[options] of the {self.kind} hand")

    def refuse_lines(self) -> None:
        """To a hand that goes by fingers, a pose with only a line would mean "open"."""
        for name, pose in self.poses.items():
            if pose.line:
                raise InputError(
                    f"the gesture {name!r} has a line of text, which the {self.kind} hand does "
                    "not take. Give finger positions instead, or use a text hand."
                )


class Hand(Protocol):
    """Made without touching the device; opened and closed many times over.

    While it is open, `move` or `hold` is called about every 20 ms, and must not block.
    Those two and `open` raise HandDown.
    """

    def open(self) -> None:
        """Connect, within a few seconds and without moving a finger."""

    def move(self, pose: Pose, speed: float) -> None:
        """Go on toward `pose`, at a share of the top speed that is above 0 and at most 1."""

    def hold(self) -> None:
        """Stop here, and keep the grip."""

    def close(self) -> None:
        """Let go of the device. Harmless when it is not open."""
