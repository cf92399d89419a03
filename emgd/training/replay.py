"""Plays labelled trials through the live decoder, under any span and fuser."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgd.decoder import REST, Decision
from emgd.decoder.analyser import Analyser
from emgd.decoder.evidence import Evidence
from emgd.decoder.fusers import steady_span_ms
from emgd.decoder.gate import Gate
from emgd.decoder.jit import F64, Ints
from emgd.decoder.model import Model
from emgd.recordings import Dataset, Trial, check_fit
from emgd.recordings.names import labels_of
from emgd.training.windows import is_everyday

_BEFORE_CHANGE_S, _AFTER_CHANGE_S = 1.0, 2.0
_CHANGES = 120


class Scores(NamedTuple):
    """The decisions that have a whole span of their trial behind them."""

    truth: Ints
    probabilities: F64
    first: Ints
    """The row of each trial's first one."""

    @property
    def decided(self) -> Ints:
        """The top class before any rejection, or -1 for a fault, which counts as wrong."""
        return np.where(self.probabilities.any(1), self.probabilities.argmax(1), -1)

    @property
    def sliding(self) -> float:
        return float(np.mean(self.decided == self.truth))

    @property
    def onset(self) -> float:
        return float(np.mean((self.decided == self.truth)[self.first]))


class Replay:
    """Analyses each window once, since only the gate depends on the span and the fuser."""

    def __init__(self, model: Model, dataset: Dataset) -> None:
        check_fit(dataset, model.spec.rate, model.spec.channels)
        self._model, self._trials = model, dataset.trials
        self.labels = labels_of(model.spec.classes, [trial.gesture for trial in dataset.trials])
        analyser = Analyser(model)
        self._evidence: list[list[Evidence]] = []
        for trial in dataset.trials:
            analyser.reset()
            windows = analyser.read(trial.samples)
            self._evidence.append([evidence.copy() for evidence in windows])

    def decisions(self, gate: Gate) -> Iterator[tuple[int, list[Decision]]]:
        """Each trial's class, and what `Decoder.push` returns for it after a reset."""
        for label, windows in zip(self.labels, self._evidence, strict=True):
            gate.reset()
            yield label, [gate.decide(evidence) for evidence in windows]

    def scores(
        self,
        span_ms: float | None = None,
        fuser: str | None = None,
        steadiness: float | None = None,
    ) -> Scores | None:
        """None if no trial is as long as the span. Without one it is the model's own, and if that
        is only a ceiling, scoring does not wait for it to fill."""
        spec = self._model.spec
        truth: list[int] = []
        probabilities, first = [], []
        gate = Gate(spec, span_ms, fuser, steadiness=steadiness)
        first_ms = span_ms or steady_span_ms(gate.fuser, gate.fusion_ms)
        for label, decisions in self.decisions(gate):
            if whole := decisions[spec.windows_in(first_ms) - 1 :]:
                first.append(len(truth))
                truth += [label] * len(whole)
                probabilities += [decision.probabilities for decision in whole]
        return Scores(np.array(truth), np.array(probabilities), np.array(first)) if truth else None

    @cached_property
    def _splices(self) -> list[tuple[int, int, list[Evidence]]]:
        """The class after each change, the sample of the change, and the evidence."""
        analyser, spec, found = Analyser(self._model), self._model.spec, []
        for index, change, samples in splices(
            self._trials, spec.rate, spec.hop, envelope=spec.takes_envelope
        ):
            analyser.reset()
            windows = analyser.read(samples)
            found.append((self.labels[index], change, [evidence.copy() for evidence in windows]))
        return found

    def changes(self, gate: Gate) -> Iterator[tuple[bool, float]]:
        """Splice trials of different classes. For each change: whether it is to rest, and the
        milliseconds until the decoder follows it, which are infinite if it never does."""
        spec = self._model.spec
        for label, change, windows in self._splices:
            gate.reset()
            target = spec.classes[label]
            followed = (
                1000 * (decision.sample - change) / spec.rate
                for decision in map(gate.decide, windows)
                if decision.sample > change
                and (decision.state == "rest" if target == REST else decision.gesture == target)
            )
            yield target == REST, next(followed, np.inf)


def splices(
    trials: Sequence[Trial], rate: float, hop: int, *, envelope: bool = False
) -> Iterator[tuple[int, int, F64]]:
    """Joins the middles of two trials of different classes, many times over.

    Gives the second one's index, the sample at which it begins, and the signal.
    """
    rng, names = np.random.default_rng(0), np.array([trial.gesture for trial in trials])
    usable = np.flatnonzero([not is_everyday(name) for name in names])
    for index in np.resize(rng.permutation(usable), _CHANGES * (len(set(names[usable])) > 1)):
        other = rng.choice(usable[names[usable] != names[index]])
        # A random phase against the hop, as in life.
        before = _middle(trials[other], round(_BEFORE_CHANGE_S * rate) + int(rng.integers(hop)))
        after = _middle(trials[index], round(_AFTER_CHANGE_S * rate))
        if not envelope:
            before = before - before.mean(0) + after.mean(0)  # without a step in the offset
        yield int(index), len(before), np.concatenate([before, after])


def _middle(trial: Trial, count: int) -> F64:
    start = max(len(trial.samples) - count, 0) // 2
    return trial.samples[start : start + count]
