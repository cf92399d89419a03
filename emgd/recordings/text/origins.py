"""What is known about a text file from the program that wrote it."""

import json
import re
from dataclasses import replace
from itertools import chain, pairwise, product, zip_longest

import numpy as np

from emgd.errors import InputError
from emgd.recordings import writer
from emgd.recordings.clock import UNIX_TIME, measure_pace
from emgd.recordings.options import ReadOptions
from emgd.recordings.roles import Role
from emgd.recordings.text.dialect import is_number
from emgd.recordings.text.table import RATE, Table

_UNIT = re.compile(r"^\W*units?\s*[:=]\s*([^,;\t\"]+)", re.IGNORECASE)
_EMGD = re.compile(rf"{writer.TITLE} (\d{{1,9}})")
_VICON_NAMES = re.compile(r"Sub\WFrame")
_VICON_SECTION = re.compile(r'^"?(Devices|Trajector|Model|Joints|Segments|Objects|Events)', re.M)
_BIOPAC = re.compile(r"(\d[\d.,]*) msec/sample\W*\n(\d{1,4}) channels?\W*\n((?s:.*))")
_DELSYS_LABEL = re.compile(r"Label: (.*) Sampling frequency: (\d\S*) .*?(?<!Domain )Unit: (\S+)")
# By the number of columns: the board, its channels, and the rates that it can be set to.
_BRAINFLOW_BOARDS: dict[int, tuple[str, int, tuple[int, ...]]] = {
    15: ("Ganglion", 4, (200,)),
    24: ("Cyton", 8, (250, 500, 1000, 2000)),
    32: ("Cyton with Daisy", 16, (125, 250, 500, 1000)),
}


def first_table(text: str) -> str:
    """Vicon writes one table below another, and the devices' comes first."""
    names = _VICON_NAMES.search(text)
    end = names and _VICON_SECTION.search(text, names.end())
    return text[: end.start()] if end else text


def recognise(table: Table, options: ReadOptions) -> None:
    """Give the table and its columns what the header says, and the program's layout fixes."""
    table.format = _description(table)
    table.unit = next((unit[1].strip() for unit in map(_UNIT.search, table.preamble) if unit), None)
    _set_rate(table, _stated_rate(table))
    preamble = "\n".join(table.preamble)
    for name, (sign, describe) in _PROGRAMS.items():
        if sign.search(preamble):
            table.format = name
            try:
                describe(table, list(filter(any, map(table.dialect.split, table.preamble))))
            except InputError:
                raise
            except (ValueError, ArithmeticError, LookupError, TypeError, AttributeError) as error:
                if not options.columns:
                    raise InputError(
                        f"{table.path}: this {name}'s header does not describe its columns. "
                        "Export it again, or name the EMG with --columns."
                    ) from error
            return
    _brainflow(table, options)


def _set_rate(table: Table, rate: float | None) -> None:
    for column in table.columns:
        column.rate = rate


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _vicon(table: Table, rows: list[list[str]]) -> None:
    """A row each for the rate, the devices, their channels and the units."""
    at = max(at for at, row in enumerate(rows) if _VICON_NAMES.search(" ".join(row)))
    devices, names, units = [[], *rows, []][at : at + 3]
    described = zip_longest(devices, names, units, fillvalue="")
    device = ""
    for column, (own, name, unit) in zip(table.columns, described, strict=False):
        device, column.unit = own or device, unit or None
        if name.endswith("Frame"):
            column.name, column.role = name, Role.TIME
        else:
            column.name = name if "EMG" in name or not device else f"{device}: {name}"
    rates = [row[0] for row in rows[:at] if is_number(row[0])]
    _set_rate(table, _number(rates[-1]) if rates else None)
    table.end = _VICON_SECTION


