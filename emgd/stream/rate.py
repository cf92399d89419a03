"""Measures the rate at which samples really arrive."""

from bisect import insort
from collections import deque

MARK_EVERY_S = 0.1
SLOPE_SPAN_S = 0.6
HISTORY_S = 3.3
LEAST_HISTORY_S = 2.5


class RateMeter:
    """The median of overlapping slopes of the sample count.

    A burst or a hiccup spoils the slopes that span it. They are short enough that those are
    fewer than half, even of the least history.
    """

    def __init__(
        self,
        slope_span_s: float = SLOPE_SPAN_S,
        history_s: float = HISTORY_S,
        least_s: float = LEAST_HISTORY_S,
    ) -> None:
        self._slope_span_s, self._history_s, self._least_s = slope_span_s, history_s, least_s
        self.rate: float | None = None
        self._count = 0.0
        self._marks: deque[tuple[float, float]] = deque()
        self._slopes: deque[tuple[float, float]] = deque()
        self._ranked: list[float] = []
        self._began = 0.0

    def add(self, count: float, now: float) -> None:
        self._count += count
        marks, slopes, ranked = self._marks, self._slopes, self._ranked
        if not marks:
            self._began = now
        elif now - marks[-1][0] < MARK_EVERY_S:
            return
        marks.append((now, self._count))
        while len(marks) > 1 and now - marks[1][0] >= self._slope_span_s:
            marks.popleft()
        then, counted = marks[0]
        if now - then < self._slope_span_s:
            return
        slopes.append((then, (self._count - counted) / (now - then)))
        insort(ranked, slopes[-1][1])
        while len(slopes) > 1 and now - slopes[0][0] > self._history_s:
            ranked.remove(slopes.popleft()[1])
        if now - self._began >= self._least_s:
            self.rate = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2

    def excuses(self, missing: int, seconds: float, now: float) -> bool:
        """Whether these samples may never have been taken. Only the sender's time can tell."""
        return False

    def restart(self) -> None:
        """After a silence, which says nothing of the rate. The last result stands meanwhile."""
        self._marks.clear()
        self._slopes.clear()
        self._ranked.clear()
