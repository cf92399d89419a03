"""Cross-validation inside the training trials, and what is calibrated on its held-out windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from emgd.decoder.features.base import Mask
from emgd.decoder.jit import F64, Ints
from emgd.decoder.novelty import HORIZON
from emgd.errors import InputError
from emgd.training.classifiers import Classifier
from emgd.training.classifiers.base import DIVERGED
from emgd.training.examples import Examples, span_means
from emgd.training.network import Network
from emgd.training.windows import everyday_label, is_gesture

# Some labels are always wrong. Allowing for that keeps a flawless calibration from ending in
# probabilities of only 0 and 1.
_LABEL_NOISE = 0.005
# Bounds what one trial of the wrong gesture costs, or it would flatten every probability.
_LEAST_CREDIT = 0.01
# Times the median distance on held-out trials: wearers vary more from day to day than that.
NOVELTY_MARGIN = 4.0


@dataclass(frozen=True)
class Validation:
    temperature: float
    """What to divide logits by, so that a fused probability is right as often as it says."""
    novelty_limits: tuple[float, ...]
    confusion: Ints
    """Fused decisions, as true class × decided class."""
    by_trial: tuple[float | None, ...]
    """The share of each trial's decisions that is right. None for one too short to give any."""
    folds: tuple[tuple[Mask, Network], ...]
    """The held-out windows of each, and the network that was trained without them."""
    everyday: int | None
    """The label of everyday movement."""

    @property
    def accuracy(self) -> float:
        """Without everyday movement, a minute of which would outweigh all the gestures."""
        own = np.arange(len(self.confusion)) != self.everyday
        return float(self.confusion.diagonal()[own].sum() / self.confusion[own].sum())


def cross_validate(
    classifier: Classifier,
    examples: Examples,
    classes: Sequence[str],
    folds: Ints,
    seed: int,
    progress: Callable[[float], object] = lambda fraction: None,
    usual: float = 50,
) -> Validation:
    """Rest and everyday movement both keep the hand still, so one taken for the other is right.

    `usual` is the percentile of the held-out distances on which the limits of novelty rest.
    """
    count = int(folds.max()) + 1
    logits = np.zeros((len(folds), len(classes)))
    distances: list[list[F64]] = [[] for _ in range(HORIZON)]
    fitted = []
    for fold in np.unique(folds[folds >= 0]).tolist():
        progress(fold / count)
        held_out = folds == fold
        network = Network.fit(classifier, examples.where((folds >= 0) & ~held_out), seed)
        fitted.append((held_out, network))
        logits[held_out], embeddings = network.predict(examples.features[held_out])
        for windows, found in enumerate(distances, 1):
            means, _ = span_means(embeddings, examples.trials[held_out], windows)
            found.append(cdist(means, network.embedding.centres, "sqeuclidean").min(1))
    if not np.isfinite(logits).all():
        raise InputError(DIVERGED)

    scored = folds >= 0
    stretches = (examples.trials * count + folds)[scored]
    logits, labels = logits[scored], examples.labels[scored]

    def fuse(temperature: float) -> tuple[F64, Ints]:
        return span_means(softmax(logits / temperature, axis=1), stretches, examples.span)

    def loss(temperature: float) -> float:
        fused, rows = fuse(temperature)
        surprise = -np.log(fused[np.arange(len(rows)), labels[rows]] + _LEAST_CREDIT).mean()
        return float(surprise - _LABEL_NOISE * np.log(fused + 1e-9).mean())

    temperature = float(min(np.geomspace(0.05, 500, 50), key=loss))
    fused, rows = fuse(temperature)
    truth, trials = labels[rows], examples.trials[scored][rows]
    decided, moves = fused.argmax(1), np.array([is_gesture(name) for name in classes])
    decided = np.where(moves[truth] | moves[decided], decided, truth)
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(confusion, (truth, decided), 1)
    limits = tuple(
        NOVELTY_MARGIN * float(np.percentile(np.concatenate(found), usual)) for found in distances
    )
    right = decided == truth
    each = (right[trials == trial] for trial in range(examples.trials.max() + 1))
    by_trial = tuple(float(found.mean()) if len(found) else None for found in each)
    return Validation(
        temperature, limits, confusion, by_trial, tuple(fitted), everyday_label(classes)
    )
