"""What is left when the wiring is right: each class lies a little apart from where it did."""

import numpy as np

from emgd.decoder.features import feature_names
from emgd.decoder.fit import Drift
from emgd.decoder.jit import F32, F64, Ints
from emgd.decoder.likeness import Likeness, mean_squares

_ROUNDS = 2
"""More lets a class wander into its neighbour."""
_PRIOR = 8
"""A class with this many stretches is moved half of the way to them."""
_CLEAR = 0.03
"""How much nearer than to any other class a stretch must be to count."""
_RIDGE = 1.0
_SHARED = 0.5
"""The share of all classes' mean change that a class with no stretches is taken to have."""
_MOVED = 0.8
"""The share of the change found that is undone."""
_COMMON = 0.45
"""The share of one gesture's change, on all channels alike, that the other gestures have too."""


def find_drift(likeness: Likeness, features: F32, labels: Ints | None) -> Drift:
    """`features` are those of stretches, in the order of time."""
    if labels is not None:
        return _undoing(likeness, _moved_means(likeness, features, labels))
    points, means = likeness.points(features), likeness.class_means
    for _ in range(_ROUNDS):
        distances = mean_squares(points, likeness.points(means.astype(np.float32)))
        nearest, (least, next_least) = distances.argmin(1), np.sort(distances)[:, :2].T
        # A stretch that is unlike both its neighbours is likely a change of gesture.
        same = np.diff(nearest) == 0
        sure = (np.r_[False, same] | np.r_[same, False]) & (next_least > (1 + _CLEAR) * least)
        means = _moved_means(likeness, features[sure], nearest[sure])
    return _undoing(likeness, means)


def common_drift(likeness: Likeness, features: F32, labels: Ints) -> Drift:
    """What a few gestures tell of all: the change that every channel has, as of effort or skin."""
    spec, old = likeness.spec, likeness.class_means
    names = feature_names(spec.features, spec.channels, spec.selected)
    kinds = np.unique([name.partition(".")[2] for name in names], return_inverse=True)[1]
    change = (features - old[labels]).mean(0)
    common = (np.bincount(kinds, change) / np.bincount(kinds))[kinds]
    return _undoing(likeness, old + _COMMON * np.outer(likeness.is_gesture, common))


def _moved_means(likeness: Likeness, features: F32, labels: Ints) -> F64:
    """Toward their own stretches, and a part of the way that all classes have gone."""
    old = likeness.class_means
    members = labels == np.arange(len(old))[:, None]
    counts = members.sum(1, keepdims=True)
    own = members @ (features - old[labels]) / np.maximum(counts, 1)
    trust = counts / (counts + _PRIOR)
    shared = _SHARED * (trust * own).sum(0) / max(trust.sum(), 1)
    return np.asarray(old + _MOVED * (trust * own + (1 - trust) * shared))


def _undoing(likeness: Likeness, means: F64) -> Drift:
    """A window is read as a mixture of the new means, and moved by that mixture of the way back."""
    middle = means.mean(0)
    corners = (means - middle) @ likeness.projection
    gram = corners @ corners.T + _RIDGE * np.eye(len(means))
    weights = np.asarray(np.linalg.solve(gram, corners) @ likeness.projection.T, np.float64)
    return Drift.of(weights, 1 / len(means) - weights @ middle, likeness.class_means - means)
