"""The statistics that few recipes use. Each family is compiled and run only if a model wants it.

A family reads bands × samples, and fills bands × its names for the bands listed in `rows`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgd.decoder.features.base import TINY, ZERO, Step
from emgd.decoder.jit import F32, F64, Ints, bind, kernel


class Family(NamedTuple):
    names: tuple[str, ...]
    amplitudes: tuple[str, ...]
    bind: Callable[[F32, Ints, F32, Ints, F64], Step]
    """Takes bands, lengths, thresholds, rows and the array to fill."""


@kernel
def _counts(bands: F32, lengths: Ints, thresholds: F32, rows: Ints, out: F64) -> None:
    for row in rows:
        x, threshold = bands[row, : lengths[row]], thresholds[row]
        second, third = x[1:], x[2:]
        crossings = steep = turns = ZERO
        for i in range(len(second)):
            crossed = x[i] * second[i] < ZERO
            crossings += np.float32(crossed)
            steep += np.float32(crossed & (abs(second[i] - x[i]) >= threshold))
        for i in range(len(third)):
            turns += np.float32((second[i] - x[i]) * (second[i] - third[i]) > ZERO)
        out[row, 0], out[row, 1], out[row, 2] = crossings, steep, turns
        out[row, 3] = (abs(x[-1]) - abs(x[0])) / len(second)  # the sum telescopes


@kernel
def _peaks(bands: F32, lengths: Ints, thresholds: F32, rows: Ints, out: F64) -> None:
    for row in rows:
        x = bands[row, : lengths[row]]
        total = energy = highest = peaks = ZERO
        for i in range(len(x)):
            total += x[i]
            energy += x[i] * x[i]
            highest = max(highest, abs(x[i]))
        rms = np.float32(math.sqrt(energy / len(x)))
        for i in range(len(x)):
            peaks += x[i] if x[i] > rms else ZERO
        out[row, 0], out[row, 1] = total / len(x), highest
        out[row, 2], out[row, 3] = peaks, peaks / len(x)


@kernel
def _energies(order: int, bands: F32, lengths: Ints, thresholds: F32, rows: Ints, out: F64) -> None:
    for row in rows:
        x, n = bands[row], lengths[row] - order
        energy = ZERO
        for i in range(n):
            step = _difference(x, i, order)
            energy += step * step
        out[row, 0], out[row, 1] = energy / n, math.sqrt(energy / (n - 1))
        out[row, 2] = math.sqrt(energy)


@kernel
def _entropy(order: int, bands: F32, lengths: Ints, thresholds: F32, rows: Ints, out: F64) -> None:
    for row in rows:
        entropy = ZERO
        for i in range(lengths[row] - order):
            step = _difference(bands[row], i, order)
            power = step * step
            entropy -= power * math.log(power + np.float32(TINY**2))
        out[row, 0] = entropy


@kernel
def _difference(x: F32, i: int, order: int) -> np.float32:
    value: np.float32 = x[i]
    if order == 1:
        value = x[i + 1] - x[i]
    elif order == 2:
        value = (x[i + 2] - x[i + 1]) - (x[i + 1] - x[i])
    return value


def _bind_tones(bands: F32, lengths: Ints, thresholds: F32, rows: Ints, out: F64) -> Step:
    """NumPy transforms any length. Padding would make the three largest bins one peak's flanks."""
    from numpy.fft import rfft  # Now, or NumPy would import it during the first hop.

    work = []
    for row in rows:
        spectrum = np.zeros(lengths[row] // 2 + 1, np.complex64)
        find_largest = bind(_three_largest, spectrum, out[row])
        work.append((bands[row, : lengths[row]], spectrum, find_largest))

    def compute() -> None:
        for x, spectrum, find_largest in work:
            rfft(x, out=spectrum)
            find_largest()

    return compute


@kernel
def _three_largest(spectrum: NDArray[np.complex64], out: F64) -> None:
    first = second = third = ZERO
    for value in spectrum:
        power = value.real * value.real + value.imag * value.imag
        first, second, third = (
            max(first, power), max(second, min(first, power)), max(third, min(second, power))
        )  # fmt: skip
    out[0], out[1], out[2] = math.sqrt(first), math.sqrt(second), math.sqrt(third)


def _binder(function: Callable[..., None], *fixed: int) -> Callable[..., Step]:
    return partial(bind, function, *fixed)


def _of_difference(order: int, suffix: str) -> tuple[Family, Family]:
    sizes = (f"MS{suffix}", f"STD{suffix}", f"NORM{suffix}")
    return (
        Family(sizes, sizes, _binder(_energies, order)),
        Family((f"ENT{suffix}",), (), _binder(_entropy, order)),
    )


FAMILIES = (
    Family(("ZC", "ZCT", "SSC", "MAVS"), (), _binder(_counts)),
    # NP and MPV are 0 when no peak is positive, which a logarithm would turn into an outlier.
    Family(("MEAN", "MAXAV", "NP", "MPV"), ("MAXAV",), _binder(_peaks)),
    Family(("FFT1", "FFT2", "FFT3"), ("FFT1", "FFT2", "FFT3"), _bind_tones),
    *_of_difference(0, ""),
    *_of_difference(1, "_D1"),
    *_of_difference(2, "_D2"),
)
