"""Decides which columns of a table are EMG, and what the others are."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from emgd.errors import InputError, unknown
from emgd.rates import MEASURED_RATE_TOLERANCE, rate_is_off, same_rate
from emgd.recordings.clock import GapWatch, Pace, climbs, measure_pace, runs_like_a_clock, swings
from emgd.recordings.limits import MAX_CHANNELS
from emgd.recordings.names import folded
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, NotARecording, Recording, Samples, Span
from emgd.recordings.roles import OTHER_UNIT, Column, Role
from emgd.text import counted

T = TypeVar("T")

_CHANNEL = re.compile(r"(ch|chan|channel|electrode) \d+")
_DIGITAL = re.compile(r"(d|i|o|di|do|din|dout|in|out) \d+|di|din")


class Columns:
    """A table's columns, each with its role. `scan` reads one of them whole, in blocks."""

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        options: ReadOptions,
        scan: Callable[[int], Iterable[Samples]] = lambda _: (),
    ) -> None:
        self._path = path
        self._columns = columns
        self._options = options
        self._scan = scan
        self._cautions: list[str] = []
        self._constant: list[int] = []
        chosen = _pick(range(len(columns)), options.columns, path, "--columns", "column")
        named_labels = self._find(options.labels) if options.labels else None
        for index, column in enumerate(columns):
            if index == named_labels:
                column.role = Role.LABELS
            elif options.columns and index in chosen:
                column.role = Role.EMG
            else:
                column.role = self._role(index)
        guessed = self._set_labels_aside()
        if not options.columns:
            self._prefer_columns_named_emg()
        emg = [index for index in chosen if columns[index].role in (Role.EMG, None)]
        self.emg = _pick(emg, options.channels, path, "--channels", "EMG channel")
        for index, column in enumerate(columns):
            if column.role in (Role.EMG, None):
                column.role = Role.EMG if index in self.emg else Role.UNWANTED
        self._check_count()
        self.labels = self._having(Role.LABELS) if named_labels is None else [named_labels]
        """The columns that may hold the gestures."""
        self.labels_are_certain = bool(self.labels)
        self._guessed = [] if self.labels else guessed
        self.labels = self.labels or [
            index for role in (Role.MARKERS, Role.TEXT, Role.EMPTY) for index in self._having(role)
        ]
        self.empty = [] if options.columns else self._having(Role.EMPTY)
        self.trial = next(iter(self._having(Role.TRIAL)), None)

    def recording(
        self,
        format: str,
        blocks: Callable[[], Iterator[Block]],
        spans: Callable[[], list[Span]],
        likely_rate: float | None = None,
    ) -> Recording:
        """The recording whose channels are the EMG columns."""
        rate = self._rate(likely_rate)
        names = tuple(self._columns[index].name for index in self.emg)
        units = {self._columns[index].unit for index in self.emg}
        return Recording(
            path=self._path,
            format=format,
            rate=rate,
            channels=len(self.emg),
            unit=units.pop() if len(units) == 1 else None,
            channel_names=names if all(names) else None,
            left_out=self.left_out,
            raw_blocks=blocks,
            spans=spans,
            allow_gaps=self._options.allow_gaps,
            cautions=tuple(f"{self._path}: {caution}." for caution in self._cautions),
            guessed_labels=tuple(index + 1 for index in self._guessed),
            constant=tuple(index + 1 for index in self._constant),
        )

    @property
    def left_out(self) -> tuple[str, ...]:
        lines = []
        for role, indices in groupby(range(len(self._columns)), lambda at: self._columns[at].role):
            titles = [self.title(index) for index in indices if role is not Role.EMG]
            if len(titles) > 4:
                titles = [f"{titles[0]} to {titles[-1]}"]
            lines += [f"{title}: {role}" for title in titles]
        return tuple(lines)

    @property
    def marking(self) -> list[int]:
        """The columns that trials are found from."""
        return self.labels if self.trial is None else [*self.labels, self.trial]

    def title(self, index: int) -> str:
        name = self._columns[index].name
        return f"column {index + 1} ({name})" if name else f"column {index + 1}"

    def leave_labels_unread(self) -> None:
        """For a format whose signals are never read as labels."""
        if self._options.labels:
            self._cautions.append(
                f"--labels only leaves {self.title(self.labels[0])} out, since labels are not "
                "read from this format's signals. To use it, export the recording as CSV"
            )

    def watch_for_gaps(self, numeric: Collection[int]) -> tuple[int, GapWatch] | None:
        """The first of the `numeric` columns that is a time or counter, and a fresh watch on it."""
        clocks = [index for index in self._clocks() if index in numeric]
        if not clocks or self._options.allow_gaps:
            return None
        return clocks[0], GapWatch(self._columns[clocks[0]].values)

    def _clocks(self) -> list[int]:
        """The time and counter columns, but not those of signals at another rate."""
        rates = (None, self._columns[self.emg[0]].rate)
        return [index for index in self._having(Role.TIME) if self._columns[index].rate in rates]

    def _rate(self, likely: float | None) -> float | None:
        """From the file's header, `--rate` and the time stamps, with conflicts reported."""
        given, rates = self._options.rate, {index: self._columns[index].rate for index in self.emg}
        if len(set(rates.values())) > 1:
            listed = ", ".join(f"{self.title(at)} {rate or 0:g} Hz" for at, rate in rates.items())
            raise InputError(
                f"{self._path} has signals at several rates: {listed}. Pick with --columns."
            )
        if (stated := rates[self.emg[0]]) and 0 < stated < math.inf:
            if given and not same_rate(given, stated):
                raise InputError(
                    f"{self._path} says that it was sampled at {stated:g} Hz, but --rate is "
                    f"{given:g}. Leave --rate out."
                )
            start = self._pace(self._first_times)
            if start and rate_is_off(start.rate, stated, MEASURED_RATE_TOLERANCE):
                self._cautions.append(
                    f"its first time stamps give {start.rate:g} Hz, but its header says "
                    f"{stated:g} Hz, which is used. Mend the header if that is wrong"
                )
            return stated
        pace = Pace(likely, None) if likely else self._pace(self._scan)
        if pace and pace.changes:
            self._cautions.append(
                "the rate changes, between {:.0f} and {:.0f} Hz, and is {:g} Hz on average. Sample "
                "on a timer, since features depend on the rate".format(*pace.changes, pace.rate)
            )
        if pace and given and not same_rate(given, pace.rate):
            self._cautions.append(
                f"its time stamps give {pace.rate:g} Hz, but --rate is {given:g}, which is used"
            )
        return given or (pace.rate if pace else None)

    def _pace(self, scan: Callable[[int], Iterable[Samples]]) -> Pace | None:
        paces = (measure_pace(scan(index), self._columns[index].tick_s) for index in self._clocks())
        return next(filter(None, paces), None)

    def _first_times(self, index: int) -> list[Samples]:
        """In place of a scan. A counter holds no times."""
        column = self._columns[index]
        return [] if column.says_counter else [column.values]

    def _having(self, role: Role | None) -> list[int]:
        return [index for index, column in enumerate(self._columns) if column.role is role]

    def _find(self, wanted: str) -> int:
        names = [folded(column.name) for column in self._columns]
        if folded(wanted) in names:
            return names.index(folded(wanted))
        numbers = [str(index + 1) for index in range(len(names))]
        if wanted in numbers:
            return numbers.index(wanted)
        known = [
            column.name or number for column, number in zip(self._columns, numbers, strict=True)
        ]
        raise InputError(f"{self._path}: --labels names an {unknown('column', wanted, known)}")

    def _role(self, index: int) -> Role | None:
        """None for a column of numbers that nothing speaks for or against."""
        column = self._columns[index]
        named = column.named_role
        if column.role in (Role.TEXT, Role.EMPTY) and named is not Role.TIME:
            return named or column.role
        if column.role:
            return column.role
        values = column.values[np.isfinite(column.values)]
        if self._is_another_sensor(column):
            # A lone letter may as well be a side or a place, as in `Biceps (G)`.
            if not named and re.search(r"\([Gm]\)$", column.name):
                self._warn(index, "is left out, since its unit is no voltage")
            return Role.OTHER
        leading = all(other.role not in (Role.EMG, None) for other in self._columns[:index])
        if named and not _belies(named, values):
            return named
        # "Index" is also a finger, and a title can pass for a header.
        if named is Role.TIME and not column.says_counter:
            return self._doubt(index, "is named like a time, but its values go up and down")
        if column.says_emg or _CHANNEL.fullmatch(column.words):
            return Role.EMG
        if runs_like_a_clock(values, leading=leading):
            return Role.TIME
        if leading and climbs(values):
            return self._doubt(index, "could be an uneven clock or a drifting channel")
        return None

    def _is_another_sensor(self, column: Column) -> bool:
        """By its unit, as one of three axes, or as a pin that is only ever high or low."""
        axis = re.fullmatch(r"(.*)[wxyz]( \d+|)", column.words)
        axes = {name.join(axis.groups()) for name in "xyz"} if axis else set()
        return not column.says_emg and bool(
            OTHER_UNIT.fullmatch(column.unit or "")
            or (axes and axes <= {other.words for other in self._columns})
            or (_DIGITAL.fullmatch(column.words) and set(column.values) in ({0}, {1}, {0, 1}))
        )

    def _doubt(self, index: int, finding: str) -> Role:
        if not self._options.columns:
            raise InputError(
                f"{self._path}: {self.title(index)} {finding}. "
                "Say which columns hold EMG with --columns."
            )
        return Role.UNWANTED

    def _set_labels_aside(self) -> list[int]:
        """Tell class numbers and coarse clocks that have no telling name by how seldom they change.

        Returns the columns that are taken for labels.
        """
        undecided, labels = self._having(None), []
        calm = [index for index in undecided if _seldom_changes(self._columns[index].values)]
        lively = [index for index in undecided + self._having(Role.EMG) if index not in calm]
        envelopes = all(_could_be_envelope(self._columns[index].values) for index in lively)
        for index in calm:
            levels = _levels(self._scan(index)) if lively else None
            if levels is None:
                continue
            if len(levels) == 1:
                self._constant.append(index)
                self._warn(index, "never changes, and is taken for a dead EMG channel", labels=True)
            elif min(lively) < index < max(lively) or (envelopes and _flickers(levels)):
                self._warn(index, "seldom changes, but is taken for EMG", labels=True)
            elif index < min(lively) and np.all(np.diff(levels) > 0):
                self._columns[index].role = Role.TIME
            else:
                labels.append(index)
                self._columns[index].role = Role.MARKERS
                self._warn(index, "changes too seldom for EMG, and is taken for labels")
        return labels

    def _prefer_columns_named_emg(self) -> None:
        if any(self._columns[index].says_emg for index in self._having(Role.EMG)):
            for index in self._having(None):
                self._columns[index].role = Role.OTHER
                if not re.match("e[eco]g|ekg", self._columns[index].words):
                    self._warn(index, "is left out, since others are named EMG and it is not")

    def _warn(self, index: int, finding: str, *, labels: bool = False) -> None:
        if not self._options.columns:
            cure = f"If it holds labels, add --labels {index + 1}. Or say" if labels else "Say"
            self._cautions.append(
                f"{self.title(index)} {finding}. {cure} which columns hold EMG with --columns"
            )

    def _check_count(self) -> None:
        if not self.emg:
            raise NotARecording(
                f"{self._path} has no column that looks like EMG ({'; '.join(self.left_out[:8])}). "
                "If one is, name it with --columns."
            )
        if len(self.emg) > MAX_CHANNELS:
            raise InputError(
                f"{self._path} has {len(self.emg)} channels, over the limit of {MAX_CHANNELS}. "
                "Each row must be one sample; pick channels with --channels."
            )


