"""Statistics of one band. docs/reference/features.md has their formulas.

Statistics that share their sums share one vectorised pass over the band, and a pass that no
wanted statistic needs is skipped. A new statistic is a line in a pass and a line in `STATISTICS`,
or a family in extras.py, where it costs the models that do not use it nothing.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgd.decoder import jit
from emgd.decoder.features.base import ONE, TINY, ZERO, Mask, Step
from emgd.decoder.features.extras import FAMILIES
from emgd.decoder.jit import F32, F64, Ints, kernel

EXPONENT_BOUND = np.float32(8)
"""Signals have a root mean square near 1, so this trims only spikes."""

_AMPLITUDE, _DIFFERENCE, _CURVATURE, _EXPONENTIAL, _LOGARITHM = (1 << bit for bit in range(5))

(
    _IEMG, _MAV, _SSI, _RMS, _VAR, _MYOP,
    _WL, _DAMV, _M2, _DVARV, _DASDV, _WAMP,
    _IASD, _IATD, _IEAV, _IE, _IALV,
    _SLOTS,
) = range(18)  # fmt: skip


class Statistic(NamedTuple):
    slot: int
    passes: int
    amplitude: bool = True
    """Positive and heavy-tailed, so that its logarithm serves a classifier better."""


STATISTICS = {
    "IEMG": Statistic(_IEMG, _AMPLITUDE),
    "MAV": Statistic(_MAV, _AMPLITUDE),
    "SSI": Statistic(_SSI, _AMPLITUDE),
    "RMS": Statistic(_RMS, _AMPLITUDE),
    "VAR": Statistic(_VAR, _AMPLITUDE),
    "MYOP": Statistic(_MYOP, _AMPLITUDE, amplitude=False),
    "WL": Statistic(_WL, _DIFFERENCE),
    "DAMV": Statistic(_DAMV, _DIFFERENCE),
    "M2": Statistic(_M2, _DIFFERENCE),
    "DVARV": Statistic(_DVARV, _DIFFERENCE),
    "DASDV": Statistic(_DASDV, _DIFFERENCE),
    "WAMP": Statistic(_WAMP, _DIFFERENCE, amplitude=False),
    "IASD": Statistic(_IASD, _CURVATURE),
    "IATD": Statistic(_IATD, _CURVATURE),
    "IEAV": Statistic(_IEAV, _EXPONENTIAL),
    "IALV": Statistic(_IALV, _LOGARITHM),
    "IE": Statistic(_IE, _EXPONENTIAL),
}
STATISTICS |= {"IAV": STATISTICS["IEMG"], "EN": STATISTICS["SSI"]}  # other papers' names
_EXTRAS = [(name, name in family.amplitudes) for family in FAMILIES for name in family.names]
STATISTICS |= {
    name: Statistic(slot, 0, amplitude) for slot, (name, amplitude) in enumerate(_EXTRAS, _SLOTS)
}


def bind(
    bands: F32, lengths: Ints, thresholds: F32, names: Sequence[str], logarithms: bool,
    wanted: Mask, out: F32,
) -> list[Step]:  # fmt: skip
    """The steps that write at least the wanted ones of bands × `names` to `out`."""
    slots = np.zeros((len(bands), _SLOTS + len(_EXTRAS)))
    steps = []
    for family in FAMILIES:
        rows = np.flatnonzero((wanted & np.isin(names, family.names)).any(1))
        if len(rows):
            own = slots[:, STATISTICS[family.names[0]].slot :]
            steps.append(family.bind(bands, lengths, thresholds, rows, own))
    chosen = [STATISTICS[name] for name in names]
    passes = np.bitwise_or.reduce(wanted * np.array([s.passes for s in chosen], np.int64), axis=1)
    columns = np.array([(s.slot, logarithms and s.amplitude) for s in chosen], np.int64)
    return [*steps, jit.bind(_describe, bands, lengths, thresholds, passes, columns, slots, out)]


@kernel
def _describe(
    bands: F32, lengths: Ints, thresholds: F32, passes: Ints, columns: Ints, table: F64, out: F32
) -> None:
    for band in range(len(bands)):
        x, threshold, needed = bands[band, : lengths[band]], thresholds[band], passes[band]
        slots = table[band]
        if needed & _AMPLITUDE:
            _amplitude(x, threshold, slots)
        if needed & _DIFFERENCE:
            _difference(x, threshold, slots)
        if needed & _CURVATURE:
            _curvature(x, slots)
        if needed & _EXPONENTIAL:
            _exponential(x, slots)
        if needed & _LOGARITHM:
            _logarithm(x, threshold, slots)
        for column in range(len(columns)):
            value = slots[columns[column, 0]]
            out[band, column] = math.log(np.float32(value + TINY)) if columns[column, 1] else value


@kernel
def _amplitude(x: F32, threshold: np.float32, slots: F64) -> None:
    size = energy = above = ZERO
    n = len(x)
    for i in range(n):
        size += abs(x[i])
        energy += x[i] * x[i]
        above += np.float32(abs(x[i]) > threshold)
    slots[_IEMG], slots[_MAV], slots[_MYOP] = size, size / n, above / n
    slots[_SSI], slots[_RMS], slots[_VAR] = energy, math.sqrt(energy / n), energy / (n - 1)


@kernel
def _difference(x: F32, threshold: np.float32, slots: F64) -> None:
    size = energy = above = ZERO
    later = x[1:]
    n = len(later)
    for i in range(n):
        step = abs(later[i] - x[i])
        size += step
        energy += step * step
        above += np.float32(step > threshold)
    slots[_WL], slots[_DAMV], slots[_WAMP] = size, size / n, above
    slots[_M2], slots[_DVARV], slots[_DASDV] = energy, energy / (n - 1), math.sqrt(energy / n)


@kernel
def _curvature(x: F32, slots: F64) -> None:
    b, c, d = x[1:], x[2:], x[3:]
    second, third = abs((c[0] - b[0]) - (b[0] - x[0])), ZERO
    for i in range(len(d)):
        before, middle, after = b[i] - x[i], c[i] - b[i], d[i] - c[i]
        second += abs(after - middle)
        third += abs((after - middle) - (middle - before))
    slots[_IASD], slots[_IATD] = second, third


@kernel
def _exponential(x: F32, slots: F64) -> None:
    absolute = signed = ZERO
    for i in range(len(x)):
        grown = _exp(abs(x[i]) if abs(x[i]) < EXPONENT_BOUND else EXPONENT_BOUND)
        absolute += grown
        signed += grown if x[i] > ZERO else ONE / grown
    slots[_IEAV], slots[_IE] = absolute, signed


@kernel
def _exp(x: np.float32) -> np.float32:
    """exp(x) from 0 to 8, as a series for exp(x / 16) squared four times: libm's is scalar."""
    f = np.float32
    t = x * f(1 / 16)
    tail = f(1 / 24) + t * (f(1 / 120) + t * (f(1 / 720) + t * f(1 / 5040)))
    y = ONE + t * (ONE + t * (f(1 / 2) + t * (f(1 / 6) + t * tail)))
    y *= y
    y *= y
    y *= y
    return y * y


@kernel
def _logarithm(x: F32, threshold: np.float32, slots: F64) -> None:
    """Σ |log v| = log Π max(v, 1/v): one logarithm for as many factors as a double can hold."""
    total = 0.0
    for start in range(0, len(x), 32):
        product, part = 1.0, x[start : start + 32]
        for i in range(len(part)):
            v = abs(part[i]) + threshold
            product *= v if v > ONE else ONE / v
        total += math.log(product)
    slots[_IALV] = total
