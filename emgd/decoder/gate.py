"""Fuses the evidence of the last windows, and says whether the hand may move."""

import math

import numpy as np

from emgd.decoder.decision import REST, Decision, State
from emgd.decoder.evidence import Evidence
from emgd.decoder.fusers import FUSERS, RESTART, steady_span_ms
from emgd.decoder.history import History
from emgd.decoder.model import ModelSpec
from emgd.decoder.novelty import Novelty
from emgd.errors import InputError, unknown

MAX_FUSION_MS = 10_000
_LEAST_SPEED = 0.05

# All that follows is for the fuser that restarts. Steadiness raises the jump that makes a change
# clear, and past its default adds a wait before a gesture starts.
_LEAST_JUMP, _JUMP_BY_STEADINESS = 2.9, 4.5
_WAIT_FROM_STEADINESS, _LONGEST_WAIT_MS = 0.2, 200
# The further confidence that a gesture needs to start from a sum of one window. Of n, an nth.
_EXTRA_TO_START = 0.3
# A window that straddles a change is unlike either gesture, so it may be this strange.
_STRADDLING_NOVELTY = 10.0
# Letting go often works the opposite muscle for a moment. Between the first two times after a
# gesture has ended, another needs as much signal as the third.
_REBOUND_FROM_MS, _REBOUND_UNTIL_MS, _OUTLASTS_REBOUND_MS = 200, 800, 400
# An arm is letting go under these shares of a gesture's full effort, and of the effort just before.
_WEAK, _RELAXING = 0.6, 0.7


