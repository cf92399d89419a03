"""The causal filter, and the sliding window that it fills."""

from collections.abc import Iterator, Sequence

import numpy as np

from emgd.decoder.jit import F32, F64, Ints, bind, ordered_kernel, part


class Window:
    """The newest `length` samples, as channels × samples: `raw`, and `filtered` times the gain.

    An envelope has no sections: its `floor` is taken off instead.
    """

    def __init__(
        self,
        length: int,
        hop: int,
        sections: Sequence[Sequence[float]],
        gain: Sequence[float],
        floor: Sequence[float] = (),
    ) -> None:
        self.length, self.hop = length, hop
        self._sections = np.array(sections, np.float64).reshape(-1, 6)
        self._gain = np.array(gain, np.float64)
        self.raw = np.zeros((len(gain), length), np.float32)
        self.filtered = np.zeros_like(self.raw)
        self.unchanged = np.zeros(len(gain), np.int64)
        """For how many samples each channel has held its value."""
        # By channel: the first sample or the floor, then two delays a section.
        self._state = np.zeros((len(gain), 1 + 2 * len(self._sections)))
        self._state[: len(floor), 0] = floor
        filtering, row = (self._sections, np.zeros(length)), self.raw[0]
        self._filter = bind(_filter, *filtering, like=(1.0, self._state[0], row, row))
        self._take = bind(
            _take, *filtering, self._gain, self._state, self.raw, self.filtered, self.unchanged,
            hop, like=(self.raw, 0, 0, 0, 0),
        )  # fmt: skip
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.needed = self.length
        self.unchanged[:] = 0

    def advance(self, samples: F32 | F64) -> Iterator[None]:
        """Take in samples × channels, and pause at each complete window."""
        # `_take` is bound to this layout, and would misread any other without a word.
        samples = np.ascontiguousarray(samples, np.float32)
        start, (total, _) = 0, samples.shape
        while start < total:
            stop = min(start + self.needed, total)
            self._take(samples, start, stop, self.length - self.needed, self.count)
            self.count += stop - start
            self.needed -= stop - start
            start = stop
            if not self.needed:
                self.needed = self.hop
                yield

    def refilter(self, channel: int) -> None:
        """Make this channel's filter forget all that came before this window."""
        state, raw = self._state[channel], self.raw[channel]
        if len(self._sections):
            state[0], state[1:] = raw[0], 0
        self._filter(self._gain[channel], state, raw, self.filtered[channel])


@ordered_kernel
def _take(
    sections: F64, scratch: F64, gain: F64, state: F64, raw: F32, filtered: F32, unchanged: Ints,
    hop: int, samples: F32, start: int, stop: int, at: int, count: int,
) -> None:  # fmt: skip
    length = raw.shape[1]
    end = at + stop - start
    for channel in range(len(raw)):
        column = samples[start:stop, channel]
        if count == 0 and len(sections):
            state[channel, :] = 0.0
            state[channel, 0] = column[0]
        previous = raw[channel, (at - 1) % length]
        if count >= length and at == length - hop:
            previous = raw[channel, length - 1]
            _slide(raw[channel], hop)
            _slide(filtered[channel], hop)

        fresh = raw[channel, at:end]
        for i in range(len(fresh)):
            fresh[i] = column[i]
        held = 1
        while held < len(fresh) and fresh[-1 - held] == fresh[-1]:
            held += 1
        goes_on = held == len(fresh) and previous == fresh[-1]
        unchanged[channel] = held + (unchanged[channel] if goes_on else 0)

        _filter(sections, scratch, gain[channel], state[channel], fresh, filtered[channel, at:end])


@part
def _slide(row: F32, hop: int) -> None:
    kept = row[hop:]
    for i in range(len(kept)):
        row[i] = kept[i]


@ordered_kernel
def _filter(sections: F64, scratch: F64, gain: float, state: F64, raw: F32, out: F32) -> None:
    """Biquads in transposed direct form II, in doubles because the poles lie close to 1."""
    # To a high-pass, taking off the first sample is the same as having seen it for ever.
    first = state[0]
    for i in range(len(raw)):
        scratch[i] = raw[i] - first
    for s in range(len(sections)):
        b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
        a1, a2 = sections[s, 4], sections[s, 5]
        near, far = state[1 + 2 * s], state[2 + 2 * s]
        for i in range(len(raw)):
            x = scratch[i]
            y = b0 * x + near
            near = b1 * x + far - a1 * y
            far = b2 * x - a2 * y
            scratch[i] = y
        state[1 + 2 * s], state[2 + 2 * s] = near, far
    for i in range(len(raw)):
        out[i] = scratch[i] * gain
