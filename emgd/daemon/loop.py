"""The decode thread: a message on every hop, be it a decision or a fault."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TypeVar

from emgd.daemon.lock import Lock
from emgd.daemon.outputs import Output
from emgd.decoder import Decision, Decoder
from emgd.decoder.faults import Fault
from emgd.errors import EmgdError, InputError
from emgd.protocol import faults
from emgd.protocol.messages import Outgoing, message_of
from emgd.protocol.reasons import HELD, LOCKED, MISFIT
from emgd.rates import MEASURED_RATE_TOLERANCE, rate_is_off
from emgd.stream.age import MAX_AGE_S
from emgd.stream.feed import Feed

T = TypeVar("T")

HOP_WITHOUT_MODEL_S = 0.05
LONGEST_HOP_S = 0.2
RATE_HYSTERESIS = 0.01
# What a new decoder is given of the past, beyond its span: time for its filter to settle.
SETTLING_S = 0.5
# A fault that is back sooner than this is, for the log, still the same one.
RECOVERED_S = 1.0
LATENCIES_KEPT = 1000
REASONS_KEPT = 1000
CALL_TIMEOUT_S = 10.0

log = logging.getLogger(__name__)


class DecodeLoop:
    """Owns the decoder and the outputs. Other threads reach them through `call`.

    Waking a thread on a cold core costs more than deciding. So while this one sleeps, the
    acquisition thread decides on a complete hop in its stead.
    """

    def __init__(
        self,
        feed: Feed,
        outputs: Sequence[Output],
        clock: Callable[[], float] = time.monotonic,
        lock: Lock | None = None,
    ) -> None:
        self.lock = lock or Lock()
        self.decoder: Decoder | None = None
        self.misfit = False
        """Whether the electrodes seem to have moved, so that no decision can be trusted."""
        self.last: Outgoing | None = None
        self.fault: Fault | None = None
        """That of the last message."""
        self.sent = 0
        self.latencies: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self.reasons: deque[str | None] = deque(maxlen=REASONS_KEPT)
        """Those of the last messages."""
        self._feed = feed
        self._outputs = outputs
        self._clock = clock
        self._inbox: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._chores: list[_Chore] = []
        # By holder, the seconds that its lease has left.
        self._holds: dict[str, float] = {}
        self._running = True
        self._busy = threading.Lock()
        # The number of the decoder's first sample.
        self._origin = 0
        # Repeated by the clock for as long as the decoder has nothing to say.
        self._repeating: Fault | None = None
        self._repeat_at = self._sent_at = self._faulted_at = clock()
        self._logged: set[str] = set()
        self._rate_is_off = False
        feed.wake = lambda: self._inbox.put(None)

    def every(self, seconds: float, action: Callable[[], None]) -> None:
        self._chores.append(_Chore(action, seconds, self._clock()))

    def run(self) -> None:
        self._feed.decide = self._decide_if_idle
        try:
            while self._running:
                self.turn(max(0.0, self.next_duty() - self._clock()))
        finally:
            with self._busy:  # After a crash too, the outputs are free for the last fault.
                self._running = False

    def _decide_if_idle(self) -> bool:
        if not self._busy.acquire(blocking=False):
            return False
        try:
            if self._running:
                self._decide()
            return self._repeating is None  # Or else the sleeper has a new time to keep.
        finally:
            self._busy.release()

    def turn(self, timeout: float) -> None:
        """Sleep until there are samples, a call or `timeout`; then do what is due."""
        jobs = []
        with suppress(Empty):
            jobs.append(self._inbox.get(timeout=timeout))
        while not self._inbox.empty():
            jobs.append(self._inbox.get())
        with self._busy:
            self._decide()
            for job in filter(None, jobs):
                job()
            for chore in self._chores:
                chore.run_if_due(self._clock())

    def next_duty(self) -> float:
        """When the next turn is due even if no samples come."""
        due = self._repeat_at if self._repeating else self._feed.deadline
        return min([due, *(chore.due for chore in self._chores)])

    def stop(self) -> None:
        self._inbox.put(lambda: setattr(self, "_running", False))

    def call(self, action: Callable[[], T]) -> T:
        """Run `action` in the decode thread, between two decisions."""
        future: Future[T] = Future()

        def job() -> None:
            if not future.set_running_or_notify_cancel():  # Its caller was told that it failed.
                return
            try:
                future.set_result(action())
            except EmgdError as error:
                future.set_exception(error)
            except BaseException:
                future.set_exception(EmgdError(faults.CRASHED.cause))
                raise

        self._inbox.put(job)
        try:
            return future.result(CALL_TIMEOUT_S)
        except TimeoutError:
            future.cancel()
            raise EmgdError("the decode thread does not answer. Restart the daemon.") from None

    def adopt(self, decoder: Decoder) -> None:
        """Switch decoders without a gap. A misfit raises InputError and changes nothing."""
        stream = self._feed.stream
        measured = self._feed.measured_rate if stream and not stream.rate else None
        if measured and rate_is_off(measured, decoder.rate, MEASURED_RATE_TOLERANCE):
            raise InputError(faults.wrong_rate(measured, decoder.rate).cause)
        self._feed.adopt(decoder)
        decoder.rails = stream.rails if stream else None
        # It decides on the recent past first, so that its window and fuser are already full.
        hops = math.ceil((decoder.fusion_ms / 1000 + SETTLING_S) * decoder.rate / decoder.hop)
        start = (self.last.sample if self.last else 0) - decoder.window - hops * decoder.hop
        self._origin, past = self._feed.history(max(start, self._origin))
        if len(past):
            decoder.push(past)
        self.decoder = decoder
        self._feed.expect(decoder.needed, decoder.hop)

    def hold(self, holder: str, seconds: float) -> bool:
        """Returns whether this holder's last lease was still running."""
        unbroken = holder in self._holds
        self._holds[holder] = seconds
        self._run_down_holds(0.0)
        return unbroken

    @property
    def held(self) -> bool:
        return bool(self._holds)

    def is_held_by(self, holder: str) -> bool:
        return holder in self._holds

    def _run_down_holds(self, seconds: float) -> None:
        # While this whole process is stalled nobody can renew, so a stall does not count.
        spent = min(seconds, LONGEST_HOP_S)
        self._holds = {name: left - spent for name, left in self._holds.items() if left > spent}

    def send_fault(self, fault: Fault) -> None:
        classes = self.decoder.classes if self.decoder else ()
        message = Outgoing(
            seq=self.sent,
            time=time.time(),
            sample=self._feed.taken,
            state="fault",
            probabilities=dict.fromkeys(classes, 0.0),
            fault=fault.code,
        )
        self._send(message, fault)

    def _decide(self) -> None:
        feed, decoder = self._feed, self.decoder
        batch = feed.take(self._clock(), self._veto())
        if batch.fault:
            self._origin = batch.start
            self._repeat(batch.fault)
        if decoder:
            if batch.fault:
                decoder.reset()
            if len(batch.samples):
                if batch.start == self._origin and feed.stream:
                    decoder.rails = feed.stream.rails
                self._send_fresh(decoder.decide(batch.samples), decoder)
            feed.expect(decoder.needed, decoder.hop)
        else:
            hop = math.ceil(HOP_WITHOUT_MODEL_S * feed.rate)
            feed.expect(hop, hop)

        if self._repeating and (now := self._clock()) >= self._repeat_at:
            hop_s = decoder.hop / decoder.rate if decoder else HOP_WITHOUT_MODEL_S
            self._repeat_at = max(self._repeat_at + hop_s, now + hop_s / 2)
            self.send_fault(self._repeating)

    def _veto(self) -> Fault | None:
        if self.decoder is None:
            return faults.NO_MODEL
        measured, expected = self._feed.measured_rate, self.decoder.rate
        if measured is None:
            return None
        tolerance = MEASURED_RATE_TOLERANCE - RATE_HYSTERESIS * self._rate_is_off
        self._rate_is_off = rate_is_off(measured, expected, tolerance)
        return faults.wrong_rate(measured, expected) if self._rate_is_off else None

    def _repeat(self, fault: Fault) -> None:
        if self._repeating is None:
            self._repeat_at = self._clock()
        self._repeating = fault

    def _send_fresh(self, decisions: list[Decision], decoder: Decoder) -> None:
        feed = self._feed
        for decision in decisions:
            now, number = self._clock(), self._origin + decision.sample - 1
            age, latency = now - feed.sampled_at(number), now - feed.arrival(number)
            if max(age, latency) <= MAX_AGE_S:
                decision = self._restrained(decision, decoder, now)
                self._send_decision(decision, decoder.classes, latency, max(age, latency))
                continue
            feed.losses["stale_decisions"] += 1
            if decision is decisions[-1] and now - self._sent_at > feed.no_data_s:
                self._repeat(faults.OVERRUN if latency > age / 2 else faults.LATE)

    def _restrained(self, decision: Decision, decoder: Decoder, now: float) -> Decision:
        """Rest is held back too, since a hand may have a pose for it."""
        if decision.fault:
            return decision
        reason: str | None
        if self._holds or self.misfit:  # A cued or misread gesture must not work the lock.
            reason = LOCKED if self.lock.locked else HELD if self._holds else MISFIT
        elif not (reason := self.lock.objection(decision, decoder.hop / decoder.rate, now)):
            return decision
        return replace(decision, state="uncertain", gesture=None, speed=0.0, reason=reason)

    def _send_decision(
        self, decision: Decision, classes: tuple[str, ...], latency: float, age: float
    ) -> None:
        message = message_of(decision, classes, self.sent, time.time(), self._origin, latency, age)
        self._repeating = None
        self._send(message, Fault(decision.fault, decision.cause or "") if decision.fault else None)
        self.latencies.append(message.latency_ms)

    def _send(self, message: Outgoing, fault: Fault | None) -> None:
        self.sent += 1
        if self._holds:
            self._run_down_holds(self._clock() - self._sent_at)
        for output in self._outputs:
            output.send(message)
        self.last, self.fault, self._sent_at = message, fault, self._clock()
        self.reasons.append(message.reason)
        if fault:
            self._faulted_at = self._sent_at
            if fault.code not in self._logged and fault not in faults.NOT_LOGGED:
                self._logged.add(fault.code)
                log.warning("fault %s: %s", *fault)
        elif self._logged and self._sent_at - self._faulted_at > RECOVERED_S:
            self._logged.clear()
            log.info("the signal is good: deciding again")


class _Chore:
    def __init__(self, action: Callable[[], None], period: float, now: float) -> None:
        self._action, self._period = action, period
        self.due = now + period

    def run_if_due(self, now: float) -> None:
        if now >= self.due:
            self.due = max(self.due + self._period, now + self._period / 2)
            self._action()
