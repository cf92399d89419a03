"""`file:` plays a recording in real time."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError
from emgd.recordings import ReadOptions, Recording, open_recording
from emgd.recordings.options import known_encoding
from emgd.sources.base import Chunk, StreamInfo
from emgd.sources.pacing import Pacer
from emgd.sources.spec import Rate, Request, to_float32
from emgd.text import parse_numbers


class FileOptions(msgspec.Struct):
    loop: bool = False
    rate: Rate | None = None
    columns: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    stream: str | None = None
    allow_gaps: bool = False


def blocks_of(recording: Recording, *, loop: bool) -> Generator[NDArray[np.float32], None, None]:
    """The recording's samples, once or for ever."""
    while True:
        yield from map(to_float32, recording.blocks())
        if not loop:
            return


class FileSource:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = options = request.parse_options(FileOptions)
        self._reading = ReadOptions(
            rate=options.rate,
            channels=request.pick or None,
            columns=parse_numbers(options.columns) if options.columns else None,
            decimal=options.decimal,
            encoding=known_encoding(options.encoding) if options.encoding else None,
            stream=options.stream,
            allow_gaps=options.allow_gaps,
        )
        self._blocks: Generator[NDArray[np.float32], None, None] | None = None

    def open(self) -> StreamInfo:
        self.close()
        path = Path(self._request.target).expanduser()
        recording = open_recording(path, self._reading)
        rate = recording.rate or self._request.rate
        if rate is None:
            raise InputError(f"{path} does not give its rate. Add it, as in file:{path}?rate=4000")
        self._blocks = blocks_of(recording, loop=self._options.loop)
        self._pacer = Pacer(self._blocks, rate, recording.channels)
        info = StreamInfo(str(path), str(path.resolve()), recording.channels, rate, recording.unit)
        return replace(info, columns=self._request.pick)

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        return Chunk(self._pacer.read(timeout, wanted))

    def close(self) -> None:
        if self._blocks is not None:
            self._blocks.close()


create = FileSource
