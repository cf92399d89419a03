"""XDF, as LabRecorder writes it. A marker stream gives the labels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from emgd.recordings.clock import GapWatch
from emgd.recordings.formats.arrays import check_size, choose, is_numeric, open_matrix, reading
from emgd.recordings.labels import Event, spans_of_events
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, NotARecording, Recording, Samples, Span
from emgd.recordings.roles import Column


@dataclass(frozen=True, eq=False)
class _Stream:
    id: int
    name: str
    type: str
    rate: float
    columns: list[Column]
    values: Any
    times: Samples

    @property
    def is_signal(self) -> bool:
        return self.rate > 0 and is_numeric(self.values) and "marker" not in self.type.casefold()


def open_file(path: Path, options: ReadOptions) -> Recording:
    streams = _load(path)
    filled = [stream for stream in streams if len(stream.times)]
    signals = [stream for stream in filled if is_numeric(stream.values)]
    if not options.stream:
        signals = [stream for stream in filled if stream.is_signal]
        signals = [s for s in signals if "emg" in f"{s.type} {s.name}".casefold()] or signals
    emg = _choose(path, signals, options.stream, "--stream")
    if emg is None:
        raise NotARecording(f"{path} holds no stream of regular samples. Record it again.")
    recording = open_matrix(
        path,
        f"XDF, stream {emg.name}",
        emg.values,
        replace(options, labels=None),
        rate=emg.rate,
        columns=emg.columns if len(emg.columns) == emg.values.shape[1] else None,
    )

    def blocks() -> Iterator[Block]:
        yield from recording.raw_blocks()
        if not options.allow_gaps:
            gaps = GapWatch(emg.times[:4096], least=0.1)
            gaps.see(emg.times, f"{path}, sample", range(1, len(emg.times) + 1))
            gaps.report()

    def spans() -> list[Span]:
        others = [stream for stream in filled if stream is not emg and not stream.is_signal]
        if not options.labels:
            others = [stream for stream in others if len(stream.values[0]) == 1]
        markers = _choose(path, others, options.labels, "--labels")
        if markers is None:
            return recording.spans()
        # Half a sample of margin, so that rounding does not move a marker to the next sample.
        grace = 0.5 / emg.rate if emg.rate else 0
        starts = np.searchsorted(np.maximum.accumulate(emg.times), markers.times - grace)
        texts = [str(value[0]) for value in markers.values]
        events = list(map(Event, starts.tolist(), texts))
        # Of the markers from before the first sample, only the last still holds.
        return spans_of_events(events[max(0, int(np.sum(starts == 0)) - 1) :], len(emg.times))

    others = tuple(
        f"stream {stream.name}" + ("" if len(stream.times) else ": empty")
        for stream in streams
        if stream is not emg
    )
    return replace(recording, raw_blocks=blocks, spans=spans, left_out=recording.left_out + others)


def _load(path: Path) -> list[_Stream]:
    check_size(path)
    with reading(path, "XDF"), path.open("rb") as file:
        # Smoothed time stamps would hide a gap, and move the markers around it.
        return list(map(_stream, pyxdf.load_xdf(file, dejitter_timestamps=False)[0]))


def _stream(stream: dict[str, Any]) -> _Stream:
    info = stream["info"]
    channels = (_first(_first(info, "desc"), "channels") or {}).get("channel", [])
    return _Stream(
        id=info["stream_id"],
        name=_first(info, "name") or "",
        type=_first(info, "type") or "",
        rate=float(_first(info, "nominal_srate")),
        columns=[Column(_first(c, "label") or "", unit=_first(c, "unit")) for c in channels],
        values=stream["time_series"],
        times=stream["time_stamps"],
    )


def _first(element: Any, tag: str) -> Any:
    """pyxdf gives an XML element's children as lists, and an empty element as None."""
    return next(iter(element.get(tag, ())), None) if element else None


def _choose(path: Path, streams: list[_Stream], wanted: str | None, option: str) -> _Stream | None:
    named = [(stream.name, stream.id) for stream in streams]
    return streams[choose(path, "stream", named, wanted, option)] if streams or wanted else None
