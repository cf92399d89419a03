"""What the binary formats share: arrays as recordings, and their libraries' errors as messages."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError, unknown
from emgd.recordings.columns import Columns
from emgd.recordings.labels import Runs, spans_of_columns
from emgd.recordings.limits import MAX_COLUMNS, MAX_FILE_BYTES
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, NotARecording, Recording, Samples, Span
from emgd.recordings.roles import Column, Role

log = logging.getLogger(__name__)

BLOCK = 16_384
"""Samples."""

_TOO_SHORT = 64
"""A trial no longer than this is more likely the channels and trials of one moment."""

Array = NDArray[Any]


class _Damage(logging.Handler):
    """Notices whether pyxdf logs an error, among its lesser notes."""

    found = False

    def emit(self, record: logging.LogRecord) -> None:
        self.found |= record.levelno >= logging.ERROR


@contextmanager
def reading(path: Path, format: str) -> Iterator[None]:
    """Run a format's library, which may raise anything at all on a damaged file.

    Some read on past damage: pyxdf only logs it, and SciPy's WAV reader only warns of it.
    """
    damage, library_log = _Damage(), logging.getLogger("pyxdf")
    library_log.addHandler(damage)
    try:
        with warnings.catch_warnings(record=True, action="always") as heard:
            yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"cannot read {path} as {format} ({reason}). It may be damaged; export it again."
        ) from error
    finally:
        library_log.removeHandler(damage)
    if damage.found or any("EOF prematurely" in str(one.message) for one in heard):
        log.warning("%s is damaged or cut short. What could be read is used.", path)


def extra(module: str, name: str, path: Path) -> Any:
    """A library that is too heavy for every install."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"{path} needs {module}. Run: pip install 'emgd[{name}]'") from error


def choose(
    path: Path, noun: str, named: Sequence[tuple[str, int]], wanted: str | None, option: str
) -> int:
    """Where the only stream or sheet stands, or the one that is `wanted` by name or number."""
    fitting = [at for at, (name, n) in enumerate(named) if not wanted or wanted in (name, str(n))]
    if wanted and not fitting:
        raise InputError(f"{path}: {option} names an {unknown(noun, wanted, dict(named))}")
    if len(fitting) > 1:
        listed = ", ".join("{!r} (number {})".format(*named[at]) for at in fitting)
        raise InputError(
            f"{path} has several {noun}s that fit: {listed}. "
            f"Choose with {option}, by name or number."
        )
    return fitting[0]


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over {MAX_FILE_BYTES >> 30} GiB, and its format is read whole. "
            "Export a part of it, or save it as CSV or .npy."
        )


def is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def upright(array: Array) -> Array:
    """A vector or matrix as samples × channels: time runs along the longer side."""
    if array.ndim == 1:
        return array[:, None]
    return array.T if array.shape[1] > array.shape[0] else array


def open_matrix(
    path: Path,
    format: str,
    matrix: Array,
    options: ReadOptions,
    *,
    rate: float | None = None,
    columns: Sequence[Column] | None = None,
) -> Recording:
    """Samples × columns, of which some may be times or labels."""
    if not matrix.size:
        raise NotARecording(f"{path} holds no samples. Record or export it again.")
    if matrix.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"{path} holds {len(matrix):,} × {matrix.shape[1]:,} values, over the limit of "
            f"{MAX_COLUMNS:,} columns. Save samples × channels."
        )
    columns = columns or [Column() for _ in range(matrix.shape[1])]
    for column, values in zip(columns, matrix[:1024].T, strict=True):
        column.values = np.where(np.isfinite(values), values, np.nan).astype(np.float64)
        column.rate = column.rate or rate

    def scan(index: int) -> Iterator[Samples]:
        for start in range(0, len(matrix), BLOCK):
            yield matrix[start : start + BLOCK, index].astype(np.float64)

    roles = Columns(path, columns, options, scan)

    def blocks() -> Iterator[Block]:
        clock, gaps = roles.watch_for_gaps(range(matrix.shape[1])) or (None, None)
        for start in range(0, len(matrix), BLOCK):
            block = np.array(matrix[start : start + BLOCK], np.float64)
            stop = start + len(block)
            if gaps:
                gaps.see(block[:, clock], f"{path}, sample", range(start + 1, stop + 1))
            yield Block(block.take(roles.emg, axis=1), stop / len(matrix))
        if gaps:
            gaps.report()

    def spans() -> list[Span]:
        return spans_of_columns(path, roles, {at: Runs(matrix[:, at]) for at in roles.marking})

    return roles.recording(format, blocks, spans)


def open_trials(
    path: Path,
    format: str,
    trials: Sequence[tuple[str, int | None, Array]],
    options: ReadOptions,
    *,
    rate: float | None = None,
    names: Sequence[str] | None = None,
) -> Recording:
    """Trials, each a gesture, a number and samples × channels, laid end to end."""
    widths = sorted({samples.shape[1] for _, _, samples in trials})
    if len(widths) != 1:
        raise InputError(
            f"{path}: its trials have {' or '.join(map(str, widths)) or 'no'} channels. "
            "Save the same channels for every gesture."
        )
    longest = max(len(samples) for _, _, samples in trials)
    if longest <= _TOO_SHORT < len(trials):
        raise InputError(
            f"{path} would hold {len(trials):,} trials of {longest} samples. "
            "Save the array as trials × samples × channels."
        )
    spans, parts, start = [], [], 0
    for gesture, number, samples in trials:
        # Rows of one array are padded with NaN to the length of the longest trial.
        filled = np.flatnonzero(~np.isnan(samples).all(axis=1))
        if len(filled):
            parts.append(samples[: filled[-1] + 1])
            spans.append(Span(gesture, start, start + len(parts[-1]), number))
            start += len(parts[-1])
    matrix = np.concatenate(parts) if parts else np.empty((0, 0))
    columns = [Column(name, role=Role.EMG) for name in names] if names else None
    recording = open_matrix(
        path, f"{format}, trials end to end", matrix, options, rate=rate, columns=columns
    )
    return replace(recording, spans=lambda: [span for span in spans if span.gesture])
