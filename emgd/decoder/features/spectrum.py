"""Log power in frequency bands, and the complex coherence of neighbouring channels."""

import math

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import TINY, ZERO, Mask, Step, neighbours
from emgd.decoder.features.fft import bit_reversal, fft, padded_length, twiddles
from emgd.decoder.jit import F32, Ints, bind, kernel, part


class Spectrum(Struct, frozen=True, tag_field="kind", tag="spectrum"):
    """Edges are bins of the window, padded with zeros to a power of two."""

    power_edges: tuple[int, ...]
    coherence_edges: tuple[int, ...]
    taper: float
    """The share of the window that a raised cosine fades in and out."""

    def names(self, channels: int) -> list[str]:
        powers = [f"ch{c + 1}.power{k}" for c in range(channels) for k in self.power_edges[:-1]]
        return powers + [
            f"ch{a + 1}-{b + 1}.coherence{k}.{part}"
            for a, b in neighbours(channels, 1)
            for k in self.coherence_edges[:-1]
            for part in ("real", "imaginary")
        ]

    def bind(self, window: F32, wanted: Mask, out: F32) -> Step:
        channels, samples = window.shape
        length = padded_length(samples)
        from_edge = np.minimum(np.arange(samples) + 0.5, np.arange(samples, 0, -1) - 0.5)
        fade = np.minimum(from_edge / max(self.taper * samples / 2, 0.5), 1)
        return bind(
            _spectrum,
            window,
            (np.sin(np.pi / 2 * fade) ** 2).astype(np.float32),
            twiddles(length),
            np.array([*bit_reversal(length), 0], np.uint32),
            np.array(self.power_edges, np.int64),
            np.array(self.coherence_edges, np.int64),
            np.array(neighbours(channels, 1), np.int64).reshape(-1, 2),
            np.zeros((2, 2, length), np.float32),
            np.zeros((channels + 1, 2, length // 2 + 1), np.float32),
            out,
        )


@kernel
def _spectrum(
    window: F32, taper: F32, factors: F32, order: Ints, power_edges: Ints, coherence_edges: Ints,
    pairs: Ints, planes: F32, spectra: F32, out: F32,
) -> None:  # fmt: skip
    channels = len(window)
    for first in range(0, channels, 2):
        # Two real channels share one complex transform.
        for half in range(2):
            x, plane = window[min(first + half, channels - 1)], planes[0, half]
            for i in range(len(x)):
                plane[i] = x[i] * taper[i]
            plane[len(x) :] = ZERO
        _separate(planes[fft(planes, factors)], order, spectra[first], spectra[first + 1])

    at = 0
    for channel in range(channels):
        re, im = spectra[channel, 0], spectra[channel, 1]
        for band in range(len(power_edges) - 1):
            power = ZERO
            for k in range(np.uint64(power_edges[band]), np.uint64(power_edges[band + 1])):
                power += re[k] * re[k] + im[k] * im[k]
            out[at] = math.log(power + np.float32(TINY))
            at += 1
    for pair in range(len(pairs)):
        a, b = spectra[pairs[pair, 0]], spectra[pairs[pair, 1]]
        for band in range(len(coherence_edges) - 1):
            out[at], out[at + 1] = _cohere(a, b, coherence_edges[band], coherence_edges[band + 1])
            at += 2


@part
def _separate(both: F32, order: Ints, first: F32, second: F32) -> None:
    re, im, mirror, half = both[0], both[1], order[::-1], np.float32(0.5)
    for k in range(first.shape[1]):
        up, down = order[k], mirror[k]
        first[0, k], first[1, k] = half * (re[up] + re[down]), half * (im[up] - im[down])
        second[0, k], second[1, k] = half * (im[up] + im[down]), half * (re[down] - re[up])


@part
def _cohere(a: F32, b: F32, start: int, stop: int) -> tuple[float, float]:
    real = imaginary = power_a = power_b = ZERO
    for k in range(np.uint64(start), np.uint64(stop)):
        real += a[0, k] * b[0, k] + a[1, k] * b[1, k]
        imaginary += a[1, k] * b[0, k] - a[0, k] * b[1, k]
        power_a += a[0, k] * a[0, k] + a[1, k] * a[1, k]
        power_b += b[0, k] * b[0, k] + b[1, k] * b[1, k]
    both = math.sqrt((float(power_a) + TINY) * (float(power_b) + TINY))
    return float(real) / both, float(imaginary) / both
