"""Delay against wrong gestures. Apart from the model, since the status carries it to clients."""

from msgspec import Struct


class Tradeoff(Struct, frozen=True):
    """What one steadiness gave on the wearer's own trials, each held out from training."""

    steadiness: float
    follow_ms: float | None
    wrong: float
