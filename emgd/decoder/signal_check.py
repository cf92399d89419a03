"""Decides on each hop whether the raw signal can be trusted.

One bad window raises doubt at once, which keeps the hand still. Only a finding that lasts
becomes a fault, or leaves its channel out if the others are enough.
"""

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np
from msgspec import Struct, structs

from emgd.decoder.faults import Fault, channel_fault
from emgd.decoder.jit import F64, Ints, bind, kernel, part
from emgd.decoder.mains import Mains
from emgd.decoder.meter import CLIPPED, HIGHEST, HUM, LOWEST, MEAN, POWER, ROUGHNESS, TONE, Meter
from emgd.decoder.thresholds import FAULT_WITH_MODEL
from emgd.decoder.window import Window

PURE_TONE = 0.99  # at 125 Hz, one window of muscle in a hundred reaches 0.97
ENVELOPE_ROUGHNESS = 0.7

# Findings, the gravest last.
CLEAN, ODD, LEVEL, _ENVELOPE, RAW, _HUM, _CLIPPING, SILENT, STUCK, NOT_FINITE = range(10)
# Finding: its fault, and for how many milliseconds it must last. An odd window only raises doubt.
_FAULTS = {
    LEVEL: ("level", 350),
    RAW: ("raw", 350),
    _HUM: ("hum", 250),
    _CLIPPING: ("railed", 150),
    SILENT: ("flat", 500),
    STUCK: ("flat", 0),
    NOT_FINITE: ("not_finite", 0),
}
_TAKE_BACK_MS = 500
_SUSPECTS_KEPT = 12
# The share of smooth windows that makes an envelope, once a fault has one name or the other.
_SMOOTH_ENOUGH = {"envelope": 0.05, "level": 0.7}


class ChannelLimits(Struct, frozen=True):
    """What training showed to be normal for a channel. Powers are of the signal times its gain."""

    offset: float
    paused: int
    """Samples without a change that raise doubt."""
    stuck: int
    """Samples without a change that are a fault."""
    loud_hum: float
    """Power of hum that is a fault if it is also most of the signal."""
    pure_hum: float
    """Share of hum that is a fault at any power."""
    roughness: float
    least_power: float
    most_power: float


_OFFSET, _PAUSE, _STOP, _LOUD_HUM, _PURE_HUM, _SMOOTH, _LEAST, _MOST = range(8)


class Check(ABC):
    """Turns the findings of each window into doubt, a fault, or a channel that is left out."""

    def __init__(
        self,
        window: Window,
        readings: F64,
        rate: float,
        gain: F64,
        offsets: F64,
        spare: tuple[int, ...],
    ) -> None:
        self.rails: tuple[float, float] | None = None
        self._window, self._readings, self._gain = window, readings, gain
        self._offsets, self._spare = offsets, spare
        self._findings = np.zeros(len(gain), np.int64)
        self._baseline = np.zeros(len(gain))
        hop_ms = 1000 * window.hop / rate
        self._patience = {kind: max(1, int(ms / hop_ms)) for kind, (_, ms) in _FAULTS.items()}
        # Bad samples can reach into the first hop that reads clean.
        self._hops_to_clear = math.ceil(window.length / window.hop) + 1
        self._hops_to_take_back = math.ceil(_TAKE_BACK_MS / hop_ms)
        self.reset()

    def reset(self) -> None:
        self._trust()
        self.left_out: int | None = None
        self.left_out_for: Fault | None = None
        self._sound_hops = 0
        self.suspects: deque[tuple[int, int]] = deque(maxlen=_SUSPECTS_KEPT)
        """The sample and the channel of the last few windows that were suspect, but no fault."""
        self.activity = 0.0
        """Root mean square of the channels without their hum; about 1 in training."""
        self._baseline[:] = self._offsets

    def _trust(self) -> None:
        self.fault: Fault | None = None
        self.doubt = False
        self._clean_hops = 0
        self._scores = dict.fromkeys(_FAULTS, 0)
        self._smoothness = 0.0

    def update(self) -> None:
        """Look at the window, which has just become complete."""
        finding, channel, self.activity = self._look()
        if self.left_out is not None:
            self._watch_left_out(self.left_out)
        if finding:
            self._note(finding, channel)
        elif self.doubt:
            self._recover()

    @abstractmethod
    def _look(self) -> tuple[int, int, float]:
        """Fills `_findings`. Returns the gravest, its channel, and the activity."""

    def _note(self, finding: int, channel: int) -> None:
        self.doubt, self._clean_hops = True, 0
        if not self.fault and self.left_out is None:
            self.suspects.append((self._window.count, channel))
        if finding in (LEVEL, _ENVELOPE):
            # An envelope is often at a wrong level too, and not each of its windows is smooth.
            self._smoothness += 0.25 * ((finding == _ENVELOPE) - self._smoothness)
            finding = LEVEL
        for kind, score in self._scores.items():
            step = 1 if kind == finding else -1
            self._scores[kind] = min(max(score + step, 0), self._patience[kind])
        if finding in _FAULTS and self._scores[finding] == self._patience[finding]:
            code = self._code(finding, channel)
            if not self.fault or self.fault.code != code or self._can_leave_out(channel):
                ratio = math.sqrt(self._readings[channel, POWER])
                fault = channel_fault(code, channel, ratio)
                if self._can_leave_out(channel):
                    self.left_out, self.left_out_for, self._sound_hops = channel, fault, 0
                    self._scores[finding] = 0
                else:
                    self.fault = fault

    def _can_leave_out(self, channel: int) -> bool:
        alone = self.left_out is None and np.count_nonzero(self._findings > ODD) == 1
        return alone and channel in self._spare

    def _watch_left_out(self, channel: int) -> None:
        self._sound_hops = 0 if self._findings[channel] else self._sound_hops + 1
        if self._sound_hops >= self._hops_to_take_back:
            self.left_out = self.left_out_for = None

    def _code(self, finding: int, channel: int) -> str:
        if finding == STUCK and self._is_rail(self._readings[channel, HIGHEST], channel):
            return "railed"
        so_far = self.fault.code if self.fault else ""
        if finding == LEVEL and self._smoothness > _SMOOTH_ENOUGH.get(so_far, 0.35):
            return "envelope"
        return _FAULTS[finding][0]

    def _recover(self) -> None:
        self._clean_hops += 1
        if self._clean_hops < self._hops_to_clear:
            return
        self._trust()

    def _is_rail(self, value: float, channel: int) -> bool:
        if self.rails:
            low, high = self.rails
            return bool(min(value - low, high - value) <= 0.02 * (high - low))
        # A channel that is switched off reads 0, whatever its offset was.
        return bool(value != 0 and abs(value - self._baseline[channel]) * self._gain[channel] > 4)


