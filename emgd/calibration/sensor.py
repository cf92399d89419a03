"""Checks the signal during a recording, while finding out whether it is raw EMG or an envelope.

A recording starts at rest, where the two can look alike. So the kind is a guess until a gesture
has shown it.
"""

import numpy as np

from emgd.calibration.reader import Samples
from emgd.decoder.faults import channel_fault
from emgd.decoder.kind import Kind, check_rate, could_be_resting_envelope, kinds, overall, step_of
from emgd.decoder.quality import assess
from emgd.errors import EmgdError, Interrupted

_CLENCH = " If it is an envelope sensor at rest, clench once."
_FLOOR_STEPS = 8
# Of the strongest gesture. A sketch that takes off the floor leaves noise on both sides of 0.
_LEAST_RAW = 0.1


class Sensor:
    def __init__(self, rate: float, kind: Kind | None = None) -> None:
        """`kind` is given where earlier trials or a model have settled it."""
        self._rate = rate
        self.kind, self.settled = kind, kind is not None
        self.second_thoughts = False
        """Set when a guess proves wrong, since what was judged by it has to be done again."""
        self._lowest = self._highest = self._floor = np.zeros(0, np.float32)

    def check(self, samples: Samples) -> None:
        """Raises Interrupted for a channel that is flat, railed, all hum or of the other kind."""
        self._consider(samples)
        for channel, quality in enumerate(assess(samples, self._rate, self.kind)):
            x = samples[:, channel]
            if quality.fault == "raw" and np.ptp(x) < _LEAST_RAW * self._highest.max(initial=0):
                continue
            if quality.cause:
                unsure = quality.fault == "flat" and not self.settled and samples.min() >= 0
                raise Interrupted(quality.cause + _CLENCH * bool(unsure))
            if quality.warning == "still" and self._is_under_floor(channel, x[0]):
                raise Interrupted(channel_fault("flat", channel).cause)

    def see_gesture(self, pause: Samples, held: Samples) -> None:
        """Both together show the most."""
        both = np.concatenate([pause, held])
        if not self.settled and not np.ptp(both, axis=0).any():
            self._change_to("raw")  # which makes it a fault
            self.check(both)
        self._consider(both)

    def accept(self, samples: Samples, *, rest: bool) -> None:
        """A trial that is kept."""
        if rest:
            steps = np.array([step_of(x) or 1 for x in samples.T])
            floor = np.median(samples, axis=0)
            self._floor = np.where(floor >= _FLOOR_STEPS * steps, floor, -np.inf)
        else:
            assert self.kind
            self.settled = True
            check_rate(self._rate, self.kind)
        seen = np.vstack([samples, self._lowest, self._highest]) if len(self._lowest) else samples
        self._lowest, self._highest = seen.min(0), seen.max(0)

    def refuse_a_dead_channel(self) -> None:
        """Once every gesture has been made. Until then, its muscle may only have been at rest."""
        if len(flat := np.flatnonzero(self._lowest == self._highest)):
            raise EmgdError(
                f"channel {flat[0] + 1} is flat in every gesture. Check its cable and its power, "
                "or leave it out with --channels; then start afresh."
            )

    def _is_under_floor(self, channel: int, value: float) -> bool:
        """A rest may have been tense, so its floor counts only if a gesture has dwarfed it."""
        known = len(self._floor) and self._floor.max() < self._highest.max() / 4
        return bool(known and value < self._floor[channel] / 4)

    def _consider(self, samples: Samples) -> None:
        if self.settled:
            return
        if shown := overall(kinds([samples], self._rate)):
            self._change_to(shown)
        elif not self.kind:
            self.kind = "envelope" if could_be_resting_envelope(samples, self._rate) else "raw"

    def _change_to(self, kind: Kind) -> None:
        self.second_thoughts |= self.kind not in (None, kind)
        if self.second_thoughts:
            self._lowest = self._highest = self._floor = np.zeros(0, np.float32)
        self.kind = kind
