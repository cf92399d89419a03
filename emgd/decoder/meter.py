"""Measures the newest 100 ms of each raw channel: level, mains hum, clipping and texture."""

from collections.abc import Callable

import numpy as np

from emgd.decoder.jit import F32, F64, bind, kernel, part

MAINS_HZ = (50, 60)

# The columns of `Meter.readings`. Powers are of the signal times its gain.
MEAN = 0  # in the signal's own unit
LOWEST = 1
HIGHEST = 2
POWER = 3  # without offset and drift
HUM = 4  # the part of POWER at the mains frequency and its first harmonics
MAINS = 5  # which of MAINS_HZ that is
CLIPPED = 6  # share of the samples at LOWEST or HIGHEST
ROUGHNESS = 7  # mean square change over 4 ms, over the variance: raw EMG is near 2
TONE = 8  # share of the power that one sine wave, of any frequency, would explain
COLUMNS = 9

_HARMONICS = 3
_DRIFT_TERMS = 2
_FAINTEST_MUSCLE = 1e-4


def meter_length(rate: float) -> int:
    """100 ms holds whole periods of both 50 and 60 Hz."""
    return max(round(rate / 10), 12)


class Meter:
    def __init__(self, rate: float, length: int, gain: F64) -> None:
        self.length = length
        self.readings = np.zeros((len(gain), COLUMNS))
        self._fixed = (
            gain,
            _basis(rate, length),
            max(1, round(rate * 0.004)),
            np.zeros(length, np.float32),
            self.readings,
        )

    def bind(self, raw: F32, filtered: F32 | None = None) -> Callable[[], None]:
        """A function that reads the end of channels × samples into `readings`.

        Power and hum are those of `filtered`, if given, so that a swaying cable adds none.
        """
        signals = raw, filtered is not None, raw if filtered is None else filtered
        return bind(_measure, *signals, *self._fixed)


def readings_of(rows: F32, rate: float, length: int, gain: float = 1.0) -> F64:
    """Those of the last `length` samples of each row."""
    meter = Meter(rate, length, np.full(len(rows), gain))
    meter.bind(rows)()
    return meter.readings


def _basis(rate: float, length: int) -> F32:
    """Orthonormal rows: drift, then sines and cosines for each mains frequency."""
    time = np.arange(length) / rate
    drift = np.vander(np.linspace(-1, 1, length), 1 + _DRIFT_TERMS, increasing=True).T
    rows = np.zeros((_DRIFT_TERMS + len(MAINS_HZ) * 2 * _HARMONICS, length), np.float32)
    for index, mains in enumerate(MAINS_HZ):
        tones = [hz for hz in range(mains, mains * _HARMONICS + 1, mains) if hz < 0.49 * rate]
        waves = [wave(2 * np.pi * hz * time) for hz in tones for wave in (np.sin, np.cos)]
        orthonormal = np.linalg.qr(np.vstack([drift, *waves]).T)[0].T
        first = _DRIFT_TERMS + index * 2 * _HARMONICS
        rows[:_DRIFT_TERMS] = orthonormal[1 : len(drift)]
        rows[first : first + len(waves)] = orthonormal[len(drift) :]
    return rows


@kernel
def _measure(
    raw: F32, use_filtered: bool, filtered: F32,
    gain: F64, basis: F32, lag: int, centred: F32, readings: F64,
) -> None:  # fmt: skip
    length = len(centred)
    for channel in range(len(raw)):
        x, out = raw[channel, raw.shape[1] - length :], readings[channel]
        (mean, lowest, highest), scale = extent(x), gain[channel]

        energy, clipped = np.float32(0), np.float32(0)
        for i in range(length):
            centred[i] = (x[i] - mean) * scale
            energy += centred[i] * centred[i]
            clipped += np.float32((x[i] == lowest) | (x[i] == highest))
        out[ROUGHNESS] = _roughness(centred, lag, energy)
        x, remaining = filtered[channel, raw.shape[1] - length :], np.float32(0)
        for i in range(length * use_filtered):
            remaining += x[i] * x[i]
        if use_filtered and remaining < 4 * energy:  # Or else the filter is only ringing.
            energy = remaining
            for i in range(length):
                centred[i] = x[i]
            # Sway makes the raw signal smooth too, but leaves muscle behind the filter.
            # The steps between held values leave something there too, which is no muscle.
            if energy > _FAINTEST_MUSCLE * length and clipped < length / 2:
                out[ROUGHNESS] = max(out[ROUGHNESS], 0.55 * _roughness(centred, lag, energy))

        drift = hum_50 = hum_60 = 0.0
        for pair in range(len(basis) // 2):
            along = _energy_along(basis[2 * pair], basis[2 * pair + 1], centred)
            if pair < _DRIFT_TERMS // 2:
                drift += along
            elif pair < _DRIFT_TERMS // 2 + _HARMONICS:
                hum_50 += along
            else:
                hum_60 += along
        power = max(float(energy) - drift, 0.0)
        out[MEAN], out[LOWEST], out[HIGHEST] = mean, lowest, highest
        out[POWER] = power / length
        out[HUM] = min(max(hum_50, hum_60), power) / length
        out[MAINS] = hum_60 > hum_50
        out[CLIPPED] = clipped / length
        out[TONE] = _tone(centred, lag)


@part
def extent(x: F32) -> tuple[float, np.float32, np.float32]:
    """The mean, the lowest and the highest."""
    total, lowest, highest = 0.0, x[0], x[0]
    for i in range(len(x)):
        total += x[i]
        lowest = x[i] if x[i] < lowest else lowest
        highest = x[i] if x[i] > highest else highest
    return total / len(x), lowest, highest


@part
def _roughness(x: F32, lag: int, energy: np.float32) -> float:
    change, later = np.float32(0), x[lag:]
    for i in range(len(later)):
        change += (later[i] - x[i]) * (later[i] - x[i])
    return float(change / len(later) * len(x) / energy) if energy > 0 else 2.0


@part
def _tone(x: F32, lag: int) -> float:
    """In a sine wave, the sum of a sample's two neighbours is a fixed multiple of it."""
    middle, last = x[lag:], x[2 * lag :]
    own = sides = shared = np.float32(0)
    for i in range(len(last)):
        both = x[i] + last[i]
        own += middle[i] * middle[i]
        sides += both * both
        shared += middle[i] * both
    return float(1 - (sides - shared * (shared / own)) / (2 * own)) if own > 0 else 0.0


@part
def _energy_along(first: F32, second: F32, x: F32) -> float:
    """Two rows at a time, so that their sums overlap in the processor."""
    a = b = np.float32(0)
    for i in range(len(x)):
        a += first[i] * x[i]
        b += second[i] * x[i]
    return float(a * a + b * b)