class SignalCheck(Check):
    """For raw EMG."""

    def __init__(
        self,
        window: Window,
        meter: Meter,
        mains: Mains | None,
        rate: float,
        gain: F64,
        limits: tuple[ChannelLimits, ...],
        spare: tuple[int, ...],
    ) -> None:
        table = np.array([structs.astuple(channel) for channel in limits], np.float64)
        super().__init__(window, meter.readings, rate, gain, table[:, _OFFSET], spare)
        self._mains = mains
        self._measure = meter.bind(window.raw, mains.cleaned if mains else None)
        self._examine = bind(
            _examine, meter.readings, mains.removed if mains else np.zeros(len(gain)),
            window.unchanged, gain, table, self._baseline, self._findings, like=(0,),
        )  # fmt: skip

    def _look(self) -> tuple[int, int, float]:
        window, mains, left_out = self._window, self._mains, self.left_out
        # Bad samples would ring on in the filter, and NaN would stay there. Hum must run on.
        if self.fault or left_out is not None:
            for channel, last in enumerate(self._findings.tolist()):
                # With no copy to work on, the analyser blanks a left-out channel in the window.
                spoilt = channel == left_out and (last or not mains)
                if last != _HUM and (self.fault or spoilt):
                    window.refilter(channel)
        if mains:
            mains.update(window.count)
        self._measure()
        return self._examine(-1 if left_out is None else left_out)


@part
def looks_like_envelope(reading: F64, roughness: float) -> bool:
    """Smooth and never negative, and not just drift on top of a huge offset."""
    return bool(
        reading[ROUGHNESS] < roughness
        and reading[LOWEST] >= 0
        and reading[MEAN] < 60 * (reading[HIGHEST] - reading[LOWEST])
    )


@kernel
def _examine(
    readings: F64, removed_hum: F64, unchanged: Ints, gain: F64, limits: F64,
    baseline: F64, findings: Ints, left_out: int,
) -> tuple[int, int, float]:  # fmt: skip
    """The gravest finding, its channel, and the activity, all without the channel `left_out`."""
    gravest, culprit, muscle = CLEAN, 0, 0.0
    for channel in range(len(readings)):
        reading, limit = readings[channel], limits[channel]
        power, hum = reading[POWER], reading[HUM]
        all_power, all_hum = power + removed_hum[channel], hum + removed_hum[channel]
        mostly = FAULT_WITH_MODEL.hum if all_hum > limit[_LOUD_HUM] else limit[_PURE_HUM]
        swing = (reading[HIGHEST] - reading[LOWEST]) * gain[channel]
        rough = reading[ROUGHNESS] > ENVELOPE_ROUGHNESS
        # A quiet channel on a coarse converter sits at its extremes too, as does a held value.
        thrashing = swing > 4 and power > 1 and rough
        if not math.isfinite(reading[MEAN]):
            finding = NOT_FINITE
        elif unchanged[channel] >= limit[_STOP]:
            finding = STUCK
        elif reading[CLIPPED] > FAULT_WITH_MODEL.clipping and thrashing:
            finding = _CLIPPING
        elif all_hum > all_power * mostly:
            finding = _HUM
        elif unchanged[channel] >= limit[_PAUSE]:
            finding = ODD
        elif looks_like_envelope(reading, limit[_SMOOTH]):
            finding = _ENVELOPE
        elif not limit[_LEAST] <= power <= limit[_MOST]:
            finding = LEVEL
        elif reading[TONE] > PURE_TONE and rough and hum < power / 2:
            finding = ODD  # at low rates the features cannot tell a tone from a muscle
        else:
            finding = CLEAN
            baseline[channel] = reading[MEAN]
        findings[channel] = finding
        if channel == left_out:
            reading[POWER] = reading[HUM] = 0.0
            continue
        if finding > gravest:
            gravest, culprit = finding, channel
        muscle += power - hum
    return gravest, culprit, math.sqrt(muscle / (len(readings) - (left_out >= 0)))
