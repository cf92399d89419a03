"""Whether a new model may go live unasked. It runs in the training process."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgd.decoder import EVERYDAY, REST
from emgd.decoder.fusers import steady_span_ms
from emgd.decoder.model import Model, read_model
from emgd.errors import EmgdError
from emgd.recordings import Dataset, Trial
from emgd.recordings.names import folded
from emgd.training.replay import Replay
from emgd.training.trainer import TrainedModel, fingerprint

POOR_ACCURACY = 0.8
POOR_GESTURE = 0.6
CLEARLY_WORSE = 0.05


class Comparison(NamedTuple):
    """Both models' mean accuracy on the same trials, each held out from the model scored on it."""

    new: float
    old: float
    trials: int

    @property
    def clearly_worse(self) -> bool:
        # One slip of the wearer's can cost a whole trial.
        return round(self.old - self.new, 6) > max(CLEARLY_WORSE, round(1 / self.trials, 6))


def doubt(trained: TrainedModel, comparison: Comparison | None) -> str | None:
    """Why the wearer should be asked, with the figures to decide by."""
    shares = trained.shares
    weakest = min(shares, key=shares.__getitem__)
    reasons = []
    if trained.accuracy < POOR_ACCURACY:
        reasons.append(f"The new model is poor: {trained.accuracy:.0%} of its decisions are right.")
    elif (least := shares[weakest]) < POOR_GESTURE:
        reasons.append(f"The new model is poor at {weakest!r}: only {least:.0%} is right.")
    elif comparison and comparison.clearly_worse:
        reasons.append("The new model is worse than the one in use.")
    if reasons and comparison:
        reasons.append(
            f"On the same {comparison.trials} trials it scores {comparison.new:.0%}, "
            f"and the model in use {comparison.old:.0%}."
        )
    return " ".join(reasons) or None


def compare(
    trained: TrainedModel, dataset: Dataset, in_use: Path, its_accuracy: float | None
) -> Comparison | None:
    """On the gestures that both know. None if there are none, or the old model does not fit.

    The new model is scored by cross-validation. The old one decodes the trials that are new to it.
    For those that a top-up keeps, its own cross-validated accuracy stands.
    Everyday movement is not scored: what counts is what it costs the gestures.
    """
    try:
        old = read_model(in_use)
        known = set(map(folded, old.spec.classes))
        seen = {trial for trial in dataset.trials if fingerprint(trial) in old.spec.trained_on}
        shared = {
            trial: accuracy
            for trial, accuracy in zip(dataset.trials, trained.validation.by_trial, strict=False)
            if folded(trial.gesture) in known - {EVERYDAY} and accuracy is not None
        }
        span_ms = steady_span_ms(trained.spec.fuser, trained.spec.fusion_ms)
        replayed = {
            trial: _accuracy(old, dataset.rate, trial, span_ms) for trial in shared.keys() - seen
        }
    except EmgdError:
        return None
    scores = {trial: accuracy for trial, accuracy in replayed.items() if accuracy is not None}
    same_test = len(seen) == len(old.spec.trained_on) and old.spec.recipe == trained.spec.recipe
    if its_accuracy is not None and same_test:
        scores |= dict.fromkeys(seen & shared.keys(), its_accuracy)
    if all(trial.gesture == REST for trial in scores):
        return None
    new = np.mean([shared[trial] for trial in scores])
    return Comparison(float(new), float(np.mean(list(scores.values()))), len(scores))


def _accuracy(model: Model, rate: float, trial: Trial, span_ms: float) -> float | None:
    scores = Replay(model, Dataset(rate, (trial,))).scores(span_ms)
    if not scores:
        return None
    if trial.gesture != REST or model.spec.control.everyday is None:
        return scores.sliding
    still = scores.truth[0], model.spec.control.everyday
    return float(np.isin(scores.decided, still).mean())
