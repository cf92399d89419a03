"""Wavelet denoising: decompose, shrink the details towards zero, and reconstruct."""

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import ZERO, Mask, Step
from emgd.decoder.features.wavelet import Wavelet
from emgd.decoder.jit import F32, Ints, bind, kernel


class Denoiser(Struct, frozen=True):
    wavelet: Wavelet
    low: tuple[float, ...]
    high: tuple[float, ...]
    """The reconstruction filters."""
    thresholds: tuple[float, ...]
    """By channel."""

    def bind(self, window: F32, wanted: Mask, out: F32) -> Step:
        """A function that writes the wanted channels of `window`, denoised, to `out`."""
        lengths = self.wavelet.lengths(window.shape[1])
        bands = np.zeros((len(window), len(lengths), max(lengths)), np.float32)
        decompose = self.wavelet.bind(window, np.tile(wanted[:, None], len(lengths)), bands)
        reconstruct = bind(
            _reconstruct,
            bands,
            np.flatnonzero(wanted),
            np.array(lengths, np.int64),
            np.array(self.thresholds, np.float32),
            np.array([self.low[::-1], self.high[::-1]], np.float32),
            np.zeros((2, max(lengths)), np.float32),
            out,
        )

        def compute() -> None:
            decompose()
            reconstruct()

        return compute


@kernel
def _reconstruct(
    bands: F32, channels: Ints, lengths: Ints, thresholds: F32, taps: F32, phases: F32, out: F32
) -> None:
    for channel in channels:
        approximation, threshold = bands[channel, 0], thresholds[channel]
        for band in range(1, len(lengths)):
            detail = bands[channel, band, : lengths[band]]
            for i in range(len(detail)):
                detail[i] -= min(max(detail[i], -threshold), threshold)
            finer = approximation[: lengths[band + 1]] if band + 1 < len(lengths) else out[channel]
            for phase in range(2):
                _upsample(
                    approximation, detail, taps, phase, phases[phase, : (len(finer) + 1) // 2]
                )
            for i in range(len(finer)):
                finer[i] = phases[i % 2, i // 2]


@kernel
def _upsample(approximation: F32, detail: F32, taps: F32, phase: int, out: F32) -> None:
    """The even or the odd samples of the next finer approximation."""
    out[:] = ZERO
    for shift in range(taps.shape[1] // 2):
        low, high = taps[0, 2 * shift + 1 - phase], taps[1, 2 * shift + 1 - phase]
        a, d = approximation[shift:], detail[shift:]
        for i in range(len(out)):
            out[i] += low * a[i] + high * d[i]
