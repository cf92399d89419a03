"""Real recordings with made disturbances, and everyday movement: python -m benchmarks.worn

The five wearers are `force`, day 1 of both in `days`, and the two `ganglion` sittings.
"""

from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from emgd.decoder import EVERYDAY, REST
from emgd.recordings import Trial
from emgd.training.disturbances import DISTURBANCES, noise
from emgd.training.worn import Stream, mean_shares, stress
from rig.datasets import everyday, fingers, first_days, force, ganglion
from rig.figures import print_table
from rig.scoring import decoder_of, first_default, model_for, run
from rig.servos import seconds_to_stop

SIZES = (1, 2, 4, 8)
COMPARED = (
    ("none", None),
    ("white noise", 1),
    ("50.03 Hz hum", 4),
    ("sway at 3 Hz", 10),
    ("sway at 8 Hz", 10),
    *((f"each channel {loss} in turn", None) for loss in ("flat", "railed", "lifted")),
)


def five_wearers():
    """The first three have eight channels."""
    return [*force(), *first_days(), *ganglion()]


def stressed(splits, recipe=None):
    """For each wearer, the shares by disturbance and size."""
    wearers = []
    for split in splits:
        decoder, rest = decoder_of(model_for(split, recipe)), model_for(split).spec.rest_level
        rows = stress(decoder, Stream.of(split.test), rest)
        wearers.append({(row.disturbance, row.size): row.shares for row in rows})
    return wearers


def cell(wearers, case):
    if case not in wearers[0]:
        return ""
    shares = mean_shares([wearer[case] for wearer in wearers])
    figures = (shares.right, shares.wrong, shares.at_rest)
    return "/".join(f"{100 * share:.1f}" for share in figures if share is not None)


def disturbances():
    five, finger = stressed(five_wearers()), stressed(islice(fingers(), 3))
    groups = {
        "Five wearers": five,
        "The same with 0.1.0": stressed(five_wearers(), first_default()),
        "The three with eight channels": five[:3],
        "fingers": finger,
    }
    rows = (
        (f"{name}, {size}×" if size else name, *(cell(g, (name, size)) for g in groups.values()))
        for name, size in COMPARED
    )
    print_table("As worn", ("Disturbance", *groups), rows)

    header = ("Disturbance", *(f"{size}×" for size in SIZES), "fingers, 1×", "fingers, strongest")
    rows = (
        (
            name,
            *(cell(five, (name, size)) for size in SIZES),
            *(cell(finger, (name, size)) for size in (1, max(sizes))),
        )
        for name, _, sizes in DISTURBANCES
        if len(sizes) > 1
    )
    print_table("Noise and hum", header, rows)


def with_rest():
    for split in five_wearers():
        yield split, model_for(split)


def servo_noise():
    for size in SIZES:
        times = []
        for split, model in with_rest():
            stream = Stream.of(split.test)
            added = size * model.spec.rest_level * stream.disturbance(noise(20, 150))
            times += seconds_to_stop(decoder_of(model), stream, added)
        figures = (f"{1000 * np.percentile(times, share):.0f}" for share in (50, 95, 100))
        yield f"{size}×", len(times), *figures


def long_holds():
    """Each gesture's test trials, over and over for a minute after a rest."""
    first, last = [], []
    for split, model in with_rest():
        rate, by_class = round(split.test.rate), {}
        for trial in split.test.trials:
            by_class.setdefault(trial.gesture, []).append(trial.samples - trial.samples.mean(0))
        rest = np.concatenate(by_class.pop(REST))[: 3 * rate]
        for name, trials in by_class.items():
            lap = np.concatenate(trials)[: 20 * rate]
            decoder, laps = decoder_of(model), -(-60 * rate // len(lap)) + 1
            decoder.push(rest)
            right = [np.mean([d.gesture == name for d in decoder.push(lap)]) for _ in range(laps)]
            first.append(right[0])
            last.append(right[-1])
    yield (
        len(first),
        f"{np.mean(first):.1%}",
        f"{np.mean(last):.1%}",
        f"{100 * max(np.subtract(first, last)):.1f}",
    )


def ten_bits():
    """The converter's range just holds the loudest training sample, or is four times too wide."""
    for name, headroom in (
        ("As recorded", 0),
        ("Ten bits, range filled", 1),
        ("Ten bits, a quarter of the range", 4),
    ):
        accuracies = []
        for split in fingers():
            step = headroom * max(abs(trial.samples).max() for trial in split.train.trials) / 512
            random = np.random.default_rng(0)

            def converted(dataset, step=step, random=random):
                # An Uno's converter adds about half a count of noise.
                counts = (
                    t.samples / step + random.normal(0, 0.5, t.samples.shape)
                    for t in dataset.trials
                )
                trials = (
                    replace(t, samples=x.round().clip(-512, 511))
                    for t, x in zip(dataset.trials, counts, strict=True)
                )
                return replace(dataset, trials=tuple(trials))

            if headroom:
                split = split._replace(train=converted(split.train), test=converted(split.test))
            replay = run(split).replay
            accuracies.append((replay.scores().sliding, replay.scores(300, "sum").sliding))
        yield name, *(f"{share:.1%}" for share in np.mean(accuracies, 0))


def everyday_movement():
    split, activities = everyday()
    taught = {"type": 30 * 200, "walk": 30 * 200}
    trials = (
        Trial(EVERYDAY, n, activities[name][:end])
        for n, (name, end) in enumerate(taught.items(), 1)
    )
    with_class = split._replace(train=replace(split.train, trials=(*split.train.trials, *trials)))
    models = {
        "0.1.0's default": model_for(split, first_default()),
        "Without the class": model_for(split),
        "With it": model_for(with_class),
    }
    for name, model in models.items():
        decoder, active, caught = decoder_of(model), [], []
        for activity, samples in activities.items():
            decoder.reset()
            active.append(
                np.mean([bool(d.gesture) for d in decoder.push(samples[taught.get(activity, 0) :])])
            )
        for trial in split.test.trials:
            decoder.reset()
            made = [
                gesture for gesture, _ in groupby(d.gesture for d in decoder.push(trial.samples))
            ]
            caught += [trial.gesture in made] * (trial.gesture != REST)
        yield name, *(f"{share:.1%}" for share in (*active, np.mean(caught)))


if __name__ == "__main__":
    print_table(
        "Everyday movement",
        ("Model", "Typing", "Walking", "Writing", "Gestures caught"),
        everyday_movement(),
    )
    disturbances()
    print_table(
        "Motor noise",
        ("Size", "Gestures", "Median", "95th percentile", "Longest"),
        servo_noise(),
    )
    print_table(
        "Long holds",
        ("Gestures", "Right at first", "Right at the end", "Greatest fall, points"),
        long_holds(),
    )
    print_table("Ten bits", ("Trained and tested", "Default", "Fixed 300 ms"), ten_bits())
