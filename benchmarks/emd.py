"""Our EMD against the EMD-signal package, on the same windows of real signal.

EMGD_DATA=… python -m benchmarks.emd
"""

import time

import numpy as np

from emgd.decoder.features.bands import split
from emgd.decoder.window import Window
from emgd.training import load_recipe
from emgd.training.frontend import design_filter
from rig.datasets import SETS
from rig.figures import print_table
from rig.reference_emd import their_modes

WINDOWS = 200


def windows_of(name: str) -> np.ndarray:
    """Filtered windows of the `vasanthi` recipe's length, one channel each."""
    recipe, dataset = load_recipe("vasanthi"), next(SETS[name]()).train
    length = round(recipe.window.length_ms * dataset.rate / 1000)
    gain = 1 / np.vstack([trial.samples for trial in dataset.trials]).std(0)
    window, rows = Window(length, length, design_filter(recipe.filter, dataset.rate), gain), []
    for trial in dataset.trials:
        window.reset()
        for _ in window.advance(trial.samples):
            rows.extend(window.filtered.copy())
    return np.random.default_rng(0).permutation(rows)[:WINDOWS]


def compare(name: str) -> tuple:
    windows = windows_of(name)
    settings = load_recipe("vasanthi").features[0].transform(windows.shape[1])
    window = windows[:1].copy()
    modes, _, (decompose,) = split(None, settings, window)
    decompose()
    ours = theirs = 0.0
    equal = 0
    for window[0] in windows:
        start = time.process_time()
        decompose()
        middle = time.process_time()
        expected = their_modes(window[0], settings)
        ours, theirs = ours + middle - start, theirs + time.process_time() - middle
        equal += np.allclose(modes[0], expected, atol=1e-4)
    times = (f"{1e3 * seconds / len(windows):.2f} ms" for seconds in (ours, theirs))
    return name, windows.shape[1], f"{equal} of {len(windows)}", *times, f"{theirs / ours:.0f}"


if __name__ == "__main__":
    print_table(
        "Empirical modes",
        ("Set", "Samples", "Windows with equal modes", "emgd", "EMD-signal", "Times faster"),
        map(compare, ("fingers", "grasps")),
    )
