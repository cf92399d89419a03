"""The discrete wavelet transform, equal to PyWavelets' `wavedec` in its symmetric mode."""

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import Mask, Step
from emgd.decoder.jit import F32, Ints, bind, kernel


class Wavelet(Struct, frozen=True, tag_field="kind", tag="wavelet"):
    name: str
    levels: int
    low: tuple[float, ...]
    high: tuple[float, ...]
    """The decomposition filters, stored so that the daemon needs no PyWavelets."""

    def names(self) -> list[str]:
        return [f"A{self.levels}", *(f"D{level}" for level in range(self.levels, 0, -1))]

    def lengths(self, samples: int) -> list[int]:
        details: list[int] = []
        for _ in range(self.levels):
            samples = (samples + len(self.low) - 1) // 2
            details.insert(0, samples)
        return [samples, *details]

    def bind(self, window: F32, wanted: Mask, bands: F32) -> Step:
        depths = (wanted * [self.levels, *range(self.levels, 0, -1)]).max(1)
        # Reversed, so that the convolution reads forwards.
        taps = np.array([self.low[::-1], self.high[::-1]], np.float32)
        phases = np.zeros((2, bands.shape[2] + len(self.low)), np.float32)
        return bind(_decompose, window, depths, taps, phases, bands)


@kernel
def _decompose(window: F32, depths: Ints, taps: F32, phases: F32, bands: F32) -> None:
    width, finest = taps.shape[1], bands.shape[1] - 1
    for channel in range(len(window)):
        x = window[channel]
        for band in range(finest, finest - depths[channel], -1):
            length = (len(x) + width - 1) // 2
            _split_phases(x, width - 2, length + width // 2 - 1, phases[0], phases[1])
            x = bands[channel, 0, :length]
            _convolve(phases, taps[0], x)
            _convolve(phases, taps[1], bands[channel, band, :length])


@kernel
def _split_phases(x: F32, margin: int, count: int, even: F32, odd: F32) -> None:
    """Mirror `x` outwards by `margin`, and part its even samples from its odd."""
    first, pairs = margin // 2, len(x) // 2
    inner_even, inner_odd = even[first:], odd[first:]
    for i in range(pairs):
        inner_even[i], inner_odd[i] = x[2 * i], x[2 * i + 1]
    for edge in range(count - pairs):
        i = edge if edge < first else edge + pairs
        even[i], odd[i] = _mirrored(x, 2 * i - margin), _mirrored(x, 2 * i + 1 - margin)


@kernel
def _mirrored(x: F32, index: int) -> np.float32:
    index %= 2 * len(x)
    value: np.float32 = x[min(index, 2 * len(x) - 1 - index)]
    return value


@kernel
def _convolve(phases: F32, taps: F32, out: F32) -> None:
    out[:] = 0
    for shift in range(len(taps) // 2):
        even, odd = phases[0, shift:], phases[1, shift:]
        a, b = taps[2 * shift], taps[2 * shift + 1]
        for i in range(len(out)):
            out[i] += a * even[i] + b * odd[i]
