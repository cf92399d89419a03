"""Scores a model on labelled trials. docs/guides/training.md defines each figure."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct

from emgd.decoder import REST
from emgd.decoder.fusers import FUSERS
from emgd.decoder.gate import Gate
from emgd.decoder.model import Model
from emgd.errors import InputError
from emgd.recordings import Dataset
from emgd.training.replay import Replay, Scores
from emgd.training.trainer import fingerprint
from emgd.training.windows import is_everyday, is_gesture
from emgd.training.worn import StressRow, mean_or_none

SPANS_MS = (300, 550, 800, 1050, 1300, 1550, 1800, 2050)
_MOST_CONFUSED = 5


class SpanFigures(Struct):
    span_ms: float
    fuser: str
    sliding: float
    onset: float


class ClassFigures(Struct):
    gesture: str
    trials: int
    decisions: int
    sensitivity: float | None
    specificity: float | None


class ControlFigures(Struct):
    """Shares of every decision, after rejection. None where the trials give nothing to count."""

    right: float | None
    wrong: float | None
    rejected: float | None
    movement_at_rest: float | None
    faults: float
    follow_ms: float | None
    stop_ms: float | None
    movement_in_everyday: float | None
    missing: dict[str, str]
    """For each figure above that is None, why."""


class Confused(Struct):
    gesture: str
    taken_for: str
    decisions: int
    share: float
    """Of that gesture's decisions."""


class Evaluation(Struct, kw_only=True):
    """The fields are the keys of `emgd evaluate --json`."""

    v: int = 1
    recipe: str
    trials: int
    trials_trained_on: int
    span_ms: float
    fuser: str
    confidence: float
    steadiness: float
    sliding_accuracy: float
    onset_accuracy: float
    one_vs_rest_accuracy: float
    control: ControlFigures
    by_class: list[ClassFigures]
    by_span: list[SpanFigures]
    confusion: list[list[int]]
    """True class × decided class, in the order of `by_class`."""
    most_confused: list[Confused]
    stress: list[StressRow] | None = None


def evaluate(
    model: Model, dataset: Dataset, gate: Gate, spans_ms: Sequence[float] = SPANS_MS
) -> tuple[Evaluation, Scores]:
    """The figures, and the scores behind those at the gate's own span."""
    spec, replay = model.spec, Replay(model, dataset)
    own_span = (gate.fusion_ms, gate.fuser) == (spec.fusion_ms, spec.fuser)
    scores = replay.scores(None if own_span else gate.fusion_ms, gate.fuser, gate.steadiness)
    if scores is None:
        raise InputError(
            f"every trial is shorter than the span of {gate.fusion_ms:g} ms. "
            "Give a shorter --fusion-ms, or longer trials."
        )
    classes = np.arange(len(spec.classes))
    is_true, is_decided = scores.truth[:, None] == classes, scores.decided[:, None] == classes
    by_class = [
        ClassFigures(
            spec.classes[label],
            trials=replay.labels.count(label),
            decisions=int(true.sum()),
            sensitivity=mean_or_none(decided[true]),
            specificity=mean_or_none(~decided[~true]),
        )
        for label, (true, decided) in enumerate(zip(is_true.T, is_decided.T, strict=True))
    ]
    confusion = (is_true.T.astype(int) @ is_decided).tolist()
    window_ms = 1000 * spec.window / spec.rate
    by_span = [
        SpanFigures(span, fuser, at_span.sliding, at_span.onset)
        for span in sorted({gate.fusion_ms, *(s for s in (window_ms, *spans_ms) if s >= window_ms)})
        for fuser in FUSERS
        if (at_span := replay.scores(span, fuser, gate.steadiness))
    ]
    return Evaluation(
        recipe=spec.recipe,
        trials=len(dataset.trials),
        trials_trained_on=sum(fingerprint(trial) in spec.trained_on for trial in dataset.trials),
        span_ms=gate.fusion_ms,
        fuser=gate.fuser,
        confidence=gate.confidence,
        steadiness=gate.steadiness,
        sliding_accuracy=scores.sliding,
        onset_accuracy=scores.onset,
        one_vs_rest_accuracy=float(np.mean(is_true == is_decided)),
        control=control_figures(replay, gate, spec.classes),
        by_class=by_class,
        by_span=by_span,
        confusion=confusion,
        most_confused=_most_confused(by_class, confusion),
    ), scores


def _most_confused(by_class: list[ClassFigures], confusion: list[list[int]]) -> list[Confused]:
    mistakes = [
        Confused(true.gesture, decided.gesture, count, count / true.decisions)
        for true, counts in zip(by_class, confusion, strict=True)
        for decided, count in zip(by_class, counts, strict=True)
        if count and decided is not true
        # Rest and everyday movement both keep the hand still, so it is no matter which is decided.
        if is_gesture(true.gesture) or is_gesture(decided.gesture)
    ]
    return sorted(mistakes, key=lambda mistake: -mistake.share)[:_MOST_CONFUSED]


def control_figures(replay: Replay, gate: Gate, classes: Sequence[str]) -> ControlFigures:
    in_gestures: Counter[str] = Counter()
    moved, moved_in_everyday, faults = [], [], []
    for label, decisions in replay.decisions(gate):
        faults += [decision.state == "fault" for decision in decisions]
        if classes[label] == REST:
            moved += [decision.state == "active" for decision in decisions]
        elif is_everyday(classes[label]):
            moved_in_everyday += [decision.state == "active" for decision in decisions]
        else:
            outcomes = {classes[label]: "right", None: "rejected"}
            in_gestures.update(outcomes.get(decision.gesture, "wrong") for decision in decisions)
    total = in_gestures.total()
    right, wrong, rejected = (
        in_gestures[outcome] / total if total else None
        for outcome in ("right", "wrong", "rejected")
    )
    changes = list(replay.changes(gate))
    follows = [ms for to_rest, ms in changes if not to_rest]
    stops = [ms for to_rest, ms in changes if to_rest]
    figures = ControlFigures(
        right,
        wrong,
        rejected,
        movement_at_rest=mean_or_none(moved),
        faults=float(np.mean(faults)),
        follow_ms=_median(follows),
        stop_ms=_median(stops),
        movement_in_everyday=mean_or_none(moved_in_everyday),
        missing={},
    )

    def lack(kind: str, is_one: Callable[[str], bool], otherwise: str) -> str:
        if not any(map(is_one, classes)):
            return f"the model has no class for {kind}"
        if not any(is_one(classes[label]) for label in replay.labels):
            return f"there is no trial of {kind}"
        return otherwise

    short = "its trials are shorter than one window"
    reasons = {
        **dict.fromkeys(("right", "wrong", "rejected"), lack("a gesture", is_gesture, short)),
        "movement_at_rest": lack("rest", REST.__eq__, short),
        "movement_in_everyday": lack("everyday movement", is_everyday, short),
        "follow_ms": lack("a gesture", is_gesture, _why_no_median(follows, "a gesture")),
        "stop_ms": lack("rest", REST.__eq__, _why_no_median(stops, "rest")),
    }
    figures.missing = {key: why for key, why in reasons.items() if getattr(figures, key) is None}
    return figures


def _why_no_median(delays: Sequence[float], target: str) -> str:
    if not delays:
        return f"no change to {target} was made, which takes trials of two classes"
    never = sum(map(math.isinf, delays))
    return f"the decoder never followed {never} of the {len(delays)} changes to {target}"


def _median(delays: Sequence[float]) -> float | None:
    median = float(np.median(delays)) if delays else math.inf
    return median if math.isfinite(median) else None
