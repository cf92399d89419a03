"""Follows mains hum, and takes out what training did not have.

Each harmonic on each channel is a phasor that a Kalman filter follows. It learns most from quiet
windows, and coasts through a strong gesture. Unlike a notch, it leaves clean signal untouched.
"""

import math

import numpy as np
from msgspec import Struct

from emgd.decoder.jit import F32, F64, bind, kernel
from emgd.decoder.meter import MAINS_HZ

HARMONICS = 9

# A line's state: its phasor, the variance of that, the other signal's share in a measurement of
# it, the share of it to take out, and its usual and its greatest amplitude in training.
REAL, IMAGINARY, VARIANCE, _LEAK, _REMOVED, _USUAL, _GREATEST = range(7)

_FIRST_LEAK = 0.4
# What a step adds to a phasor's variance, as shares of its own power and of a measurement's noise.
_WANDER, _FORGETTING = 0.002, 0.01
_JUMP = 9.0  # A measurement that is this many variances off is a new hum.
# A line is taken down once it exceeds training's amplitude by this factor, and by these variances.
_OVER_TRAINING, _SIGNIFICANT = 1.5, 6.0
_MOST_OFF_HZ = 1.0  # The sensor's clock adds its error to the grid's.
_RETUNE_HZ = 0.03


class NativeHum(Struct, frozen=True):
    """Amplitudes in training, by mains frequency, channel and harmonic."""

    usual: tuple[tuple[tuple[float, ...], ...], ...]
    greatest: tuple[tuple[tuple[float, ...], ...], ...]


class Grid:
    """The lines of one mains frequency. `follow` copies `filtered` to `cleaned`, for `remove`."""

    def __init__(self, hz: int, rate: float, filtered: F32, cleaned: F32, removed: F64) -> None:
        self.hz, self._rate = hz, rate
        self._harmonics = np.arange(1, min(HARMONICS, int(0.49 * rate / hz)) + 1)
        self.lines = np.zeros((len(filtered), len(self._harmonics), 7))
        self._waves = np.zeros((2 * len(self._harmonics), filtered.shape[1]), np.float32)
        self._analysis, measured = np.zeros_like(self._waves), np.zeros_like(self._waves[:, 0])
        self._follow = bind(
            _follow, filtered, cleaned, self._analysis, measured, self.lines, like=(0.0,)
        )
        self.remove = bind(_remove, self.lines, self._waves, cleaned, removed)
        self._tuned_off_hz = math.inf
        self.reset()

    def reset(self) -> None:
        self.lines[..., :_USUAL] = 0, 0, 1e12, _FIRST_LEAK, 0
        self.excess = 0.0
        """The power to take out, summed over the channels."""
        self._off_hz, self._sample = 0.0, 0
        if self._tuned_off_hz:
            self._tune()

    def follow(self, sample: int) -> None:
        seconds, self._sample = (sample - self._sample) / self._rate, sample
        turn = math.tau * (self.hz + self._off_hz) * seconds
        lag, self.excess = self._follow(turn)
        self._off_hz = min(
            max(self._off_hz + lag / math.tau / seconds, -_MOST_OFF_HZ), _MOST_OFF_HZ
        )
        if self.excess and abs(self._off_hz - self._tuned_off_hz) > _RETUNE_HZ:
            self._tune()

    def _tune(self) -> None:
        samples, self._tuned_off_hz = self._waves.shape[1], self._off_hz
        time = (np.arange(samples) - (samples - 1) / 2) / self._rate
        phases = math.tau * (self.hz + self._off_hz) * np.outer(self._harmonics, time)
        waves = np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, samples)
        self._waves[:] = waves
        self._analysis[:] = np.linalg.solve(waves @ waves.T, waves)


