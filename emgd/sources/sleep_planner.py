"""How long a reader may sleep while samples arrive a few at a time.

Waking for each of 4,000 samples a second would cost more than decoding them. So a reader sleeps
through part of the wait, and blocks on the device only for the last few samples and for bursts.
"""

import math

_SHORTEST_SLEEP = 0.0005
_LONGEST_SLEEP = 0.02  # the most delay that this can add, if a sender suddenly speeds up
_PAUSE = 0.004  # a longer wait for data ends a steady flow
_OUTAGE = 0.5  # after this long without data, the pace is measured afresh
_MEMORY_SECONDS = 1.0


class SleepPlanner:
    """Follows the arrivals from one sender, to tell how long to sleep after each."""

    def __init__(self) -> None:
        self._last_arrival = -math.inf
        self._forget(0.0)

    def _forget(self, now: float) -> None:
        self._steady_since = now
        self._samples = self._seconds = self._pace = self._overdue = 0.0
        self._waited = self._slept = 0.0

    @property
    def paused(self) -> bool:
        """Whether the last samples came after a pause, as those of a burst do."""
        return self._waited > _PAUSE

    def arrived(self, samples: int, now: float) -> None:
        elapsed, self._last_arrival = max(now - self._last_arrival, 1e-6), now
        if elapsed > _OUTAGE:
            self._forget(now)
            return
        self._waited, self._slept = elapsed - self._slept, 0.0
        if self.paused:
            self._steady_since = now
        kept = _MEMORY_SECONDS / (_MEMORY_SECONDS + elapsed)
        self._samples = kept * self._samples + samples
        self._seconds = kept * self._seconds + elapsed
        usual_pace = self._samples / self._seconds
        self._pace = max(usual_pace, samples / elapsed)
        # What a sender has fallen behind with may come all at once, at any moment.
        self._overdue = max(0.0, kept * self._overdue + usual_pace * elapsed - samples)

    def sleep_s(self, missing: int, time_left: float) -> float:
        """The seconds that the caller is to sleep now, often 0."""
        if self._pace:
            due_in = (missing - self._overdue) / self._pace
            # A burst starts as a steady flow does, so sleeps grow only as the flow lasts.
            steady_for = self._last_arrival - self._steady_since
            seconds = min(due_in / 2, steady_for / 2, time_left, _LONGEST_SLEEP)
            if seconds > max(_SHORTEST_SLEEP, 2 * self._waited):  # or it would save no wake-up
                self._slept = seconds
        return self._slept
