"""The meter and the signal check of a model that takes an envelope.

A sensor that gives one has rectified and smoothed the EMG itself. So effort is the height over
the floor, which is the value at rest, and a value that does not change can be sound.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct, structs

from emgd.decoder.jit import F32, F64, Ints, bind, kernel, part
from emgd.decoder.meter import COLUMNS, HIGHEST, LOWEST, MEAN, POWER, ROUGHNESS, extent
from emgd.decoder.signal_check import (
    CLEAN,
    LEVEL,
    NOT_FINITE,
    ODD,
    RAW,
    SILENT,
    STUCK,
    Check,
)
from emgd.decoder.window import Window

JITTER = COLUMNS
"""A further column of readings: the root mean square of what changes within 4 ms, times the gain.
"""

ROUGH = 1.0
# A RAW pin at rest stands at half the supply, and stays there. No muscle is so steady.
_STEADY_HEIGHT, _STEADY_WITHIN, _STEADY_S = 0.3, 0.01, 1.5


class EnvelopeLimits(Struct, frozen=True):
    """What training showed to be normal for a channel."""

    lowest: float
    """Under this it is no envelope. In the signal's unit, as are the next two."""
    sits_from: float
    sits_to: float
    """Between these two it may hold one value for ever. They cross if it never did at rest."""
    paused: float
    """Samples without a change that raise doubt, at a height of 1. Lower values take longer."""
    stuck: float
    """The same, for a fault."""
    most_beside: float
    """The most activity that the others have while it sits on its floor."""
    most_jitter: float
    most_power: float


_LOWEST, _SITS_FROM, _SITS_TO, _PAUSE, _STOP, _BESIDE, _JITTER, _MOST = range(8)


class EnvelopeMeter:
    """As a `Meter`, but power is the square of the mean's height over the floor, with no hum."""

    def __init__(self, rate: float, length: int, gain: F64, floor: Sequence[float]) -> None:
        self.length, self.gain, self.floor = length, gain, np.array(floor, np.float64)
        self.readings = np.zeros((len(gain), COLUMNS + 1))
        self._lag = min(max(1, round(rate * 0.004)), (length - 1) // 2)

    def bind(self, raw: F32, filtered: F32 | None = None) -> Callable[[], None]:
        return bind(_measure, raw, self.length, self._lag, self.gain, self.floor, self.readings)


class EnvelopeCheck(Check):
    def __init__(
        self, window: Window, meter: EnvelopeMeter, rate: float, limits: Sequence[EnvelopeLimits]
    ) -> None:
        table = np.array([structs.astuple(channel) for channel in limits], np.float64)
        # By channel: the value that it has stayed near, and for how many hops.
        self._steady = np.zeros((len(limits), 2))
        self._steady_hops = _STEADY_S * rate / window.hop
        super().__init__(window, meter.readings, rate, meter.gain, meter.floor, ())
        self._measure = meter.bind(window.raw)
        self._examine = bind(
            _examine, meter.readings, window.unchanged, table,
            self._steady_hops, self._steady, self._findings,
        )  # fmt: skip

    def reset(self) -> None:
        super().reset()
        # Until it has been seen to move, it may have stood there for ever.
        self._steady[:] = math.nan, self._steady_hops

    def _look(self) -> tuple[int, int, float]:
        self._measure()
        return self._examine()

    def _code(self, finding: int, channel: int) -> str:
        value = self._readings[channel, MEAN]
        if finding in (STUCK, RAW) and value > self._baseline[channel]:
            # With no rails to go by, a value that is held over the usual height is the top one.
            high = finding == STUCK and self._readings[channel, POWER] > 1
            if self._is_rail(value, channel) if self.rails else high:
                return "railed"
        return "flat" if finding == STUCK else super()._code(finding, channel)


@kernel
def _measure(raw: F32, length: int, lag: int, gain: F64, floor: F64, readings: F64) -> None:
    for channel in range(len(raw)):
        x, out = raw[channel, raw.shape[1] - length :], readings[channel]
        mean, lowest, highest = extent(x)
        variance = bends = 0.0
        for i in range(length):
            variance += (x[i] - mean) ** 2 / length
        # Second differences, since a steep rise is no jitter. Those of white noise have 6 times
        # its power.
        for i in range(length - 2 * lag):
            bends += (float(x[i]) - 2.0 * x[i + lag] + x[i + 2 * lag]) ** 2
        jitter = bends / (6 * (length - 2 * lag))
        out[MEAN], out[LOWEST], out[HIGHEST] = mean, lowest, highest
        out[POWER] = (max(mean - floor[channel], 0.0) * gain[channel]) ** 2
        out[ROUGHNESS] = 2 * jitter / variance if variance > 0 else 0.0
        out[JITTER] = math.sqrt(jitter) * gain[channel]


@kernel
def _examine(
    readings: F64, unchanged: Ints, limits: F64, steady_hops: float, steady: F64, findings: Ints
) -> tuple[int, int, float]:
    """The gravest finding, its channel, and the activity."""
    power = 0.0
    for channel in range(len(readings)):
        power += readings[channel, POWER] / len(readings)
    gravest, culprit, activity = CLEAN, 0, math.sqrt(power)
    for channel in range(len(readings)):
        reading, limit = readings[channel], limits[channel]
        height, rough = math.sqrt(reading[POWER]), reading[ROUGHNESS] > ROUGH
        stands = _stays(reading[MEAN], steady[channel]) >= steady_hops and height > _STEADY_HEIGHT
        held = unchanged[channel] * _weight(reading[MEAN], height, limit)
        if not math.isfinite(reading[MEAN]):
            finding = NOT_FINITE
        elif held >= limit[_STOP]:
            finding = STUCK
        elif held >= limit[_PAUSE]:
            finding = ODD
        elif unchanged[channel] >= limit[_STOP] and not height and activity > limit[_BESIDE]:
            finding = SILENT
        elif reading[LOWEST] < limit[_LOWEST] or (
            rough and (stands or reading[JITTER] > limit[_JITTER])
        ):
            finding = RAW
        elif reading[POWER] > limit[_MOST]:
            finding = LEVEL
        else:
            finding = CLEAN
        findings[channel] = finding
        if finding > gravest:
            gravest, culprit = finding, channel
    return gravest, culprit, activity


@part
def _stays(value: float, steady: F64) -> float:
    """For how many hops the value has hardly moved."""
    if math.isnan(steady[0]):
        steady[0] = value
    if abs(value - steady[0]) <= _STEADY_WITHIN * abs(value):
        steady[1] += 1
    else:
        steady[0], steady[1] = value, 0
    return float(steady[1])


@part
def _weight(value: float, height: float, limit: F64) -> float:
    """How much a held value counts. A low one crosses the converter's steps more slowly."""
    if value < limit[_SITS_FROM]:
        return 1.0
    return min(height, 1.0) if value > limit[_SITS_TO] else 0.0
