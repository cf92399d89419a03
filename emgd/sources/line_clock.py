"""A column of millis(), micros() or a counter in a sketch's lines, and what it tells."""

import math
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from emgd.sources.base import Chunk, SourceDown
from emgd.sources.parser import Runs
from emgd.sources.text_parser import TextParser

Values = NDArray[np.float64]

TICKS_S = (1.0, 1e-3, 1e-6)
PROOF_S = 1.5
"""How long a column must keep time. In milliseconds that is more than a 10-bit sensor can rise."""
_PACE_TOLERANCE, _SLOPE_TOLERANCE = 0.15, 0.3
_LINES_OF_A_COUNTER, _LINES_OF_A_LOSSY_ONE = 100, 1024
# An AVR's millis() moves every 1.024 ms, and so by 2 now and then.
_MILLIS_TICK = 1.024
_LONGEST_SHORT_COUNTER = 1 << 16
_MOST_COUNTS = 1 << 24
"""Of any converter."""
_LEEWAY = 1.6
"""A step this many times the usual one is a loss."""
_HABIT, _HABIT_S = 3, 0.4
"""What a sketch does this often, in this time, is its way and no accident."""
_LINES_REMEMBERED = 4000
_LEAST_BYTES_A_VALUE = 2  # a digit, and what follows it
# A clock may fall back this often, and once more for each so many lines.
_MOST_FALLS, _LINES_A_FALL = 20, 8


def only_rises(column: Values) -> bool:
    return _unwrapped(column) is not None


def rises_steadily(column: Values) -> bool:
    """Loosely: a loop that waits for the wire slows down as its numbers gain digits."""
    if (values := _unwrapped(column)) is None or len(values) < 8:
        return False
    lag = len(values) // 2
    rises = values[lag:] - values[:-lag]
    usual = np.median(rises)
    return bool(usual > 0 and np.mean(abs(rises - usual) <= _SLOPE_TOLERANCE * usual) >= 0.7)


def is_clock(column: Values, lines_a_second: float) -> bool:
    """A slow envelope or a drift can be straight too, but it neither counts nor keeps time."""
    if not rises_steadily(column):
        return False
    values = _unwrapped(column)
    assert values is not None
    steps = np.diff(values)
    # A drift of a little over one count a line looks like a counter that loses lines.
    enough = _LINES_OF_A_COUNTER if np.mean(steps == 1) >= 0.98 else _LINES_OF_A_LOSSY_ONE
    counts = len(steps) >= enough and np.median(steps) == 1 and _is_even(steps)
    if counts or np.median(column) >= _MOST_COUNTS:
        return True
    ticks_a_second = steps.mean() * lines_a_second
    return any(
        values[-1] * tick_s >= PROOF_S and abs(ticks_a_second * tick_s - 1) <= _PACE_TOLERANCE
        for tick_s in TICKS_S
    )


def _last_digit(steps: Values) -> float:
    """The worth of the last digit that is printed."""
    rises = steps[steps > 0]
    for digit in 10.0 ** -np.arange(7):
        if (abs(rises / digit - np.rint(rises / digit).clip(1)) < 0.01).all():
            return float(digit)
    return 1e-7


def _unwrapped(column: Values) -> Values | None:
    """None unless it rises, and falls only seldom and to the bottom, as a counter does."""
    if not (abs(column) <= 2**53).all():
        return None
    # A line that lost a digit stands out from both its neighbours.
    before, middle, after = column[:-2], column[1:-1], column[2:]
    stray = (before <= after) & ((middle < before) | (middle > after))
    if stray.sum() <= 1 + len(column) / 50:
        column = np.delete(column, np.flatnonzero(stray) + 1)
    column = column[:-1]  # which has no neighbour to show it up
    steps = np.diff(column)
    falls, rises = steps < 0, steps[steps > 0]
    if len(rises) < max(1, 6 * falls.sum()):
        return None
    heights = column - column.min()
    if (heights[1:][falls] > heights[:-1][falls] / 2).any():
        return None
    steps[falls] = np.median(rises)
    return np.cumsum([0.0, *steps])


def _is_even(steps: Values) -> bool:
    """Whether the steps are all alike, as a counter's are, but for some lost lines."""
    usual = np.median(steps)
    alike = abs(steps - usual) <= 1e-3 * usual
    return bool(usual > 0 and alike.mean() >= 0.8 and (alike | (steps > 1.9 * usual)).all())


def _usual_pause(rises: Values, digit: float, habit: int) -> float:
    """How long a loop takes on its slow turns, which lose no sample. 0 if it has none."""
    typical = np.median(rises)
    slow = rises[rises > max(1.25 * typical, 2.01 * digit)]
    # Lost lines leave whole steps out, which only a fine clock can show.
    periods = slow / typical
    are_losses = typical >= 20 * digit and (abs(periods - np.rint(periods)) < 0.1).all()
    return 0.0 if len(slow) < habit or are_losses else float(np.sort(slow)[-habit])


