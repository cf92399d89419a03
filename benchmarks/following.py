"""How soon and how rightly the hand follows: python -m benchmarks.following

In the plot, each curve varies one setting: steadiness for `restart`, the threshold for `forward`,
and the span for the others. LibEMG's line ends where, for some wearer, it misses half of the
changes. Of `sittings`, a brief wrong gesture lasts under 300 ms and begins within 1.5 s of a cue.
"""

from dataclasses import replace
from itertools import groupby, islice, pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks import libemg
from emgd.decoder import REST
from emgd.files import write_atomically
from emgd.training.evaluation import control_figures
from emgd.training.plots import drawing, render
from emgd.training.replay import splices
from emgd.training.tradeoffs import STEADINESSES
from emgd.training.worn import Stream
from rig.datasets import SETS, continuous, fingers, sittings
from rig.figures import MANUAL, WRITING, print_table
from rig.scoring import decoder_of, first_default, model_for, run

SPANS_MS = (100, 200, 300, 500, 800)
CURVES = {
    "restart": [{"steadiness": steadiness} for steadiness in STEADINESSES],
    "forward": [
        {"fuser": "forward", "fusion_ms": 2000, "confidence": c} for c in (0.7, 0.9, 0.95, 0.99)
    ],
    **{
        fuser: [{"fuser": fuser, "fusion_ms": ms, "confidence": 0.6} for ms in SPANS_MS]
        for fuser in ("sum", "vote", "bayes")
    },
}
BRIEF_S, TRANSITION_S = 0.3, 1.5


def mean_figures(runs, **tuning):
    """By name, the mean over wearers, or NaN."""
    each = [control_figures(r.replay, r.gate(**tuning), r.model.spec.classes) for r in runs]
    return {
        name: np.mean([np.nan if (value := getattr(f, name)) is None else value for f in each])
        for name in each[0].__struct_fields__
        if name != "missing"
    }


def pairs(new, old, shapes):
    for name, shape in shapes.items():
        yield "–" if np.isnan(new[name]) else f"{new[name]:{shape}} ({old[name]:{shape}})"


def every_set():
    shapes = {
        "follow_ms": ".0f",
        "right": ".1%",
        "wrong": ".1%",
        "movement_at_rest": ".2%",
        "stop_ms": ".0f",
    }
    for name, splits in {**SETS, "continuous": continuous}.items():
        new, old = (
            [run(split, recipe) for split in splits()] for recipe in (None, first_default())
        )
        accuracy = (np.mean([r.replay.scores().sliding for r in runs]) for runs in (new, old))
        yield (
            name,
            *pairs(mean_figures(new), mean_figures(old), shapes),
            "{:.1%} ({:.1%})".format(*accuracy),
        )


