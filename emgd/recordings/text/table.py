"""Finds the table in a text file: where it starts, its header, and what its cells hold."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from emgd.errors import InputError
from emgd.recordings.limits import MAX_COLUMNS
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import NotARecording
from emgd.recordings.roles import OTHER_UNIT, Column, Role
from emgd.recordings.text.dialect import (
    COMMENT,
    MISSING,
    Dialect,
    is_number,
    shown,
    sniff_decimal,
    sniff_delimiter,
    spread,
    trimmed,
    typical_lines,
)
from emgd.recordings.text.lines import Chunk, as_western

log = logging.getLogger(__name__)

RATE = re.compile(
    r"(?<![a-z])(?:sampl\w*[ _]?(?:rate|freq\w*)|^\W*(?:rate|fs|srate))(?:\W{1,3}(k?hz))?\W{1,5}"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(k?hz)?",
    re.IGNORECASE,
)
CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d{1,4}([-/.])\d\d?\1\d{2,4}")
_DRESSED_NUMBER = re.compile(r"\W*\d[\d.,\s]*([eE][-+]?\d+)?\W*([mnuµμ]?V)?\W*")
_JOINED_NUMBER = re.compile(r"^-?[\d.]+[\s,;](?!\s*\d+:)|(\s|[;>]|\D,)-?[\d.]+$")
_MEASURED = re.compile(r"-\d.*|\d+[.,]\d.*|[1-9]\d\d+")
_PLAINLY_A_NAME = re.compile(r"time|timestamp|t|(.* )?(label|class)|(ch|channel|emg) \d+")
_TWO_WORDS = re.compile(r"[^\W\d] [^\W\d]")
_TITLE_WORD = re.compile(r"data|recording|log|export|ready|test|.*[.:!]", re.IGNORECASE)
_UNITS = r"[mnuµμ]?[Vs]|sec|seconds|\w*[Vv]olts?|counts?|a\.?u\.?|no_units|local_flux"
_UNIT_CELL = re.compile(rf"[(\[]?(|-+|{_UNITS}|{OTHER_UNIT.pattern})[)\]]?")
_QUANTITY = re.compile(r"\d[\d.,eE+-]* (Hz|s)")


@dataclass
class Table:
    path: Path
    chunks: Callable[[], Iterator[Chunk]]
    dialect: Dialect
    preamble: list[str]
    """Every line above the samples."""
    head: list[str]
    """The first lines of samples, tidied."""
    columns: list[Column]
    numeric: list[int]
    """The columns that hold numbers."""
    cells: int
    """On a usual line, with the empty ones of trailing separators."""
    doubtful_title: str | None = None
    """The line above the samples, if it could be a spoilt one of them."""
    # What the program that wrote it adds.
    format: str = ""
    unit: str | None = None
    likely_rate: float | None = None
    ends_every_line: bool = False
    """So a line with no end was cut."""
    end: re.Pattern[str] | None = None
    """The line that begins another table."""

    @property
    def first_line(self) -> int:
        return len(self.preamble) + 1

    def drop_first_row(self) -> None:
        """For a last line of the header that looks like a sample."""
        self.preamble.append(self.head.pop(0))
        for column in self.columns:
            column.values = column.values[1:]


def find_table(
    path: Path, chunks: Callable[[], Iterator[Chunk]], lines: list[str], options: ReadOptions
) -> Table:
    """`lines` are the file's first."""
    dialect = sniff_delimiter(lines)
    tidy = dialect.tidy(lines)
    start = _first_sample(path, dialect, tidy)
    dialect = sniff_decimal(path, dialect, tidy[start:], start + 1, options.decimal)
    if dialect.paired:
        tidy = dialect.tidy(lines)
    rows = [dialect.split(line) for line in [tidy[start], *spread(tidy[start + 1 :], 12)]]
    rows = [row for row in rows if any(map(is_number, row)) and not COMMENT.match(row[0])] or rows
    cells = _commonest([len(row) for row in rows])
    rows = [row for row in rows if len(row) == cells]
    filled = max(len(trimmed(row)) for row in rows)
    sideways = filled > 32 and sum(bool(line.strip()) for line in tidy[start:]) <= 16
    if sideways or filled > MAX_COLUMNS:
        problem = f"over the limit of {MAX_COLUMNS:,}" if filled > MAX_COLUMNS else "and few lines"
        raise InputError(
            f"{path}, line {start + 1}: {filled:,} columns, {problem}. "
            "Save one sample a line, with a column for each channel."
        )
    names, units = _header(dialect, lines[:start], filled, cells)
    if _is_title(path, dialect, names, lines[: start + 1]):
        names = [""] * filled
        units = units[:filled]
    title = None
    if not any(names) and _is_fragment(dialect.split(tidy[start]), rows[-1]):
        start += 1
        log.warning("%s, line %d: left out, as it is not a whole line.", path, start)
    elif start and _is_spoilt(dialect, tidy[start - 1], rows[-1]):
        title = tidy[start - 1]
    columns = [
        Column(name, unit=unit or None, role=_role([row[index] for row in rows]))
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    if not options.columns:
        first_rows = [dialect.split(line) for line in tidy[start : start + 16]]
        _refuse_hidden_numbers(path, columns, first_rows, start + 1)
    numeric = [index for index, column in enumerate(columns) if column.role is None]
    preamble = [as_western(line) for line in lines[:start]]
    head = tidy[start : start + 1024]
    return Table(path, chunks, dialect, preamble, head, columns, numeric, cells, title)


def _refuse_hidden_numbers(
    path: Path, columns: list[Column], rows: list[list[str]], first_line: int
) -> None:
    """A column of `[512` or `EMG 512` is no column of text to be left out."""
    for index, column in enumerate(columns):
        cells = [row[index][:64] for row in rows if index < len(row) and row[index]]
        if column.role is None or not cells:
            continue
        dressed = column.role is Role.TEXT and all(map(_DRESSED_NUMBER.fullmatch, cells))
        joined = {number[0] for number in map(_JOINED_NUMBER.search, cells) if number}
        if dressed or len(joined) > 3:
            raise InputError(
                f"{path}, line {first_line}: column {index + 1} holds values like "
                f"{shown(cells[0])}. Save plain numbers, or name the EMG with --columns."
            )


def _commonest(widths: list[int]) -> int:
    """In a tie the widest, since a line is more often cut than lengthened."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))


def _first_sample(path: Path, dialect: Dialect, lines: list[str]) -> int:
    rows = [dialect.split(line) for line in typical_lines(lines)]
    usual = max(rows, key=lambda row: sum(map(is_number, row)), default=[])
    numbers = sum(map(is_number, usual))
    prose = dialect.delimiter == " " and sum(map(str.isalpha, usual)) > max(2, numbers)
    for index, line in enumerate(lines if numbers and not prose else ()):
        row = dialect.split(line)
        if _is_sample(line, row, usual):
            # A lone rate or count, with names still to come, belongs to the header.
            below = map(dialect.split, lines[index + 1 : index + 9])
            if sum(map(is_number, row)) >= numbers or not any(_is_names(r, usual) for r in below):
                return index
    raise NotARecording(
        f"{path} is empty. Record or export it again."
        if not any(line.strip() for line in lines)
        else f"{path} holds no table of numbers. Save one sample a line, with a column for each "
        "channel."
    )


def _is_sample(line: str, row: list[str], usual: list[str]) -> bool:
    """Whether a line is like the `usual` one. If it is, but spoilt, that is reported later."""
    places = [index for index, cell in enumerate(usual) if is_number(cell)]
    cells = [row[place] for place in places if place < len(row)]
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell) and not MISSING.fullmatch(cell)]
    if not numbers:
        return not words and any(cell.casefold() == "nan" for cell in cells)
    # A label in the first column may begin with #.
    if COMMENT.match(line) and (
        places[0] == 0 or len(row) != len(usual) or not row[0][1:].isalnum()
    ):
        return False
    if _counts_columns(numbers, len(numbers) < len(cells), usual[places[-1]]):
        return False
    # BIOPAC gives the length of each channel, under the names.
    if places[0] == 0 and not row[0] and len(set(numbers)) == 1 and numbers[0].isdecimal():
        return False
    if words:
        whole = len(row) == len(usual) and any(map(_MEASURED.fullmatch, numbers))
        whole = whole and "Hz" not in words
        return whole and (len(words) == 1 < len(numbers) or is_number(row[0]))
    # `Rate,1000` above a table of clock times and samples is a title.
    return not (_CLOCK_OR_DATE.search(usual[0]) and re.fullmatch(r"\D+", row[0]))


def _is_names(row: list[str], usual: list[str]) -> bool:
    cells = [cell for cell, other in zip(row, usual, strict=False) if is_number(other)]
    words = sum(not is_number(cell) and not MISSING.fullmatch(cell) for cell in cells)
    return words > 1 and not COMMENT.match(row[0])


def _counts_columns(numbers: list[str], has_words: bool, usual: str) -> bool:
    """Whether a line is the header `0,1,2` that pandas writes for columns with no names."""
    counting = [[str(at + first) for at in range(len(numbers))] for first in (0, 1)]
    if numbers not in counting:
        return False
    unlike = not re.fullmatch(r"-?\d\d?", usual)
    return len(numbers) >= 4 or (unlike and (has_words or len(numbers) > 1))


def _header(
    dialect: Dialect, preamble: list[str], filled: int, cells: int
) -> tuple[list[str], list[str]]:
    """The names and units of the columns. The data fill `filled` of their `cells`."""
    units: list[str] = []
    names = list(dialect.plotter_names) if len(dialect.plotter_names) == filled else []
    for line in reversed([] if names else preamble):
        line = dialect.unstamped(line)
        # A lone # may be the name of the index column.
        comment = COMMENT.match(line) and dialect.split(line)[0] != "#"
        row = dialect.split(as_western(COMMENT.sub("", line, count=1) if comment else line))
        if dialect.delimiter == " ":
            row = _rejoined(row, filled)
        if not any(row) or _is_detail(row) or (comment and filled == 1):
            continue
        if len(row) >= filled and not units and all(map(_UNIT_CELL.fullmatch, row)):
            units = [cell.strip("()[]-") for cell in row]
        elif filled <= len(trimmed(row)) <= cells and not any(map(_MEASURED.fullmatch, row)):
            names = trimmed(row)
            break
    width = max(filled, len(names))
    return (names + [""] * width)[:width], (units + [""] * width)[:width]


def _is_detail(row: list[str]) -> bool:
    """Such as `Gain: 24`, a date or `2000 Hz`. Delsys and LabChart have names that look so."""
    setting = re.search(r": (?!EMG \d)|(?<!ChannelTitle)=", row[0])
    return bool(setting) or any(_CLOCK_OR_DATE.match(c) or _QUANTITY.fullmatch(c) for c in row)


def _is_title(path: Path, dialect: Dialect, names: list[str], lines: list[str]) -> bool:
    """Whether `names` are a title that happens to fall into as many pieces as there are columns.

    `lines` end with the first sample.
    """
    columns = [Column(name) for name in names]
    if len(names) < 2 or any(one.unit or _PLAINLY_A_NAME.fullmatch(one.words) for one in columns):
        return False
    if dialect.delimiter == " ":
        title, prose = " ".join(names), any(map(_TITLE_WORD.fullmatch, names))
    else:
        # Prose has a space after its commas, which the samples lack.
        title = ", ".join(names)
        spaced = ", " not in lines[-1] and any(title in as_western(line) for line in lines)
        prose = spaced and any(map(_TWO_WORDS.search, names))
    if prose and any(column.named_role is Role.OTHER for column in columns):
        log.warning(
            "%s: %s is taken for a title. If it is a header, say which columns hold EMG with "
            "--columns.",
            path,
            shown(title),
        )
    return prose


def _rejoined(words: list[str], count: int) -> list[str]:
    """Names such as `Time (s)` and `Channel 1`, which spaces as the delimiter cut in two."""
    if len(words) <= count:
        return words
    names = [words[0]]
    for word in words[1:]:
        numbered = word.isdigit() and re.fullmatch(
            r"ch\w*|emg|exg|sensor", names[-1], re.IGNORECASE
        )
        if numbered or word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names[1:] if names[0] == "#" and len(names) > count else names


def _is_fragment(row: list[str], usual: list[str]) -> bool:
    """Whether the log began in the middle of a line."""
    fewer = sum(map(is_number, row)) < sum(map(is_number, usual))
    return fewer and (len(row) < len(usual) or not row[0])


def _is_spoilt(dialect: Dialect, line: str, usual: list[str]) -> bool:
    """Whether the line above the samples could be one of them, garbled."""
    row = dialect.split(line)
    measured = any(_MEASURED.fullmatch(cell) and not _QUANTITY.fullmatch(cell) for cell in row)
    return measured and len(row) == len(usual) and not (COMMENT.match(line) or RATE.search(line))


def _role(cells: list[str]) -> Role | None:
    """None for a column of numbers."""
    if not any(cells):
        return Role.EMPTY
    if any(map(is_number, cells)) or all(map(MISSING.fullmatch, cells)):
        return None
    return Role.TIME if all(map(_CLOCK_OR_DATE.search, filter(None, cells))) else Role.TEXT