class Gate:
    def __init__(
        self,
        spec: ModelSpec,
        fusion_ms: float | None = None,
        fuser: str | None = None,
        confidence: float | None = None,
        steadiness: float | None = None,
    ) -> None:
        self._spec, self._control = spec, spec.control
        self._classes = spec.classes
        self._rest = spec.classes.index(REST) if REST in spec.classes else -1
        self._everyday = -1 if spec.control.everyday is None else spec.control.everyday
        self.fuser = spec.fuser if fuser is None else fuser
        if self.fuser not in FUSERS:
            raise unknown("fuser", self.fuser, FUSERS)
        self._restarts = self.fuser == RESTART
        self.fusion_ms, self.confidence = spec.fusion_ms, spec.control.confidence
        if self.fuser != spec.fuser and spec.fuser == RESTART:
            self.fusion_ms = steady_span_ms(RESTART, spec.fusion_ms)
        self.steadiness = spec.control.steadiness
        self._novelty = Novelty(spec.control, spec.noise)
        self._hop_ms = 1000 * spec.hop / spec.rate
        self._outlasts_rebound = spec.windows_in(_OUTLASTS_REBOUND_MS)
        self._span = 0
        self.tune(fusion_ms, confidence, steadiness)

    def tune(
        self, fusion_ms: float | None, confidence: float | None, steadiness: float | None = None
    ) -> None:
        if fusion_ms is not None and not 1 <= fusion_ms <= MAX_FUSION_MS:
            raise InputError(f"the span must be from 1 to {MAX_FUSION_MS} ms, not {fusion_ms:g}.")
        for name, share in (("confidence", confidence), ("steadiness", steadiness)):
            if share is not None and not 0 <= share <= 1:
                raise InputError(f"the {name} must be from 0 to 1, not {share:g}.")
        self.fusion_ms = self.fusion_ms if fusion_ms is None else fusion_ms
        self.confidence = self.confidence if confidence is None else confidence
        self.steadiness = self.steadiness if steadiness is None else steadiness
        self._least_jump = _LEAST_JUMP + _JUMP_BY_STEADINESS * self.steadiness
        waiting = max(self.steadiness - _WAIT_FROM_STEADINESS, 0) / (1 - _WAIT_FROM_STEADINESS)
        self._windows_to_start = 1 + round(waiting * _LONGEST_WAIT_MS / self._hop_ms)
        if self._span != (span := self._spec.windows_in(self.fusion_ms)):
            self._span = span
            self._effort_span = self._spec.windows_in(steady_span_ms(self.fuser, self.fusion_ms))
            self._history = History(span, len(self._classes), FUSERS[self.fuser])
            self.reset()

    def reset(self) -> None:
        self._kept = 0
        """How many of the newest windows are fused."""
        self._moving = 0
        """Windows since the last one at rest, up to the span."""
        self._resting = False
        self._carried = 0
        """Windows of this rest that the next movement starts with."""
        # The class that is active, that leads the fused windows, and that was last active; or -1.
        self._gesture = self._leader = self._last_gesture = -1
        self._since_gesture_ms = math.inf
        self._novelty.restart()

    def decide(self, evidence: Evidence) -> Decision:
        sample = evidence.sample
        if evidence.fault:
            self.reset()
            nothing = np.zeros(len(self._classes))
            return Decision(sample, "fault", None, 0.0, 0.0, nothing, *evidence.fault)

        control, history, novelty = self._control, self._history, self._novelty
        strangeness, familiar = novelty.judge(evidence)
        # A network is as sure of a click, or of a window that straddles a change, as of a gesture.
        # So a window counts for less once it is over halfway to being unfamiliar.
        weight = min(2 * strangeness, 1e3) ** -2 if self._restarts and strangeness > 0.5 else 1.0
        winner, effort = history.add(evidence, weight, min(self._moving + 1, self._effort_span))
        at_rest = evidence.activity < control.activity or (winner == self._rest and strangeness < 1)
        if self._resting and not at_rest:
            self._kept = self._carried
        self._resting = at_rest
        self._kept = min(self._kept + 1, self._span)
        if self._restarts and self._leader not in (winner, -1):
            kept = history.since_change(
                self._kept, self._leader, winner, novelty.centres, self._least_jump
            )
            if kept < self._kept:
                self._kept = kept
                familiar = strangeness < (_STRADDLING_NOVELTY if self._gesture >= 0 else 1)
        best, fused = history.fuse(self._kept), history.fused.copy()
        confidence = fused.item(best)
        if at_rest or self._leader not in (best, -1):
            novelty.restart()
        self._leader = best
        self._since_gesture_ms += self._hop_ms

        if at_rest:
            # Only the last window of a rest outlives it, and only as a vote for rest:
            # that outweighs a twitch, and lets nothing through from the gesture before.
            self._moving, self._carried = 0, int(winner == self._rest)
            # A cable that is coming loose reads quiet too, and a hand may have a pose for rest.
            reason = evidence.doubt
        else:
            self._moving = min(self._moving + 1, self._span)
            reason = evidence.doubt or self._objection(best, confidence, familiar, evidence)
        if at_rest or reason:
            self._gesture = -1
            state: State = "uncertain" if reason else "rest"
            return Decision(sample, state, None, confidence, 0.0, fused, reason=reason)

        self._gesture = self._last_gesture = best
        self._since_gesture_ms = 0.0
        speed = (effort - control.activity) / (control.full_effort[best] - control.activity)
        speed = min(max(speed, _LEAST_SPEED), 1.0)
        return Decision(sample, "active", self._classes[best], confidence, speed, fused)

    def _objection(
        self, best: int, confidence: float, familiar: bool, evidence: Evidence
    ) -> str | None:
        goes_on, noisy = best == self._gesture, evidence.noisy
        if best == self._everyday:
            return "everyday"
        if not familiar:
            return "noise" if noisy else "unfamiliar"
        if best == self._rest or confidence < self.confidence - goes_on * self._control.hysteresis:
            return "noise" if noisy else "unsure"
        if not (evidence.may_start or goes_on):
            return "noise"
        if self._moving < min(2, self._span):
            return "settling"
        if self._restarts and not goes_on and self._too_soon(best, confidence, evidence):
            return "settling"
        return None

    def _too_soon(self, best: int, confidence: float, evidence: Evidence) -> bool:
        """A sum that has just started again is a few windows, and has to make up for that."""
        windows, needed = self._windows_to_start, self.confidence
        if not self._changes_directly(best, evidence):
            needed = min(needed + _EXTRA_TO_START / self._kept, 0.99)
            if self._since_gesture_ms < _REBOUND_UNTIL_MS and best != self._last_gesture:
                windows = max(windows, self._outlasts_rebound)
        return self._kept < min(windows, self._span) or confidence < needed

    def _changes_directly(self, best: int, evidence: Evidence) -> bool:
        """Whether the wearer went straight from the last gesture to this, without letting go."""
        # Noise may come from the hand's own motors, and then a pause ends it.
        waited_ms = (self._windows_to_start - 1) * self._hop_ms
        if self._since_gesture_ms - waited_ms > _REBOUND_FROM_MS or evidence.noisy:
            return False
        # On its way to rest, an arm passes for weak gestures.
        weak = self._rest >= 0 and evidence.activity < _WEAK * self._control.full_effort[best]
        return not (weak and self._history.share_of_peak(self._effort_span + 1) < _RELAXING)