def _biopac(table: Table, _: list[list[str]]) -> None:
    """The period, a line for each channel's name and unit, then their numbers and lengths."""
    period_ms, count, below = _BIOPAC.findall("\n".join(table.preamble))[0]
    _set_rate(table, 1000 / _number(period_ms))

    def are_lengths(line: str) -> bool:
        return all(re.fullmatch(r"|[1-9]\d+", cell) for cell in table.dialect.split(line))

    if table.doubtful_title and are_lengths(table.doubtful_title):
        table.doubtful_title = None
    elif are_lengths(table.head[0]):
        table.drop_first_row()
    lines = [line.strip('",; \t') for line in below.split("\n")]
    descriptions, headings = lines[: 2 * int(count)], lines[2 * int(count) :]
    channels = table.columns
    if len(channels) == int(count) + 1:
        clock, *channels = channels
        clock.role, clock.unit = Role.TIME, table.dialect.split("".join(headings[:1]))[0]
    if len(descriptions) == 2 * len(channels) == 2 * int(count):
        for column, name, unit in zip(channels, descriptions[::2], descriptions[1::2], strict=True):
            column.name, column.unit = name, unit or None


def _opensignals(table: Table, _: list[list[str]]) -> None:
    """A line of JSON gives each device's columns, of which the last are its sensors'."""
    line = max(table.preamble, key=len)
    devices = json.JSONDecoder().raw_decode(line[line.index("{") :])[0].values()
    described: list[tuple[str, str]] = []
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        names, sensors = device["column"], device["sensor"]
        described += zip(names, [""] * (len(names) - len(sensors)) + sensors, strict=True)
        _set_rate(table, float(device["sampling rate"]))
    wanted = "EMG" if any("EMG" in sensor for _, sensor in described) else "RAW|CUSTOM"
    for column, (name, sensor) in zip(table.columns, described, strict=True):
        other = Role.TIME if name == "nSeq" else Role.OTHER
        column.name, column.role = name, Role.EMG if re.search(wanted, sensor) else other


def _noraxon(table: Table, rows: list[list[str]]) -> None:
    """A row of keys and one of their values. A channel is named for its muscle, or else EMG."""
    details = {key: value for two in pairwise(rows) for key, value in zip(*two, strict=False)}
    if "frequency" in details:
        _set_rate(table, _number(details["frequency"]))
    for column in table.columns:
        if column.words == "value":
            column.unit = details.get("units")
        if column.words == "activity":  # A part of the protocol, which need be no gesture.
            column.role = Role.MARKERS
        elif column.unit == "uV" and not (column.role or column.named_role):
            column.role = Role.EMG


def _delsys(table: Table, rows: list[list[str]]) -> None:
    """Each signal has its own rate, and may have a time column before it and end early."""
    columns = [column for column in table.columns if column.name]
    for column in columns:
        column.role = Role.TIME if re.match(r"X ?\[|.*Time Series", column.name) else column.role
    labels = _DELSYS_LABEL.findall("\n".join(table.preamble))
    if mixed := len({rate for _, rate, _ in labels}) > 1:
        _set_rate(table, None)
    for (label, rate, unit), column in product(labels, columns):
        if label.strip().casefold() == re.sub(r" \[.*", "", column.name).casefold():
            column.rate, column.unit = _number(rate), unit
    for column, rate in chain.from_iterable(zip(columns, row, strict=False) for row in rows):
        column.rate = _number(rate[:-3]) if re.fullmatch(r"[\d.,]+ Hz", rate) else column.rate
    timed = [(clock, signal) for clock, signal in pairwise(columns) if clock.role is Role.TIME]
    paces = [measure_pace([clock.values], 1) for clock, _ in timed]
    for (clock, signal), pace in zip(timed, paces, strict=True):
        own = pace.rate if pace and (mixed or len(set(paces)) > 1) else None
        clock.rate = signal.rate = signal.rate or own
    if mixed and not any(column.rate for column in columns):
        raise LookupError("no label names a column")
    # This program lists its markers to the right of the first samples.
    if "Trigno Discover" in "".join(table.preamble):
        table.cells = len(table.columns)
        table.dialect = replace(table.dialect, width=table.cells)


def _description(table: Table) -> str:
    dialect = table.dialect
    names = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
    traits = ["text"]
    if table.cells > 1:
        traits.append(f"separated by {names[dialect.delimiter]}")
    if dialect.decimal == "," or dialect.paired:
        traits.append("with decimal commas")
    return ", ".join([*traits, f"samples from line {table.first_line}"])


