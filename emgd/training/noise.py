"""Trains the second network, on the training windows with noise of many kinds added."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, signal
from scipy.special import softmax

from emgd.decoder import REST
from emgd.decoder.jit import F32, F64, Ints
from emgd.decoder.model import NOISY_EMBEDDING, TWOFOLD
from emgd.decoder.noise import NoiseModel
from emgd.decoder.novelty import HORIZON
from emgd.training.classifiers.mlp import Mlp
from emgd.training.examples import Examples
from emgd.training.graph import Graph
from emgd.training.network import Embedding, Network
from emgd.training.validation import NOVELTY_MARGIN, Validation
from emgd.training.windows import Windows

_CLASSIFIER = Mlp(layers=(64,), epochs=15, whiten=True, linear_path=0.25)
_EXAMPLES, _AT_A_TIME = 10_000, 500
# Shares of the examples. Noise alone takes more forms than any gesture.
_AT_REST, _NOISE_ALONE, _UNTOUCHED = 0.4, 0.1, 0.15
_FAINTEST, _LOUDEST = 0.5, 12.0
"""Times rest."""


@dataclass(frozen=True)
class NoisyNetwork:
    network: Network
    model: NoiseModel

    @classmethod
    def fit(cls, windows: Windows, clean: Network, validation: Validation, seed: int) -> Self:
        random, classes = np.random.default_rng(seed), len(windows.classes)
        rows, labels = _draw(windows, random)
        touched = (random.random(len(rows)) > _UNTOUCHED) | (labels == classes)
        features = np.zeros((len(rows), windows.examples.features.shape[1]))
        for part in np.array_split(np.arange(len(rows)), len(rows) // _AT_A_TIME):
            signals = windows.filtered[rows[part]] * (labels[part] < classes)[:, None, None]
            noise = random_noise(windows, len(part), random)
            features[part] = windows.features_of(signals + noise * touched[part, None, None])

        # Noise that the first network takes no harm from is left to it, as it is the better one.
        harm = _harm(clean, validation, windows.examples.features[rows], features)
        quiet = np.array([name == REST for name in (*windows.classes, REST)])[labels]
        noisy = (harm > 1) | (touched & quiet)
        for label in range(classes):
            noisy[np.where(labels == label, harm, -1).argmax()] = True
        plain = Examples(features, labels, np.arange(len(rows)), span=1)
        network = Network.fit(_CLASSIFIER, replace(plain, labels=labels + classes * noisy), seed)

        scaled = network.scaler.standardised(plain)
        embedding = Embedding.fit(scaled)
        offsets = scaled.features @ embedding.projection - embedding.centres[labels]
        model = NoiseModel(
            tuple(windows.rest_power.tolist()),
            tuple(map(tuple, embedding.centres[:classes].round(5).tolist())),
            (NOVELTY_MARGIN * float(np.median((offsets**2).sum(1))),) * HORIZON,
        )
        return cls(replace(network, embedding=embedding), model)

    def export(self, graph: Graph) -> None:
        self.network.export(graph, 1.0, TWOFOLD, NOISY_EMBEDDING)


def _draw(windows: Windows, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Rows and their labels. Where no class is rest, one more label is for noise alone."""
    labels, classes = windows.examples.labels, windows.classes
    shares = np.array([name != REST for name in classes], float)
    if REST in classes:
        shares[classes.index(REST)] = shares.sum() * _AT_REST / (1 - _AT_REST)
    chances = (shares / np.bincount(labels))[labels]
    rows = random.choice(len(labels), _EXAMPLES, p=chances / chances.sum())
    alone = random.random(_EXAMPLES) < (REST not in classes) * _NOISE_ALONE
    return rows, np.where(alone, len(classes), labels[rows])


def _harm(network: Network, validation: Validation, before: F64, after: F64) -> F64:
    """Over 1 where the noise moves a window far, or changes what the network makes of it."""
    (old_logits, old), (new_logits, new) = network.predict(before), network.predict(after)
    old_shares, new_shares = (
        softmax(logits / validation.temperature, axis=1) for logits in (old_logits, new_logits)
    )
    usual = validation.novelty_limits[0] / NOVELTY_MARGIN + 1e-9
    moved = ((new - old) ** 2).sum(1) / usual
    return np.asarray(2 * np.maximum(moved, abs(new_shares - old_shares).sum(1)))


def random_noise(windows: Windows, count: int, random: np.random.Generator) -> F32:
    """Filtered windows, each with a colour, a level and a spread over the channels of its own."""
    frontend = windows.frontend
    channels, length, gain = frontend.channels, frontend.window, np.array(frontend.gain)

    def between(low: float, high: float, width: int = 1) -> F64:
        return random.uniform(low, high, (count, width))

    def geometric(low: float, high: float) -> F64:
        return np.exp(between(np.log(low), np.log(high)))

    hz = np.maximum(fft.rfftfreq(2 * length, 1 / frontend.rate), 1e-3)
    # Most of it lies within the muscle's own band, where it is hardest to tell.
    low, order = geometric(5, min(frontend.rate / 4, 200)), 2 * geometric(1.5, 12)
    band = ((1 + (low / hz) ** order) * (1 + (hz / (low * geometric(2, 20))) ** order)) ** -0.5
    colour = np.where(between(0, 1) < 0.3, 1, band)
    colour /= np.sqrt((colour**2).mean(1, keepdims=True))
    colour *= abs(signal.sosfreqz(np.array(frontend.filter), hz, fs=frontend.rate)[1])

    # A motor or a poor reference electrode disturbs all channels alike.
    common = ((between(0, 1) < 0.25) * np.minimum(between(0, 1.5), 1))[..., None]
    white = random.standard_normal((count, channels + 1, 2 * len(hz)), np.float32)
    spectra = white.view(np.complex64)
    own, shared = spectra[:, 1:], spectra[:, :1]
    spectra = own * np.float32((1 - common) ** 0.5) + shared * np.float32(common**0.5)
    noise = fft.irfft(spectra * np.float32(colour[:, None] * length**0.5))[..., :length]

    rest, even = windows.rest_level, windows.overall_rest_level * gain
    level = np.where(between(0, 1) < 0.5, rest, even) * geometric(_FAINTEST, _LOUDEST)
    level *= np.exp(between(0, 0.3) * random.standard_normal((count, channels)))
    spread, one = between(0, 1), np.arange(channels) == random.integers(channels, size=(count, 1))
    level *= (spread < 0.6) | one | ((spread > 0.9) & (between(0, 1, channels) < 0.4))
    return np.asarray(noise * level[..., None], np.float32)
