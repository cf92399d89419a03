"""Judges a stretch of signal with no model to compare it with."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from emgd.decoder.faults import channel_fault
from emgd.decoder.jit import F32, F64, Ints
from emgd.decoder.kind import LOWEST_RATES, Kind, could_be_resting_envelope, kinds, overall, step_of
from emgd.decoder.meter import HUM, MAINS, MAINS_HZ, POWER, meter_length, readings_of
from emgd.decoder.signal_check import ENVELOPE_ROUGHNESS, looks_like_envelope
from emgd.decoder.thresholds import FAULT_WITHOUT_MODEL, WARNING
from emgd.errors import InputError

_STUCK_SECONDS = 0.3
# An envelope lingers at a peak, and the longer the fewer of the converter's steps high that is.
_RAILED_ENVELOPE_SECONDS, _RAILED_STEPS = 0.6, 200
_FULL_SCALES = tuple(2.0**bits - 1 for bits in (10, 12, 14, 15, 16))


@dataclass(frozen=True)
class ChannelQuality:
    level: float
    """Root mean square without the offset, in the signal's own unit; or an envelope's mean."""
    hum: float
    """Share of the power that is at the mains frequency or its first harmonics."""
    mains_hz: int
    clipping: float
    """Share of the samples that repeat an extreme value."""
    fault: str | None = None
    cause: str | None = None
    warning: str | None = None
    """`clipping` or `hum`, where there is too much of it for comfort but no fault.
    `still` for an envelope that holds one value: at rest, or dead."""
    envelope: bool = False


def assess(samples: ArrayLike, rate: float, kind: Kind | None = None) -> list[ChannelQuality]:
    """The quality of each channel of samples × channels. A second or more gives steady figures.

    `kind` is what the signal is known to be. Otherwise these samples must show it.
    """
    signal = np.asarray(samples, np.float32)
    if len(signal) < meter_length(rate):
        raise InputError(
            f"{len(signal)} samples are too few to judge. "
            f"Give at least {meter_length(rate) / rate:.2g} s."
        )
    each = kinds([signal], rate)
    if kind := kind or overall(each):
        envelope = kind == "envelope"
    else:  # Where raw EMG is possible and nothing moves at all, the likelier cause is no power.
        alive = rate < LOWEST_RATES["raw"] or bool(np.diff(signal, axis=0).any())
        envelope = alive and could_be_resting_envelope(signal, rate)
    return [
        _assess(np.ascontiguousarray(x), rate, channel, own, envelope=envelope)
        for channel, (x, own) in enumerate(zip(signal.T, each, strict=True))
    ]


def runs_of(x: F32) -> tuple[Ints, F32]:
    """The length and the value of each run of equal samples."""
    starts = np.flatnonzero(np.r_[True, x[1:] != x[:-1]])
    return np.diff(np.r_[starts, len(x)]), x[starts]


def longest_unchanged(x: F32) -> tuple[int, float]:
    """The length and the value of the longest run of equal samples."""
    lengths, values = runs_of(x)
    return int(lengths.max()), float(values[lengths.argmax()])


def _assess(
    x: F32, rate: float, channel: int, own: Kind | None, *, envelope: bool
) -> ChannelQuality:
    if not np.isfinite(x).all():
        return ChannelQuality(0.0, 0.0, MAINS_HZ[0], 0.0, *channel_fault("not_finite", channel))
    if envelope:
        return _assess_envelope(x, rate, channel, own)
    spread = float(x.std(dtype=np.float64))
    if np.ptp(x) == 0:
        return ChannelQuality(0.0, 0.0, MAINS_HZ[0], 0.0, *channel_fault("flat", channel))

    length = meter_length(rate)
    pieces = x[len(x) % length :].reshape(-1, length).copy()
    readings = readings_of(pieces, rate, length, 1 / spread)
    power = float(readings[:, POWER].mean())
    hum = float(readings[:, HUM].mean()) / power if power else 0.0
    mains = MAINS_HZ[round(np.average(readings[:, MAINS], weights=readings[:, HUM] + 1e-30))]
    # A quiet channel on a coarse converter has few values, and repeats its extremes innocently.
    coarse = np.ptp(x) < 32 * step_of(x)
    # Any signal reaches both extremes once, for as long as its device holds each sample.
    innocent = 2 * len(x) / len(runs_of(x)[0])
    at_extremes = int(np.isin(x, (x.min(), x.max())).sum())
    clipping = 0.0 if coarse else max(at_extremes - innocent, 0) / len(x)

    figures = spread * power**0.5, hum, mains, clipping
    if code := _finding(x, rate, readings, hum, clipping):
        return ChannelQuality(*figures, *channel_fault(code, channel))
    warning = "clipping" if clipping > WARNING.clipping else "hum" if hum > WARNING.hum else None
    return ChannelQuality(*figures, warning=warning)


def _finding(x: F32, rate: float, readings: F64, hum: float, clipping: float) -> str | None:
    held, value = longest_unchanged(x)
    if np.mean([looks_like_envelope(reading, ENVELOPE_ROUGHNESS) for reading in readings]) > 0.4:
        return "envelope"
    if held >= _STUCK_SECONDS * rate:
        return "railed" if value != 0 and value in (x.min(), x.max()) else "flat"
    if clipping > FAULT_WITHOUT_MODEL.clipping or (len(np.unique(x)) == 2 and np.ptp(x) > 100):
        return "railed"
    return "hum" if hum > FAULT_WITHOUT_MODEL.hum else None


def _assess_envelope(x: F32, rate: float, channel: int, own: Kind | None) -> ChannelQuality:
    """It may sit on any low value, so only the top of its range can be held against it."""
    top, (lengths, values) = float(x.max()), runs_of(x)
    at_top = lengths[values == top]
    high = top in _FULL_SCALES or np.ptp(x) > _RAILED_STEPS * step_of(x)
    clipping = (int(at_top.sum()) - 1) / len(x) if high and at_top.max() > 2 else 0.0
    quality = ChannelQuality(float(x.mean(dtype=np.float64)), 0.0, MAINS_HZ[0], clipping)
    code = "raw" if own == "raw" else None
    if high and at_top.max() >= _RAILED_ENVELOPE_SECONDS * rate:
        code = "railed"
    fault, cause = channel_fault(code, channel) if code else (None, None)
    warning = "still" if not np.ptp(x) else None
    if top in _FULL_SCALES and clipping > WARNING.clipping:
        warning = "clipping"
    return replace(
        quality, fault=fault, cause=cause, warning=None if code else warning, envelope=True
    )
