"""`sim:` is a simulated wearer, who goes through the gestures or follows cues."""

from collections.abc import Collection, Iterator
from itertools import count
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.decoder import EVERYDAY, REST
from emgd.errors import InputError
from emgd.sources.arm import GESTURES, MAX_CHANNELS, MIN_RATE, USUAL_EFFORT, SimulatedArm
from emgd.sources.base import Chunk, StreamInfo
from emgd.sources.pacing import Pacer
from emgd.sources.spec import Request

__all__ = ["GESTURES", "SimSource", "SimulatedArm", "create"]

REST_SECONDS = 1.0
HOLD_SECONDS = 2.0
REACTION_SECONDS = 0.25

_OPEN = "open"
_RISE_SECONDS = 0.1
_BLOCK_SECONDS = 0.05


class SimOptions(msgspec.Struct):
    rate: Annotated[float, msgspec.Meta(ge=MIN_RATE, le=100_000)] | None = None
    channels: Annotated[int, msgspec.Meta(ge=1, le=MAX_CHANNELS)] | None = None
    seed: Annotated[int, msgspec.Meta(ge=0, le=2**32 - 1)] = 0


class SimSource:
    def __init__(self, request: Request) -> None:
        if request.target:
            raise InputError(
                f"sim: takes no name, and got {request.target!r}. "
                "Write sim: alone, or with options as in sim:?rate=250&channels=8"
            )
        options = request.parse_options(SimOptions)
        channels = options.channels or max((request.channels or 2, *request.pick))
        self._arm = SimulatedArm(options.rate or request.rate or 4000, channels, options.seed)
        self._request = request
        self._cue: str | None = None
        self._routine: tuple[str, ...] = GESTURES
        self.current_cue = REST

    def cue(self, gesture: str | None) -> None:
        self._cue = gesture

    def choose_among(self, classes: Collection[str]) -> None:
        others = [name for name in classes if name.casefold() not in (REST, EVERYDAY, _OPEN)]
        grips = [name for name in GESTURES if name in others]
        grips += [name for name in others if name not in GESTURES]
        # A hand keeps its grip until it is opened.
        opening = [name for name in classes if name.casefold() == _OPEN]
        routine = [name for grip in grips for name in (grip, *opening)]
        self._routine = tuple(routine or [*opening, REST])

    def open(self) -> StreamInfo:
        arm = self._arm
        info = self._request.narrow_info(
            StreamInfo("the simulated arm", "sim", arm.channels, arm.rate, unit="uV")
        )
        self._pacer = Pacer(map(self._request.narrow, self._perform()), arm.rate, info.channels)
        return info

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        return Chunk(self._pacer.read(timeout, wanted))

    def close(self) -> None:
        """There is no device to let go of."""

    def _perform(self) -> Iterator[NDArray[np.float32]]:
        size = round(_BLOCK_SECONDS * self._arm.rate)
        step = size / self._arm.rate
        seen = followed = self._cue
        seen_at = began_at = 0.0
        for now in count(0.0, step):
            if (cue := self._cue) != seen:
                seen, seen_at = cue, now
            if now - seen_at >= REACTION_SECONDS:
                followed = seen
            gesture = _in_turn(self._routine, now) if followed is None else followed
            if gesture != self.current_cue:
                self.current_cue, began_at = gesture, now
            rise = min(1.0, (now + step - began_at) / _RISE_SECONDS)
            waver = 1 + 0.08 * np.sin(2.3 * now)  # nobody holds an effort quite steady
            yield self._arm.generate(gesture, size, USUAL_EFFORT * rise * waver)


def _in_turn(gestures: tuple[str, ...], seconds: float) -> str:
    turn, within = divmod(seconds, REST_SECONDS + HOLD_SECONDS)
    return REST if within < REST_SECONDS else gestures[int(turn) % len(gestures)]


create = SimSource