def onsets(stream):
    """Each gesture, and the sample from which its level stays past halfway up from rest."""
    power = (stream.samples / stream.samples.std(0)) ** 2
    level, second = (
        np.sqrt(uniform_filter1d(power.mean(1), round(stream.rate / 20))),
        round(stream.rate),
    )
    for (name, start), (_, end) in pairwise(stream.turns):
        rest, held = (
            np.median(level[max(0, start - 2 * second) : start + 1]),
            np.median(level[start + second : end]),
        )
        above = level[start:end] > (rest + held) / 2
        stays = above & (
            uniform_filter1d(1.0 * above, second // 10, origin=-(second // 20)) >= 0.75
        )
        if name != REST and held > 2 * rest and stays.any() and not stays[0]:
            yield name, start + stays.argmax(), end


def sitting_figures(split, recipe):
    stream = Stream.joining(split.test.rate, [(t.gesture, t.samples) for t in split.test.trials])
    decisions = decoder_of(model_for(split, recipe)).push(stream.samples)
    names, starts = zip(*stream.turns, strict=True)
    brief = {True: 0, False: 0}
    for gesture, (first, *rest) in groupby(decisions, lambda decision: decision.gesture):
        turn = np.searchsorted(starts, first.sample) - 1
        ends = names[turn] == REST
        short = not rest or rest[-1].sample - first.sample < BRIEF_S * stream.rate
        if short and first.sample - starts[turn] < TRANSITION_S * stream.rate:
            brief[ends] += gesture not in (None, names[turn - ends])
    followed = (
        next(
            (d.sample - onset for d in decisions if d.gesture == name and onset < d.sample < end),
            None,
        )
        for name, onset, end in onsets(stream)
    )
    delays = [1000 * samples / stream.rate for samples in followed if samples]
    shares, contractions = stream.shares(decisions, 1.0), len(names) - names.count(REST)
    return (
        np.median(delays),
        shares.right,
        shares.wrong,
        shares.at_rest,
        brief[False] / contractions,
        brief[True] / contractions,
    )


def real_onsets():
    shapes = dict(enumerate((".0f", ".1%", ".1%", ".2%", ".2f", ".2f")))
    new, old = (
        np.mean([sitting_figures(s, recipe) for s in sittings()], 0)
        for recipe in (None, first_default())
    )
    yield "sittings", *pairs(new, old, shapes)


def libemg_curve():
    """Its LDA on MSWT features, with its rejection and its majority vote over each span."""
    splits, changes = [], []
    for split in fingers():
        trials = split.test.trials
        joined = list(islice(splices(trials, 4000, 200), 40))
        extra = (replace(trials[index], samples=samples) for index, _, samples in joined)
        splits.append(split._replace(test=replace(split.test, trials=(*trials, *extra))))
        changes.append([change for _, change, _ in joined])
    results = libemg.ask("decisions", splits, SPANS_MS)
    for span in map(str, SPANS_MS):
        points = []
        for (_, train, test), starts, result in zip(splits, changes, results, strict=True):
            classes = sorted({trial.gesture for trial in train.trials})
            cases = [
                (classes.index(t.gesture), np.array(d))
                for t, d in zip(test.trials, result[span], strict=True)
            ]
            wrong = np.concatenate([(d >= 0) & (d != label) for label, d in cases[: -len(starts)]])
            delays = []
            for (label, decided), start in zip(cases[-len(starts) :], starts, strict=True):
                after = (400 + 200 * np.flatnonzero(decided == label) - start) / 4
                delays.append(min(after[after > 0], default=np.inf))
            points.append((np.median(delays), wrong.mean()))
        yield np.mean(points, 0)


def curves():
    runs = [run(split) for split in fingers()]
    figures = {
        name: [mean_figures(runs, **each) for each in tunings] for name, tunings in CURVES.items()
    }
    rows = (
        (title, *(f"{each[name]:{shape}}" for each in figures["restart"]))
        for title, name, shape in (
            ("Follows in ms", "follow_ms", ".0f"),
            ("Right", "right", ".1%"),
            ("Wrong", "wrong", ".1%"),
        )
    )
    print_table("Steadiness on fingers", ("Steadiness", *map(str, STEADINESSES)), rows)
    return {
        f"emgd, {name}": [(f["follow_ms"], f["wrong"]) for f in each]
        for name, each in figures.items()
    }


def plot(lines):
    lines["LibEMG, vote and rejection"] = list(libemg_curve())
    with drawing(7, 4) as figure:
        figure.set_facecolor("white")
        axes = figure.subplots()
        axes.axvspan(100, 125, color="0.92", label="what wearers control best")
        for (name, points), marker in zip(lines.items(), "ovs^Dx", strict=True):
            delay, wrong = np.transpose(points)
            axes.plot(
                delay,
                100 * wrong,
                marker=marker,
                ms=4,
                lw=2.5 if "restart" in name else 1,
                label=name,
            )
        axes.annotate(
            "default",
            lines["emgd, restart"][1] * np.array([1, 100]),
            (-14, -16),
            textcoords="offset points",
        )
        axes.set(xlabel="Time to follow a change (ms)", ylabel="Wrong gesture (% of decisions)")
        axes.set(xlim=(80, 600), ylim=(0, None), title="Ten finger gestures, ten wearers")
        axes.legend()
        return render(figure)


if __name__ == "__main__":
    header = ("Set", "Follows in ms", "Right", "Wrong", "Moves at rest")
    print_table("Spliced changes", (*header, "Stops in ms", "Accuracy"), every_set())
    print_table("Real onsets", (*header, "Brief wrong, start", "Brief wrong, end"), real_onsets())
    lines = curves()
    if WRITING:
        write_atomically(MANUAL / "results/following.svg", plot(lines))
