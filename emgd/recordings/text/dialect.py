"""How a text file separates its cells and writes its numbers."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse
from pathlib import Path
from typing import TypeVar

from emgd.errors import InputError
from emgd.recordings.text.lines import as_western

T = TypeVar("T")

# A spreadsheet's #N/A or #DIV/0! is a missing value.
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//)+")
MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n/?a|null|none|ovf|#\S+|[-?]+", re.IGNORECASE)

_DIGITS = (
    r"[-+−]?(\d+({0}\d*)?|{0}\d+"
    r"|[1-9]\d?\d?(([{1} ]\d\d\d)+{0}\d+|(['’\xa0\u202f]\d\d\d)+({0}\d+)?))"
    r"([eE][-+−]?\d+)?"
)
_NUMBER = {".": re.compile(_DIGITS.format(r"\.", ",")), ",": re.compile(_DIGITS.format(",", "."))}
_PLAIN = {
    mark: str.maketrans({"−": "-", mark: "."} | dict.fromkeys(f"{other}'’ \xa0\u202f"))
    for mark, other in (".,", ",.")
}
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d?\d?[.,]\d\d\d")
_EITHER_NUMBER = re.compile("|".join(number.pattern for number in _NUMBER.values()))
_UNSPLIT = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?[\s,;|]")
_TIME = r"(\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d([.,:]\d+)?"
_LINE_STAMP = re.compile(
    rf"^(\[{_TIME}\](?![,;\t]) ?|{_TIME}( ?-?> ?| (?=-?[\d.]+(,\s?-?[\d.]+)+$)))"
)
_PLOTTER_NAME = re.compile(r"\b([^\W\d]\w{0,31}) ?[:=] ?(?=[-+]?\.?\d)")
_COMMA_PAIR = re.compile(r"(\d+),(\d+)")
_ONE_NUMBER = re.compile(r"\s*-?\d+(,\d+([eE][-+]?\d+)?)?\s*")
_LIKE_A_FRACTION = re.compile(r"(^|[,\s])(-0,\d|-?(0|[1-9]\d*),0\d)")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    decimal: str = "."
    stamped: bool = False
    """Lines begin like `12:00:53.329 -> `, as a serial monitor writes them."""
    plotter_names: tuple[str, ...] = ()
    """Cells are like `flexor:512`, for the Arduino Serial Plotter."""
    grouped: bool = False
    """The user named the decimal mark, so the other mark separates thousands."""
    paired: bool = False
    """Unquoted commas are both the decimal mark and the delimiter."""
    width: int = 0
    """Lines are cut or padded to this many cells, where a program writes ragged ones."""

    def tidy(self, lines: list[str]) -> list[str]:
        """The lines as plain delimited text."""
        if self.stamped:
            lines = list(map(self.unstamped, lines))
        if self.plotter_names:
            lines = [self._without_names(line) for line in lines]
        if self.paired:
            lines = [_COMMA_PAIR.sub(r"\1.\2", line) for line in lines]
        if self.width:
            rows = (line.split(self.delimiter) + [""] * self.width for line in lines)
            lines = [self.delimiter.join(row[: self.width]) if any(row) else "" for row in rows]
        return lines

    def unstamped(self, line: str) -> str:
        return _LINE_STAMP.sub("", line) if self.stamped else line

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = line.replace("\t", " ").strip()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        elif self.delimiter == " ":
            return [cell for cell in line.split(" ") if cell]
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float:
        """NaN for a cell that is not a finite number."""
        cell = _bare(cell)
        if not _NUMBER[self.decimal].fullmatch(cell) and not (
            self.grouped and _THOUSANDS.fullmatch(cell)
        ):
            return math.nan
        value = float(cell.translate(_PLAIN[self.decimal]))
        return value if math.isfinite(value) else math.nan

    def _without_names(self, line: str) -> str:
        # Other names are left in, so that the line is refused and not read into the wrong columns.
        names = tuple(_PLOTTER_NAME.findall(line))
        return _PLOTTER_NAME.sub("", line) if names == self.plotter_names[: len(names)] else line


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_EITHER_NUMBER.fullmatch(_bare(cell)))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that trailing separators make."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def spread(items: Sequence[T], count: int) -> Sequence[T]:
    """About `count` of the items, evenly spaced. An odd step also meets double-spaced lines."""
    return items[:: len(items) // count | 1]


def typical_lines(lines: list[str]) -> list[str]:
    """A few of a file's first lines, most of them below any title and header."""
    some = list(filterfalse(COMMENT.match, filter(re.compile(r"\d").search, spread(lines, 64))))
    return list(spread(some[len(some) // 2 :], 6))


def sniff_delimiter(lines: list[str]) -> Dialect:
    """The way of cutting a file's first lines that gives the most numbers."""
    typical = typical_lines(lines)
    stamps = list(filter(_LINE_STAMP.match, typical))
    dialect = Dialect("\t", stamped=2 * len(stamps) > len(typical))
    typical = dialect.tidy(typical)
    names = [tuple(_PLOTTER_NAME.findall(line)) for line in typical]
    if names and _PLOTTER_NAME.match(typical[0].lstrip()):
        dialect = replace(dialect, plotter_names=max(names, key=names.count))
        typical = dialect.tidy(typical)

    def score(candidate: Dialect) -> int:
        cells = [cell for line in typical for cell in candidate.split(line)]
        return sum(1 if is_number(cell) else -bool(_UNSPLIT.match(cell)) for cell in cells)

    present = [mark for mark in "\t;|, " if any(mark in line for line in typical)]
    candidates = [replace(dialect, delimiter=mark) for mark in present or ","]
    return max(candidates, key=score) if len(candidates) > 1 else candidates[0]


def sniff_decimal(
    path: Path, dialect: Dialect, lines: list[str], first_line: int, given: str | None
) -> Dialect:
    """`lines` are the first lines of samples, already tidied, and `given` is `--decimal`."""
    rows = [dialect.split(line) for line in spread(lines, 12) if not COMMENT.match(line)]
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in numbers)
    points = sum(cell.rfind(".") > cell.rfind(",") for cell in numbers)
    dialect = replace(dialect, grouped=bool(given))
    if given == "point":
        return dialect
    if dialect.delimiter == "," and not commas:
        if given or (not points and _commas_are_decimal(path, lines, first_line, rows)):
            return _paired(path, dialect, lines, first_line)
        return dialect
    dialect = replace(dialect, decimal="," if given or commas > points else ".")
    if not given:
        _refuse_possible_thousands(path, dialect, lines, first_line, numbers)
    return dialect


def _bare(cell: str) -> str:
    return as_western(cell).strip("'\ufeff")


def _commas_are_decimal(
    path: Path, lines: list[str], first_line: int, rows: list[list[str]]
) -> bool:
    """Whether `12,05` is one number. No logger writes a whole number as 05 or -0, unless padded."""
    rows = [trimmed(row) for row in rows]
    if any(re.match(r"-?0\d+$", row[0]) for row in rows if row):
        return False
    if any(len(row) == 2 and row[1].startswith("-") for row in rows):
        return False
    lines = lines[:256]
    pairs = list(filter(_ONE_NUMBER.fullmatch, lines)) if max(map(len, rows), default=0) < 3 else []
    one_column = len(pairs) > 0.9 * sum(map(bool, map(str.strip, lines)))
    for number, line in enumerate(lines, first_line):
        if _LIKE_A_FRACTION.search(line) and not COMMENT.match(line):
            if one_column:
                return True
            raise _ambiguous(path, number, line, "has commas that could be decimal marks")
    fractions = [line.partition(",")[2].strip() for line in pairs]
    changes = sum(map(str.__ne__, fractions, fractions[1:]))
    tenths = len(set(fractions)) > 3 and max(map(len, fractions)) == 1
    if one_column and tenths and changes > len(fractions) / 2:
        raise _ambiguous(path, first_line, lines[0], "could be one number or two")
    return False


def _paired(path: Path, dialect: Dialect, lines: list[str], first_line: int) -> Dialect:
    dialect = replace(dialect, paired=True)
    line = _COMMA_PAIR.sub(r"\1.\2", lines[0])
    numbers = [cell for cell in dialect.split(line) if is_number(cell)]
    if len(numbers) > 1 and ", " not in line and not all("." in cell for cell in numbers):
        raise InputError(
            f"{path}, line {first_line}: with --decimal comma, nothing tells which commas of "
            f"{shown(lines[0])} separate the columns. Save the file with semicolons or tabs."
        )
    return dialect


def _refuse_possible_thousands(
    path: Path, dialect: Dialect, lines: list[str], first_line: int, numbers: list[str]
) -> None:
    """A column of 987 and 1,023 is in whole numbers, or jumps a thousandfold.

    Where no semicolon points to decimal commas, a file of only 2,048 and its like is in doubt too.
    """
    alike = dialect.decimal == "," and dialect.delimiter != ";"
    alike = alike and all(re.fullmatch(r"-?[1-9]\d?,\d{3}|[^,]+", cell) for cell in numbers)
    if not alike and not any(re.fullmatch(r"[-+]?\d{1,3}", cell) for cell in numbers):
        return
    rows = [dialect.split(line) for line in lines[:256]]
    for index in range(max(map(len, rows))):
        cells = {
            number: row[index]
            for number, row in enumerate(rows, first_line)
            if index < len(row) and is_number(row[index])
        }
        marked = {number: cell for number, cell in cells.items() if dialect.decimal in cell}
        mixed = any(re.fullmatch(r"[-+]?\d{1,3}", cell) for cell in cells.values())
        if marked and (alike or mixed) and all(map(_THOUSANDS.fullmatch, marked.values())):
            number, cell = next(iter(marked.items()))
            raise InputError(
                f"{path}, line {number}: {shown(cell)} could have a decimal mark or a thousands "
                "separator. Name the decimal mark: --decimal point or --decimal comma."
            )


def _ambiguous(path: Path, number: int, line: str, doubt: str) -> InputError:
    return InputError(
        f"{path}, line {number}: {shown(line)} {doubt}. Add --decimal point if every comma "
        "separates columns, or --decimal comma if not."
    )


def shown(text: str) -> str:
    """A piece of the file, fit for a message."""
    text = as_western(text).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
