"""Whether a trial shows what was asked for: a gesture that is held, or a rest that is quiet."""

import math

import numpy as np

from emgd.calibration.reader import Samples
from emgd.decoder import EVERYDAY, REST
from emgd.decoder.jit import F64
from emgd.decoder.kind import step_of
from emgd.decoder.meter import meter_length
from emgd.decoder.quality import assess

REACTION_S = 0.5

_BLOCK_S = 0.2
# Ratios of muscle activity, which is the level without offset and hum.
# In public recordings, one rest is up to twice another, and a gesture at least 3.5 times.
_WEAKEST_GESTURE = 2.0
_PLAIN_GESTURE = 3.0
_LOUDEST_REST = 4.0

TOO_WEAK = "it was no stronger than rest. Use more force, and check that the electrodes sit well."
LET_GO = "it ended early. Hold it until the next cue."
RESTLESS = "the arm was not quiet. Keep it still, and let the hand go limp."


class Judge:
    """Knows the rest of one position of the arm, so it must see one before any gesture."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._block = max(round(_BLOCK_S * rate), meter_length(rate))
        self._rest = np.ones(1)
        self._quietest = math.inf
        self._rests: dict[int | None, float] = {}

    @property
    def knows_rest(self) -> bool:
        return bool(self._rests)

    def observe_pause(self, samples: Samples) -> None:
        """The pause before a cue shows how quiet this arm can be."""
        self._quietest = min(self._quietest, _typical(self._activity(samples)))

    def onset(self, gesture: str, samples: Samples) -> int:
        """How many samples after the cue are reaction time."""
        least = round(REACTION_S * self._rate)
        if gesture in (REST, EVERYDAY) or not self.knows_rest:
            return least
        strength = self._strength(samples)
        held = float(np.median(strength[-3:]))
        if held < _PLAIN_GESTURE:
            return least
        # The block that crosses halfway, on a log scale, is itself partly rest.
        return max(least, (int(np.argmax(strength >= math.sqrt(held))) + 1) * self._block)

    def objection(self, gesture: str, samples: Samples) -> str | None:
        if gesture == EVERYDAY:  # Whatever the arm does then is right.
            return None
        if gesture == REST:
            levels = _overall(self._activity(samples))
            # Two blocks running, since a heartbeat or a twitch fills only one.
            loudest = np.minimum(levels[1:], levels[:-1]).max()
            quiet = min(self._quietest, float(np.median(levels)))
            return RESTLESS if loudest > _LOUDEST_REST * quiet else None
        strength = self._strength(samples)
        if strength.max() > _PLAIN_GESTURE**2 and strength[-2:].max() < _WEAKEST_GESTURE:
            return LET_GO
        typical = np.median(self._activity(samples), axis=0) / self._rest
        return TOO_WEAK if typical.max() < _WEAKEST_GESTURE else None

    def accept_rest(self, number: int | None, samples: Samples) -> None:
        """`number` is None for one that is not saved."""
        activity = self._activity(samples)
        self._rest, level = np.median(activity, axis=0), _typical(activity)
        if level > _LOUDEST_REST * self._quietest:
            # The wearer kept it, so it is the new level of rest.
            self._quietest = level
            self._rests.clear()
        self._quietest = min(self._quietest, level)
        self._rests[number] = level

    def tense_rests(self) -> list[int | None]:
        """Those that passed only because nothing quieter had been seen. Each is named once."""
        limit = _LOUDEST_REST * self._quietest
        tense = [number for number, level in self._rests.items() if level > limit]
        for number in tense:
            del self._rests[number]
        return tense

    def _strength(self, samples: Samples) -> F64:
        """For each block, how many times its rest the most active channel is."""
        strength: F64 = (self._activity(samples) / self._rest).max(axis=1)
        return strength

    def _activity(self, samples: Samples) -> F64:
        """Blocks × channels."""
        starts = range(0, len(samples) - self._block + 1, self._block)
        blocks = (
            assess(samples[start : start + self._block], self._rate, "raw") for start in starts
        )
        levels = [[q.level * math.sqrt(max(0.0, 1 - q.hum)) for q in block] for block in blocks]
        # Below half a step of the converter, levels differ by chance alone.
        return np.array(levels).clip(min=[_step(channel) / 2 for channel in samples.T])


def _step(channel: Samples) -> float:
    return step_of(channel) or float(np.finfo(np.float32).tiny)


def _overall(activity: F64) -> F64:
    levels: F64 = np.sqrt(np.square(activity).mean(axis=1))
    return levels


def _typical(activity: F64) -> float:
    return float(np.median(_overall(activity)))
