"""Delimited text, as loggers, spreadsheets and people save it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from emgd.errors import InputError
from emgd.recordings import writer
from emgd.recordings.columns import Columns
from emgd.recordings.labels import Runs, spans_of_columns
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, NotARecording, Recording, Samples, Span
from emgd.recordings.roles import Role
from emgd.recordings.text.dialect import shown
from emgd.recordings.text.lines import Chunk, as_western, count_lines, read_chunks, undecoded
from emgd.recordings.text.origins import first_table, recognise
from emgd.recordings.text.rows import RowReader
from emgd.recordings.text.table import CLOCK, Table, find_table

log = logging.getLogger(__name__)

HEAD_LINES = 2048
"""The layout is judged from these, so a title and header must leave room for samples."""


def open_file(path: Path, options: ReadOptions) -> Recording:
    return open_table(path, partial(read_chunks, path, options.encoding), options)


def open_table(
    path: Path, chunks: Callable[[], Iterator[Chunk]], options: ReadOptions
) -> Recording:
    head = ""
    for chunk in islice(chunks(), 4):
        if count_lines(head := head + chunk.text) >= HEAD_LINES:
            break
    lines = first_table(head).split("\n", HEAD_LINES)[:HEAD_LINES]
    table = find_table(path, chunks, lines, options)
    _read_first_values(table)
    recognise(table, options)
    if title := table.doubtful_title:
        log.warning(
            "%s, line %d: %s is taken for a title.", path, table.first_line - 1, shown(title)
        )
    _refuse_lone_line(table)
    table.head = []

    def scan(index: int) -> Iterator[Samples]:
        if index in table.numeric:
            return RowReader(table, [index]).skim()
        return (_seconds(rows.texts[0]) for rows in RowReader(table, [], [index]))

    columns = Columns(path, table.columns, options, scan)
    blocks = partial(_blocks, table, columns, strict=not options.allow_gaps)
    plain = columns.recording(
        table.format, blocks, partial(_spans, table, columns), table.likely_rate
    )
    stamps = ("the time stamp that starts each line",) if table.dialect.stamped else ()
    return replace(plain, unit=table.unit or plain.unit, left_out=stamps + plain.left_out)


def _read_first_values(table: Table) -> None:
    """Give each column of numbers or clock times its first values."""
    clocks = [index for index, column in enumerate(table.columns) if column.role is Role.TIME]
    rows = RowReader(table, table.numeric, clocks).parse(table.head, table.first_line)
    if not len(rows.numbers):
        raise InputError(f"{table.path} holds no whole line of samples. Record or export it again.")
    for index, values in zip(table.numeric, rows.numbers.T, strict=True):
        table.columns[index].values = np.where(np.isfinite(values), values, np.nan)
    for index, cells in zip(clocks, rows.texts, strict=True):
        table.columns[index].values, table.columns[index].unit = _seconds(cells), "s"


def _refuse_lone_line(table: Table) -> None:
    """It is likelier to be the rate, in a header that was cut off, than the only sample."""
    filled = np.isfinite([table.columns[index].values for index in table.numeric]).any(axis=0)
    if filled.sum() == 1 and table.format != writer.FORMAT:
        raise NotARecording(
            f"{table.path} ends before its second line of samples. Record or export it again."
        )


def _seconds(cells: Iterable[str]) -> Samples:
    times = (time.groups() for time in map(CLOCK.search, cells) if time)
    return np.array([3600 * int(h) + 60 * int(m) + float(s.replace(",", ".")) for h, m, s in times])


def _blocks(table: Table, columns: Columns, *, strict: bool) -> Iterator[Block]:
    emg = columns.emg
    clock, gaps = columns.watch_for_gaps(table.numeric) or (None, None)
    numbers = emg if clock is None else [*emg, clock]
    reader = RowReader(
        table, numbers, required=len(emg), empty=columns.empty, strict=strict, quiet=False
    )
    for rows in reader:
        if gaps:
            gaps.see(rows.numbers[:, -1], f"{table.path}, line", rows.lines)
        yield Block(np.ascontiguousarray(rows.numbers[:, : len(emg)]), rows.progress)
    if gaps:
        gaps.report()


def _spans(table: Table, columns: Columns) -> list[Span]:
    if not columns.labels:
        return []
    runs = {index: Runs() for index in columns.marking}
    for rows in RowReader(table, columns.emg, list(runs)):
        for column, cells in zip(runs.values(), rows.texts, strict=True):
            column.extend(cells)
    spans = spans_of_columns(table.path, columns, runs)
    decoded = {name: _decoded(table.path, name) for name in dict.fromkeys(s.gesture for s in spans)}
    return [span._replace(gesture=decoded[span.gesture]) for span in spans]


def _decoded(path: Path, gesture: str) -> str:
    """Numbers read the same in every code page, but a gesture's name does not."""
    foreign = undecoded(gesture)
    if foreign > max(1, len(gesture) / 2):
        raise InputError(
            f"{path}: the label {shown(gesture)} is in an unknown code page. "
            "Name it with --encoding, such as cp1251, gbk or shift_jis."
        )
    if foreign:
        log.warning(
            "%s is not UTF-8, so a label is read as Windows-1252: %s. "
            "If that is wrong, name the code page with --encoding.",
            path,
            shown(gesture),
        )
    return as_western(gesture)