class LineClock:
    """Follows the column line by line. It does not know how long a tick is."""

    def __init__(self, column: Values, lines_a_second: float) -> None:
        """`column` has passed `is_clock`. Its pace is a rough one, or 0 if unknown."""
        values = _unwrapped(column)
        assert values is not None
        steps = np.diff(values)
        self.lines_a_second = lines_a_second
        self.ticks = 0.0
        """From the first sample to the last one that was taken from the parser."""
        self.restarts = 0
        self._falls = 0.0
        self._lowest, self._highest = float(column.min()), float(np.quantile(column, 0.9))
        self._has_wrapped = bool(column[-1] - column[0] < values[-1] / 2)

        seconds = len(steps) / lines_a_second if lines_a_second else 0.0
        habit = round(_HABIT * max(1, seconds / _HABIT_S))
        # Steps of 1 and 2 are a counter with lost lines, or millis() in a loop with delay(1).
        may_be_millis = not lines_a_second or 700 < lines_a_second * steps.mean() < 1400
        is_loop = may_be_millis and np.median(steps) == 1 and np.sum(steps == 2) >= habit
        self.may_be_counter = _is_even(steps) and not is_loop
        self._last_digit = _last_digit(steps)
        rises = steps[steps > 0]
        self._grain = 0.0 if self.may_be_counter else float(rises.min())
        pause = 0.0 if self.may_be_counter else _usual_pause(rises, self._last_digit, habit)
        typical = float(np.median(rises))
        rounding = 0.0 if self.may_be_counter else 2.01 * self._last_digit
        usual = steps[steps <= max(_LEEWAY * max(typical, pause), rounding)]
        self._elapsed, self._steps = float(usual.sum()), float(len(usual))
        self._leeway = _LEEWAY * max(1.0, pause / self.period)

    @property
    def period(self) -> float:
        """Ticks a sample."""
        return self._elapsed / self._steps

    @property
    def longest_step(self) -> float:
        """With no sample missing."""
        longest = self._leeway * self.period
        if self.may_be_counter:
            return longest
        digits = math.ceil(math.ceil(self.period / self._last_digit / _MILLIS_TICK) * _MILLIS_TICK)
        return max(longest, _LEEWAY * self._grain, 1.01 * digits * self._last_digit)

    @property
    def shows_any_loss(self) -> bool:
        """A counter of one byte may go right round during an outage."""
        return not self._has_wrapped and self._highest > 255

    @property
    def is_false(self) -> bool:
        return self._falls > _MOST_FALLS

    def ran(self, first: float, last: float, steps: int) -> None:
        """Lines with no jump among them."""
        kept = math.exp(-steps / _LINES_REMEMBERED)
        if last > first:
            self._elapsed, self._steps = kept * self._elapsed, kept * self._steps
        self._elapsed, self._steps = self._elapsed + last - first, self._steps + steps
        self._highest = max(self._highest, last)
        self._falls = max(0.0, self._falls - steps / _LINES_A_FALL)

    def fell(self) -> None:
        self._falls += 1

    def jumped(self, before: float, after: float) -> tuple[float, int]:
        """The ticks that have passed, and the samples that were lost."""
        step = after - before
        if step < 0:
            self._lowest = min(self._lowest, after)
            turn = max(self._highest, before) - self._lowest + self.period
            is_wrap = self._has_wrapped and turn <= _LONGEST_SHORT_COUNTER + 1
            self._has_wrapped = turn <= _LONGEST_SHORT_COUNTER + 1
            if not is_wrap or step + turn > turn / 2:
                self.restarts += 1
                return self.period, 0
            step += turn
        return step, round(step / self.period) - 1 if step > self.longest_step else 0


@runtime_checkable
class Clocked(Protocol):
    """A source whose samples may carry the sender's time."""

    line_clock: LineClock | None


class ClockedParser:
    """Tells losses by a column. A line whose time jumps is believed once the next agrees."""

    def __init__(self, lines: TextParser, column: int, clock: LineClock) -> None:
        self._lines, self._column, self._clock = lines, column, clock
        self._runs = Runs()
        self._last: float | None = None
        self._doubtful: Values | None = None
        self._ticks = 0.0

    @property
    def ready(self) -> int:
        return self._runs.samples + self._lines.ready

    def feed(self, data: bytes) -> None:
        self._lines.feed(data)

    def take(self) -> Chunk:
        rows, junk = self._lines.take_exact()
        if len(rows):
            if not (sound := abs(rows[:, self._column]) <= 2**53).all():
                junk += _LEAST_BYTES_A_VALUE * rows[~sound].size
                rows = rows[sound]
            self._sort(rows)
        if self._clock.is_false:
            raise SourceDown(
                "junk",
                f"column {self._column + 1} passed for a time, but keeps falling back, and is no "
                "longer followed. If it is a sensor's, give the source the option clock=off.",
            )
        return self._runs.take(self._decode, junk)

    def _sort(self, rows: Values) -> None:
        times, longest = rows[:, self._column], self._clock.longest_step
        steps = np.diff(times)
        jumps = np.flatnonzero((steps < 0) | (steps > longest)) + 1
        for run in np.split(rows, jumps) if len(rows) else ():
            first = run[0, self._column]
            doubtful, self._doubtful = self._doubtful, None
            if self._last is None or 0 <= first - self._last <= longest:
                self._accept(run)
                continue
            if doubtful is not None:
                time = doubtful[0, self._column]
                if 0 <= first - time <= longest or self._last < time < first:
                    self._accept(doubtful)
            if first < self._last:
                self._clock.fell()
            if len(run) > 1 or 0 <= first - self._last <= longest:
                self._accept(run)
            else:
                self._doubtful = run

    def _accept(self, run: Values) -> None:
        times, clock = run[:, self._column], self._clock
        first, last = float(times[0]), float(times[-1])
        before = first if self._last is None else self._last
        if 0 <= first - before <= clock.longest_step:
            step, lost = first - before, 0
            clock.ran(before, last, len(run) - (self._last is None))
        else:
            step, lost = clock.jumped(before, first)
            clock.ran(first, last, len(run) - 1)
        ticks = self._ticks + step + (times - first)
        self._last, self._ticks = last, float(ticks[-1])
        self._runs.add(np.column_stack([run, ticks]).tobytes(), len(run), lost)

    def _decode(self, data: bytearray) -> Values:
        rows = np.frombuffer(data).reshape(-1, self._lines.channels + 1)
        if len(rows):
            self._clock.ticks = float(rows[-1, -1])
        return rows[:, :-1]
