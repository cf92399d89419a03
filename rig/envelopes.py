"""Envelopes as cheaper sensors and slower sketches would give them, and a made one for tests."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import signal

from emgd.recordings import Dataset, Trial

Change = Callable[[Dataset], Dataset]

# By gesture, each channel's height at the usual effort, in counts of a ten-bit converter.
HEIGHTS = {"rest": (0, 0), "fist": (420, 90), "open": (60, 330), "pinch": (170, 190)}


def _each(dataset, change, rate=None):
    trials = tuple(replace(trial, samples=change(trial.samples)) for trial in dataset.trials)
    return replace(dataset, rate=rate or dataset.rate, trials=trials)


def decimated(rate) -> Change:
    """Every nth sample and no filter, as a sketch with a delay() takes them."""
    return lambda data: _each(data, lambda x: x[:: round(data.rate / rate)], rate)


def ten_bit() -> Change:
    """From 15 bits, so that rest sits on 0 or 1."""
    return lambda data: _each(data, lambda x: np.floor(x / 32).clip(0, 1023))


def reduced(channels, gestures) -> Change:
    def change(data):
        kept = tuple(trial for trial in data.trials if trial.gesture in gestures)
        return _each(replace(data, trials=kept), lambda x: x[:, channels])

    return change


def made(gesture, seconds, rate=50, *, floor=0.0, noise=0.0, effort=1.0, seed=0):
    """Two channels of ten bits, which wander by a twelfth of their height."""
    random, count = np.random.default_rng(seed), round(seconds * rate)
    smoothing = signal.butter(2, 2, fs=rate, output="sos")
    wander = signal.sosfilt(smoothing, random.standard_normal((count + 4 * rate, 2)), axis=0)
    heights = effort * np.array(HEIGHTS[gesture]) * (1 + wander / wander.std(0) / 12)[-count:]
    return np.round(heights + random.normal(floor, noise, heights.shape)).clip(0, 1023)


def made_trials(rate=50, **sensor):
    trials = (
        Trial(name, n, made(name, 2.5, rate, effort=0.8 + n / 10, seed=10 * k + n, **sensor))
        for k, name in enumerate(HEIGHTS)
        for n in (1, 2, 3)
    )
    return Dataset(rate, tuple(trials))


class MadeArm:
    """Stands in for a `SimulatedArm`."""

    channels = 2

    def __init__(self, rate=100, **sensor):
        self.rate, self._given = rate, 0
        self._signals = {name: made(name, 120, rate, **sensor) for name in HEIGHTS}

    def generate(self, gesture, count):
        self._given += count
        return self._signals[gesture][self._given - count : self._given].astype(np.float32)
