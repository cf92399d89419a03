"""Puts the daemon's status together. It runs in the decode thread."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from emgd.daemon.journal import Journal
from emgd.daemon.loop import DecodeLoop
from emgd.daemon.refitter import Refitter
from emgd.decoder import EVERYDAY, REST, Decoder
from emgd.decoder.fusers import RESTART
from emgd.errors import unknown
from emgd.protocol import faults
from emgd.protocol.reasons import HELD, LOCKED, MISFIT, REASONS
from emgd.protocol.status import Latency, Losses, ModelStatus, Status
from emgd.sources.base import Cueable
from emgd.stream.feed import Feed
from emgd.text import encodable

# An `uncertain` lasts if it fills this share of this long.
LASTING_SHARE, LASTING_S = 0.75, 1.0


class Reporter:
    def __init__(
        self,
        feed: Feed,
        loop: DecodeLoop,
        *,
        source: str,
        model_path: str,
        wearer: Cueable | None = None,
        refitter: Refitter | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.model_path = model_path
        self._feed, self._loop, self._source, self._wearer = feed, loop, source, wearer
        self._refitter, self._clock = refitter, clock
        self._began = self._lap_began = clock()
        self._sent_before_lap = 0
        self._decision_rate = 0.0
        self._journal = Journal()

    def lap(self) -> Status:
        """The status, with the rate of decisions counted since the last lap. Logs what is new."""
        now, sent = self._clock(), self._loop.sent
        self._decision_rate = (sent - self._sent_before_lap) / (now - self._lap_began)
        self._lap_began, self._sent_before_lap = now, sent
        status = self.status()
        self._journal.note(status.reason, status.remarks, now)
        return status

    def status(self) -> Status:
        feed, loop = self._feed, self._loop
        fault = loop.fault if loop.last else faults.STARTING
        stream, decoder = feed.stream, loop.decoder
        reason = None if fault or not decoder else self._lasting_reason(decoder)
        return Status(
            time=time.time(),
            uptime_s=round(self._clock() - self._began, 1),
            state=loop.last.state if loop.last else "fault",
            fault=fault.code if fault else None,
            reason=reason,
            cause=encodable(fault.cause) if fault else reason and self._words(reason),
            remarks=decoder.remarks | _unusable(loop.lock.gesture, decoder) if decoder else {},
            locked=loop.lock.locked,
            lock_gesture=loop.lock.gesture,
            held=loop.held,
            source=encodable(self._source),
            stream=stream
            and replace(stream, name=encodable(stream.name), identity=encodable(stream.identity)),
            cue=self._wearer.current_cue if self._wearer else None,
            model_path=encodable(self.model_path),
            model=_describe(decoder) if decoder else None,
            refit=self._refitter.status() if self._refitter else None,
            classes=decoder.classes if decoder else (),
            measured_rate=feed.measured_rate and round(feed.measured_rate, 1),
            decision_rate=round(self._decision_rate, 1),
            samples=feed.received,
            decisions=loop.sent,
            losses=Losses(**feed.losses),
            latency_ms=Latency.of(loop.latencies) if loop.latencies else None,
        )

    def _words(self, reason: str) -> str:
        wanted = self._refitter.wanted if self._refitter and reason == MISFIT else None
        return REASONS[reason] + (f" The gesture {wanted!r} would help most." if wanted else "")

    def _lasting_reason(self, decoder: Decoder) -> str | None:
        loop = self._loop
        if loop.lock.locked or loop.held:
            return LOCKED if loop.lock.locked else HELD
        hops = max(2, round(LASTING_S * decoder.rate / decoder.hop))
        recent = islice(reversed(loop.reasons), hops)
        counts = Counter(reason for reason in recent if reason not in (None, LOCKED, HELD))
        return counts.most_common(1)[0][0] if counts.total() >= LASTING_SHARE * hops else None


def _unusable(lock_gesture: str | None, decoder: Decoder) -> dict[str, str]:
    """A remark and no error, so that a calibration of other gestures can still go live."""
    gestures = [name for name in decoder.classes if name.casefold() not in (REST, EVERYDAY)]
    if lock_gesture is None or lock_gesture in gestures:
        return {}
    mistake = unknown("lock_gesture", lock_gesture, gestures)
    return {"lock_gesture": f"no gesture works the lock, as the config has an {mistake}"}


def _describe(decoder: Decoder) -> ModelStatus:
    restarts = decoder.fuser == RESTART
    return ModelStatus(
        rate=float(decoder.rate),
        channels=decoder.channels,
        window_ms=1000 * decoder.window / decoder.rate,
        hop_ms=1000 * decoder.hop / decoder.rate,
        fusion_ms=float(decoder.fusion_ms),
        confidence=float(decoder.confidence),
        fuser=decoder.fuser,
        steadiness=float(decoder.steadiness) if restarts else None,
        tradeoffs=decoder.spec.tradeoffs if restarts else (),
    )
