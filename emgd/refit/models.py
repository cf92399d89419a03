"""Reads the model that a refit starts from, and writes the one that it ends with."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import onnx
from msgspec.structs import replace

from emgd.decoder import model
from emgd.decoder.fit import Wiring
from emgd.decoder.likeness import WINDOWS, Features, cut
from emgd.errors import InputError
from emgd.files import write_atomically
from emgd.recordings import Trial
from emgd.recordings.names import labels_of


def refittable(path: Path, trials: Callable[[], Iterable[Trial]]) -> model.ModelSpec:
    """A model with no profile of its features gets one from those of `trials` that it knows."""
    spec = model.read_model(path).spec
    if spec.takes_envelope:
        raise InputError(
            f"{path} takes an envelope, and a refit needs the detail of raw EMG. Put the sensors "
            "back as they were, or add a round with `emgd calibrate --top-up`."
        )
    if spec.profile:
        return spec
    # Training is slow to import, and only these models need it.
    from emgd.training.examples import Examples
    from emgd.training.robustness import profile_of
    from emgd.training.trainer import fingerprint

    own = [trial for trial in trials() if fingerprint(trial) in spec.trained_on]
    parts = [cut(spec, [trial.samples]) for trial in own]
    counts = np.array([WINDOWS * len(part) for part in parts], np.int64)
    by_trial = labels_of(spec.classes, [trial.gesture for trial in own])
    labels = np.array(by_trial, np.int64).repeat(counts)
    if len(set(labels.tolist())) < len(spec.classes):
        raise InputError(
            f"{path} does not hold what a refit needs, and the trials that it was trained on are "
            "not at hand. Name their folder with `emgd refit --trained-on DIR`, or make the model "
            "again with `emgd calibrate` or `emgd train` and the default recipe."
        )
    windows = Features(spec).of_windows(np.concatenate(parts), Wiring.unchanged(spec.channels))
    features = windows.reshape(len(labels), -1).astype(np.float64)
    examples = Examples(features, labels, np.arange(len(own)).repeat(counts), span=1)
    return replace(spec, profile=profile_of(examples))


def save(source: Path, spec: model.ModelSpec, destination: Path) -> None:
    """The networks of `source`, untouched, with these settings."""
    graph = onnx.load_from_string(source.read_bytes())
    onnx.helper.set_model_props(graph, model.metadata_of(spec))
    write_atomically(destination, model.seal(graph.SerializeToString(deterministic=True)))
