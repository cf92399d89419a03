"""Refitting, when asked and on a virtual clock: python -m benchmarks.refit

Where the daemon's loop runs on a virtual clock, its worker takes no time.
"""

import logging
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, starmap

import numpy as np
from msgspec import structs

from emgd.decoder.likeness import cut
from emgd.refit.align import aligned
from emgd.refit.finder import Finder, Unsettled
from emgd.training.disturbances import DISTURBANCES
from emgd.training.replay import Replay
from emgd.training.worn import Stream
from rig import datasets
from rig.datasets import joined, only
from rig.figures import print_table
from rig.refitting import RefittingDaemon
from rig.scoring import decoder_of, model_for

CUE_S = 2.0
cued_seconds = []


def accuracy(model, test, find=lambda: None):
    """Where the refit is refused, the model stays as it was."""
    fit = None
    with suppress(Unsettled):
        fit = find()
    refitted = model._replace(spec=structs.replace(model.spec, fit=fit))
    return 100 * Replay(refitted, test).scores(300).sliding


def cued(model, dataset, gestures):
    """From the middle of one trial of each of the gestures that a fit check would ask for."""
    began, count = time.process_time(), round(CUE_S * dataset.rate)
    finder, trials = Finder(model.spec), []
    for gesture in finder.gestures_to_ask()[:gestures]:
        trial = next(trial for trial in dataset.trials if trial.gesture == gesture)
        start = max(len(trial.samples) - count, 0) // 2
        trials.append(replace(trial, samples=trial.samples[start : start + count]))
    fit = finder.cued(trials)
    cued_seconds.append(time.process_time() - began)
    return fit


def unlabelled(model, *signals):
    return Finder(model.spec).unlabelled(cut(model.spec, signals))


def shuffled(dataset, seed=0):
    order = np.random.default_rng(seed).permutation(len(dataset.trials))
    trials = [dataset.trials[index] for index in order]
    return Stream.joining(
        dataset.rate, [(t.gesture, t.samples - t.samples.mean(0)) for t in trials]
    )


def uncut(dataset):
    return np.concatenate([trial.samples for trial in dataset.trials])


def changed(dataset, change):
    trials = (replace(trial, samples=change(trial.samples)) for trial in dataset.trials)
    return replace(dataset, trials=tuple(trials))


def means(rows):
    return [f"{mean:.1f}" for mean in np.mean(rows, axis=0)]


def moved():
    def figures(split, spare):
        model = model_for(split)
        return (
            accuracy(model, split.test),
            accuracy(model, split.test, lambda: cued(model, spare, 1)),
            accuracy(model, split.test, lambda: cued(model, spare, 2)),
            accuracy(model, split.test, lambda: unlabelled(model, shuffled(spare).samples)),
        )

    def with_a_pair_reversed():
        for wearer, (split, spare) in enumerate(datasets.shift()):
            reverse = partial(np.multiply, np.where(np.arange(8) == wearer % 8, -1, 1))
            yield split._replace(test=changed(split.test, reverse)), changed(spare, reverse)

    sets = {
        "shift": datasets.shift,
        "shift, with a pair reversed": with_a_pair_reversed,
        "rotated": datasets.rotated,
    }

    def row(name, cases):
        cued_seconds.clear()
        return name, *means([figures(*each) for each in cases()]), f"{max(cued_seconds):.2f} s"

    header = ("Set", "No refit", "One cued gesture", "Two", "Unlabelled", "Longest cued refit")
    print_table("A turned band", header, starmap(row, sets.items()))


def leads():
    changes = {
        "none": lambda x: x,
        "channel 2 reversed": lambda x: x * [1, -1],
        "leads swapped": lambda x: x[:, ::-1],
        "channel 1 at 3 times the gain": lambda x: x * [3, 1],
    }

    def figures(split, change):
        model = model_for(split)
        spare, test = changed(only(split.train, (4,)), change), changed(split.test, change)
        return accuracy(model, test), accuracy(model, test, lambda: cued(model, spare, 2))

    rows = (
        [name, *means([figures(split, change) for split in datasets.fingers()])]
        for name, change in changes.items()
    )
    print_table("Changed leads, on fingers", ("Change", "No refit", "Two cued gestures"), rows)


def later():
    def figures(split, *use):
        model = model_for(split)
        return accuracy(model, split.test), accuracy(
            model, split.test, lambda: unlabelled(model, *use)
        )

    def row(name, wearers):
        before, after = np.transpose(wearers)
        return name, len(wearers), *means(wearers), f"{min(after - before):+.1f}"

    days = [
        np.mean([figures(split, shuffled(spare).samples) for split, spare in each], 0)
        for each in datasets.days_one_by_one().values()
    ]
    sittings = [
        figures(split._replace(test=changed(split.test, lambda x: x[200:])), uncut(split.test))
        for split in datasets.sittings()
    ]
    header = "Set", "Wearers", "No refit", "Unlabelled", "Least gain of a wearer"
    print_table("Later days", header, [row("days", days), row("sittings", sittings)])


def topped():
    rows = []
    for split, spare in datasets.rotated():
        spare = replace(spare, trials=tuple(replace(t, number=4) for t in spare.trials))
        trials = aligned(model_for(split).spec, [split.train.trials, spare.trials])
        top_ups = joined(split.train, spare), replace(spare, trials=tuple(trials))
        rows.append([accuracy(model_for(split._replace(train=t)), split.test) for t in top_ups])
    print_table("A top-up on rotated", ("As recorded", "Aligned"), [means(rows)])


def left_alone(model, samples):
    with tempfile.TemporaryDirectory() as state_dir:
        return RefittingDaemon(decoder_of(model), samples, state_dir).run()


def unmoved():
    def row(name, cases):
        runs = [left_alone(model_for(split), samples) for split, samples in cases]
        seconds = [run.daemon.now for run in runs]
        held = 100 * np.array([run.held for run in runs])
        return (
            name,
            f"{sum(seconds) / 60:.0f}",
            f"{np.count_nonzero(held)}/{len(runs)}",
            f"{np.average(held, weights=seconds):.2f}",
            f"{held.max():.2f}",
            sum(len(run.refits) for run in runs),
        )

    def gestures():
        sets = (
            datasets.fingers, datasets.grasps, datasets.force, datasets.days_same,
            datasets.ganglion, datasets.continuous, datasets.before_shift,
        )  # fmt: skip
        for split in (*chain.from_iterable(splits() for splits in sets), everyday):
            yield split, shuffled(split.test).samples
        for split in datasets.within_sittings():
            yield split, uncut(split.test)

    def disturbed():
        for split in datasets.first_days():
            stream, rest = Stream.of(split.test), model_for(split).spec.rest_level
            for each in DISTURBANCES:
                yield split, stream.samples + 4 * rest * stream.disturbance(each.make)

    everyday, activities = datasets.everyday()
    sittings = (*datasets.sittings(2), *datasets.sittings(3))
    cases = {
        "Unmoved: gestures, from nine sets": gestures(),
        "Unmoved: typing, walking and writing": ((everyday, x) for x in activities.values()),
        "Unmoved: each disturbance at 4×": disturbed(),
        "Put on again: later `sittings`": ((split, uncut(split.test)) for split in sittings),
    }
    header = "Recordings", "Minutes", "Runs with a hold", "Held, %", "In the worst run", "Refits"
    print_table("Left alone", header, starmap(row, cases.items()))


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # The faults that a virtual daemon reports.
    moved()
    leads()
    later()
    topped()
    unmoved()
