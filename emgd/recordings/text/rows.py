"""Parses a text table: a clean chunk with NumPy, and any other line by line."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError
from emgd.recordings.recording import Samples
from emgd.recordings.text.dialect import COMMENT, MISSING, is_number, shown, trimmed
from emgd.recordings.text.lines import Chunk, count_lines
from emgd.recordings.text.table import Table
from emgd.text import counted

log = logging.getLogger(__name__)

_MOST_SKIPPED = 16_384
_SWAP_MARKS = str.maketrans(",.", ".,")


class Rows(NamedTuple):
    numbers: Samples
    """Rows × the numeric columns asked for, with NaN for what is missing."""
    texts: list[NDArray[np.object_]]
    """One array for each text column asked for."""
    lines: Sequence[int]
    """The line that each row is on."""
    progress: float = 0.0


@dataclass
class RowReader:
    """One pass over a table. Which lines become rows does not depend on the columns asked for."""

    table: Table
    numbers: Sequence[int]
    texts: Sequence[int] = ()
    required: int = 0
    """This many of `numbers`, from the first, must be there on every line."""
    empty: Sequence[int] = ()
    """Columns that were left out for being empty, and must hold no number further down."""
    strict: bool = False
    """Whether a broken line is an error. Otherwise it is passed over."""
    quiet: bool = True
    """Only the pass that reads the samples warns, so that nothing is said twice."""

    def __iter__(self) -> Iterator[Rows]:
        return map(self._rows, self._chunks())

    def skim(self) -> Iterator[Samples]:
        """The first of `numbers`. Of a steady clock, only each chunk's last line is parsed."""
        origin = latest = step = math.nan
        skipped = 0
        for chunk in self._chunks():
            count = count_lines(chunk.text)
            end = self._last_value(chunk.text) if step > 0 and not chunk.last else math.nan
            if on_time := abs(end - latest - count * step) < step / 2:
                latest, skipped = end, skipped + count
            if skipped > (_MOST_SKIPPED if on_time else 0):
                yield np.linspace(origin, latest, skipped + 1)[1:]
                origin, skipped = latest, 0
            if not on_time:
                yield (values := self._rows(chunk).numbers[:, 0])
                steps = np.diff(values) if np.isfinite(values).all() else values[:0]
                steady = len(steps) and np.ptp(steps) < steps.mean() / 2
                latest, step = (values[-1], steps.mean()) if steady else (math.nan, math.nan)
                origin = latest

    def _last_value(self, text: str) -> float:
        dialect, line = self.table.dialect, text[text.rfind("\n", 0, -1) + 1 : -1]
        cells = dialect.split(*dialect.tidy([line]))[self.numbers[0] :]
        return dialect.number(cells[0]) if cells else math.nan

    def _chunks(self) -> Iterator[Chunk]:
        """Without the lines above the samples, or the tables below them."""
        table = self.table
        for first, text, progress, last in table.chunks():
            above = max(0, table.first_line - first)
            first, text = first + above, text.split("\n", above)[-1]
            if end := table.end and table.end.search(text):
                yield Chunk(first, text[: end.start()], 1, True)
                return
            yield Chunk(first, text, progress, last)

    def _rows(self, chunk: Chunk) -> Rows:
        rows = self._parse_bare(chunk.text, chunk.first_line)
        if rows is None:
            lines = self.table.dialect.tidy(chunk.text.split("\n"))
            if chunk.last:
                self._drop_ragged_end(lines, chunk.first_line)
            rows = self.parse(lines if chunk.last else lines[:-1], chunk.first_line)
        return rows._replace(progress=chunk.progress)

    def parse(self, lines: list[str], first_line: int) -> Rows:
        numbered: Sequence[int] = range(first_line, first_line + len(lines))
        if rows := self._parse_clean(lines, numbered):
            return rows
        numbered = [number for number, line in zip(numbered, lines, strict=True) if line.strip()]
        if len(numbered) < len(lines):
            lines = [lines[number - first_line] for number in numbered]
            if rows := self._parse_clean(lines, numbered):
                return rows
        return self._parse_each(lines, numbered)

    def _parse_bare(self, text: str, first_line: int) -> Rows | None:
        """The fastest way, which splits no lines. None unless all is numbers and delimiters."""
        table, mark = self.table, self.table.dialect.delimiter
        plain = table.dialect.decimal == "." and not table.dialect.paired and text.isascii()
        if not plain or self.texts or self.empty or table.cells > len(table.columns):
            return None
        skeleton = text.encode().translate(None, b"0123456789+-.eE ".replace(mark.encode(), b""))
        count = len(skeleton) // table.cells
        whole = skeleton == (mark * (table.cells - 1) + "\n").encode() * count
        if not whole or not text.endswith("\n") or text.isspace():
            return None
        try:
            cells = np.loadtxt([text[:-1].replace("\n", mark)], delimiter=mark, comments=None)
        except ValueError:
            return None
        numbers = cells.reshape(count, table.cells)
        if self.numbers != list(range(table.cells)):
            numbers = numbers.take(self.numbers, axis=1)
        lines = range(first_line, first_line + count)
        return Rows(numbers, [], lines) if np.isfinite(cells).all() else None

    def _parse_clean(self, lines: list[str], numbered: Sequence[int]) -> Rows | None:
        """None unless each line is a whole row, so that all doubt goes to `_parse_each`."""
        table, delimiter = self.table, self.table.dialect.delimiter
        if not lines or not lines[0].strip():
            return None
        swapped = table.dialect.decimal == ","
        if swapped:
            lines = "\n".join(lines).translate(_SWAP_MARKS).split("\n")
            delimiter = delimiter.translate(_SWAP_MARKS)
        # The first column is parsed even when unwanted, so that a comment is never taken for a row.
        parsed = {*self.numbers, *({0} & {*table.numeric})} - {*self.texts}
        spare = [*self.empty, *range(len(table.columns), table.cells)]
        kinds = [
            "O" if index in (*self.texts, *spare) else "f8" if index in parsed else "U1"
            for index in range(table.cells)
        ]
        try:
            cells = np.loadtxt(
                lines,
                dtype=[(f"f{at}", kind) for at, kind in enumerate(kinds)],
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        if len(cells) != len(lines) or any("".join(cells[f"f{at}"]).strip() for at in spare):
            return None
        numbers = np.empty((len(cells), len(self.numbers)))
        for at, index in enumerate(self.numbers):
            numbers[:, at] = cells[f"f{index}"]
        if self.strict and not np.isfinite(numbers[:, : self.required]).all():
            return None
        texts = [cells[f"f{index}"] for index in self.texts]
        if swapped:
            texts = [np.array([t.translate(_SWAP_MARKS) for t in text], object) for text in texts]
        return Rows(numbers, texts, numbered)

    def _parse_each(self, lines: list[str], numbered: Sequence[int]) -> Rows:
        dialect, width = self.table.dialect, len(self.table.columns)
        numbers, texts, kept, empty = [], [], [], []
        for number, line in zip(numbered, lines, strict=True):
            cells = dialect.split(line)
            if not any(cells):
                empty.append(number)
                continue
            if not self._is_row(line, cells):
                if self.strict and not COMMENT.match(line):
                    raise self._broken_line(number, line, cells)
                continue
            cells += [""] * (width - len(cells))
            values = [dialect.number(cells[index]) for index in self.numbers]
            if self.strict:
                for index, value in zip(self.numbers[: self.required], values, strict=False):
                    if math.isnan(value):
                        raise self._broken_cell(number, index, cells[index])
                self._check_empty(number, cells)
            numbers.append(values)
            texts.append([cells[index] for index in self.texts])
            kept.append(number)
        if empty and self.strict:
            self._warn(empty[0], "an empty row is left out; --allow-gaps accepts that")
        columns = np.array(texts, object).reshape(len(kept), len(self.texts)).T
        return Rows(np.array(numbers).reshape(len(kept), len(self.numbers)), list(columns), kept)

    def _check_empty(self, number: int, cells: list[str]) -> None:
        for index in self.empty:
            if is_number(cells[index]):
                raise InputError(
                    f"{self.table.path}, line {number}, column {index + 1}: a number in a column "
                    "that is empty above. Say which columns hold EMG with --columns."
                )

    def _is_row(self, line: str, cells: list[str]) -> bool:
        numeric = self.table.numeric
        if len(cells) <= numeric[-1] or len(trimmed(cells)) > len(self.table.columns):
            return False
        if COMMENT.match(line):
            return numeric[0] > 0 and all(is_number(cells[index]) for index in numeric)
        return any(is_number(cells[index]) or MISSING.fullmatch(cells[index]) for index in numeric)

    def _drop_ragged_end(self, lines: list[str], first_line: int) -> None:
        """Take off blank lines, a footer, and a last line that was cut short."""
        dialect = self.table.dialect
        unended = bool(lines and lines[-1])
        while lines and self._is_footer(lines[-1]):
            line, unended = lines.pop(), False
            if any(dialect.split(line)) and not COMMENT.match(line):
                self._warn(first_line + len(lines), f"{shown(line)} at the end is left out")
        if len(lines) < 2:
            return
        cells = dialect.split(lines[-1])
        cut = len(cells) <= self.table.numeric[-1]
        if unended and not cut:
            above = [dialect.split(line) for line in lines[-512:-1]]
            cut = self.table.ends_every_line or self._ends_early(cells, above)
        if cut:
            lines.pop()
            self._warn(first_line + len(lines), "the last line is cut short, and is left out")

    def _is_footer(self, line: str) -> bool:
        cells = self.table.dialect.split(line)
        if COMMENT.match(line):
            return not self._is_row(line, cells)
        return not any(is_number(cell) or cell.casefold() == "nan" for cell in cells)

    def _ends_early(self, cells: list[str], above: list[list[str]]) -> bool:
        """Whether a line with no line end stops before the lines above it would."""
        width, dialect = len(self.table.columns), self.table.dialect
        if len(trimmed(cells)) < len(cells) and len(cells) > width:
            return False
        last = cells[width - 1] if len(cells) >= width else ""
        others = [row[width - 1] for row in above if len(row) >= width]
        if not others or last in others:
            return False
        if width - 1 not in self.table.numeric:
            return others[-1].startswith(last) or len(last) < min(map(len, others))
        value = dialect.number(last)
        usual = [number for number in map(dialect.number, others) if not math.isnan(number)]
        if math.isnan(value) or len(usual) < 8:
            return math.isnan(value)
        low, high = min(usual), max(usual)
        wild = low < high and not low - 3 * (high - low) <= value <= high + 3 * (high - low)
        return wild or _tail(last) < min(map(_tail, others))

    def _broken_line(self, number: int, line: str, cells: list[str]) -> InputError:
        count, width = len(trimmed(cells)), len(self.table.columns)
        problem = (
            f"has {counted(count, 'value')}, and the other lines {width}"
            if count != width and any(map(is_number, cells))
            else "is not a line of samples"
        )
        return InputError(
            f"{self.table.path}, line {number}: {shown(line)} {problem}. "
            "If it is part of a header, cut the file down to one header and its samples. "
            "Otherwise mend it, or add --allow-gaps to pass over such lines."
        )

    def _broken_cell(self, number: int, index: int, cell: str) -> InputError:
        place = f"{self.table.path}, line {number}, column {index + 1}"
        if is_number(cell) and re.search("[.,]", cell) and self.table.dialect.decimal not in cell:
            return InputError(
                f"{place}: {shown(cell)} has another decimal mark than the numbers above it. "
                "Mend it, or name the mark with --decimal."
            )
        # Every negative number is written so, and --allow-gaps would flatten them all.
        if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
            return InputError(f"{place}: {shown(cell)} needs a minus in front. Save plain numbers.")
        problem = f"{shown(cell)} is not a number" if cell else "the value is missing"
        return InputError(
            f"{place}: {problem}. Mend it, add --allow-gaps to repeat the sample before, "
            "or name the columns that hold EMG with --columns."
        )

    def _warn(self, number: int, finding: str) -> None:
        if not self.quiet:
            log.warning("%s, line %d: %s.", self.table.path, number, finding)


def _tail(number: str) -> tuple[bool, int]:
    """How far a number is written out: whether it has a decimal mark, and what follows that."""
    *whole, rest = re.split("[.,]", number.lstrip("+-"))
    return bool(whole), len(rest)
