"""What a daemon says of itself: once a second to subscribers, and on request."""

import math
from collections.abc import Iterable
from typing import Self

from msgspec import Struct

from emgd.decoder.tradeoff import Tradeoff
from emgd.sources.base import StreamInfo


class ModelStatus(Struct, frozen=True):
    rate: float
    channels: int
    window_ms: float
    hop_ms: float
    fusion_ms: float
    confidence: float
    fuser: str = "sum"
    steadiness: float | None = None
    """None for a fuser that takes no notice of it."""
    tradeoffs: tuple[Tradeoff, ...] = ()


class Refit(Struct, frozen=True):
    """What a daemon has laid over its model file."""

    changes: str
    """In words."""
    time: float
    unaided: bool


class Latency(Struct, frozen=True):
    p50: float
    p99: float
    max: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        ranked = sorted(values)
        return cls(*(ranked[math.ceil(share * len(ranked)) - 1] for share in (0.5, 0.99, 1)))


class Losses(Struct, frozen=True):
    """Totals since the start."""

    lost_samples: int = 0
    bridged_samples: int = 0
    junk_bytes: int = 0
    gaps: int = 0
    reconnects: int = 0
    overruns: int = 0
    stale_decisions: int = 0


class Status(Struct, frozen=True, kw_only=True):
    """Fields that an older daemon does not send have defaults."""

    v: int = 1
    time: float
    uptime_s: float
    state: str
    fault: str | None
    reason: str | None = None
    """Why the decisions are `uncertain`, if that lasts."""
    cause: str | None
    """The fault or the reason in words, with its cure."""
    remarks: dict[str, str] = {}
    """Troubles that the daemon works round: the words for each code."""
    locked: bool = False
    lock_gesture: str | None = None
    held: bool
    source: str
    stream: StreamInfo | None
    """None until the source has opened once."""
    cue: str | None
    """What a `sim:` source is doing."""
    model_path: str
    model: ModelStatus | None
    refit: Refit | None = None
    classes: tuple[str, ...]
    measured_rate: float | None
    decision_rate: float
    samples: int
    decisions: int
    losses: Losses
    latency_ms: Latency | None
