"""Grips dropped for each minute of holding: python -m benchmarks.grips CHECKOUT

Each wearer's stream is decoded unbroken. The decisions go through `Bridge`, the servo driver and a
pseudo-terminal to an emulation of the hand sketch, on a virtual clock. The release's decisions come
from CHECKOUT, and meet its rule for letting go, which is `release_ms = 0`.

A turn is one cued gesture and the rest after it. A grip's turn begins with an open hand, and any
other with a fist. The spliced turns of `fingers` begin 0.3 s in. The time to let go is a median
from the turn's start.

In `sittings`, extension opens; fist, flexion, radial and ulnar are four grips; pronation and
supination turn the wrist. In `fingers`, one gesture opens and the other nine are grips. The default
`release_ms` was chosen with --tuning, on sitting 3 and on trial 4.
"""

import argparse
import bisect
import logging
import os
import pickle
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from msgspec.structs import replace

from emgd.client import Message
from emgd.frames import FrameReader, Kind
from emgd.hands import create_hand
from emgd.hands.bridge import TICK_SECONDS, Bridge
from emgd.hands.config import default_map
from emgd.hands.gestures import GestureMap
from emgd.sources.pty import PtyDevice
from emgd.training.worn import Stream
from rig import datasets
from rig.figures import print_table
from rig.scoring import decoder_of, model_for

OBJECT_AT = 0.7
"""Of a finger's travel. A grip holds while all of its fingers are told to close further."""
PRIMING_S = 1.5
SPLICE_S = 0.3
SITTINGS_MAP = {"extension": "open", "flexion": "pinch", "radial": "tripod", "ulnar": "point"}
FINGER_GESTURES = ("T-T", "I-I", "M-M", "R-R", "L-L", "T-I", "T-M", "T-R", "T-L", "HC")


class Turn(NamedTuple):
    gesture: str
    start: float
    end: float


class Wearer(NamedTuple):
    split: datasets.Split
    stream: Stream
    turns: list[Turn]
    renamed: dict[str, str]
    """The entry of the default map that a gesture stands for, where it is not its own."""


def wearer(split, stream, renamed, skipped_s):
    """A turn takes in the rest that follows it."""
    cues = [(name, start / stream.rate) for name, start in stream.turns if name != "rest"]
    ends = [*(start for _, start in cues[1:]), len(stream.samples) / stream.rate]
    turns = [Turn(name, at + skipped_s, end) for (name, at), end in zip(cues, ends, strict=True)]
    return Wearer(split, stream, turns, renamed)


def sittings(tuning):
    for split in datasets.sittings(3 if tuning else 2):
        parts = [(trial.gesture, trial.samples) for trial in split.test.trials]
        yield wearer(split, Stream.joining(split.test.rate, parts), SITTINGS_MAP, 0)


def fingers(tuning):
    """The set has no open hand. So that none is picked, wearer n opens with gesture n."""
    for split, opening in zip(datasets.fingers(), FINGER_GESTURES, strict=True):
        if tuning:
            train, test = (datasets.only(split.train, part) for part in ((1, 2, 3), (4,)))
            split = split._replace(train=train, test=test)
        yield wearer(split, Stream.of(split.test), {opening: "open"}, SPLICE_S)


def todays_decisions(wearers):
    for split, stream, *_ in wearers:
        decisions = decoder_of(model_for(split)).push(stream.samples)
        yield [(d.sample / stream.rate, d.state, d.gesture, d.speed) for d in decisions]


def decisions_of(checkout, wearers):
    jobs = [
        (
            stream.rate,
            [(t.gesture, t.number, t.samples) for t in split.train.trials],
            stream.samples,
        )
        for split, stream, *_ in wearers
    ]
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("grips_worker.py")],
        input=pickle.dumps(jobs),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        check=True,
    )
    return pickle.loads(done.stdout)


