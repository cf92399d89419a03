"""Empirical mode decomposition, with a bound on sifting so that every hop ends in time.

Envelopes are cubic splines through the extrema, mirrored at the window's edges as Rilling,
Flandrin and Gonçalvès do. The modes equal those of the EMD-signal package.
"""

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import Mask, Step
from emgd.decoder.jit import F32, F64, Ints, bind, kernel

_MIRRORED = 4
"""Extrema reflected past each edge: two for each envelope."""


class Emd(Struct, frozen=True, tag_field="kind", tag="emd"):
    modes: int
    tolerance: float
    """A mode is done once a sift takes less than this share of its energy."""
    sifts: int
    """The most for one mode."""

    def names(self) -> list[str]:
        return [f"IMF{mode + 1}" for mode in range(self.modes)]

    def lengths(self, samples: int) -> list[int]:
        return [samples] * self.modes

    def bind(self, window: F32, wanted: Mask, bands: F32) -> Step:
        samples = window.shape[1]
        return bind(
            _decompose,
            window,
            (wanted * np.arange(1, self.modes + 1)).max(1),
            float(self.tolerance),
            self.sifts,
            np.zeros((3, samples)),
            np.zeros(samples, np.int64),
            np.zeros((4, samples + _MIRRORED)),
            bands,
        )


@kernel
def _decompose(
    window: F32, depths: Ints, tolerance: float, sifts: int,
    signals: F64, points: Ints, spline: F64, modes: F32,
) -> None:  # fmt: skip
    residue, mode, mean = signals[0], signals[1], signals[2]
    for channel in range(len(window)):
        for i in range(len(residue)):
            residue[i] = window[channel, i]
        for index in range(depths[channel]):
            for i in range(len(residue)):
                mode[i] = residue[i]
            if not _sift(mode, tolerance, sifts, mean, points, spline):
                modes[channel, index:] = 0
                break
            for i in range(len(residue)):
                modes[channel, index, i] = mode[i]
                residue[i] -= mode[i]


@kernel
def _sift(x: F64, tolerance: float, sifts: int, mean: F64, points: Ints, spline: F64) -> bool:
    """Turn `x` into its fastest mode. False if it is only a trend."""
    extrema = _find_extrema(x, points)
    for _ in range(sifts):
        if extrema < 3:
            return False
        centred = _mean_envelope(x, points[: extrema + 2], spline, mean)
        energy = removed = 0.0
        for i in range(len(x)):
            energy += x[i] * x[i]
            removed += mean[i] * mean[i]
            x[i] -= mean[i]
        extrema = _find_extrema(x, points)
        if centred and removed < tolerance * energy and abs(extrema - _crossings(x)) <= 1:
            break
    return True


@kernel
def _find_extrema(x: F64, points: Ints) -> int:
    """List the first sample, the extrema, which alternate, and the last. Count the extrema."""
    count, since, slope = 0, 0, 0.0
    for i in range(1, len(x)):
        step = x[i] - x[i - 1]
        if step != 0:
            points[count + 1] = (since + i - 1) // 2  # the middle, if it is a plateau
            count += step * slope < 0
            since, slope = i, step
    points[0], points[count + 1] = 0, len(x) - 1
    return count


@kernel
def _crossings(x: F64) -> int:
    count, later = 0, x[1:]
    for i in range(len(later)):
        count += (x[i] > 0) != (later[i] > 0)
    return count


@kernel
def _mean_envelope(x: F64, points: Ints, spline: F64, mean: F64) -> bool:
    """Write the mean of both envelopes. True if every maximum is above 0, and no minimum."""
    last = len(points) - 1
    left, left_axis = _reflection(x, points)
    right, right_axis = _reflection(x, points[::-1])
    times, heights = spline[0], spline[1]
    centred = True
    mean[:] = 0.0
    for parity in range(2):
        knots = 0
        for p in range(min(left + _MIRRORED, last) - 1, left - 1, -1):
            times[knots], heights[knots] = 2 * left_axis - points[p], x[points[p]]
            knots += p % 2 == parity
        for p in range(2 - parity, last, 2):
            times[knots], heights[knots] = points[p], x[points[p]]
            knots += 1
        for p in range(last - right, max(last - right - _MIRRORED, 0), -1):
            times[knots], heights[knots] = 2 * right_axis - points[p], x[points[p]]
            knots += p % 2 == parity

        sign = 1.0 if (x[points[1]] > x[points[2]]) == (parity == 1) else -1.0
        for knot in range(knots):
            centred &= sign * heights[knot] >= 0
        _fit_spline(times[:knots], heights, spline[2], spline[3])
        _add_half_spline(times[:knots], heights, spline[2], mean)
    return centred


@kernel
def _reflection(x: F64, points: Ints) -> tuple[int, int]:
    """For the edge at points[0]: the first point to reflect, and the sample to reflect about."""
    edge, first, second = points[0], points[1], points[2]
    if (x[edge] - x[second]) * (x[first] - x[second]) <= 0:
        return 0, edge  # the edge sticks out, so it serves as an extremum
    if abs(points[min(_MIRRORED, len(points) - 3)] - first) < abs(first - edge):
        return 1, edge  # about the first extremum, an envelope would stop short of the edge
    return 2, first


@kernel
def _fit_spline(t: F64, y: F64, bends: F64, carry: F64) -> None:
    """The second derivatives of the not-a-knot spline, or of the natural one on three knots."""
    last = len(t) - 1
    bends[0] = bends[last] = carry[0] = 0.0
    for k in range(1, last):
        before, after = t[k] - t[k - 1], t[k + 1] - t[k]
        lower, diagonal, upper = before, 2 * (before + after), after
        if last > 2 and k == 1:
            diagonal += before * (before + after) / after
            upper -= before * before / after
        if last > 2 and k == last - 1:
            diagonal += after * (before + after) / before
            lower -= after * after / before
        turn = 6 * ((y[k + 1] - y[k]) / after - (y[k] - y[k - 1]) / before)
        pivot = diagonal - lower * carry[k - 1]
        carry[k], bends[k] = upper / pivot, (turn - lower * bends[k - 1]) / pivot
    for k in range(last - 2, 0, -1):
        bends[k] -= carry[k] * bends[k + 1]
    if last > 2:
        bends[0] = bends[1] + (bends[1] - bends[2]) * (t[1] - t[0]) / (t[2] - t[1])
        ratio = (t[last] - t[last - 1]) / (t[last - 1] - t[last - 2])
        bends[last] = bends[last - 1] + (bends[last - 1] - bends[last - 2]) * ratio


@kernel
def _add_half_spline(t: F64, y: F64, bends: F64, out: F64) -> None:
    start = 0
    for k in range(len(t) - 1):
        stop = len(out) if k == len(t) - 2 else min(max(int(t[k + 1]), 0), len(out))
        width = t[k + 1] - t[k]
        cubic, square = (bends[k + 1] - bends[k]) / (6 * width), bends[k] / 2
        slope = (y[k + 1] - y[k]) / width - width * (square + width * cubic)
        piece, offset, height = out[start:stop], start - t[k], y[k]
        for i in range(len(piece)):
            d = offset + i
            piece[i] += 0.5 * (height + d * (slope + d * (square + d * cubic)))
        start = stop
