"""The default recipe at fixed spans, against LibEMG: python -m benchmarks.accuracy

LibEMG runs its LDA on windows of 100 ms for `fingers` and 200 ms elsewhere. Its probabilities are
summed over the same span as emgd's.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import resample_poly

from benchmarks import libemg
from emgd.decoder import REST
from emgd.training.replay import Replay
from rig.datasets import SETS, Split, fingers, force_level
from rig.figures import print_table
from rig.scoring import run

ROWS = [
    ("fingers", 300, "sliding"),
    ("fingers", 800, "sliding"),
    ("fingers", 800, "onset"),
    *((name, 300, "sliding") for name in SETS if name != "fingers"),
]


def accuracy(runs, span, measure="sliding"):
    return 100 * np.mean([getattr(each.replay.scores(span, "sum"), measure) for each in runs])


def libemg_results():
    """By set and by whether it is filtered, the result for each split."""
    named = [(name, split) for name, splits in SETS.items() for split in splits()]
    results = {}
    for filtered in (False, True):
        answers = libemg.ask("accuracy", [s for _, s in named], (300, 800), filtered=filtered)
        for (name, _), answer in zip(named, answers, strict=True):
            results.setdefault((name, filtered), []).append(answer)
    return results


def against_libemg(runs):
    theirs = libemg_results()
    rows, savings = [], []
    for name, span, measure in ROWS:
        best, group = max(
            (
                100 * np.mean([result[group][str(span)][measure] for result in results]),
                f"{group}, filtered" if filtered else group,
            )
            for filtered in (False, True)
            for results in [theirs[name, filtered]]
            for group in results[0]
        )
        ours = accuracy(runs[name], span, measure)
        savings.append(1 - (100 - ours) / (100 - best))
        figures = (f"{ours:.1f}", f"{best:.1f}", group, f"{savings[-1]:.0%}")
        rows.append((name, f"{span} ms, {measure}", *figures))
    rows.append(("Mean", "", "", "", "", f"{np.mean(savings):.0%}"))
    header = ("Set", "Span", "emgd", "LibEMG", "Its best group", "Fewer errors")
    print_table("Against LibEMG", header, rows)


def calibration(runs):
    edges = (0.5, 0.6, 0.7, 0.8, 0.9)
    rows = []
    for name in ("fingers", "grasps", "force", "days, later"):
        scores = [each.replay.scores() for each in runs[name]]
        bins = np.digitize(np.concatenate([s.probabilities.max(1) for s in scores]), edges)
        right = np.concatenate([s.decided == s.truth for s in scores])
        rows.append((name, *(f"{right[bins == b + 1].mean():.0%}" for b in range(len(edges)))))
    header = ("Confidence", *(f"{edge:.1f}–{edge + 0.1:.1f}" for edge in edges))
    print_table("Right, by confidence", header, rows)


def speed_by_effort(each):
    levels, speeds = (20, 40, 60, 80), []
    for level in levels:
        trials = Replay(each.model, force_level(f"{level}P")).decisions(each.gate())
        speeds.append(np.mean([d.speed for _, trial in trials for d in trial if d.gesture]))
    header = ("Effort", *(f"{level}%" for level in levels))
    print_table("Speed on force", header, [("Mean speed", *(f"{s:.2f}" for s in speeds))])


def untrained_gestures():
    """Leave each wearer's model without one gesture, and see how often that moves the hand."""
    names, shares = ("fingers", "force", "days, same day"), []
    for name in names:
        moved = []
        splits = list(SETS[name]())
        for index in range(max(len(splits), 6)):
            wearer, train, test = splits[index % len(splits)]
            gestures = sorted({trial.gesture for trial in train.trials} - {REST})
            unknown = gestures[index % len(gestures)]
            known = tuple(trial for trial in train.trials if trial.gesture != unknown)
            # Replay takes only labels that the model knows; which one makes no difference here.
            label = known[0].gesture
            strange = tuple(replace(t, gesture=label) for t in test.trials if t.gesture == unknown)
            each = run(Split(wearer, replace(train, trials=known), replace(test, trials=strange)))
            trials = each.replay.decisions(each.gate())
            moved.append(np.mean([d.state == "active" for _, trial in trials for d in trial]))
        shares.append(f"{np.mean(moved):.0%}")
    print_table("Untrained gestures", ("Set", *names), [("Active", *shares)])


def lower_rates(runs):
    def at(dataset, rate):
        trials = (replace(t, samples=resample_poly(t.samples, rate, 4000)) for t in dataset.trials)
        return replace(dataset, rate=rate, trials=tuple(trials))

    rates = (4000, 1000, 500, 250, 125)
    by_rate = [runs] + [
        [run(Split(name, at(a, rate), at(b, rate))) for name, a, b in fingers()]
        for rate in rates[1:]
    ]
    rows = ((f"{ms} ms", *(f"{accuracy(each, ms):.1f}" for each in by_rate)) for ms in (300, 800))
    print_table("Lower rates", ("Span", *(f"{r} Hz" for r in rates)), rows)


def main():
    runs = {name: [run(split) for split in splits()] for name, splits in SETS.items()}
    against_libemg(runs)
    calibration(runs)
    speed_by_effort(runs["force"][0])
    untrained_gestures()
    lower_rates(runs["fingers"])


if __name__ == "__main__":
    main()
