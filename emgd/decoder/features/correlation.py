"""How alike neighbouring channels are, and their slopes. It changes little with effort."""

import math

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import TINY, ZERO, Mask, Step, neighbours
from emgd.decoder.jit import F32, F64, Ints, bind, kernel


class Correlation(Struct, frozen=True, tag_field="kind", tag="correlation"):
    reach: int

    def names(self, channels: int) -> list[str]:
        return [
            f"ch{a + 1}-{b + 1}.{name}"
            for a, b in neighbours(channels, self.reach)
            for name in ("correlation", "slope_correlation")
        ]

    def bind(self, window: F32, wanted: Mask, out: F32) -> Step:
        pairs = np.array(neighbours(len(window), self.reach), np.int64).reshape(-1, 2)
        return bind(_correlate, window, pairs, np.zeros((len(window), 2)), out)


@kernel
def _correlate(window: F32, pairs: Ints, energies: F64, out: F32) -> None:
    for c in range(len(window)):
        energies[c, 0], energies[c, 1] = _products(window[c], window[c])
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        plain, sloped = _products(window[a], window[b])
        out[2 * pair] = plain / math.sqrt(energies[a, 0] * energies[b, 0] + TINY)
        out[2 * pair + 1] = sloped / math.sqrt(energies[a, 1] * energies[b, 1] + TINY)


@kernel
def _products(x: F32, y: F32) -> tuple[np.float32, np.float32]:
    plain = sloped = ZERO
    x_next, y_next = x[1:], y[1:]
    for i in range(len(x_next)):
        plain += x_next[i] * y_next[i]
        sloped += (x_next[i] - x[i]) * (y_next[i] - y[i])
    return plain, sloped
