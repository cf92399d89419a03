"""Runs LibEMG on emgd's splits, in an environment of its own, since it pins old libraries.

`python -m benchmarks.libemg` only installs it, which cannot be done under scripts/loopback.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import sosfilt

from emgd.decoder.model import windows_in
from emgd.files import write_atomically
from emgd.training.frontend import design_filter
from emgd.training.recipe import Filtering
from rig.datasets import Split

REQUIREMENT = "libemg==2.0.3"
ROOT = Path(__file__).parents[1]
WORKER = Path(__file__).with_name("libemg_worker.py")


def _python() -> Path:
    folder = Path(os.environ.get("LIBEMG_VENV", ROOT / ".venv-libemg"))
    python = folder / "bin" / "python"
    if not any(folder.glob("lib/*/site-packages/libemg")):
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", REQUIREMENT], check=True)
    return python


def ask(task: str, splits: Sequence[Split], spans_ms: Sequence[int] = (), *, filtered=False):
    """The result of a task of libemg_worker.py, for each split. `filtered` applies emgd's
    high-pass first. All but timings are kept under build/, by a digest of what they come from."""
    signals, jobs = {}, []
    for _, train, test in splits:
        rate, classes = train.rate, sorted({trial.gesture for trial in train.trials})
        window, hop = round(rate * (0.1 if rate == 4000 else 0.2)), round(rate * 0.05)
        sections = np.array(design_filter(Filtering(), rate))
        job = {"task": task, "rate": rate, "window": window, "hop": hop}
        job["spans"] = {span: windows_in(span, rate, window, hop) for span in spans_ms}
        for part, dataset in (("train", train), ("test", test)):
            job[part] = []
            for trial in dataset.trials:
                x = trial.samples
                x = sosfilt(sections, x - x[0], axis=0) if filtered else x
                key = hashlib.sha256(x.tobytes()).hexdigest()
                signals[key] = x
                job[part].append((key, classes.index(trial.gesture)))
        jobs.append(job)
    if task == "hop_seconds":
        return json.loads(_answer(jobs, signals))
    digest = hashlib.sha256(repr((REQUIREMENT, WORKER.read_text(), jobs)).encode())
    kept = ROOT / "build/libemg" / f"{digest.hexdigest()[:24]}.json"
    if not kept.exists():
        write_atomically(kept, _answer(jobs, signals))
    return json.loads(kept.read_bytes())


def _answer(jobs, signals) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, name) for name in ("jobs.json", "signals.npz", "result.json")]
        files[0].write_text(json.dumps(jobs))
        np.savez(files[1], **signals)
        # Isolated, or this file would hide the real libemg.
        subprocess.run([_python(), "-I", WORKER, *files], check=True, stdout=subprocess.DEVNULL)
        return files[2].read_bytes()


if __name__ == "__main__":
    _python()
