"""Trains on a split, and replays its test trials."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

import emgd
from emgd.decoder import Decoder
from emgd.decoder.gate import Gate
from emgd.decoder.model import Model, read_model
from emgd.training import Recipe, load_recipe, train
from emgd.training.recipe import Filtering, Fusion, Robustness, Thresholds
from emgd.training.replay import Replay
from emgd.training.trainer import fingerprint
from rig.datasets import Split


class Run(NamedTuple):
    model: Model
    replay: Replay

    def gate(self, **tuning) -> Gate:
        return Gate(self.model.spec, **tuning)


def first_default() -> Recipe:
    """The default recipe of emgd 0.1.0, which decides now as it did then."""
    plain = {"filter": Filtering(), "fusion": Fusion(), "control": Thresholds()}
    return replace(load_recipe(), robustness=Robustness(), **plain)


@cache
def _source_digest() -> bytes:
    package = Path(emgd.__file__).parent
    files = sorted([*package.glob("decoder/**/*.py"), *package.glob("training/**/*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def model_file(split: Split, recipe: Recipe | None = None, seed: int = 0) -> Path:
    """Kept under build/ for as long as the trials, the recipe and the code stay the same."""
    recipe = recipe or load_recipe()
    trials = [(trial.gesture, trial.number, fingerprint(trial)) for trial in split.train.trials]
    key = hashlib.sha256(_source_digest() + repr((trials, recipe, seed)).encode()).hexdigest()
    path = Path(__file__).parents[1] / "build/models" / f"{key[:24]}.onnx"
    if not path.exists():
        train(split.train, recipe, seed).save(path)
    return path


def model_for(split: Split, recipe: Recipe | None = None, seed: int = 0) -> Model:
    return read_model(model_file(split, recipe, seed))


def decoder_of(model: Model) -> Decoder:
    return Decoder(model, Gate(model.spec))


def run(split: Split, recipe: Recipe | None = None, seed: int = 0) -> Run:
    model = model_for(split, recipe, seed)
    return Run(model, Replay(model, split.test))
