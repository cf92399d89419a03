"""The accuracy of many subsets of features: the share of single windows that are classed
rightly when their fold is held out."""

from collections.abc import Callable

import numpy as np

from emgd.decoder.features.base import Mask
from emgd.decoder.jit import F32, F64
from emgd.training.classifiers.lda import Lda
from emgd.training.network import Network, Scaler
from emgd.training.selection.base import Candidates, narrowed

Accuracy = Callable[[Mask], F64]
"""Takes subsets × features."""

# Subsets scored at once: enough for one matrix product to pay, few enough to stay in the cache.
_BATCH = 16


class LdaAccuracy:
    """A subset's scatter matrix is a part of the whole one, so nothing is trained again."""

    def __init__(self, candidates: Candidates) -> None:
        examples, folds = candidates.examples, candidates.folds
        examples = Scaler.fit(examples.features).standardised(examples)
        self._scored = int((folds >= 0).sum())
        self._held_out, means, scatters = [], [], []
        for fold in range(folds.max() + 1):
            known, held_out = examples.where((folds >= 0) & (folds != fold)), folds == fold
            means.append(known.class_means().T)
            scatters.append(Lda(fused_share=0).covariance(known))
            # The row of ones carries the bias.
            windows = np.vstack([examples.features[held_out].T, np.ones(held_out.sum())])
            self._held_out.append((windows.astype(np.float32), examples.labels[held_out]))
        self._means, self._scatters = np.array(means), np.array(scatters)

    def __call__(self, subsets: Mask) -> F64:
        right = np.zeros(len(subsets))
        for weights, (windows, labels) in zip(self._solve(subsets), self._held_out, strict=True):
            positions = np.arange(len(labels))
            for start in range(0, len(subsets), _BATCH):
                batch = weights[start : start + _BATCH]
                logits = (batch.reshape(-1, len(windows)) @ windows).reshape(*batch.shape[:2], -1)
                own = logits[:, labels, positions]
                logits[:, labels, positions] = -np.inf
                right[start : start + _BATCH] += (own > logits.max(1)).sum(1)
        return right / self._scored

    def _solve(self, subsets: Mask) -> F32:
        """Folds × subsets × classes × weights, with zeros for the features left out."""
        folds, features, classes = self._means.shape
        weights = np.zeros((folds, len(subsets), features + 1, classes), np.float32)
        for index, subset in enumerate(subsets):
            kept = np.flatnonzero(subset)
            means = self._means.take(kept, 1)
            solved = np.linalg.solve(self._scatters.take(kept, 1).take(kept, 2), means)
            weights[:, index, kept], weights[:, index, -1] = solved, -0.5 * (means * solved).sum(1)
        return np.ascontiguousarray(weights.swapaxes(2, 3))


def classifier_accuracy(candidates: Candidates, seed: int) -> Accuracy:
    """Trains the recipe's own classifier for every subset and fold."""
    examples, folds = candidates.examples, candidates.folds

    def score(subset: Mask) -> float:
        kept, right = narrowed(examples, np.flatnonzero(subset).tolist()), 0
        for fold in range(folds.max() + 1):
            known = kept.where((folds >= 0) & (folds != fold))
            held_out = kept.where(folds == fold)
            logits, _ = Network.fit(candidates.classifier, known, seed).predict(held_out.features)
            right += int((logits.argmax(1) == held_out.labels).sum())
        return right / int((folds >= 0).sum())

    return lambda subsets: np.array([score(subset) for subset in subsets])
