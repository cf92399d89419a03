"""The shape of the waveform, octave by octave.

Motor units under an electrode leave spikes of their own shape and polarity. A spectrum loses
that; the asymmetry and peakedness of the signal's slope and curvature keep it.
"""

import math

import numpy as np
from msgspec import Struct

from emgd.decoder.features.base import TINY, ZERO, Mask, Step
from emgd.decoder.jit import F32, bind, kernel, part

_OF_SIGNAL = ("root_mav", "slope_root_mav", "asymmetry", "crossings", "slope_crossings")
_OF_OCTAVE = tuple(
    f"{wave}_{measure}"
    for wave in ("slope", "curvature")
    for measure in ("log_power", "flatness", "asymmetry", "coupling")
)
_FIRST, _EACH = len(_OF_SIGNAL), len(_OF_OCTAVE)


class Shape(Struct, frozen=True, tag_field="kind", tag="shape"):
    octaves: int

    def names(self, channels: int) -> list[str]:
        by_octave = [f"o{octave}.{name}" for octave in range(self.octaves) for name in _OF_OCTAVE]
        return [f"ch{c + 1}.{name}" for c in range(channels) for name in (*_OF_SIGNAL, *by_octave)]

    def bind(self, window: F32, wanted: Mask, out: F32) -> Step:
        scratch = np.zeros((2, window.shape[1]), np.float32)
        return bind(_shape, window, self.octaves, scratch, out.reshape(len(window), -1))


@kernel
def _shape(window: F32, octaves: int, scratch: F32, out: F32) -> None:
    for channel in range(len(window)):
        x = window[channel]
        _describe_signal(x, out[channel])
        for octave in range(octaves):
            lag = 1 << octave
            _describe_octave(x, lag, out[channel, _FIRST + _EACH * octave :])
            later, smoother = x[lag:], scratch[octave % 2, : len(x) - lag]
            for i in range(len(smoother)):
                smoother[i] = x[i] + later[i]
            x = smoother


@part
def _describe_signal(x: F32, out: F32) -> None:
    size = slope = energy = signed = crossings = turns = ZERO
    second, third = x[1:], x[2:]
    for i in range(len(third)):
        a, b, c = x[i], second[i], third[i]
        size += abs(b)
        slope += abs(b - a)
        energy += b * b
        signed += b * abs(b)
        crossings += np.float32(a * b < ZERO)
        turns += np.float32((b - a) * (c - b) < ZERO)
    count = len(third)
    out[0], out[1] = math.sqrt(size / count), math.sqrt(slope / count)
    out[2], out[3], out[4] = signed / (energy + TINY), crossings / count, turns / count


@part
def _describe_octave(x: F32, lag: int, out: F32) -> None:
    s_size = s_energy = s_signed = s_coupled = ZERO
    c_size = c_energy = c_signed = c_coupled = ZERO
    middle, last = x[lag:], x[2 * lag :]
    for i in range(len(last)):
        slope = last[i] - x[i]
        curvature = (last[i] - middle[i]) - (middle[i] - x[i])
        s_size += abs(slope)
        s_energy += slope * slope
        s_signed += slope * abs(slope)
        s_coupled += slope * abs(curvature)
        c_size += abs(curvature)
        c_energy += curvature * curvature
        c_signed += curvature * abs(curvature)
        c_coupled += curvature * abs(slope)
    count, s_total, c_total = len(last), s_energy + TINY, c_energy + TINY
    both = math.sqrt(s_total * c_total)
    out[0], out[1] = math.log(s_total / count), s_size / math.sqrt(s_total * count)
    out[2], out[3] = s_signed / s_total, s_coupled / both
    out[4], out[5] = math.log(c_total / count), c_size / math.sqrt(c_total * count)
    out[6], out[7] = c_signed / c_total, c_coupled / both
