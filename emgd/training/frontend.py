"""Fits all that comes before the classifier, and runs it with the decoder's own code."""

import itertools
import logging
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace
from scipy import signal

from emgd.decoder import REST
from emgd.decoder.features import Extractor
from emgd.decoder.jit import F32, Ints
from emgd.decoder.kind import Kind
from emgd.decoder.meter import meter_length
from emgd.decoder.model import Frontend
from emgd.decoder.quality import assess
from emgd.decoder.window import Window
from emgd.errors import InputError
from emgd.recordings import Dataset
from emgd.training.choice import check_suits
from emgd.training.examples import Examples
from emgd.training.limits import effort_range
from emgd.training.recipe import Filtering, Recipe
from emgd.training.windows import Windows, is_everyday

log = logging.getLogger(__name__)

MOST_CHANNELS = 16

_SHORTEST_WINDOW, _SHORTEST_FOR_ENVELOPE = 16, 4
_FEWEST_WINDOWS = 4
_DESIGN_WINDOWS = 500
_NOTCH_QUALITY = 10


def fit_frontend(dataset: Dataset, recipe: Recipe) -> Windows:
    check_suits(recipe, dataset)
    rate, envelope = dataset.rate, recipe.takes_envelope
    shortest = _SHORTEST_FOR_ENVELOPE if envelope else _SHORTEST_WINDOW
    length = max(round(recipe.window.length_ms * rate / 1000), shortest)
    hop = max(int(recipe.window.hop_ms * rate / 1000 + 1e-6), 1)
    classes = tuple(sorted({trial.gesture for trial in dataset.trials}))
    signals = [np.ascontiguousarray(trial.samples, np.float32) for trial in dataset.trials]
    counts = [max((len(x) - length) // hop + 1, 0) for x in signals]
    trials: Ints = np.repeat(np.arange(len(signals)), counts)
    labels = np.array([classes.index(trial.gesture) for trial in dataset.trials], np.int64)[trials]
    _check(dataset, classes, labels, (length + (_FEWEST_WINDOWS - 1) * hop) / rate)

    sections = () if envelope else design_filter(recipe.filter, rate)
    floor = _floor(dataset) if envelope else ()
    everyday = [is_everyday(trial.gesture) for trial in dataset.trials]
    own = [x for x, ignored in zip(signals, everyday, strict=True) if len(x) and not ignored]
    gain, metered = _gain(own, sections, floor), min(length, max(meter_length(rate), hop))
    frontend = Frontend(float(rate), gain, sections, length, hop, metered, (), floor)
    window, meter = frontend.new_window(), frontend.new_meter()
    stride = len(trials) // _DESIGN_WINDOWS + 1
    sample = np.array([window.filtered.copy() for i in _slide(window, signals) if not i % stride])
    blocks = tuple(part.design(sample, rate) for part in recipe.features)

    extractor = Extractor(blocks, window.filtered)
    if not len(extractor.values):
        raise InputError("the recipe gives no features on one channel. Add a [[features]] table.")
    features = np.zeros((len(trials), len(extractor.values)))
    readings = np.zeros((len(trials), *meter.readings.shape))
    filtered = np.zeros((len(trials), *window.filtered.shape), np.float32)
    measure = meter.bind(window.raw, window.filtered if recipe.robustness.hum else None)
    for row in _slide(window, signals):
        extractor.compute()
        measure()
        features[row], filtered[row] = extractor.values, window.filtered
        readings[row] = meter.readings
    frontend = replace(frontend, features=blocks)
    examples = Examples(features, labels, trials, frontend.windows_in(recipe.fusion.steady_ms))
    return _without_pauses(Windows(frontend, classes, examples, filtered, readings))


def _without_pauses(windows: Windows) -> Windows:
    """Everyday movement has pauses, which are rest. Its busier half is kept in any case."""
    if not (everyday := windows.is_everyday).any():
        return windows
    least = min(effort_range(windows)[0], float(np.median(windows.activity[everyday])))
    return windows.where(~everyday | (windows.activity >= least))


def design_filter(settings: Filtering, rate: float) -> tuple[tuple[float, ...], ...]:
    sections = signal.butter(
        settings.highpass_order, settings.highpass_hz, "highpass", fs=rate, output="sos"
    )
    if settings.notch_hz:
        notch = signal.tf2sos(*signal.iirnotch(settings.notch_hz, _NOTCH_QUALITY, fs=rate))
        sections = np.vstack([sections, notch])
    return tuple(map(tuple, sections.tolist()))


def _slide(window: Window, signals: Sequence[F32]) -> Iterator[int]:
    """Move `window` over each trial in turn, and count its positions."""
    rows = itertools.count()
    for samples in signals:
        window.reset()
        for _ in window.advance(samples):
            yield next(rows)


def _floor(dataset: Dataset) -> tuple[float, ...]:
    """An envelope's value at rest. With no trial of rest, that is taken to be 0."""
    rests = [trial.samples for trial in dataset.trials if trial.gesture == REST]
    nothing = np.zeros((1, dataset.trials[0].samples.shape[1]))
    return tuple(np.median(np.concatenate(rests or [nothing]), axis=0).astype(np.float32).tolist())


def _gain(
    signals: Sequence[F32], sections: Sequence[Sequence[float]], floor: Sequence[float]
) -> tuple[float, ...]:
    filtered = (
        x - np.array(floor) if floor else signal.sosfilt(sections, x - x[:1].astype(float), axis=0)
        for x in signals
    )
    power = np.mean([np.mean(x**2, axis=0) for x in filtered], axis=0)
    power *= np.ptp(np.concatenate(signals), axis=0) > 0
    if not power.all():
        raise InputError(
            f"channel {power.argmin() + 1} is flat in every trial. "
            "Leave it out with --channels, or check its cable and record again."
        )
    return tuple((power**-0.5).tolist())


def warn_of_bad_trials(dataset: Dataset, kind: Kind) -> None:
    """What training sees becomes normal, so the signal check would let it pass later."""
    origins: dict[str, list[str]] = {}
    for trial in dataset.trials:
        if len(trial.samples) >= meter_length(dataset.rate):
            causes = (channel.cause for channel in assess(trial.samples, dataset.rate, kind))
            if cause := next(filter(None, causes), None):
                name = trial.origin or f"{trial.gesture} {trial.number}"
                origins.setdefault(cause, []).append(name)
    for cause, (first, *others) in origins.items():
        log.warning("in %s%s, %s", first, f" and {len(others)} more" if others else "", cause)


def _check(dataset: Dataset, classes: Sequence[str], labels: Ints, least_seconds: float) -> None:
    if len([name for name in classes if not is_everyday(name)]) < 2:
        raise InputError(
            "training needs two gestures or more besides everyday movement, and found only: "
            f"{', '.join(classes)}. Record another, or rest."
        )
    if (channels := dataset.trials[0].samples.shape[1]) > MOST_CHANNELS:
        raise InputError(
            f"the trials have {channels} channels, and a model takes up to {MOST_CHANNELS}. "
            "Pick some with --channels."
        )
    for name, windows in zip(classes, np.bincount(labels, minlength=len(classes)), strict=True):
        if windows < _FEWEST_WINDOWS:
            raise InputError(
                f"gesture {name!r} has too little signal: it needs {least_seconds:.2f} s at "
                f"{dataset.rate:g} Hz. Record longer trials, or check --rate."
            )
