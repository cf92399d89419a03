"""The windows behind a decision, and where among them the wearer changed gesture."""

import math

import numpy as np

from emgd.decoder.evidence import Evidence
from emgd.decoder.fusers import Fuser, top
from emgd.decoder.jit import F32, F64, bind, kernel

# Of the new class against the old, summed over the windows since the change.
_LEAST_LOG_ODDS, _SURE_LOG_ODDS = 2.0, 9.0
# The jump that is needed, for 1, 2, … windows since the change, as a share of that for one.
_JUMPS = (1.0, 0.82, 0.82, 0.82, 0.7)
# Jumps, as shares of the way from the old class to the new.
_LEAST_WAY = 0.5  # Letting go passes near other gestures, but does not get this far.
_ENOUGH_WAY = 0.8  # Where the classes lie close together, and the network is sure.

# The columns of a window's details. From the last on: the part of the embedding in which the
# classes differ.
_ACTIVITY, _NOISY, _POSITION = range(3)


class History:
    """Holds the last `span` windows, the newest first."""

    def __init__(self, span: int, classes: int, fuser: Fuser) -> None:
        self._windows = np.zeros((span, classes))
        self._details = np.zeros((span, _POSITION + classes))
        self.fused, row = np.zeros(classes), np.zeros(classes, np.float32)
        self.fuse = bind(fuser, self._windows, self.fused, like=(span,))
        """Fuses that many windows into `fused`. Returns the top class."""
        self._add = bind(_add, self._windows, self._details, like=(row, row, 1.0, 1.0, False, 1))

    def add(self, evidence: Evidence, weight: float, effort_windows: int) -> tuple[int, float]:
        """Returns the window's top class, and the mean activity of the last few windows."""
        return self._add(
            evidence.probabilities, evidence.embedding, weight, evidence.activity, evidence.noisy,
            effort_windows,
        )  # fmt: skip

    def share_of_peak(self, windows: int) -> float:
        """The newest activity, as a share of the greatest in this many windows."""
        activity = self._details[:windows, _ACTIVITY]
        return float(activity[0] / (activity.max() + 1e-12))

    def since_change(self, kept: int, old: int, new: int, centres: F32, least_jump: float) -> int:
        """How many of the `kept` windows follow a clear change from `old` to `new`; else all.

        A gesture that is made near the border of two classes crosses it now and then, however
        sure the network is. A real change also jumps, from where this very gesture has lain
        toward the new class. The jump is in standard deviations of one window.
        """
        classes = len(self.fused)
        toward = (centres[new] - centres[old])[:classes]
        way = math.hypot(*toward, 1e-9)
        positions = self._details[:kept, _POSITION : _POSITION + len(toward)] @ toward / way
        # Each network has a space of its own.
        comparable = self._details[:kept, _NOISY] == self._details[0, _NOISY]
        for count, share in enumerate(_JUMPS[: kept - 1], 1):
            recent = self._windows[:count] + 1e-4
            log_odds = np.log(recent[:, new] / recent[:, old]).sum()
            if recent.sum(0).argmax() != new or log_odds < _LEAST_LOG_ODDS:
                continue
            needed = share * least_jump
            if count < len(_JUMPS):
                enough = _ENOUGH_WAY * way if log_odds > _SURE_LOG_ODDS else math.inf
                needed = max(min(needed, enough), _LEAST_WAY * way)
            elif (recent.argmax(1) != new).any():  # A gradual change must be unanimous.
                break
            # The window just before these straddles the change.
            start = min(count + 1, kept - 1)
            before = positions[start:][comparable[start:]]
            after = positions[:count][comparable[:count]]
            # Where the other network has just taken over, there is nothing to measure from.
            jumped = after.mean() - before.mean() > needed if len(before) else count > 1
            if jumped:
                return count
        return kept


@kernel
def _add(
    windows: F64, details: F64, probabilities: F32, embedding: F32,
    weight: float, activity: float, noisy: bool, effort_windows: int,
) -> tuple[int, float]:  # fmt: skip
    classes = windows.shape[1]
    for w in range(len(windows) - 1, 0, -1):
        for k in range(classes):
            windows[w, k] = windows[w - 1, k]
        for k in range(_POSITION + classes):
            details[w, k] = details[w - 1, k]
    # An absurd level can overflow the features before it has lasted long enough to be a fault.
    sound = math.isfinite(probabilities[0]) and math.isfinite(activity)
    for k in range(classes):
        windows[0, k] = weight * probabilities[k] if sound else 1 / classes
        details[0, _POSITION + k] = embedding[k] if sound and k < len(embedding) else 0.0
    details[0, _ACTIVITY], details[0, _NOISY] = activity if sound else 0.0, noisy

    count, effort = min(effort_windows, len(windows)), 0.0
    for w in range(count):
        effort += details[w, _ACTIVITY] / count
    return top(windows[0]), effort
