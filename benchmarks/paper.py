"""The `azhiri` recipe on `fingers`, beside the paper's tables: python -m benchmarks.paper

What the paper leaves open is settled so:

- The exponential statistics depend on the unit. Each channel is scaled to a root mean square of 1
  in training, and exponents are bounded. `IALV` takes |x|.
- A threshold is the median size of a coefficient in training, by band and channel.
- Amplitudes enter as logarithms. All features are standardised and decorrelated, which is folded
  into the first layer.
- There is a 20 Hz high-pass and no low-pass.
"""

import numpy as np
from msgspec.structs import replace

from emgd.training import load_recipe
from emgd.training.evaluation import SPANS_MS
from rig.datasets import fingers
from rig.figures import print_table
from rig.scoring import run

# Tables 2 and 3 of Azhiri, Esmaeili and Nourani (2021). Bayesian fusion appears only in a plot.
PUBLISHED = {
    (12, "vote"): (76.0, 84.0, 87.0, 88.5, 89.5, 90.0, 91.0, 92.5),
    (17, "vote"): (82.5, 91.5, 94.0, 95.0, 96.0, 96.5, 95.5, 96.0),
    (12, "sum"): (75.5, 83.5, 88.0, 91.0, 92.0, 92.5, 91.5, 90.5),
    (17, "sum"): (84.5, 92.0, 95.5, 97.0, 96.5, 97.5, 97.5, 96.5),
}
SEEDS = 3


def rows(count):
    whole = load_recipe("azhiri")
    (block,) = whole.features
    recipe = replace(whole, features=(replace(block, statistics=block.statistics[:count]),))
    runs = [run(split, recipe, seed) for seed in range(SEEDS) for split in fingers()]
    for fuser in ("sum", "vote", "bayes"):
        onsets = ([each.replay.scores(span, fuser).onset for each in runs] for span in SPANS_MS)
        cells = [f"{100 * np.mean(each):.1f}" for each in onsets]
        if published := PUBLISHED.get((count, fuser)):
            cells = [f"{ours} ({theirs})" for ours, theirs in zip(cells, published, strict=True)]
        yield f"{count}, {fuser}", *cells


if __name__ == "__main__":
    print_table(
        "The azhiri recipe",
        ("Statistics, fuser", *map(str, SPANS_MS)),
        (row for count in (12, 17) for row in rows(count)),
    )