def _pick(
    items: Sequence[T], positions: Sequence[int] | None, path: Path, option: str, noun: str
) -> list[T]:
    """The items that an option names, counting from 1, or all where it was not given."""
    if not positions or not items:
        return list(items)
    for position in positions:
        if not 1 <= position <= len(items):
            raise InputError(
                f"{option} asks for {position}, but {path} has {counted(len(items), noun)}. "
                "They count from 1; `emgd inspect` lists them."
            )
    return [items[position - 1] for position in positions]


def _belies(role: Role, values: Samples) -> bool:
    """Whether a column is as lively as EMG, though its name says that it cannot be."""
    if role is Role.OTHER or not swings(values):
        return False
    # Status codes swing too, and so do the class numbers of a table whose rows were shuffled.
    if role is Role.MARKERS:
        return bool(np.any(values % 1)) or len(np.unique(values)) > 64
    return role is not Role.LABELS or not np.isin(values, range(-1, 64)).all()


def _seldom_changes(values: Samples) -> bool:
    values = values[np.isfinite(values)]
    return len(values) >= 16 and int(np.count_nonzero(np.diff(values))) <= 1 + len(values) // 40


def _could_be_envelope(values: Samples) -> bool:
    """Counts of a converter that glide, or lie near 0."""
    if len(values) < 2 or not np.all((values >= 0) & (values == np.round(values))):
        return False
    return bool(values.max() < 100 or np.mean(np.diff(values) ** 2) < 0.3 * values.var())


def _flickers(levels: list[float]) -> bool:
    """By one count at a time, as a quiet envelope does, and not on and on as a clock does."""
    steps = np.diff(levels)
    return bool(np.all(abs(steps) == 1) and (len(steps) < 4 or steps.min() < 0))


def _levels(blocks: Iterable[Samples]) -> list[float] | None:
    """The values that a column takes in turn, or None as soon as it comes to life."""
    levels: list[float] = []
    for block in blocks:
        values = block[np.isfinite(block)]
        if len(values) >= 16 and not _seldom_changes(values):
            return None
        levels += values[np.diff(values, prepend=levels[-1:] or np.inf) != 0].tolist()
    return levels
