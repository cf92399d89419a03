"""What each part of the default recipe adds, by cross-validation inside the training trials:
python -m benchmarks.ablation"""

import numpy as np
from msgspec.structs import replace

from emgd.training import load_recipe, train
from emgd.training.classifiers.lda import Lda
from emgd.training.recipe import Robustness
from rig.datasets import SETS, days_later
from rig.figures import print_table
from rig.scoring import run

CROSS_VALIDATED = ("fingers", "force")


def variants():
    whole = replace(load_recipe(), robustness=Robustness())  # which leaves clean signal alone
    yield "The default", whole
    for dropped in whole.features:
        kept = tuple(part for part in whole.features if part is not dropped)
        yield f"Without `{dropped.__struct_config__.tag}`", replace(whole, features=kept)
    for name, classifier in (
        ("Without the linear path", replace(whole.classifier, linear_path=0)),
        ("Without whitening", replace(whole.classifier, whiten=False)),
        ("The linear path alone", Lda()),
    ):
        yield name, replace(whole, classifier=classifier)
    yield "With a 200 ms window", replace(whole, window=replace(whole.window, length_ms=200))


def row(name, recipe):
    figures = [[train(s.train, recipe).accuracy for s in SETS[each]()] for each in CROSS_VALIDATED]
    # Trials 1 and 2 of the later days score nothing anywhere else.
    figures.append(
        [run(s, recipe).replay.scores(300, "sum").sliding for s in days_later(scored=(1, 2))]
    )
    return name, *(f"{100 * np.mean(each):.1f}" for each in figures)


if __name__ == "__main__":
    print_table(
        "Ablation",
        ("Recipe", *CROSS_VALIDATED, "days, later"),
        (row(*variant) for variant in variants()),
    )