def _stated_rate(table: Table) -> float | None:
    for line in table.preamble:
        if found := RATE.search(line):
            if (found[1] or found[3] or "").casefold() == "khz":
                return 1000 * _number(found[2])
            # No one states 2 Hz to three places: that is 2,000 or 2.000 Hz.
            return _number(re.sub(r"^(\d\d?)[.,](\d{3})$", r"\1\2", found[2]))
    return None


def _emgd(table: Table, _: list[list[str]]) -> None:
    version = int(_EMGD.findall("\n".join(table.preamble))[0])
    if version > writer.VERSION:
        raise InputError(
            f"{table.path} has format version {version}, and this emgd reads up to "
            f"{writer.VERSION}. Upgrade emgd."
        )
    # Someone may have added a column since, and then the usual rules apply.
    if f"# channels = {len(table.columns)}" in table.preamble:
        for column in table.columns:
            column.role = Role.EMG
    table.ends_every_line = True


def _openbci(table: Table, _: list[list[str]]) -> None:
    if stated := re.search(r"Number of channels\W+(\d{1,3})", "\n".join(table.preamble)):
        count = int(stated[1])
    else:
        # The oldest files do not say. Fewer than four other numbers follow the channels.
        count = next((count for count in (16, 8) if count < len(table.numeric)), 4)
    if table.numeric[: count + 1] != list(range(count + 1)):
        raise InputError(
            f"{table.path}, line {table.first_line}: an OpenBCI recording should have an index and "
            f"{count} channels here. If the columns were edited, remove the first line."
        )
    _set_board_roles(table, count)
    # The first row may be zeros that hold the place of the names.
    if not any(column.values[:1].any() for column in table.columns[: count + 1]):
        table.drop_first_row()


def _brainflow(table: Table, options: ReadOptions) -> None:
    """No header; a counter, the channels, the board's extras, a Unix time and a marker."""
    columns = table.columns
    if len(columns) < 4 or len(table.numeric) < len(columns) or columns[0].name:
        return
    # Early releases had no marker column.
    has_marker = bool(columns[-1].values[0] < UNIX_TIME)
    times = columns[-1 - has_marker].values
    if not UNIX_TIME < times[0] < 10 * UNIX_TIME or np.any(columns[0].values % 1 > 0):
        return
    six_decimals = re.match(r"\d+\.0{6}\s", table.head[0])
    width = len(columns) + (not has_marker)
    board, count, rates = _BRAINFLOW_BOARDS.get(width, ("unknown board", 0, ()))
    if not count and not six_decimals:
        return
    if not count and not options.columns:
        raise InputError(
            f"{table.path} is a BrainFlow file of {len(columns)} columns, from a board that emgd "
            "does not know. Name the columns that hold EMG with --columns, such as --columns 2-9."
        )
    _set_board_roles(table, count)
    if has_marker:
        columns[-1].role = Role.MARKERS
    # The stamps come in bursts, too unevenly for more than telling a board's few rates apart.
    seconds = times[-1] - times[0]
    table.likely_rate = next((r for r in rates if 0.75 < r * seconds / len(times) < 1.33), None)
    table.format = f"BrainFlow raw file, {board}"


def _set_board_roles(table: Table, channels: int) -> None:
    table.unit = "uV"
    for index, column in enumerate(table.columns):
        if 1 <= index <= channels:
            column.role = Role.EMG
        elif index == 0 or column.role is Role.TIME or np.any(column.values[:2] > UNIX_TIME):
            column.role = Role.TIME
        else:
            column.role = Role.MARKERS if "marker" in column.words else Role.OTHER


# Each program by a sign in the lines above the samples.
_PROGRAMS = {
    writer.FORMAT: (_EMGD, _emgd),
    "OpenBCI GUI recording": (re.compile(r"%\s*OpenBCI Raw E[EX]G Data"), _openbci),
    "Vicon export": (_VICON_NAMES, _vicon),
    "BIOPAC export": (_BIOPAC, _biopac),
    "OpenSignals recording": (re.compile("OpenSignals Text File Format"), _opensignals),
    "Noraxon export": (
        re.compile(r"begin_time.*frequency|frequency.*begin_time|Activity\W+Marker"),
        _noraxon,
    ),
    "Delsys export": (
        re.compile(rf"{_DELSYS_LABEL.pattern}|Trigno Discover|(X ?\[s\].*){{2}}"),
        _delsys,
    ),
}
