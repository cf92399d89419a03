"""Samples from emgd's binary frames."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emgd.frames import COUNTER_MODULUS, SAMPLE_TYPES, SAMPLES_HEADER, FrameReader
from emgd.sources.base import Chunk
from emgd.sources.parser import Runs


class Layout(NamedTuple):
    """What each frame says of its stream."""

    kind: int
    rate: int
    channels: int
    bits: int

    @property
    def rails(self) -> tuple[float, float] | None:
        return (0.0, 2.0**self.bits - 1) if self.bits else None


def find_layout(data: bytes) -> Layout | None:
    """The layout of the last frame of samples in `data`."""
    frames = reversed(FrameReader().feed(data))
    headers = (_read_header(*frame) for frame in frames)
    return next((Layout(*header[0]) for header in headers if header), None)


class FrameParser:
    """Frames of samples in any other layout count as junk."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._row = np.dtype((SAMPLE_TYPES[layout.kind], (layout.channels,)))
        self._reader = FrameReader()
        self._runs = Runs()
        self._expected: int | None = None

    @property
    def ready(self) -> int:
        return self._runs.samples

    def feed(self, data: bytes) -> None:
        for kind, payload in self._reader.feed(data):
            header = _read_header(kind, payload)
            if header and header[0] == self.layout:
                _, counter, count = header
                self._runs.add(payload[SAMPLES_HEADER.size :], count, self._lost_before(counter))
                self._expected = counter + count
            elif kind in SAMPLE_TYPES:
                self._reader.junk += len(payload)

    def take(self) -> Chunk:
        junk, self._reader.junk = self._reader.junk, 0
        return self._runs.take(self._decode, junk)

    def _decode(self, data: bytearray) -> NDArray[Any]:
        return np.frombuffer(data, self._row)

    def _lost_before(self, counter: int) -> int:
        if self._expected is None:
            return 0
        gap = (counter - self._expected) % COUNTER_MODULUS
        # After a restart the counter says nothing of the gap. A bootloader takes about a second.
        restarted = gap > COUNTER_MODULUS // 2 or (counter == 0 and gap > self.layout.rate)
        return self.layout.rate if restarted else gap


def _read_header(kind: int, payload: bytes) -> tuple[tuple[int, ...], int, int] | None:
    """The layout, the counter and the number of samples, if this is a sound frame of samples."""
    if kind not in SAMPLE_TYPES or len(payload) <= SAMPLES_HEADER.size:
        return None
    counter, rate, channels, bits = SAMPLES_HEADER.unpack_from(payload)
    if not rate or not channels:
        return None
    size = channels * SAMPLE_TYPES[kind].itemsize
    count, extra = divmod(len(payload) - SAMPLES_HEADER.size, size)
    return None if extra else ((kind, rate, channels, bits), counter, count)
