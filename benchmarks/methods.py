"""The published recipes on the public sets: python -m benchmarks.methods

docs/results/methods.md has the main ways in which they differ from their papers. The finer ones:

luo
- Roulette selection goes by fitness above the generation's worst, since raw values barely differ.
  The fittest always survives. Crossover, at "some" points in the paper, is at four.
- The three largest FFT magnitudes are of the one-sided spectrum, so that none counts twice.

vasanthi
- "Mean", "energy" and "derivatives" are `MS`, `NORM`, and statistics of the first and second
  differences. Entropy, printed as sum(x²) - ln x², is -sum(x² ln x²).
- The SVM's pairwise margins are coupled into probabilities.

boruta
- The study's sets name IALV, which its table lacks, and "IASTD": here `IALV`, `IASD` and `IATD`.
- `DAMV` divides by N - 1 in place of N, which standardising makes the same.
- The study gives no thresholds. Each is the median coefficient in training.
"""

import numpy as np
from msgspec.structs import replace

from emgd.decoder.features import feature_names
from emgd.training import load_recipe
from emgd.training.classifiers import Cascade, Cnn, Mlp
from rig.datasets import SETS
from rig.figures import print_table
from rig.scoring import run

SPAN_MS = 300

BOTH = ("fingers", "grasps")
ROWS = {
    "azhiri": BOTH,
    "luo": (*BOTH, "force"),
    "boruta": (*BOTH, "force"),
    "vasanthi": BOTH,
    "vasanthi+mlp": BOTH,
    "vasanthi+cascade": BOTH,
    "vasanthi+cnn": BOTH,
}
OTHER_CLASSIFIERS = {
    "mlp": lambda: Mlp(activation="logistic"),
    "cascade": lambda: Cascade(activation="logistic"),
    "cnn": Cnn,
}


def recipe_of(row):
    name, _, other = row.partition("+")
    recipe = load_recipe(name)
    return replace(recipe, classifier=OTHER_CLASSIFIERS[other]()) if other else recipe


def accuracy_columns(recipe, name):
    figures = []
    for split in SETS[name]():
        model, replay = run(split, recipe)
        spec = model.spec
        scores, classes = replay.scores(SPAN_MS), np.arange(len(spec.classes))
        one_vs_rest = (scores.truth[:, None] == classes) == (scores.decided[:, None] == classes)
        offered = len(feature_names(spec.features, spec.channels))
        kept = len(spec.selected) if spec.selected else offered
        figures.append((100 * scores.sliding, 100 * one_vs_rest.mean(), kept, offered))
    plain, one_vs_rest, kept, offered = np.mean(figures, axis=0)
    features = f"{kept:.0f}/{offered:.0f}" if recipe.selector else f"{offered:.0f}"
    return f"{plain:.1f}", f"{one_vs_rest:.1f}", features


PUBLISHED = {
    ("azhiri", "fingers"): "84.5 plain",
    ("luo", "force"): "86.6 to 97.7, on its own data",
    ("boruta", "force"): "86 plain, on its own data",
    ("vasanthi", "fingers"): "98.8 (91.6)",
    ("vasanthi", "grasps"): "99.7 (92.8)",
    ("vasanthi+mlp", "fingers"): "89.9 (80.1)",
    ("vasanthi+mlp", "grasps"): "94.0 (81.2)",
    ("vasanthi+cascade", "fingers"): "87.7 (90.5)",
    ("vasanthi+cascade", "grasps"): "86.2 (84.0)",
    ("vasanthi+cnn", "fingers"): "89.8 (86.8)",
    ("vasanthi+cnn", "grasps"): "89.7 (87.3)",
}

if __name__ == "__main__":
    rows = (
        (f"`{row}`", name, *accuracy_columns(recipe_of(row), name), PUBLISHED.get((row, name), ""))
        for row, names in ROWS.items()
        for name in names
    )
    header = "Recipe", "Set", "Plain", "One-versus-rest", "Features", "Published"
    print_table("The published methods", header, rows)
