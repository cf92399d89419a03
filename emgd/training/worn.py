"""Scores a model as it is worn: on one unbroken stream, which may be disturbed.

docs/guides/training.md defines the stream and the figures.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct

from emgd.decoder import REST, Decision, Decoder
from emgd.decoder.jit import F64
from emgd.decoder.model import ModelSpec
from emgd.errors import InputError
from emgd.recordings import Dataset
from emgd.recordings.names import folded
from emgd.training.disturbances import DISTURBANCES, OF_ENVELOPE, Maker, hum, noise
from emgd.training.windows import REST_OF_SIGNAL, is_gesture

_FIRST_REST_S, _REST_BETWEEN_S = 10.0, 1.5
_MOST_GESTURES = 24
_UNSCORED_S, _UNSCORED_OF_TURN_S = 2.0, 0.3
_LOST_FROM_S = 1.0
_LIFTED = 50.0
"""Times rest."""
_REST_OF_ENVELOPE = 0.01
"""Of its usual height. Its own rest may be one value, which is no measure."""


class Shares(Struct):
    """None where there is nothing to count."""

    right: float | None
    wrong: float | None
    at_rest: float | None


class StressRow(Struct):
    disturbance: str
    size: float | None
    shares: Shares


class Stream(NamedTuple):
    rate: float
    samples: F64
    turns: list[tuple[str, int]]
    """Each one's class and first sample."""

    @classmethod
    def of(cls, dataset: Dataset, seed: int = 0, *, envelope: bool = False) -> Self:
        """Each trial loses its offset, unless it is an envelope: there that is the signal."""
        trials = [
            (t.gesture, t.samples if envelope else t.samples - t.samples.mean(0))
            for t in dataset.trials
        ]
        rests = [samples for name, samples in trials if name == REST]
        gestures = [(name, samples) for name, samples in trials if is_gesture(name)]
        parts, used = [], 0

        def rest(seconds: float) -> None:
            nonlocal used
            if rests:
                rows = np.arange(used, used := used + round(seconds * dataset.rate))
                parts.append((REST, np.concatenate(rests).take(rows, axis=0, mode="wrap")))

        rest(_FIRST_REST_S)
        if not parts and not gestures:
            raise InputError("a stream needs trials of rest or of a gesture. Give some.")
        for index in np.random.default_rng(seed).permutation(len(gestures))[:_MOST_GESTURES]:
            parts.append(gestures[index])
            rest(_REST_BETWEEN_S)
        return cls.joining(dataset.rate, parts)

    @classmethod
    def joining(cls, rate: float, parts: Sequence[tuple[str, F64]]) -> Self:
        starts = np.cumsum([0, *(len(samples) for _, samples in parts)]).tolist()
        turns = [(name, start) for (name, _), start in zip(parts, starts, strict=False)]
        return cls(rate, np.concatenate([samples for _, samples in parts]), turns)

    def disturbance(self, make: Maker, seed: int = 0) -> F64:
        times = np.arange(len(self.samples)) / self.rate
        return make(times, self.samples.shape[1], np.random.default_rng(seed))

    def shares(
        self, decisions: Sequence[Decision], unscored_s: float = _UNSCORED_OF_TURN_S
    ) -> Shares:
        names, starts = zip(*self.turns, strict=True)
        ends = np.array([decision.sample for decision in decisions], np.int64)
        turn = np.searchsorted(starts, ends) - 1
        scored = (ends > _UNSCORED_S * self.rate) & (
            ends - np.array(starts)[turn] > unscored_s * self.rate
        )
        truth = np.array([folded(name) for name in names])[turn]
        made = np.array([folded(decision.gesture or "") for decision in decisions])
        gesture, rest = scored & (truth != REST), scored & (truth == REST)
        return Shares(
            mean_or_none((made == truth)[gesture]),
            mean_or_none(((made != truth) & (made != ""))[gesture]),
            mean_or_none((made != "")[rest]),
        )

    def score(self, decoder: Decoder, samples: F64 | None = None) -> Shares:
        decoder.reset()
        return self.shares(decoder.push(self.samples if samples is None else samples))


def rest_level(spec: ModelSpec, dataset: Dataset) -> float:
    """The root mean square of rest in training, or for a model that has not kept it, in these."""
    if spec.takes_envelope:
        return _REST_OF_ENVELOPE * float(np.sqrt(np.mean(np.array(spec.gain) ** -2)))
    if spec.rest_level is not None:
        return spec.rest_level
    rests = [trial for trial in dataset.trials if trial.gesture == REST]
    power = np.mean([trial.samples.var(0) for trial in rests or dataset.trials])
    return float(power**0.5) * (1 if rests else REST_OF_SIGNAL)


def stress(
    decoder: Decoder,
    stream: Stream,
    rest: float,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Iterator[StressRow]:
    yield StressRow("none", None, stream.score(decoder))
    envelope = decoder.spec.takes_envelope
    disturbances = OF_ENVELOPE if envelope else DISTURBANCES
    # A converter gives nothing under 0.
    least = min(float(stream.samples.min()), 0.0) if envelope else -np.inf
    for number, (name, make, sizes) in enumerate(disturbances):
        progress(number / len(disturbances))
        added = rest * stream.disturbance(make)
        for size in sizes:
            disturbed = np.maximum(stream.samples + size * added, least)
            yield StressRow(name, size, stream.score(decoder, disturbed))

    top = float(abs(stream.samples).max())
    losses: dict[str, float | F64] = {"flat": 0.0, "railed": top if envelope else 10 * top}
    if envelope:  # A RAW pin, centred on half the range.
        losses["raw"] = top / 2 + top / 10 * stream.disturbance(noise())[:, 0]
    else:
        losses["lifted"] = _LIFTED * rest * stream.disturbance(hum(50.03))[:, 0]
    lost = slice(round(_LOST_FROM_S * stream.rate), None)
    for name, signal in losses.items():
        each = []
        for channel in range(decoder.channels):
            samples = stream.samples.copy()
            samples[lost, channel] = np.broadcast_to(signal, len(samples))[lost]
            each.append(stream.score(decoder, samples))
        yield StressRow(f"each channel {name} in turn", None, mean_shares(each))


def mean_shares(each: Sequence[Shares]) -> Shares:
    columns = ([getattr(shares, name) for shares in each] for name in Shares.__struct_fields__)
    return Shares(*(mean_or_none([x for x in column if x is not None]) for column in columns))


def mean_or_none(values: "Sequence[float] | np.ndarray") -> float | None:
    return float(np.mean(values)) if len(values) else None
