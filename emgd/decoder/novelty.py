"""Notices signal that is unlike every trained class.

The network places each window in a space where a class varies alike in every direction. One
window lies far from its class by chance alone, so the running mean of a few is judged too.
"""

import math

import numpy as np

from emgd.decoder.evidence import Evidence
from emgd.decoder.jit import F32, bind, kernel, part
from emgd.decoder.model import Control
from emgd.decoder.noise import NoiseModel

HORIZON = 5
"""A mean that gives each new window a third of the weight is as steady as a plain one of five."""


class Novelty:
    def __init__(self, control: Control, noise: NoiseModel | None) -> None:
        # Each network has a space of its own.
        self._spaces = [
            (np.array(space.centres, np.float32), space.novelty_limits)
            for space in (control, noise or control)
        ]
        self._noisy = False
        self.centres, self._limits = self._spaces[0]
        mean = np.zeros(max(centres.shape[1] for centres, _ in self._spaces), np.float32)
        self._distances = bind(_distances, mean, like=(mean, 0, self.centres))
        self._count = 0

    def restart(self) -> None:
        """For a change of class: a mean across two classes would be far from both."""
        self._count = 0

    def judge(self, evidence: Evidence) -> tuple[float, bool]:
        """This window's distance over its limit, and whether it and the mean are within theirs."""
        if evidence.noisy != self._noisy:
            self._noisy, self._count = evidence.noisy, 0
            self.centres, self._limits = self._spaces[self._noisy]
        self._count = count = min(self._count + 1, HORIZON)
        alone, together = self._distances(evidence.embedding, min(count, 3), self.centres)
        strangeness = alone / self._limits[0] if self._limits[0] else math.inf
        if not strangeness < 1:  # or NaN
            self.restart()
            return strangeness, False
        return strangeness, together < self._limits[count - 1]


@kernel
def _distances(mean: F32, embedding: F32, count: int, centres: F32) -> tuple[float, float]:
    """Fold the window into the mean. Returns the squared distance of each to its nearest class."""
    for i in range(len(embedding)):
        mean[i] = embedding[i] if count == 1 else mean[i] + (embedding[i] - mean[i]) / count
    return _nearest(embedding, centres), _nearest(mean, centres)


@part
def _nearest(point: F32, centres: F32) -> float:
    least = np.inf
    for k in range(len(centres)):
        distance = np.float32(0)
        for i in range(centres.shape[1]):
            distance += (point[i] - centres[k, i]) * (point[i] - centres[k, i])
        if distance < least:
            least = float(distance)
    return least
