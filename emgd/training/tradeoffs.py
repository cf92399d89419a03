"""How quick and how steady each setting is for this wearer, on held-out training trials."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.special import softmax

from emgd.decoder.evidence import Evidence
from emgd.decoder.features.base import Mask
from emgd.decoder.gate import Gate
from emgd.decoder.jit import F64
from emgd.decoder.model import ModelSpec
from emgd.decoder.tradeoff import Tradeoff
from emgd.training.network import Network
from emgd.training.validation import Validation
from emgd.training.windows import Windows

STEADINESSES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)

_CHANGES = 48
_BEFORE_S, _AFTER_S = 0.5, 1.5


class _Change(NamedTuple):
    spec: ModelSpec
    gesture: str
    before: list[Evidence]
    after: list[Evidence]
    """Each one's `sample` counts from the change."""


def tradeoffs(spec: ModelSpec, windows: Windows, validation: Validation) -> tuple[Tradeoff, ...]:
    random, count = np.random.default_rng(0), _CHANGES // len(validation.folds)
    changes = [
        change
        for rows, network in validation.folds
        for change in _changes(spec, windows, rows, network, validation.temperature, count, random)
    ]
    return tuple(_tradeoff(changes, steadiness) for steadiness in STEADINESSES if changes)


def _tradeoff(changes: list[_Change], steadiness: float) -> Tradeoff:
    delays, wrong = [], []
    for spec, gesture, before, after in changes:
        gate = Gate(spec, steadiness=steadiness)
        previous = [gate.decide(evidence) for evidence in before][-1].gesture
        decisions = [gate.decide(evidence) for evidence in after]
        followed = next((d.sample for d in decisions if d.gesture == gesture), math.inf)
        delays.append(1000 * followed / spec.rate)
        # Until it has followed, the gesture from before is late rather than wrong.
        wrong += [
            d.gesture not in (None, gesture, previous if d.sample < followed else None)
            for d in decisions
        ]
    delay = float(np.median(delays))
    return Tradeoff(steadiness, round(delay) if delay < math.inf else None, float(np.mean(wrong)))


def _changes(
    spec: ModelSpec,
    windows: Windows,
    rows: Mask,
    network: Network,
    temperature: float,
    count: int,
    random: np.random.Generator,
) -> Iterator[_Change]:
    """Splices held-out windows of one class to those of a gesture, at any phase of the hop."""
    labels, trials, length = windows.examples.labels, windows.examples.trials, spec.window
    control = replace(spec.control, centres=tuple(map(tuple, network.embedding.centres.tolist())))
    spec, gestures = replace(spec, control=control), rows & windows.is_gesture

    def stretch(among: Mask, seconds: float) -> tuple[int, F64]:
        pick = random.choice(np.flatnonzero(among))
        own = np.flatnonzero(rows & (trials == trials[pick]))
        hops = math.ceil(seconds * spec.rate / spec.hop)
        chosen = windows.filtered[own[random.integers(max(len(own) - hops, 0) + 1) :][:hops]]
        return labels[pick], np.concatenate([chosen[0], *chosen[1:, :, -spec.hop :]], axis=1)

    for _ in range(count if gestures.any() and np.ptp(labels[rows]) else 0):
        label, new = stretch(gestures, _AFTER_S)
        old = stretch(rows & (labels != label), _BEFORE_S)[1]
        both = np.concatenate([old, new], axis=1)
        ends = np.arange(length + random.integers(spec.hop), both.shape[1] + 1, spec.hop)
        signals = np.array([both[:, end - length : end] for end in ends], np.float32)
        logits, embeddings = network.predict(windows.features_of(signals))
        evidence = map(
            Evidence,
            softmax(logits / temperature, axis=1).astype(np.float32, order="C"),
            embeddings.astype(np.float32, order="C"),
            windows.activity_of(signals).tolist(),
            (ends - old.shape[1]).tolist(),
        )
        sides: tuple[list[Evidence], list[Evidence]] = [], []
        for each in evidence:
            sides[each.sample > 0].append(each)
        if all(sides):
            yield _Change(spec, spec.classes[label], *sides)
