"""Envelope sensors: python -m benchmarks.envelope

The slower and coarser signals are made from the recordings: at 50 Hz by taking every tenth sample,
as a sketch with a delay() does. In the stream as worn, the trials keep their means.
"""

import msgspec
import numpy as np

from emgd.training.choice import recipe_for
from emgd.training.worn import Stream, mean_shares, rest_level, stress
from rig.datasets import envelope
from rig.envelopes import decimated, reduced, ten_bit
from rig.figures import print_table
from rig.scoring import decoder_of, run

COARSE = (decimated(50), ten_bit())
SIGNALS = {
    "500 Hz, as recorded": (),
    "50 Hz": (decimated(50),),
    "50 Hz, ten bits": COARSE,
    "The same, two channels and three grips": (
        *COARSE,
        reduced([0, 1], ("rest", "gripa", "gripb", "gripd")),
    ),
    "The same, one channel and one grip": (*COARSE, reduced([0], ("rest", "gripe"))),
}
SIZES = (2, 8)


def percents(values):
    return [f"{100 * value:.1f}" for value in values]


def worn(each):
    return "/".join(percents(msgspec.structs.astuple(mean_shares(each))))


def runs(changes):
    """Each subject's, with the recipe left to the signal."""
    for split in envelope():
        for change in changes:
            split = split._replace(train=change(split.train), test=change(split.test))
        yield split, run(split, recipe_for(split.train))


def accuracy():
    for name, changes in SIGNALS.items():
        sliding, shares = [], []
        for split, (model, replay) in runs(changes):
            sliding.append(replay.scores().sliding)
            shares.append(Stream.of(split.test, envelope=True).score(decoder_of(model)))
        yield name, *percents([*sliding, np.mean(sliding)]), worn(shares)


def disturbed():
    """A lost channel has no row, since it is a fault."""
    each = [
        stress(
            decoder_of(model),
            Stream.of(split.test, envelope=True),
            rest_level(model.spec, split.test),
        )
        for split, (model, _) in runs(COARSE)
    ]
    cells = {}
    for rows in zip(*each, strict=True):
        if rows[0].size in SIZES:
            cells.setdefault(rows[0].disturbance, []).append(worn([row.shares for row in rows]))
    return [(name, *figures) for name, figures in cells.items()]


if __name__ == "__main__":
    header = "Signal", "Subject 1", "Subject 2", "Mean", "As worn"
    print_table("Envelopes", header, accuracy())
    header = "Disturbance", *(f"{size}%" for size in SIZES)
    print_table("Envelopes, disturbed", header, disturbed())
