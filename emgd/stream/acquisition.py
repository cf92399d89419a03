"""The acquisition thread: keeps the source open, and moves its samples into the feed."""

import logging
import math
import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from emgd.decoder.faults import Fault
from emgd.errors import InputError
from emgd.protocol import faults
from emgd.sources.base import Source, SourceDown, StreamInfo
from emgd.sources.line_clock import Clocked
from emgd.stream.age import CLOCK_TOLERANCE, SampleAge
from emgd.stream.feed import Feed
from emgd.stream.rate import RateMeter
from emgd.stream.stamps import StampedAge, StampedMeter
from emgd.text import counted

READ_TIMEOUT_S = 0.06
RETRY_S = 0.2

MAX_BRIDGE_S = 0.02
MAX_BRIDGED_SHARE = 0.1

# A burst is a pause of BURST_S, or that much signal over and above BURST_PACE times real time.
# It is over when samples have come no faster than that pace for SETTLE_S.
BURST_S = 0.1
BURST_PACE = 2.0
SETTLE_S = 0.01
# Bursts are recurring if the time between two is less than this, or than twice their pause.
BURSTS_APART_S = 1.5
# While a stream is behind it is read this often, to see just when its samples arrive.
CLOSE_WATCH_S = 0.002

log = logging.getLogger(__name__)


