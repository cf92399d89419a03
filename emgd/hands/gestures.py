"""The map: what each gesture asks of the hand."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches

from emgd.decoder import EVERYDAY, REST
from emgd.errors import InputError
from emgd.hands.base import Pose
from emgd.protocol.hand import MapSummary

_ALWAYS_HOLD = ("uncertain", "fault")
_RELAXED = Pose(thumb=35, index=35, middle=35, ring=35, little=35)  # unlike an open hand


class GestureMap:
    def __init__(
        self,
        poses: Mapping[str, Pose],
        slowest: float = 20,
        release_ms: float | None = None,
        grips: Mapping[str, Pose] | None = None,
    ) -> None:
        self.poses, self.grips = poses, grips or {}
        self.slowest, self.release_ms = slowest, release_ms
        self._entries: dict[str, str] = {}
        for gesture, pose in poses.items():
            if pose.action in ("close", "next") and not self.grips:
                raise InputError(
                    f"the gesture {gesture!r} needs grips to choose from. List them under [grips]; "
                    "`emgd hand --print-config grips` shows how."
                )
            for name in map(_canonical, (gesture, *pose.also)):
                if name in _ALWAYS_HOLD:
                    raise InputError(f"{name!r} always holds the hand. Take it out of the map.")
                if name in self._entries:
                    raise InputError(f"the map names {name!r} twice. Keep one.")
                self._entries[name] = gesture
        by_name = {name: poses[entry] for name, entry in self._entries.items()}
        self.summary = MapSummary(
            gestures=tuple(gesture for gesture in poses if _canonical(gesture) != REST),
            postures={name: self._cue(pose).posture for name, pose in by_name.items()},
            opening=tuple(name for name, pose in by_name.items() if _lets_go(name, pose)),
        )
        self.cues = {name: self._cue(pose) for name, pose in by_name.items()}
        """What the hand shows a wearer who has no screen."""
        if not any(pose.line for pose in self.goals.values()):
            self.cues[REST] = _RELAXED
        elif self.summary.opening:
            self.cues.setdefault(REST, self.cues[self.summary.opening[0]])

    @property
    def goals(self) -> dict[str, Pose]:
        """Every pose that a hand can be sent."""
        sent = {name: p for name, p in self.poses.items() if p.action not in ("close", "next")}
        return sent | {f"grips.{name}": pose for name, pose in self.grips.items()}

    def entry(self, gesture: str) -> str | None:
        """The key in `poses` of a gesture, under whichever of its names."""
        return self._entries.get(_canonical(gesture))

    def missing_from(self, classes: Collection[str]) -> list[str]:
        """Entries that the model can never decide on, each with its likely spelling if any."""
        spare = {name.casefold(): name for name in unmapped(classes, self.summary)}
        reachable = {self.entry(name) for name in (REST, *classes)}  # rest needs no class
        missing = []
        for gesture in self.poses:
            if gesture not in reachable:
                close = get_close_matches(gesture.casefold(), spare, n=1, cutoff=0.75)
                missing.append(repr(gesture) + "".join(f" (is it {spare[c]!r}?)" for c in close))
        return missing

    def _cue(self, pose: Pose) -> Pose:
        """The first grip stands for closing, and the second for choosing."""
        grips = list(self.grips.values())
        if pose.action in ("close", "next"):
            return grips[(pose.action == "next") % len(grips)]
        return pose


def unmapped(gestures: Collection[str], known: MapSummary) -> list[str]:
    return [
        name
        for name in gestures
        if name.casefold() not in (REST, EVERYDAY) and name not in known.postures
    ]


def objections(gestures: Collection[str], known: MapSummary) -> list[str]:
    """What would disappoint the wearer of a hand with this map, in sentences with their cures."""
    found = []
    if {REST, *gestures}.isdisjoint(known.opening):
        cure = f"Add {known.opening[0]!r}" if known.opening else "Give the map one, as `open = {}`"
        found.append(f"None of these gestures opens the hand. {cure}.")
    if lacking := unmapped(gestures, known):
        found.append(
            f"The hand will hold on gestures that the map lacks: {', '.join(map(repr, lacking))}. "
            "Choose others, or give them poses; `emgd hand --print-config` shows how."
        )
    return found


def _lets_go(name: str, pose: Pose) -> bool:
    """Rest does with any pose that moves the fingers, since a relaxed hand is not quite open."""
    return pose.opens or (name == REST and not pose.only_turns)


def _canonical(name: str) -> str:
    return REST if name.casefold() == REST else name
