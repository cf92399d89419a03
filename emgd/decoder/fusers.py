"""Fusers: each turns the probabilities of the last few windows into one set."""

import math
from collections.abc import Callable

from emgd.decoder.jit import F64, kernel, part

Fuser = Callable[[F64, F64, int], int]
"""Fuses the first `count` of windows × classes, the newest, into `scores`. Returns the top one."""


@kernel
def _sum(windows: F64, scores: F64, count: int) -> int:
    for k in range(len(scores)):
        scores[k] = 0.0
        for w in range(count):
            scores[k] += windows[w, k]
    return _normalise(scores)


@kernel
def _vote(windows: F64, scores: F64, count: int) -> int:
    # A trace of the sum settles ties, which would otherwise go to the first class.
    _sum(windows, scores, count)
    for k in range(len(scores)):
        scores[k] *= 1e-9
    for w in range(count):
        scores[top(windows[w])] += 1.0
    return _normalise(scores)


@kernel
def _bayes(windows: F64, scores: F64, count: int) -> int:
    # In logs, and with a floor, or one vanishing probability would veto its class.
    for k in range(len(scores)):
        scores[k] = 0.0
        for w in range(count):
            scores[k] += math.log(max(windows[w, k], 1e-12))
    best = scores[top(scores)]
    for k in range(len(scores)):
        scores[k] = math.exp(scores[k] - best)
    return _normalise(scores)


@kernel
def _forward(windows: F64, scores: F64, count: int) -> int:
    # A hidden Markov model's forward filter. Windows overlap, so each counts for less than one.
    classes = len(scores)
    for k in range(classes):
        scores[k] = 1 / classes
    best = 0
    for w in range(count - 1, -1, -1):
        for k in range(classes):
            scores[k] = (0.99 * scores[k] + 0.01 / classes) * max(windows[w, k], 1e-12) ** 0.6
        best = _normalise(scores)
    return best


@part
def _normalise(scores: F64) -> int:
    total = 0.0
    for k in range(len(scores)):
        total += scores[k]
    for k in range(len(scores)):
        scores[k] /= total
    return top(scores)


@part
def top(scores: F64) -> int:
    best = 0
    for k in range(len(scores)):
        if scores[k] > scores[best]:
            best = k
    return best


RESTART = "restart"
"""A sum too, from which the gate drops the windows before a clear change."""

FUSERS: dict[str, Fuser] = {
    RESTART: _sum,
    "sum": _sum,
    "vote": _vote,
    "bayes": _bayes,
    "forward": _forward,
}


def steady_span_ms(fuser: str, span_ms: float) -> float:
    """For a fuser that lets go of old windows by itself, the span is only a ceiling. Effort,
    training and scoring then go by this one."""
    return min(span_ms, 300.0) if fuser in (RESTART, "forward") else span_ms
