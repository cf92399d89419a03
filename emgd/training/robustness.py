"""What training finds out for the decoder's other defences: its own hum, and its spare channels."""

import numpy as np
from scipy.special import softmax

from emgd.decoder.jit import F64
from emgd.decoder.mains import IMAGINARY, REAL, VARIANCE, Mains, NativeHum
from emgd.decoder.profile import Profile, StandIn, stand_ins
from emgd.training.examples import Examples, span_means
from emgd.training.network import FOR_DISTANCES, Scaler
from emgd.training.validation import Validation
from emgd.training.windows import Windows

_MOST_LOST, _MOST_LOST_OF_ONE_CLASS = 0.03, 0.2
_FEWEST_LEFT = 2


def native_hum(windows: Windows) -> NativeHum:
    """Hum that training had is part of what the network knows, so the decoder leaves it in."""
    frontend, trials = windows.frontend, windows.examples.trials
    window = np.zeros_like(windows.filtered[0])
    mains = Mains(frontend.rate, window, None)
    amplitudes: list[list[F64]] = [[] for _ in mains.grids]
    for trial in np.unique(trials):
        for grid, found in zip(mains.grids, amplitudes, strict=True):
            grid.reset()
            for step, each in enumerate(windows.filtered[trials == trial][::2], 1):
                window[:] = each
                grid.follow(2 * step * frontend.hop)
            size = grid.lines[..., REAL] ** 2 + grid.lines[..., IMAGINARY] ** 2
            found.append(np.sqrt(np.maximum(size - 4 * grid.lines[..., VARIANCE], 0)))

    def percentile(share: float) -> tuple[tuple[tuple[float, ...], ...], ...]:
        tables = (np.percentile(found, share, axis=0).round(5) for found in amplitudes)
        return tuple(tuple(map(tuple, table.tolist())) for table in tables)

    return NativeHum(usual=percentile(50), greatest=percentile(95))


def profile_of(examples: Examples) -> Profile:
    scaler = Scaler.fit(examples.features)
    scaled = scaler.standardised(examples)
    spread = np.divide(1, scaler.scale, np.zeros_like(scaler.scale), where=scaler.scale > 0)
    return Profile.of(scaler.mean, spread, scaled.class_means(), FOR_DISTANCES.covariance(scaled))


def spare_channels(windows: Windows, profile: Profile, validation: Validation) -> tuple[int, ...]:
    """Those without which the held-out trials are decided nearly as well."""
    channels = windows.frontend.channels
    if channels <= _FEWEST_LEFT:
        return ()
    whole = _right_by_class(windows, validation, None)
    return tuple(
        channel
        for channel, stand_in in stand_ins(profile, windows.names, range(channels)).items()
        if (lost := whole - _right_by_class(windows, validation, stand_in)).mean() <= _MOST_LOST
        and lost.max() <= _MOST_LOST_OF_ONE_CLASS
    )


def _right_by_class(windows: Windows, validation: Validation, stand_in: StandIn | None) -> F64:
    """Everyday movement is left out, since there may be minutes of it."""
    truths, rights = [], []
    for rows, network in validation.folds:
        if not (scored := rows & ~windows.is_everyday).any():
            continue
        held_out = windows.examples.where(scored)
        if stand_in:
            stand_in.fill(held_out.features)
        shares = softmax(network.predict(held_out.features)[0] / validation.temperature, axis=1)
        fused, last = span_means(shares, held_out.trials, held_out.span)
        truths.append(held_out.labels[last])
        rights.append(fused.argmax(1) == truths[-1])
    truth, right = np.concatenate(truths), np.concatenate(rights)
    return np.array([right[truth == label].mean() for label in np.unique(truth)])
