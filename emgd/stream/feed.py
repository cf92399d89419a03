"""All that the acquisition thread and the decode thread share."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgd.decoder.faults import Fault
from emgd.protocol import faults
from emgd.protocol.control import Tap
from emgd.sources.base import StreamInfo
from emgd.stream.age import MAX_AGE_S, SampleAge
from emgd.stream.fit import ModelShape, check_fit
from emgd.stream.ring import Ring

RING_S = 10.0
MAX_BACKLOG_S = 2.0
ASSUMED_RATE = 4000.0
# More than a torn line or frame leaves behind when a device stops.
JUNK_BYTES = 32

_NO_SAMPLES = np.empty((0, 0), np.float32)


class Batch(NamedTuple):
    start: int
    samples: NDArray[np.float32]
    fault: Fault | None
    """Why these samples do not follow on from the last batch."""


class Feed:
    """Samples go in with `write` and become the decoder's with `release`.

    The two differ only during a backlog, whose samples must not be decided on by themselves.
    """

    def __init__(self, no_data_s: float, now: float) -> None:
        self.no_data_s = no_data_s
        self.stream: StreamInfo | None = None
        self.measured_rate: float | None = None
        self.rough_rate = ASSUMED_RATE
        """Until there is a better one."""
        self.losses: Counter[str] = Counter()
        self.wake: Callable[[], object] = lambda: None
        """Called when the decode thread has something to do."""
        self.decide: Callable[[], bool] = lambda: False
        """Offered each complete hop first, in the thread that brought it. Whether it took it."""
        self._lock = threading.Lock()
        self._model: ModelShape | None = None
        self._ring = Ring(1, 0)
        self._taken = self._released = 0
        # The count of released samples at which the next decision is due, and the step after it.
        self._target = self._hop = 1
        self._heard = now
        # Junk since the last samples. None until a read has come back without any.
        self._junk: int | None = 0
        # When the newest sample was taken, the newest released one, and the oldest withheld one.
        self._sampled_at = self._released_sampled_at = now
        self._withheld_since = math.inf
        self._withheld_for = faults.OVERRUN
        self._rate_by_our_clock = ASSUMED_RATE
        self._bursts_until = -math.inf
        self._down: Fault | None = None
        self._interruption: Fault | None = None
        self._broken = False
        self._last_break = -1

    @property
    def rate(self) -> float:
        """The best guess, for turning times into counts."""
        if self._model:
            return self._model.rate
        return (self.stream and self.stream.rate) or self.measured_rate or self.rough_rate

    @property
    def model_rate(self) -> float | None:
        return self._model.rate if self._model else None

    @property
    def received(self) -> int:
        return self._ring.written

    @property
    def taken(self) -> int:
        return self._taken

    # The acquisition thread's side

    def opened(self, stream: StreamInfo, now: float) -> None:
        """Raises InputError if the stream does not fit the model."""
        with self._lock:
            if self._model:
                check_fit(stream, self._model)
            first, self.stream = self.stream is None, stream
            if first:
                self._ring = Ring(math.ceil(RING_S * self.rate), stream.channels)
            self._down, self._junk = None, 0
            self._heard = self._sampled_at = now
            self._withheld_since = math.inf

    def went_down(self, fault: Fault) -> None:
        with self._lock:
            self._down = fault
            self._interrupt(fault)
        self.wake()

    def interrupt(self, fault: Fault) -> None:
        """Drop what is undecided, and start the window afresh."""
        with self._lock:
            self._interrupt(fault)
        self.wake()

    def read_nothing(self, junk: int) -> None:
        self._junk = (self._junk or 0) + junk

    def comes_in_bursts(self, until: float) -> None:
        self._bursts_until = until

    def write(
        self, samples: NDArray[np.float32], now: float, age: SampleAge, quiet_for: float = 0.0
    ) -> None:
        with self._lock:
            if fault := self._bursts(now) or self._silence(now) or self._backlog(now):
                self._interrupt(fault)
            if self._broken and self._ring.written:
                self._last_break = self._ring.written
            self._ring.write(samples, now)
            self._heard, self._junk, self._broken = now - quiet_for, None, False

            newest = now - age.seconds
            rate = age.rate if age.has_rate else self.rate
            oldest = max(newest - (len(samples) - 1) / rate, min(self._sampled_at, newest))
            self._sampled_at, self._rate_by_our_clock = newest, rate
            if self._withheld_since == math.inf:
                late = fault != faults.OVERRUN and now - oldest > MAX_AGE_S
                self._withheld_for = faults.LATE if late else faults.OVERRUN
            self._withheld_since = min(self._withheld_since, oldest)

    def release(self, now: float) -> None:
        """A backlog that has waited too long is dropped, so that only a live stream resumes."""
        with self._lock:
            if fault := self._backlog(now):
                self._interrupt(fault)
                self.wake()
            self._released, self._withheld_since = self._ring.written, math.inf
            self._released_sampled_at = self._sampled_at
            due = self._is_due()
        if due and not self.decide():
            self.wake()

    @property
    def wanted(self) -> int:
        """Samples still missing for the next decision."""
        return max(1, self._target - self._ring.written)

    # The decode thread's side

    def adopt(self, model: ModelShape) -> None:
        """Raises InputError if the model does not fit the stream."""
        with self._lock:
            if self.stream:
                check_fit(self.stream, model)
            self._model = model

    def take(self, now: float, veto: Fault | None) -> Batch:
        """The new samples. During a fault, or the caller's `veto`, they are dropped instead."""
        with self._lock:
            oldest = max(self._released - int(MAX_BACKLOG_S * self.rate), self._ring.oldest)
            fault, self._interruption = self._interruption, None
            if (
                standing := self._down
                or self._bursts(now)
                or self._silence(now)
                or veto
                or self._backlog(now)
            ):
                self._taken, fault = self._released, standing
            elif self._taken < min(oldest, self._released):
                self.losses["overruns"] += 1
                self._taken, fault = min(oldest, self._released), faults.OVERRUN
            start, self._taken = self._taken, self._released
            return Batch(start, self._up_to_taken(start), fault)

    def expect(self, needed: int, hop: int) -> None:
        """Wake after `needed` samples more than were taken, and then on every hop."""
        with self._lock:
            self._target, self._hop = self._taken + needed, hop
            if self._is_due():
                self.wake()

    @property
    def deadline(self) -> float:
        """When waiting for samples becomes a fault."""
        return min(self._heard, self._withheld_since) + self.no_data_s

    def arrival(self, number: int) -> float:
        return self._ring.arrival(number)

    def sampled_at(self, number: int) -> float:
        """When the sensor took this released sample."""
        with self._lock:
            later = self._released - 1 - number
            return self._released_sampled_at - later / self._rate_by_our_clock

    def history(self, start: int) -> tuple[int, NDArray[np.float32]]:
        """What was already taken, from `start` or as far back as the ring goes."""
        with self._lock:
            start = min(max(start, self._ring.oldest), self._taken)
            return start, self._up_to_taken(start)

    # Anyone's

    def tap(self, since: int | None) -> Tap:
        with self._lock:
            ring = self._ring
            if since is None:
                since = ring.written
            first = min(max(since, ring.oldest), ring.written)
            broken = first != since or self._last_break >= since
            return Tap(first, ring.read(first, ring.written), broken)

    def _up_to_taken(self, start: int) -> NDArray[np.float32]:
        return self._ring.read(start, self._taken) if start < self._taken else _NO_SAMPLES

    def _silence(self, now: float) -> Fault | None:
        if now < self._heard + self.no_data_s:
            return None
        if self.stream is None:
            return faults.STARTING
        if self._junk is None:
            return faults.OVERRUN  # No read has ended since, so we stalled, not the source.
        return faults.JUNK if self._junk >= JUNK_BYTES else faults.NO_DATA

    def _backlog(self, now: float) -> Fault | None:
        return self._withheld_for if now >= self._withheld_since + self.no_data_s else None

    def _bursts(self, now: float) -> Fault | None:
        return faults.BURSTS if now < self._bursts_until else None

    def _interrupt(self, fault: Fault) -> None:
        self._taken = self._released = self._ring.written
        self._interruption, self._broken = fault, True

    def _is_due(self) -> bool:
        """True once for each hop."""
        if (past := self._released - self._target) >= 0:
            self._target += (past // self._hop + 1) * self._hop
        return past >= 0