class Bench:
    """The bridge's clock and subscriber, and the servos at the far end of its port."""

    def __init__(self, port, classes, first, decisions, turn):
        self.now, self.track = turn.start - PRIMING_S, []
        self._port, self._frames, self._fingers = port, FrameReader(), np.zeros(5)
        self._classes = dict.fromkeys(classes, 0.0)
        self._first, self._decisions, self._turn = first, decisions, turn

    def monotonic(self):
        return PRIMING_S + self.now

    time = monotonic

    def sleep(self, seconds):
        """Only the parting holds sleep."""

    def latest(self, wait):
        self._obey()
        self.now += wait
        state, gesture, speed = "active", self._first, 1.0
        if self.now >= self._turn.start:
            self.track.append(self._fingers)
            newest = bisect.bisect(self._decisions, self.now, key=lambda each: each[0]) - 1
            _, state, gesture, speed = self._decisions[max(newest, 0)]
        return Message(state=state, gesture=gesture, speed=speed, probabilities=self._classes)

    def _obey(self):
        """Every tick of the bridge but its first sends one pose or hold."""
        frames = []
        while self.now > self._turn.start - PRIMING_S and not frames:
            # The first read may bring only the news that the port was flushed.
            if not (data := self._port.read(5) or self._port.read(5)):
                raise RuntimeError("the bridge has fallen silent")
            frames = [frame for frame in self._frames.feed(data) if frame[0] != Kind.WRIST]
        for kind, payload in frames:
            if kind == Kind.POSE:
                *goal, speed = np.frombuffer(payload, np.uint8) / 255
                reach = speed * TICK_SECONDS / 0.5
                self._fingers = np.clip(goal, self._fingers - reach, self._fingers + reach)


def drive(gestures, first, decisions, turn):
    """Where the fingers are at each tick of a turn, after `first` has set the hand."""
    with closing(PtyDevice()) as port:
        bench = Bench(port, gestures.poses, first, decisions, turn)
        with patch("emgd.hands.bridge.time", bench):
            hand = create_hand(f"servo:{port.path}", {}, gestures.goals)
            Bridge(hand, "bench", gestures).run(bench, lambda: bench.now >= turn.end)
    return np.array(bench.track)


def score(wearers, decisions, release_ms):
    default, tally, opening_s = default_map(), Counter(), []
    for each, decided in zip(wearers, decisions, strict=True):
        poses = {
            name: replace(default.poses[default.entry(each.renamed.get(name, name))], also=())
            for name in {turn.gesture for turn in each.turns}
        }
        gestures = GestureMap(poses, default.slowest, release_ms)
        (opening,) = gestures.summary.opening
        grips = [name for name, pose in poses.items() if not (pose.opens or pose.only_turns)]
        firmest = max(sorted(grips), key=lambda name: sum(poses[name].fingers.values()))
        for turn in each.turns:
            grip = turn.gesture if turn.gesture in grips else firmest
            first = opening if turn.gesture in grips else firmest
            on_object = drive(gestures, first, decided, turn) >= OBJECT_AT
            needed = np.array(poses[grip].posture.fingers) > 0
            if turn.gesture == opening:
                free = np.flatnonzero(~on_object.any(1))
                opening_s.append(free[0] * TICK_SECONDS if len(free) else np.inf)
                continue
            held = on_object[:, needed].all(1)
            tally["minutes"] += held.sum() * TICK_SECONDS / 60
            tally["drops"] += (held[:-1] & ~held[1:]).sum()
            if turn.gesture in grips:
                tally["cues"] += 1
                tally["right"] += (on_object == needed).all(1).any()
    return (
        tally["drops"],
        f"{tally['drops'] / tally['minutes']:.2f}",
        f"{tally['right']}/{tally['cues']}",
        f"{np.isfinite(opening_s).sum()}/{len(opening_s)}",
        f"{median(opening_s):.2f}",
    )


def rows(release, tuning):
    for name, make in (("sittings", sittings), ("fingers", fingers)):
        wearers = list(make(tuning))
        yield name, "0.1.0", *score(wearers, decisions_of(release, wearers), None)
        yield name, "today", *score(wearers, todays_decisions(wearers), default_map().release_ms)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of 1cb3798")
    parser.add_argument("--tuning", action="store_true", help="leave the test trials unseen")
    args = parser.parse_args()
    if not (args.release / "emgd").is_dir():
        parser.error(f"{args.release} is no checkout. `make build/release` makes one.")
    logging.disable(logging.WARNING)
    header = ("Set", "emgd", "Drops", "Drops a minute")
    header += ("Right grip taken", "Let go when cued", "After, s")
    print_table("Grips", header, rows(args.release.absolute(), args.tuning))
