"""The training trials as the decoder sees them: window by window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emgd.decoder import EVERYDAY, REST
from emgd.decoder.features import Extractor, feature_names
from emgd.decoder.features.base import Mask
from emgd.decoder.jit import F32, F64
from emgd.decoder.meter import HUM, POWER, readings_of
from emgd.decoder.model import Frontend
from emgd.training.examples import Examples

REST_OF_SIGNAL = 0.05
"""What stands for the level of rest where no class is rest."""


def is_everyday(name: str) -> bool:
    return name.casefold() == EVERYDAY


def is_gesture(name: str) -> bool:
    """Whether a class moves the hand."""
    return name != REST and not is_everyday(name)


def everyday_label(classes: Sequence[str]) -> int | None:
    return next((label for label, name in enumerate(classes) if is_everyday(name)), None)


@dataclass(frozen=True)
class Windows:
    frontend: Frontend
    classes: tuple[str, ...]
    examples: Examples
    """Trials are positions in the dataset."""
    filtered: F32
    """Windows × channels × samples."""
    readings: F64
    """The meter's, as windows × channels × columns."""
    selected: tuple[int, ...] | None = None

    def where(self, rows: Mask) -> Self:
        examples, filtered = self.examples.where(rows), self.filtered[rows]
        return replace(self, examples=examples, filtered=filtered, readings=self.readings[rows])

    @property
    def names(self) -> list[str]:
        return feature_names(self.frontend.features, self.frontend.channels, self.selected)

    @property
    def is_rest(self) -> Mask:
        return np.array([name == REST for name in self.classes])[self.examples.labels]

    @property
    def is_everyday(self) -> Mask:
        return np.array([is_everyday(name) for name in self.classes])[self.examples.labels]

    @property
    def is_gesture(self) -> Mask:
        return ~(self.is_rest | self.is_everyday)

    @property
    def activity(self) -> F64:
        return _activity(self.readings)

    @property
    def rest_level(self) -> F64:
        """By channel, the root mean square."""
        return np.sqrt(self._at_rest(self.readings[..., POWER]))

    @property
    def overall_rest_level(self) -> float:
        """Of all channels, in the signal's unit."""
        return float(np.sqrt(np.mean((self.rest_level / self.frontend.gain) ** 2)))

    @property
    def rest_power(self) -> F64:
        """By channel, without hum."""
        return self._at_rest(self.readings[..., POWER] - self.readings[..., HUM])

    def features_of(self, filtered: F32) -> F64:
        """The features of any filtered windows, such as these with noise added."""
        window = np.zeros_like(self.filtered[0])
        extractor = Extractor(self.frontend.features, window, self.selected)
        features = np.zeros((len(filtered), len(extractor.values)))
        for row, each in enumerate(filtered):
            window[:] = each
            extractor.compute()
            features[row] = extractor.values
        return features

    def activity_of(self, filtered: F32) -> F64:
        if self.frontend.takes_envelope:
            heights = filtered[..., -self.frontend.metered :].mean(2, np.float64).clip(min=0)
            return np.asarray(np.sqrt((heights**2).mean(1)))
        rows = filtered.reshape(-1, filtered.shape[2])
        readings = readings_of(rows, self.frontend.rate, self.frontend.metered)
        return _activity(readings.reshape(*filtered.shape[:2], -1))

    def _at_rest(self, power: F64) -> F64:
        if not self.is_rest.any():
            return np.full(self.frontend.channels, REST_OF_SIGNAL**2)
        return np.asarray(np.maximum(power[self.is_rest].mean(0), 1e-6))


def _activity(readings: F64) -> F64:
    return np.asarray(np.sqrt((readings[..., POWER] - readings[..., HUM]).mean(1)))
