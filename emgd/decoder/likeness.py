"""How like each class a stretch of signal is, under any wiring. None of it is on a hop's path."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from emgd.decoder.decision import REST
from emgd.decoder.features import Extractor
from emgd.decoder.fit import Fit, Wiring
from emgd.decoder.intake import Intake
from emgd.decoder.jit import F32, F64
from emgd.decoder.model import ModelSpec

WINDOWS = 3
"""In a stretch. They are every other one, since neighbours overlap."""
FEWEST_IN_RING = 4
_DAMPING = 0.1


class Cutter(Intake):
    """Cuts a signal into stretches of windows × channels × samples, and leaves out what is faulty.

    They are filtered and without hum, but in the signal's own unit.
    """

    def __init__(self, spec: ModelSpec) -> None:
        spec = spec.as_worn()
        # A wrong level may be the very thing that a refit is to mend.
        limits = tuple(replace(each, least_power=0, most_power=math.inf) for each in spec.limits)
        super().__init__(replace(spec, limits=limits, spare=()))
        self._gain = np.array(spec.gain, np.float32)[:, None]
        self._windows: list[F32] = []

    def reset(self) -> None:
        super().reset()
        self._windows = []

    def cut(self, samples: F32 | F64) -> Iterator[F32]:
        for _ in self.window.advance(samples):
            self.check.update()
            if self.check.doubt:
                self._windows = []
                continue
            self._windows.append(self.cleaned / self._gain)
            if len(self._windows) == 2 * WINDOWS - 1:
                windows, self._windows = self._windows, []
                yield np.array(windows[::2])


def stretch_seconds(spec: ModelSpec) -> float:
    return (2 * WINDOWS - 1) * spec.hop / spec.rate


def cut(spec: ModelSpec, signals: Iterable[F32 | F64]) -> F32:
    """The stretches of signals that do not follow on from each other."""
    cutter = Cutter(spec)
    stretches: list[F32] = []
    for samples in signals:
        cutter.reset()
        stretches += cutter.cut(samples)
    return np.array(stretches, np.float32).reshape(-1, WINDOWS, spec.channels, spec.window)


class Features:
    """The mean features of stretches."""

    def __init__(self, spec: ModelSpec) -> None:
        self._gain = np.array(spec.gain)
        self._window = np.zeros((spec.channels, spec.window), np.float32)
        self._extractor = Extractor(spec.features, self._window, spec.selected)

    def wired(self, stretches: F32, wiring: Wiring) -> F32:
        factors = np.take(wiring.scale, wiring.order) * self._gain
        return np.asarray(stretches[:, :, wiring.order] * factors[:, None].astype(np.float32))

    def of_windows(self, stretches: F32, wiring: Wiring) -> F32:
        extractor = self._extractor
        windows = self.wired(stretches, wiring).reshape(-1, *self._window.shape)
        features = np.zeros((len(windows), len(extractor.values)), np.float32)
        for row, window in enumerate(windows):
            self._window[:] = window
            extractor.compute()
            features[row] = extractor.values
        return features.reshape(len(stretches), WINDOWS, len(extractor.values))

    def of(self, stretches: F32, fit: Fit) -> F32:
        """Drift is left in."""
        parts = (share * self.of_windows(stretches, wiring) for wiring, share in fit.shares)
        return np.asarray(np.sum(list(parts), axis=0).mean(1))


class Likeness:
    """Places stretches in a space where a class's windows vary by 1 in every direction."""

    def __init__(self, spec: ModelSpec) -> None:
        assert spec.profile
        self.spec, self.features = spec, Features(spec)
        self.mean, self.spread, class_means, covariance = spec.profile.arrays()
        covariance += np.diag(_DAMPING * np.diag(covariance) + 1e-3)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T
        scale = np.divide(1, self.spread, np.zeros_like(self.spread), where=self.spread > 0)
        self.projection = (scale[:, None] * whiten).astype(np.float32)
        self.centres = (class_means @ whiten).astype(np.float32)
        self.class_means = self.mean + class_means * self.spread
        self.is_gesture = np.array(
            [name != REST and k != spec.control.everyday for k, name in enumerate(spec.classes)]
        )

    def points(self, features: F32) -> F32:
        return (features - self.mean.astype(np.float32)) @ self.projection

    def distances(self, stretches: F32, fit: Fit) -> F32:
        """Stretches × classes: the mean square distance, which for one window is about 1."""
        return mean_squares(self.points(self.features.of(stretches, fit)), self.centres)

    def activity(self, stretches: F32, wiring: Wiring) -> F32:
        """That of each stretch's weakest window."""
        powers = np.square(self.features.wired(stretches, wiring)).mean((2, 3))
        return np.asarray(np.sqrt(powers.min(1)))


def mean_squares(points: F32, centres: F32) -> F32:
    squares = (points**2).sum(1)[:, None] - 2 * points @ centres.T + (centres**2).sum(1)
    return np.asarray(np.maximum(squares / points.shape[1], 1e-6))


def placements(wiring: Wiring) -> list[Wiring]:
    """Each way to put the same electrodes on, this one first."""
    order, scale = wiring.order, wiring.scale
    if len(order) < FEWEST_IN_RING:
        signs = list(itertools.product((1, -1), repeat=len(order)))
        scales = [tuple(np.multiply(scale, each).tolist()) for each in signs]
        return [Wiring(other, each) for other in itertools.permutations(order) for each in scales]
    # Upside down, the ring runs the other way, and each pair points the other way along the arm.
    upside_down = Wiring(order[::-1], tuple(-each for each in scale))
    return [way.turned(steps) for way in (wiring, upside_down) for steps in range(len(order))]


def reversals(wiring: Wiring) -> Iterator[Wiring]:
    for channel in range(len(wiring.order)):
        yield scaled(wiring, [channel], -1)


def swaps(wiring: Wiring) -> Iterator[Wiring]:
    for a, b in itertools.combinations(range(len(wiring.order)), 2):
        order = list(wiring.order)
        order[a], order[b] = order[b], order[a]
        yield Wiring(tuple(order), wiring.scale)


def scaled(wiring: Wiring, channels: list[int], factor: float) -> Wiring:
    scale = (each * factor if c in channels else each for c, each in enumerate(wiring.scale))
    return Wiring(wiring.order, tuple(scale))