class Mains:
    """`update` reads `filtered`, and writes `cleaned` and the power `removed` from each channel."""

    def __init__(self, rate: float, filtered: F32, native: NativeHum | None) -> None:
        self.cleaned = np.zeros_like(filtered)
        self.removed = np.zeros(len(filtered))
        self.grids = [Grid(hz, rate, filtered, self.cleaned, self.removed) for hz in MAINS_HZ]
        if native:
            for grid, usual, greatest in zip(
                self.grids, native.usual, native.greatest, strict=True
            ):
                grid.lines[..., _USUAL], grid.lines[..., _GREATEST] = usual, greatest
        self.reset()

    def reset(self) -> None:
        self.humming: Grid | None = None
        self.since = 0
        """The last sample at which there was nothing to take out."""
        self._turn = 0
        self.removed[:] = 0
        for grid in self.grids:
            grid.reset()

    def update(self, sample: int) -> None:
        # With nothing to take out, the two frequencies take turns, at half the cost.
        self._turn = 1 - self._turn
        grid = self.grids[self._turn]
        grid.follow(sample)
        if humming := self.humming:
            if humming is not grid:
                humming.follow(sample)
            grid = max(grid, humming, key=lambda each: each.excess)
        if grid.excess:
            grid.remove()
            self.humming = grid
            return
        if humming:
            self.removed[:] = 0
        self.humming, self.since = None, sample


@kernel
def _follow(
    window: F32, copy: F32, analysis: F32, measured: F32, lines: F64, turn: float
) -> tuple[float, float]:
    """Returns by how many radians to advance the fundamental's turn, and the excess power."""
    lag, certainty, excess, evidence = 0.0, 30.0, 0.0, 0.0
    step_real, step_imaginary = math.cos(turn), math.sin(turn)
    for channel in range(len(window)):
        x, power, hum = window[channel], np.float32(0), 0.0
        for i in range(len(x)):
            power += x[i] * x[i]
            copy[channel, i] = x[i]
        for h in range(lines.shape[1]):
            cosine, sine = analysis[2 * h], analysis[2 * h + 1]
            a = b = np.float32(0)
            for i in range(len(x)):
                a += cosine[i] * x[i]
                b += sine[i] * x[i]
            measured[2 * h], measured[2 * h + 1] = a, b
            hum += float(a * a + b * b) / 2
        other = max(float(power) / len(x) - hum, 1e-4 * hum) + 1e-12
        cos, sin = 1.0, 0.0
        for h in range(lines.shape[1]):
            line = lines[channel, h]
            cos, sin = (
                cos * step_real - sin * step_imaginary,
                cos * step_imaginary + sin * step_real,
            )
            real = line[REAL] * cos - line[IMAGINARY] * sin
            imaginary = line[REAL] * sin + line[IMAGINARY] * cos
            if not other < 1e20:  # or NaN
                line[REAL], line[IMAGINARY], line[_REMOVED] = real, imaginary, 0.0
                continue
            size, noise = real * real + imaginary * imaginary, line[_LEAK] * other
            variance = line[VARIANCE] + _WANDER * size + _FORGETTING * noise
            off_real, off_imaginary = measured[2 * h] - real, measured[2 * h + 1] - imaginary
            surprise = (off_real * off_real + off_imaginary * off_imaginary) / (variance + noise)
            weight = (h + 1) / (variance + noise)
            if surprise > _JUMP:  # A charger was plugged in, or pulled out.
                variance += surprise * (variance + noise)
            gain = variance / (variance + noise)
            lag += gain / 4 * weight * (real * off_imaginary - imaginary * off_real)
            certainty += (h + 1) * weight * size
            real, imaginary = real + gain * off_real, imaginary + gain * off_imaginary
            line[REAL], line[IMAGINARY], line[VARIANCE] = real, imaginary, gain * noise
            line[_LEAK] = min(max(line[_LEAK] * (0.95 + min(surprise, 4.0) / 20), 2 / len(x)), 1.0)

            size = real * real + imaginary * imaginary
            known = (_OVER_TRAINING * line[_GREATEST]) ** 2 + _SIGNIFICANT * line[VARIANCE]
            line[_REMOVED] = 0.0
            if size > known:
                evidence += size / known - 1
                line[_REMOVED] = min(size / known - 1, 1.0) * (1 - line[_USUAL] / math.sqrt(size))
                excess += line[_REMOVED] ** 2 * size / 2
    return lag / certainty, excess if evidence > 1 else 0.0


@kernel
def _remove(lines: F64, waves: F32, cleaned: F32, removed: F64) -> None:
    for channel in range(len(cleaned)):
        x, removed[channel] = cleaned[channel], 0.0
        for h in range(lines.shape[1]):
            line, cosine, sine = lines[channel, h], waves[2 * h], waves[2 * h + 1]
            a = np.float32(line[_REMOVED] * line[REAL])
            b = np.float32(line[_REMOVED] * line[IMAGINARY])
            removed[channel] += (a * a + b * b) / 2
            for i in range(len(x)):
                x[i] -= a * cosine[i] + b * sine[i]
