"""LibEMG's side of the comparison. It runs in LibEMG's own environment, and imports no emgd.

Usage: libemg_worker.py JOB.json SIGNALS.npz RESULT.json
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows
from numpy.lib.stride_tricks import sliding_window_view

GROUPS = ("HTD", "LS4", "LS9", "TDPSD", "TDAR", "COMB", "MSWT", "MSWT at rate")
REJECTION = 0.9  # its default

extractor = FeatureExtractor()
computed = {}


def settings(group, job):
    """MSWT takes its depth from a rate, which is 1 kHz unless it is told otherwise."""
    name, _, at_rate = group.partition(" ")
    return name, {f"{part}_fs": job["rate"] for part in ("WENG", "WV", "WWL", "WENT") if at_rate}


def features(group, job, signals, key):
    """Of one signal's windows. Groups share features and jobs share signals, so each is kept."""
    name, rates = settings(group, job)
    windows, columns = get_windows(signals[key], job["window"], job["hop"]), []
    for feature in extractor.get_feature_groups()[name]:
        which = (key, job["window"], job["hop"], feature, *rates.values())
        if which not in computed:
            computed[which] = extractor.extract_features([feature], windows, rates)
        columns += computed[which].values()  # Nothing for AR9, which LibEMG lists but skips.
    return np.nan_to_num(np.hstack(columns), posinf=0, neginf=0)


def fit(group, job, signals):
    examples = [features(group, job, signals, key) for key, _ in job["train"]]
    labels = np.repeat([label for _, label in job["train"]], [len(each) for each in examples])
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": np.concatenate(examples), "training_labels": labels})
    return classifier


def accuracy(job, signals):
    """By group and span: sliding and onset accuracy, with probabilities summed as emgd's are."""
    result = {}
    for group in GROUPS:
        model = fit(group, job, signals).model
        right = {span: [] for span in job["spans"]}
        for key, label in job["test"]:
            probabilities = model.predict_proba(features(group, job, signals, key))
            for span, count in job["spans"].items():
                fused = sliding_window_view(probabilities, count, axis=0).sum(-1)
                right[span].append(fused.argmax(1) == label)
        result[group] = {
            span: {"sliding": np.concatenate(r).mean(), "onset": np.mean([t[0] for t in r])}
            for span, r in right.items()
        }
    return result


def decisions(job, signals):
    """For each length of majority vote, each test signal's classes, with -1 for a rejection."""
    classifier = fit("MSWT", job, signals)
    classifier.add_rejection(REJECTION)
    examples = [features("MSWT", job, signals, key) for key, _ in job["test"]]
    result = {}
    for span, count in job["spans"].items():
        classifier.add_majority_vote(count)
        result[span] = [classifier.run(each)[0].tolist() for each in examples]
    return result


def hop_seconds(job, signals):
    """The median time of MSWT features and LDA on one window, in a loop."""
    model = fit("MSWT", job, signals).model
    windows = get_windows(signals[job["test"][0][0]], job["window"], job["hop"])
    times = []
    for index in range(2000):
        window = windows[index % len(windows)][None]
        start = time.perf_counter()
        model.predict_proba(extractor.extract_feature_group("MSWT", window, {}, array=True))
        times.append(time.perf_counter() - start)
    return float(np.median(times))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # MSWT warns of its own depth on every call
    jobs, signals = json.loads(Path(sys.argv[1]).read_text()), dict(np.load(sys.argv[2]))
    tasks = {"accuracy": accuracy, "decisions": decisions, "hop_seconds": hop_seconds}
    Path(sys.argv[3]).write_text(json.dumps([tasks[job["task"]](job, signals) for job in jobs]))
