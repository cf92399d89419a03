"""Looks for the wiring under which a signal is most like the calibrated classes.

The search is greedy: it takes the best turn, swap, reversal or gain for as long as one pays its
penalty. A wiring is scored on stretches of signal, 300 ms long with the default window and hop,
by the log of their Mahalanobis distance to the cued class, or else the nearest. What is left is
drift, which `drift.py` then undoes by a linear map from the classes' new means toward their old.
"""

from collections.abc import Iterator

import numpy as np

from emgd.decoder.fit import Fit, Wiring
from emgd.decoder.jit import F32, Ints
from emgd.decoder.likeness import (
    FEWEST_IN_RING,
    Likeness,
    placements,
    reversals,
    scaled,
    swaps,
)
from emgd.refit.changes import Changes

# What a change must take off the mean log distance to be believed. Some swap or gain always
# helps a little, since no two sittings are alike.
_TURN, _UPSIDE_DOWN = 0.01, 0.12
_SWAP, _REVERSAL = 0.08, 0.05
_GAIN, _EACH_GAIN = 0.12, 0.03
"""For a group of channels that changed alike, and for each channel in it."""
_BOTH = 0.04
"""Added where a band has moved, and leads or gains have changed as well."""
_MOST_COUNTED = 3
"""Channels that share one change cost no more beyond this many."""

_FIRST_GAINS, _FINER_GAINS = (1 / 8, 1 / 3, 1 / 2, 2, 3, 8), (1 / 2, 0.8, 1.25, 2)
_LEAST_BETWEEN = 0.1
_MOST_STEPS = 24


class Search:
    def __init__(self, likeness: Likeness, stretches: F32, labels: Ints | None) -> None:
        """Without labels, each stretch is taken for the class that it is most like."""
        self._likeness, self._stretches, self._labels = likeness, stretches, labels
        # One gesture, made a little differently, can be bent into nearly any shape.
        self._caution = 1.0 if labels is None else 1 + 1.5 / len(set(labels.tolist())) ** 2
        self._known: dict[Wiring, float] = {}

    def distance(self, wiring: Wiring) -> float:
        """The mean logarithm, which a few odd stretches cannot sway."""
        if wiring not in self._known:
            table = self._likeness.distances(self._stretches, Fit(wiring))
            labels = self._labels
            own = table.min(1) if labels is None else table[np.arange(len(table)), labels]
            self._known[wiring] = float(np.log(own).mean())
        return self._known[wiring]

    def cost(self, wiring: Wiring) -> float:
        changes = Changes.of(wiring)
        placing = _UPSIDE_DOWN if changes.upside_down else _TURN * bool(changes.turn)
        mending = (
            _SWAP * len(changes.swapped) / 2
            + _REVERSAL * min(len(changes.reversed), _MOST_COUNTED)
            + sum(
                _GAIN + _EACH_GAIN * min(len(c), _MOST_COUNTED) for c in changes.by_gain().values()
            )
        )
        both = _BOTH * bool(placing and (changes.swapped or changes.gains))
        return self.distance(wiring) + self._caution * (placing + mending + both)

    def best(self, *, gains: bool) -> Wiring:
        """Takes the best single step, for as long as one helps."""
        wiring = Wiring.unchanged(self._likeness.spec.channels)
        for _ in range(_MOST_STEPS):
            steps = [*_rewirings(wiring), *(_regainings(wiring) if gains else ())]
            if (better := min(steps, key=self.cost)) == wiring:
                break
            wiring = better
        return wiring

    def lead(self, wiring: Wiring) -> float:
        """Over the best other wiring. A ring may lie between two places, which are no rivals.

        Nor is one pair's polarity: where that hardly shows, it must not keep a turn from being
        mended.
        """
        near = [wiring]
        if len(wiring.order) >= FEWEST_IN_RING:
            near += [wiring.turned(1), wiring.turned(-1), *reversals(wiring)]
        rivals = (other for other in _rewirings(wiring) if other not in near)
        return min(map(self.cost, rivals)) - self.cost(wiring)

    def between(self, wiring: Wiring) -> float:
        """Where the distance would be least, if it rises alike to both sides.

        Scoring the blends themselves would favour a half, as a blend averages noise away.
        """
        if len(wiring.order) < FEWEST_IN_RING:
            return 0.0
        behind, here, ahead = (np.exp(self.distance(wiring.turned(n))) for n in (-1, 0, 1))
        share = (behind - ahead) / (2 * max(max(behind, ahead) - here, 1e-9))
        return round(float(np.clip(share, -0.5, 0.5)), 2) if abs(share) >= _LEAST_BETWEEN else 0.0


def _rewirings(wiring: Wiring) -> list[Wiring]:
    all_reversed = scaled(wiring, list(range(len(wiring.order))), -1)
    return [*placements(wiring), *placements(all_reversed), *reversals(wiring), *swaps(wiring)]


def _regainings(wiring: Wiring) -> Iterator[Wiring]:
    every = list(range(len(wiring.order)))
    for channels in (*([channel] for channel in every), every):
        if all(abs(wiring.scale[channel]) == 1 for channel in channels):
            yield from (scaled(wiring, channels, factor) for factor in _FIRST_GAINS)
    for channels in Changes.of(wiring).by_gain().values():
        yield from (scaled(wiring, channels, factor) for factor in _FINER_GAINS)
        # Channels that changed together, as behind one amplifier, count as one change.
        shared = abs(wiring.scale[channels[0]])
        for channel in every:
            yield scaled(wiring, [channel], 1 / abs(wiring.scale[channel]))
            yield scaled(wiring, [channel], shared / abs(wiring.scale[channel]))
