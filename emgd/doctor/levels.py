"""Each channel's level and noise floor, beside those that the model was trained on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgd.decoder import REST
from emgd.decoder.features.base import Mask
from emgd.decoder.jit import F32, F64
from emgd.decoder.meter import HUM, POWER
from emgd.decoder.model import ModelSpec
from emgd.doctor.findings import Finding

STRETCH_S = 0.5
# Amplitudes, over training's. Noise as strong as rest makes the floor 1.41 times as high.
NOISY, FAINT = 1.25, 1 / 12
CONTRACTION = 3.0
"""The level over the floor that shows a muscle at work."""
_FLICKER = 0.1
"""Of the gate. An envelope can rest at a height of 0, of which any flicker is a multiple."""

# A model with no noise floor of its own has a least power: this share of its quietest rest, capped.
_LEAST_OF_REST, _LEAST_AT_MOST = 1 / 64, 0.99e-4

_GAIN = (
    "Check the sensor's gain and unit and that its electrodes are over the muscle, or calibrate."
)
_NOISE = (
    "If the arm was relaxed for a moment, that is noise. Move away from motors and chargers, "
    "and check the electrodes, the reference first."
)


class Levels(NamedTuple):
    """By channel, as amplitudes over that of the whole training signal."""

    level: F64
    floor: F64
    trained_floor: F64
    """NaN where the model does not hold it."""
    noisy: Mask
    activity: F64
    """By stretch, of all channels together, as the gate measures it."""


def measure(samples: F32, spec: ModelSpec) -> Levels | None:
    """Of the loudest and the quietest stretch. None if the signal is too short, or not finite."""
    window, meter = spec.new_window(), spec.new_meter()
    read, by_window = meter.bind(window.raw, window.filtered if spec.hum else None), []
    for _ in window.advance(samples):
        read()
        by_window.append(meter.readings.copy())
    readings = np.array(by_window)
    span = spec.windows_in(1000 * STRETCH_S)
    if len(readings) < span or not np.isfinite(samples).all():
        return None
    stretches = sliding_window_view(readings, span, axis=0)
    power = stretches[:, :, POWER]
    muscle = np.maximum(power - stretches[:, :, HUM], 0).mean(-1)
    activity = np.sqrt(muscle.mean(1))
    floor = muscle.min(0)
    if spec.takes_envelope:  # Heights count from the floor in training.
        trained, noisy = np.zeros(spec.channels), floor > (spec.control.activity / 2) ** 2
    elif REST not in spec.classes:
        trained = np.full(spec.channels, np.nan)
        noisy = np.zeros(spec.channels, bool)
    elif spec.noise:
        trained = np.array(spec.noise.rest_power)
        noisy = floor > NOISY**2 * trained
    else:
        least = np.array([channel.least_power for channel in spec.limits])
        trained = np.where((least > 0) & (least < _LEAST_AT_MOST), least / _LEAST_OF_REST, np.nan)
        # Quietest window against quietest windows. One is a rough measure, so the channels vote.
        raised = np.nan_to_num(power[activity.argmin()].min(-1) / trained, nan=NOISY**2)
        noisy = (raised > NOISY**2) & (raised.mean() > NOISY**2)
    level = np.sqrt(power.mean(-1).max(0))
    return Levels(level, np.sqrt(floor), np.sqrt(trained), noisy, activity)


def check_levels(samples: F32, spec: ModelSpec) -> Iterator[Finding]:
    if not (levels := measure(samples, spec)):
        return
    for k, gain in enumerate(spec.gain):
        floor, trained = levels.floor[k], levels.trained_floor[k]
        offset = spec.floor[k] if spec.takes_envelope else 0.0
        now, then, quiet, usual = (
            f"{float(f'{offset + amplitude / gain:.3g}'):g} {spec.unit or ''}".strip()
            for amplitude in (levels.level[k], 1, floor, trained)
        )
        exact = spec.noise or spec.takes_envelope
        usual = "unknown" if np.isnan(trained) else usual if exact else f"{usual} or more"
        text = f"channel {k + 1}: level {now} (training: {then}), floor {quiet} (training: {usual})"
        if floor < FAINT * trained:
            yield Finding("problem", text, f"That is far weaker than in training. {_GAIN}")
        elif levels.noisy[k]:
            yield Finding("warning", text, f"The floor is higher than in training. {_NOISE}")
        else:
            yield Finding("ok", text)

    least, most, gate = levels.activity.min(), levels.activity.max(), spec.control.activity
    if most < gate:
        text = f"the signal reached {most / gate:.0%} of the least that moves the hand"
        if most > CONTRACTION * max(least, _FLICKER * gate * spec.takes_envelope):
            yield Finding("problem", f"a muscle worked, but {text}", _GAIN)
        else:
            yield Finding("warning", text, f"If you clenched, it is too weak. {_GAIN}")
    elif least > gate and not spec.noise and not levels.noisy.any():
        # Rest can lie above the gate, so this only stands in for a floor that the model lacks.
        yield Finding("warning", "the signal never fell to the level of rest", _NOISE)