class Acquisition:
    def __init__(
        self,
        source: Source,
        feed: Feed,
        clock: Callable[[], float] = time.monotonic,
        *,
        once: bool = False,
        clock_tolerance: float = CLOCK_TOLERANCE,
    ) -> None:
        """`once` is for a check: it raises SourceDown instead of reconnecting, and logs nothing."""
        self._once, self._clock_tolerance = once, clock_tolerance
        self._source = source
        self._feed = feed
        self._clock = clock
        self._stopping = threading.Event()
        self._meter = RateMeter()
        self._open = False
        self._heard = clock()
        self._awake = math.inf
        self._lost = 0
        self._received_before = 0
        """Samples from before this connection, which no bridge may start from."""
        self._bridge_s = MAX_BRIDGE_S
        self._surplus_s = 0.0
        self._overslept = False
        self._next_burst_by = -math.inf
        self._age: SampleAge

    def run(self) -> None:
        """Until `stop`. Raises SourceEnded, or InputError if the first stream is unusable."""
        try:
            while not self._stopping.is_set():
                retry_at = self._clock() + RETRY_S
                if not self.step():
                    self._stopping.wait(retry_at - self._clock())
        finally:
            self._source.close()

    def stop(self) -> None:
        self._stopping.set()

    def step(self) -> bool:
        """One read, after opening the source if need be. False while the source is down."""
        try:
            if not self._open:
                self._connect()
            self._pull()
            return True
        except SourceDown as down:
            if self._once:
                raise
            # An unplugged device is absent from then on, but that is still the same fault.
            same = down.code == "absent" and self._feed.stream is not None
            self._feed.went_down(Fault("disconnected" if same else down.code, str(down)))
            if not self._open:
                return False  # Closing would reset a board that is only slow to start.
        except InputError as error:
            if self._feed.stream is None or self._open:
                raise
            self._feed.went_down(Fault("wrong_stream", str(error)))
        self._source.close()
        self._open = False
        return False

    def _connect(self) -> None:
        known, stream = self._feed.stream, self._source.open()
        if known and _signature(stream) != _signature(known):
            raise InputError(
                f"the stream was {known.identity} ({_shape(known)}), and what came back is "
                f"{stream.identity} ({_shape(stream)}). "
                "Bring the first one back, or restart the daemon."
            )
        self._heard = self._clock()
        self._feed.opened(stream, self._heard)
        self._open, self._received_before = True, self._feed.received
        self._awake, self._overslept = math.inf, False
        self._start_timing(stream)
        if known:
            self._feed.losses["reconnects"] += 1
        elif not self._once:
            details = stream.details and f": {stream.details}"
            log.info("reading %s (%s)%s", stream.name, _shape(stream), details)
            if stream.doubt:
                log.warning("%s", stream.doubt)

    def _start_timing(self, stream: StreamInfo) -> None:
        timing, last_rate = (stream, self._feed.model_rate, self._clock_tolerance), self._meter.rate
        if isinstance(self._source, Clocked) and self._source.line_clock:
            self._age = StampedAge(*timing, self._source.line_clock)
            self._meter = StampedMeter(self._age)
            self._feed.rough_rate = self._source.line_clock.lines_a_second or self._feed.rough_rate
        else:
            self._age, self._meter = SampleAge(*timing), RateMeter()
        self._meter.rate = last_rate

    def _pull(self) -> None:
        feed, quiet_since, suspect = self._feed, self._heard, self._overslept
        had = feed.received
        wanted = math.ceil(CLOSE_WATCH_S * feed.rate) if self._age.behind else feed.wanted
        if not self._read(READ_TIMEOUT_S, wanted):
            if suspect:
                self._overslept = False  # Nothing had piled up.
            return
        pause = self._heard - quiet_since
        if pause > BURST_S or self._surplus_s > BURST_S:
            self._drain()
        if pause > feed.no_data_s:
            self._meter.restart()  # What piled up during a silence would distort the rate.
            if (feed.received - had) / (
                feed.measured_rate or feed.rate
            ) > pause / 2 and not self._overslept:
                self._note_burst(pause)
        if self._overslept:
            # These samples waited in a buffer while this process was stalled.
            self._overslept = False
            feed.losses["overruns"] += 1
            feed.interrupt(faults.OVERRUN)
        if not self._age.behind:
            feed.release(self._clock())

    def _note_burst(self, pause: float) -> None:
        recurring = self._heard < self._next_burst_by
        self._next_burst_by = self._heard + min(max(BURSTS_APART_S, 2 * pause), 2 * BURSTS_APART_S)
        if recurring:
            self._feed.comes_in_bursts(until=self._next_burst_by)

    def _drain(self) -> None:
        """Read to the end of a burst, which comes in pieces, the oldest first."""
        most = int(BURST_PACE * SETTLE_S * self._feed.rate) + 1
        while not self._stopping.is_set():
            count, until = 0, self._clock() + SETTLE_S
            while (left := until - self._clock()) > 0:
                count += self._read(left, most)
            if count <= most:
                break
        self._surplus_s = 0.0

    def _read(self, timeout: float, wanted: int) -> int:
        feed, asked = self._feed, self._clock()
        samples, lost, junk = self._source.read(timeout, wanted)
        now = self._clock()
        overslept, self._awake = now - self._awake > feed.no_data_s, now
        self._overslept |= overslept
        self._lost += lost
        if junk:
            feed.losses["junk_bytes"] += junk
        if not len(samples):
            feed.read_nothing(junk)
            return 0

        pause, self._heard = now - self._heard, now
        self._age.arrived(len(samples), self._lost, now)
        if pause > feed.no_data_s or self._age.catching_up:
            self._meter.restart()
        self._meter.add(len(samples) + self._lost, now)
        feed.measured_rate = self._meter.rate
        if self._lost:
            self._mend(samples[0], now)
        seconds = len(samples) / feed.rate
        # A read that timed out with a few samples: the silence began after them, not just now.
        timed_out = len(samples) < wanted and now - asked >= timeout and not overslept
        feed.write(samples, now, self._age, max(0.0, timeout - seconds) if timed_out else 0.0)

        self._surplus_s = max(0.0, self._surplus_s - BURST_PACE * pause) + seconds
        self._bridge_s = min(MAX_BRIDGE_S, self._bridge_s + MAX_BRIDGED_SHARE * seconds)
        return len(samples)

    def _mend(self, next_sample: NDArray[np.float32], now: float) -> None:
        """Bridge a few lost samples with a straight line; after more, restart the window."""
        feed, lost, self._lost = self._feed, self._lost, 0
        feed.losses["lost_samples"] += lost
        if feed.received == self._received_before:
            return
        if lost / feed.rate > self._bridge_s:
            if self._meter.excuses(lost, lost / feed.rate, now):
                return
            feed.losses["gaps"] += 1
            feed.interrupt(faults.GAP)
            return
        self._bridge_s -= lost / feed.rate
        feed.losses["bridged_samples"] += lost
        last_sample = feed.tap(feed.received - 1).samples[0]
        with np.errstate(all="ignore"):  # An infinite sample is the decoder's to report.
            line = np.linspace(last_sample, next_sample, lost + 2, dtype=np.float32)
        feed.write(line[1:-1], now, self._age)


def _signature(stream: StreamInfo) -> tuple[object, ...]:
    return stream.identity, stream.channels, stream.rate


def _shape(stream: StreamInfo) -> str:
    rate = f" at {stream.rate:g} Hz" if stream.rate else ""
    return counted(stream.channels, "channel") + rate
