"""Hours of simulated signal with faults injected, faster than real time.

python -m benchmarks.soak [--hours 8]

A window is bad if it holds NaN or infinity, spans a break in the signal, ends in a brief dropout,
or ends in a trouble that has lasted too long. The run fails on any decision that is bad, old or
unasked, or if resident memory grows by 2 MB after the first eighth.
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

from emgd.cli.values import seconds
from emgd.recordings import Dataset, Trial
from emgd.sources.sim import GESTURES, SimulatedArm
from emgd.training import train
from rig.daemon import DEMO_MODEL
from rig.figures import print_table
from rig.soak import MAX_AGE_S, soak

MAX_GROWTH_MB = 2.0


def four_channels(folder):
    arm = SimulatedArm(4000, channels=4, seed=1)
    trials = (
        Trial(gesture, number, arm.generate(gesture, 8000, effort)[2000:].astype(float))
        for number, effort in enumerate((0.5, 0.6, 0.7), 1)
        for gesture in ("rest", *GESTURES)
    )
    trained = train(Dataset(4000, tuple(trials)))
    assert 0 in trained.spec.spare
    trained.save(folder / "four.onnx")
    return folder / "four.onnx"


def column(hours, model):
    injected, counts, _, memory = soak(hours, model)
    rows = {
        "Signal": f"{hours:g} h",
        "Troubles injected": f"{injected.total():,}, of {len(injected)} kinds",
        "`active` or `rest` decisions": f"{counts['active'] + counts['rest']:,}",
        "Of those, from a bad window": counts["bad"],
        f"From signal over {1000 * MAX_AGE_S:.0f} ms old": counts["stale"],
        "`active` during a disturbed rest": counts["unasked"],
        "Growth of memory": f"{memory[-1] - memory[0]:.1f} MB",
    }
    failures = counts["bad"] + counts["stale"] + counts["unasked"]
    return rows, not failures and memory[-1] - memory[0] <= MAX_GROWTH_MB


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=seconds, default=8.0)
    args = parser.parse_args()
    logging.disable(logging.WARNING)

    with tempfile.TemporaryDirectory() as folder:
        runs = {
            "2 channels": (args.hours, DEMO_MODEL),
            "4, any one spare": (args.hours / 8, four_channels(Path(folder))),
        }
        columns, passed = zip(*(column(*each) for each in runs.values()), strict=True)
    rows = ((name, *(each[name] for each in columns)) for name in columns[0])
    print_table("The soak", ("Measure", *runs), rows)
    if not all(passed):
        sys.exit("the soak failed")


if __name__ == "__main__":
    main()
