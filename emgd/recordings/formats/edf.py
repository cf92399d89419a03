"""EDF and BDF, with or without the plus. Annotations give the labels."""

import logging
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np

from emgd.errors import InputError
from emgd.recordings.columns import Columns
from emgd.recordings.formats.arrays import check_size, reading
from emgd.recordings.labels import Event, spans_of_events
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, NotARecording, Recording, Span
from emgd.recordings.roles import Column

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 20


def open_file(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "EDF or BDF"), path.open("rb") as file:
        header = file.read(256)
        signals, promised = int(header[252:256]), int(header[236:244])
        header += file.read(256 * max(signals, 0))
        bdf, counts = header[0] == 0xFF, np.frombuffer(header, "S8", signals, 256 + 216 * signals)
        record_bytes = sum(map(int, counts)) * (3 if bdf else 2)
        records = (path.stat().st_size - len(header)) // record_bytes
    format, parse = ("BDF", edfio.read_bdf) if bdf else ("EDF", edfio.read_edf)
    if records < 1:
        raise NotARecording(f"{path} holds no samples. Record or export it again.")
    if records < promised:
        log.warning("%s is cut short: %d of its %d records are there.", path, records, promised)

    def part(first: int, count: int) -> edfio.Edf | edfio.Bdf:
        """edfio is handed a few data records at a time, since it would load all of a BDF file."""
        with path.open("rb") as file:
            file.seek(len(header) + first * record_bytes)
            return parse(header + file.read(count * record_bytes), header_encoding="latin-1")

    def whole() -> edfio.Edf | edfio.Bdf:
        if bdf:  # An EDF file is only mapped into memory.
            check_size(path)
        return parse(path.absolute(), header_encoding="latin-1")

    with reading(path, format):
        start = part(0, 1)
        described = [
            Column(one.label, unit=one.physical_dimension or None, rate=one.sampling_frequency)
            for one in start.signals
        ]
        paused = start.reserved.endswith("+D") and not whole().is_continuous
    columns = Columns(path, described, options)
    columns.leave_labels_unread()
    if paused and not options.allow_gaps:
        raise InputError(f"{path} has pauses in it. Add --allow-gaps to join its parts up.")

    def blocks() -> Iterator[Block]:
        count = max(1, _BLOCK_BYTES // record_bytes)
        for first in range(0, records, count):
            with reading(path, format):
                some = part(first, count).signals
                samples = np.column_stack([some[index].data for index in columns.emg])
            yield Block(samples, min(1, (first + count) / records))

    def spans() -> list[Span]:
        rate = described[columns.emg[0]].rate or 0
        with reading(path, format):
            notes = whole().annotations if signals > len(described) else ()
            events = [
                Event(round(at * rate), text, round((s or 0) * rate)) for at, s, text in notes
            ]
        if paused and events:
            raise InputError(
                f"{path} has pauses in it, so its annotations cannot be matched to samples. "
                "Export it as a continuous recording."
            )
        return spans_of_events(events, records * int(start.signals[columns.emg[0]].data.size))

    return columns.recording(format, blocks, spans)
