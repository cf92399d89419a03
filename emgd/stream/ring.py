"""The ring buffer between the acquisition thread and the decode thread."""

import numpy as np
from numpy.typing import NDArray


class Ring:
    """The newest `capacity` samples and when each arrived, by their number in the stream.

    All its memory is taken at the start. The caller does the locking.
    """

    def __init__(self, capacity: int, channels: int) -> None:
        self.written = 0
        self._capacity = capacity
        # Unlike np.zeros, np.full touches every page now rather than on the way to a decision.
        self._samples = np.full((capacity, channels), 0, np.float32)
        # On a cold core a list is quicker to fill than an array.
        self._arrivals = [0.0] * capacity

    @property
    def oldest(self) -> int:
        return max(0, self.written - self._capacity)

    def write(self, samples: NDArray[np.float32], arrival: float) -> None:
        done = 0
        while done < len(samples):
            at = self.written % self._capacity
            count = min(len(samples) - done, self._capacity - at)
            self._samples[at : at + count] = samples[done : done + count]
            self._arrivals[at : at + count] = [arrival] * count
            self.written, done = self.written + count, done + count

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        """A copy of samples `start` up to `stop`."""
        if not self.oldest <= start <= stop <= self.written:
            raise IndexError(f"{start}:{stop} is outside {self.oldest}:{self.written}")
        at = start % self._capacity
        end = at + stop - start
        if end <= self._capacity:
            return self._samples[at:end].copy()
        return np.concatenate((self._samples[at:], self._samples[: end - self._capacity]))

    def arrival(self, number: int) -> float:
        return self._arrivals[number % self._capacity]
