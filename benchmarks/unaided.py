"""The real daemon, left alone with a turned armband: python -m benchmarks.unaided

Each wearer's `after1` to `after4` of `shift` are shuffled and played in real time, which takes two
minutes. The daemons therefore run side by side, each with a worker of its own.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.refit import shuffled
from rig.daemon import start_daemon
from rig.datasets import joined, shift
from rig.figures import print_table
from rig.scoring import model_file

WEARERS = (0, 1, 4, 7, 9)


def row(wearer, stream, decisions):
    messages = [SimpleNamespace(**message) for message in decisions]
    early, late = (
        stream.shares([m for m in messages if m.sample > seconds * stream.rate])
        for seconds in (15, 80)
    )
    latency = np.percentile([m.latency_ms for m in messages if not m.fault], 99)
    figures = 100 * early.wrong, 100 * late.right, 100 * late.wrong, latency
    return wearer, *(f"{figure:.1f}" for figure in figures)


def rows():
    # All are trained before any daemon starts.
    cases = [
        (split.wearer, model_file(split), shuffled(joined(spare, split.test)))
        for split, spare in shift()
        if int(split.wearer) in WEARERS
    ]
    with ExitStack() as stack:
        folder, runs = stack.enter_context(tempfile.TemporaryDirectory()), []
        for wearer, model, stream in cases:
            np.save(recording := Path(folder, f"{wearer}.npy"), stream.samples)
            source = f"file:{recording}?rate={stream.rate:g}"
            runs.append(
                (wearer, stream, stack.enter_context(start_daemon(model=model, source=source)))
            )
        for *_, daemon in runs:
            daemon.process.wait()
    return [row(wearer, stream, daemon.decisions) for wearer, stream, daemon in runs]


if __name__ == "__main__":
    header = "Wearer", "Wrong after 15 s", "Right after 80 s", "Wrong after 80 s", "Latency p99, ms"
    print_table("The real daemon on shift", header, rows())
