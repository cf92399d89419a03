"""MATLAB files: one continuous matrix, trials as the rows of arrays, or a BioPatRec session."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from emgd.decoder import REST
from emgd.errors import InputError, unknown
from emgd.recordings.clock import measure_pace
from emgd.recordings.formats.arrays import (
    Array,
    check_size,
    extra,
    is_numeric,
    open_matrix,
    open_trials,
    reading,
    upright,
)
from emgd.recordings.labels import Runs, label_text, spans_of_runs
from emgd.recordings.limits import MAX_VALUES
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import NotARecording, Recording, Span
from emgd.recordings.roles import Column, Role

FORMAT = "MATLAB file"

_RATE = re.compile(r"fs|s[rf]|s?rate|s?freq(uency)?|fsamp(le)?|sampl\w*(rate|freq\w*)", re.I)
_PERIOD = re.compile(r"ts|dt|period|interval|sampl\w*(period|interval|time)", re.IGNORECASE)
_TIMES = re.compile(r"t|times?|timestamps?", re.IGNORECASE)
# `fistch1` is a channel of a fist, but `pinch1` is none of a pin.
_ENDS_IN_CH = "pinch|clench|punch|touch|reach|stretch|twitch|pitch|epoch|batch"
_CHANNEL = re.compile(
    rf"(?!.*(?:{_ENDS_IN_CH})_?\d+$)(.*?)[_.]?(?:ch|chan|channel|emg)_?(\d+)", re.IGNORECASE
)
_CHANNEL_NAMES = re.compile(r"ch(an(nel)?)?_?(names|labels)|channels", re.IGNORECASE)


def open_file(path: Path, options: ReadOptions) -> Recording:
    variables = _load(path)
    arrays = {name: value for name, value in variables.items() if is_numeric(value) and value.size}
    by_channel = {name: found for name in arrays if (found := _CHANNEL.fullmatch(name))}
    by_channel = {} if options.stream else by_channel
    used = list(by_channel) or _choose(path, arrays, options)
    # The rate in the EMG's own struct comes first, and that in another sensor's never counts.
    struct = used[0].removesuffix(_field(used[0]))
    own = {name.removeprefix(struct): v for name, v in variables.items() if name.startswith(struct)}
    shape = arrays[used[0]].shape
    shared = {n: v for n, v in variables.items() if _role(n.rpartition(".")[0]) is not Role.OTHER}
    rate = _rate(path, own, shape, options) if struct else None
    rate = rate or _rate(path, shared, shape, options)
    if used == [f"{struct}tdata"] and {"sF", "cT", "rT", "nR", "mov"} <= own.keys():
        recording = _open_session(path, own, options)
    elif by_channel:
        recording = _open_channels(path, variables, by_channel, options, rate)
    else:
        recording = _open_arrays(path, variables, used, options, rate)
    units = [unit for unit in _named(variables, re.compile("units?")) if isinstance(unit, str)]
    others = tuple(f"variable {name}" for name in arrays if name not in used)
    unit = next(iter(units), recording.unit)
    return replace(recording, unit=unit, left_out=recording.left_out + others)


def _load(path: Path) -> dict[str, Any]:
    check_size(path)
    with reading(path, "a MATLAB file"), path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            library = extra("pymatreader", "matlab", path)
            _check_shapes(path, library.whosmat(path))
            return dict(sorted(_flattened(library.read_mat(path, ignore_fields=["#subsystem#"]))))
        with suppress(TypeError):  # SciPy can load a workspace that has an object, but not list it.
            _check_shapes(path, scipy.io.whosmat(file))
        return dict(_flattened(scipy.io.loadmat(file, simplify_cells=True)))


def _check_shapes(path: Path, listing: list[tuple[str, tuple[int, ...], str]]) -> None:
    if sum(math.prod(shape) for _, shape, _ in listing) > MAX_VALUES:
        raise InputError(f"{path} holds over {MAX_VALUES:,} values. Save a part of it.")


def _flattened(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A struct's fields as variables, with names like `recording.emg`."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(cell, str) for cell in value):
            yield prefix + name, np.array(value, object)
        elif not name.startswith("__"):
            yield prefix + name, value


def _rate(
    path: Path, variables: dict[str, Any], shape: tuple[int, ...], options: ReadOptions
) -> float | None:
    """From a rate, or else from a period or from times that can only be in seconds.

    `shape` is the EMG's: times of another length are another signal's.
    """

    def numbers(pattern: re.Pattern[str]) -> list[float]:
        return [value for value in _named(variables, pattern) if isinstance(value, int | float)]

    rates = {rate for rate in numbers(_RATE) if 0 < rate < math.inf}
    if not rates and not options.rate:
        times = [one for one in _named(variables, _TIMES) if is_numeric(one) and one.ndim == 1]
        rates = {float(f"{1 / one:.6g}") for one in numbers(_PERIOD) if 1e-5 <= one <= 0.02}
        rates = rates or {
            p.rate for one in times if len(one) in shape and (p := measure_pace([one], None))
        }
    if len(rates) > 1 and not options.rate:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
        raise InputError(f"{path} gives rates of {listed} Hz. Add the EMG's, with --rate.")
    return float(*rates) if len(rates) == 1 else None


def _open_session(path: Path, session: dict[str, Any], options: ReadOptions) -> Recording:
    """`tdata` is samples × channels × movements: `nR` times `cT` s held and `rT` s of rest."""
    with reading(path, "a BioPatRec session"):
        rate, movements = float(session["sF"]), np.ravel(session["mov"])
        held, cycle = rate * session["cT"], rate * (session["cT"] + session["rT"])
        data = session["tdata"].reshape(len(session["tdata"]), -1, len(movements))
        fits = session["tdata"].shape[2:] in ((), (len(movements),))
        if not fits or not held - cycle <= len(data) - session["nR"] * cycle < held:
            raise ValueError("tdata does not have the size that sF, cT, rT, nR and mov give")
        trials: list[tuple[str, int | None, Array]] = []
        for (at, movement), turn in product(enumerate(movements), range(int(session["nR"]))):
            start, release, stop = (round(turn * cycle + offset) for offset in (0, held, cycle))
            trials.append((label_text(movement), turn + 1, data[start:release, :, at]))
            trials.append((REST, turn + 1, data[release:stop, :, at]))
    names = [f"ch{number + 1}" for number in range(data.shape[1])]
    return open_trials(path, "BioPatRec session", trials, options, rate=rate, names=names)


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _role(name: str) -> Role | None:
    return Role.LABELS if _field(name) in ("y", "Y") else Column(_field(name)).named_role


def _named(variables: dict[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [value for name, value in variables.items() if pattern.fullmatch(_field(name))]


def _choose(path: Path, arrays: dict[str, Array], options: ReadOptions) -> list[str]:
    """The variable with the EMG, or one for each gesture."""
    if options.stream:
        if options.stream not in arrays:
            raise InputError(
                f"{path}: --stream names an {unknown('array', options.stream, arrays)}"
            )
        return [options.stream]
    names = [name for name in arrays if not _role(name) and name != options.labels]
    names = [name for name in names if arrays[name].size > 16] or names
    names = [name for name in names if _field(name).casefold() in ("emg", "semg", "tdata")] or names
    if not names:
        raise NotARecording(
            f"{path} holds no array of samples. Save one as samples × channels; "
            "table2array makes one of a table."
        )
    if len(names) > 1 and any(arrays[name].ndim != 3 for name in names):
        listed = ", ".join(f"{name} {arrays[name].shape}" for name in names[:12])
        raise InputError(
            f"{path} holds several arrays: {listed}. Name the EMG with --stream. If each is a "
            "gesture with trials as rows, name them like fist_ch1."
        )
    return names


def _open_channels(
    path: Path,
    variables: dict[str, Any],
    names: dict[str, re.Match[str]],
    options: ReadOptions,
    rate: float | None,
) -> Recording:
    """Variables such as `fist_ch1` and `fist_ch2`, each trials × samples."""
    gestures: dict[str, dict[int, Array]] = defaultdict(dict)
    for name, found in names.items():
        gestures[_field(found[1])][int(found[2])] = variables[name]
    numbers = sorted({number for channels in gestures.values() for number in channels})
    if len(gestures) * len(numbers) != len(names):
        raise InputError(
            f"{path}: each gesture needs one array for each of the channels {numbers}, but it has "
            f"{', '.join(names)}. Save the missing ones."
        )
    trials: list[tuple[str, int | None, Array]] = []
    for gesture, channels in gestures.items():
        if len({array.shape for array in channels.values()}) > 1 or channels[numbers[0]].ndim > 2:
            raise InputError(
                f"{path}: the channels of {gesture or path.stem!r} differ in shape. "
                "Save each as trials × samples."
            )
        stacked = np.stack([upright(channels[number]).T for number in numbers], axis=-1)
        trials += [(gesture or path.stem, row, trial) for row, trial in enumerate(stacked, 1)]
    channel_names = [f"ch{number}" for number in numbers]
    if len(trials) == 1:
        return _open_continuous(path, variables, trials[0][2], channel_names, options, rate)
    return open_trials(path, FORMAT, trials, options, rate=rate, names=channel_names)


def _open_arrays(
    path: Path, variables: dict[str, Any], used: list[str], options: ReadOptions, rate: float | None
) -> Recording:
    array = variables[used[0]]
    if array.ndim > 3:
        raise InputError(f"{path}: {used[0]} has the shape {array.shape}. Save samples × channels.")
    if array.ndim == 2 and len(array) < array.shape[1] and _labels_rows(variables, array, options):
        array = array[:, :, None]
        variables = variables | {used[0]: array}
    if array.ndim < 3:
        names = [str(name) for cell in _named(variables, _CHANNEL_NAMES) for name in np.ravel(cell)]
        return _open_continuous(path, variables, upright(array), names, options, rate)
    labels = _vector(path, variables, len(array), Role.LABELS, options.labels)
    trials: list[tuple[str, int | None, Array]] = []
    for name in used:
        for row, trial in enumerate(variables[name]):
            if len(used) == 1 and labels is not None:
                trials.append((label_text(labels[row]), None, upright(trial)))
            else:
                gesture = _field(name) if len(used) > 1 else path.stem
                trials.append((gesture, row + 1, upright(trial)))
    return open_trials(path, FORMAT, trials, replace(options, labels=None), rate=rate)


def _labels_rows(variables: dict[str, Any], array: Array, options: ReadOptions) -> bool:
    """Whether a vector has a label for each row, which makes the rows trials."""
    # Unless the user says otherwise, text beside each row is the name of a channel.
    return any(
        name == options.labels or (_role(name) is Role.LABELS and is_numeric(value))
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.shape == (len(array),)
    )


def _open_continuous(
    path: Path,
    variables: dict[str, Any],
    matrix: Array,
    names: list[str],
    options: ReadOptions,
    rate: float | None,
) -> Recording:
    names = names if len(names) == matrix.shape[1] else [""] * matrix.shape[1]
    columns = [Column(name.strip()) for name in names]
    for rates in _named(variables, _RATE):  # Delsys gives one for each channel.
        if is_numeric(rates) and rates.shape == (len(columns),):
            for column, own in zip(columns, rates.tolist(), strict=True):
                column.rate = own
    in_matrix = bool(options.labels and options.labels.isdecimal())
    inner = options if in_matrix else replace(options, labels=None)
    recording = open_matrix(path, FORMAT, matrix, inner, rate=rate, columns=columns)

    def spans() -> list[Span]:
        labels = _vector(path, variables, len(matrix), Role.LABELS, options.labels)
        if labels is None:
            return recording.spans()
        # Ninapro has each vector twice: as cued, and with "re" in front as performed.
        if {"repetition", "rerepetition"} <= variables.keys():
            trials = variables["rerepetition" if options.labels == "restimulus" else "repetition"]
        else:
            trials = _vector(path, variables, len(matrix), Role.TRIAL, None)
        return spans_of_runs(str(path), Runs(labels), None if trials is None else Runs(trials))

    return recording if in_matrix else replace(recording, spans=spans)


def _vector(
    path: Path, variables: dict[str, Any], length: int, role: Role, wanted: str | None
) -> Array | None:
    """The variable with a label or trial number for each of `length` samples or trials."""
    vectors = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.ndim == 1
    }
    if wanted and wanted not in vectors:
        raise InputError(f"{path}: --labels names an {unknown('vector', wanted, vectors)}")
    names = [wanted] if wanted else [name for name in vectors if _role(name) is role]
    fitting = [name for name in names if len(vectors[name]) == length]
    if wanted and not fitting:
        raise InputError(
            f"{path}: {wanted} has {len(vectors[wanted]):,} values, and the EMG {length:,}. "
            "Save one label for each."
        )
    if len(fitting) > 1 and role is Role.LABELS:
        raise InputError(
            f"{path}: the gestures could be in {' or '.join(fitting)}. Choose with --labels."
        )
    return vectors[fitting[0]] if fitting else None
