"""Turns label columns, markers and annotations into trials."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError
from emgd.recordings.columns import Columns
from emgd.recordings.names import folded
from emgd.recordings.recording import Span

log = logging.getLogger(__name__)

_WHOLE = re.compile(r"[-+]?\d+([.,]\d+)?(e[-+]?\d\d?\d?)?", re.IGNORECASE)
_UNMARKED = {"", "nan", "n/a", "na", "#n/a"}
_ENDS = re.compile(
    r"(.+[ _/:-])?(ends?|stop|offset)|(end|stop)[ _/:-].+|(recording[ _])?(starts?|begin)",
    re.IGNORECASE,
)
_STARTS = re.compile(r"[ _/:-]+(start|begin|onset)$|^(start|begin)[ _/:-]+", re.IGNORECASE)
_SHORTEST_RUN = 8


class Event(NamedTuple):
    sample: int
    text: str
    length: int | None = None
    """In samples. Without one, it lasts until the next event."""


class Runs:
    """A column's stretches of one value, gathered block by block."""

    def __init__(self, values: NDArray[Any] | None = None) -> None:
        self.starts: list[Event] = []
        self.length = 0
        if values is not None:
            self.extend(values)

    def extend(self, values: NDArray[Any]) -> None:
        if not len(values):
            return
        for at in [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]:
            text = label_text(values[at])
            if not self.starts or folded(text) != folded(self.starts[-1].text):
                self.starts.append(Event(self.length + at, text))
        self.length += len(values)

    def spans(self) -> list[Span]:
        bounds = pairwise([*self.starts, Event(self.length, "")])
        return [Span(run.text, run.sample, after.sample) for run, after in bounds]


def label_text(value: object) -> str:
    """A cell as a class name: 3.0 is `3`, and a missing value is empty."""
    text = unicodedata.normalize("NFC", str(value)).strip("\0").strip()
    if _WHOLE.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return "" if text.casefold() in _UNMARKED else text


def spans_of_columns(path: Path, columns: Columns, runs: dict[int, Runs]) -> list[Span]:
    """The trials that a table's own columns mark. `runs` has each of `columns.marking`."""
    trials = None if columns.trial is None else runs[columns.trial]
    found = {}
    for index in columns.labels:
        certain, labels = columns.labels_are_certain, runs[index]
        if certain or 1 < len(labels.starts) <= labels.length / _SHORTEST_RUN:
            spans = spans_of_runs(f"{path}, {columns.title(index)}", labels, trials)
            if len({span.gesture for span in spans}) > (0 if certain else 1):
                found[index] = spans
    if len(found) > 1:
        raise InputError(
            f"{path}: the gestures could be in {' or '.join(map(columns.title, found))}. "
            "Choose with --labels, by name or number."
        )
    return next(iter(found.values()), [])


def spans_of_runs(origin: str, labels: Runs, trials: Runs | None = None) -> list[Span]:
    marks = [span for span in labels.spans() if span.gesture not in ("", "0")]
    if len(labels.starts) > max(2, labels.length / 3):
        raise InputError(
            f"{origin}: the label changes every few samples, so this is not a continuous "
            "recording. Keep the rows in time order, or choose another column with --labels."
        )
    # A marker column names a gesture once, on the row where it begins.
    if marks and all(span.stop - span.start == 1 for span in marks):
        return spans_of_events([Event(span.start, span.gesture) for span in marks], labels.length)
    spans = _without_slips(origin, [span for span in labels.spans() if span.gesture])
    return spans if trials is None else list(_split_by_trial(spans, trials))


def spans_of_events(events: Iterable[Event], length: int) -> list[Span]:
    """Each marker or annotation starts a trial, except those that say that something ends."""
    ordered = sorted(events, key=lambda event: event.sample)
    moments = [sample for sample, _ in groupby(event.sample for event in ordered)]
    following = dict(pairwise([*moments, length]))
    spans = []
    for start, text, duration in ordered:
        gesture = label_text(text)
        stop = min(start + duration if duration else following[start], length)
        if gesture and stop > max(start, 0) and (duration or not _ENDS.fullmatch(gesture)):
            spans.append(Span(_STARTS.sub("", gesture) or gesture, max(start, 0), stop))
    return spans


def _without_slips(origin: str, spans: list[Span]) -> list[Span]:
    """A label that only a row or two have is a slip of the keyboard, not a class."""
    totals: Counter[str] = Counter()
    for span in spans:
        totals[folded(span.gesture)] += span.stop - span.start
    slips = [span for span in spans if totals[folded(span.gesture)] < 3]
    if slips:
        log.warning(
            "%s: the label %r at sample %d is on too few rows to be a class, and is left out.",
            origin,
            slips[0].gesture[:60],
            slips[0].start + 1,
        )
    return [span for span in spans if totals[folded(span.gesture)] >= 3]


def _split_by_trial(spans: Sequence[Span], trials: Runs) -> Iterable[Span]:
    repetitions = trials.spans()
    starts = np.array([repetition.start for repetition in repetitions])
    for span in spans:
        first, last = np.searchsorted(starts, [span.start, span.stop - 1], side="right")
        for number, start, stop, _ in repetitions[first - 1 : last]:
            trial = int(number) if number.isdecimal() else None
            yield Span(span.gesture, max(start, span.start), min(stop, span.stop), trial)
