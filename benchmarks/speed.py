"""The cost of a hop and of training, by recipe and as the job grows: python -m benchmarks.speed

All is on the first wearer of `fingers`. A hop is one `Decoder.push`, and its figure is a median.
LibEMG computes only its MSWT features and LDA, on the default recipe's window of 400 samples.
"""

import time
from dataclasses import replace
from itertools import islice

import numpy as np

from benchmarks import libemg
from emgd.decoder.model import parse_model
from emgd.training import load_recipe, train
from rig.datasets import fingers
from rig.figures import print_table
from rig.scoring import decoder_of

RECIPES = ("default", "azhiri", "luo", "boruta", "vasanthi")
LOOPED_HOPS, PACED_HOPS = 4000, 200


def hops(decoder, dataset, *, paced):
    """The seconds that each takes. One that comes in real time finds cold caches."""
    for trial in dataset.trials:
        decoder.reset()
        decoder.push(trial.samples[: decoder.window])
        for end in range(decoder.window + decoder.hop, len(trial.samples) + 1, decoder.hop):
            hop = trial.samples[end - decoder.hop : end]
            if paced:
                time.sleep(decoder.hop / decoder.rate)
            start = time.perf_counter()
            (decision,) = decoder.push(hop)
            if not decision.fault:  # a fault skips the work
                yield time.perf_counter() - start


def costs(recipe, dataset):
    """The decoder, and the seconds of training and of a hop in a loop."""
    start = time.perf_counter()
    content = train(dataset, load_recipe(recipe)).content
    training = time.perf_counter() - start
    decoder = decoder_of(parse_model(content, recipe))
    looped = np.median(list(islice(hops(decoder, dataset, paced=False), LOOPED_HOPS)))
    return decoder, training, looped


def widened(dataset, times):
    """More channels, from the same trial shifted in time. Good for timing only."""
    trials = (
        replace(t, samples=np.hstack([np.roll(t.samples, 2311 * k, 0) for k in range(times)]))
        for t in dataset.trials
    )
    return replace(dataset, trials=tuple(trials))


def main():
    split = next(fingers())
    for recipe in RECIPES:
        costs(recipe, split.test)  # loads the kernels
    measured = {recipe: costs(recipe, split.train) for recipe in RECIPES}
    (theirs,) = libemg.ask("hop_seconds", [split])
    rows = [("LibEMG", "", f"{theirs * 1e6:.0f}", 1, "")]
    for recipe, (decoder, training, looped) in measured.items():
        paced = np.median(list(islice(hops(decoder, split.test, paced=True), PACED_HOPS)))
        figures = training, looped * 1e6, theirs / looped, paced * 1e6
        rows.append((f"`{recipe}`", *(f"{figure:.0f}" for figure in figures)))
    header = "Decoder", "Training, s", "Hop in a loop, µs", "Times faster", "Paced hop, µs"
    print_table("One hop", header, rows)

    larger = {
        "8× the channels": widened(split.train, 8),
        "10× the trials": replace(split.train, trials=split.train.trials * 10),
    }
    rows = []
    for job, dataset in larger.items():
        ratios = np.divide(costs("default", dataset)[1:], measured["default"][1:])
        rows.append((job, *(f"{ratio:.1f}×" for ratio in ratios)))
    print_table("As the job grows", ("Job", "Training", "Hop"), rows)


if __name__ == "__main__":
    main()
