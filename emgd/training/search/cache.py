"""The three steps of scoring a recipe. Each leaves a file, named after the settings that it
depends on, so that recipes share work and an interrupted search goes on where it stopped."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

import emgd
from emgd.decoder.model import windows_in
from emgd.files import write_atomically
from emgd.recordings import Dataset
from emgd.training.examples import Examples
from emgd.training.frontend import fit_frontend
from emgd.training.recipe import Recipe
from emgd.training.selection import Candidates, Genetic, narrowed
from emgd.training.trainer import fingerprint, folds_of
from emgd.training.validation import cross_validate


class Score(msgspec.Struct, frozen=True):
    accuracy: float
    features: int
    span_ms: float
    """All the signal behind a decision, which a long window may stretch past the recipe's span."""
    whole_trials: bool


class _Stored(NamedTuple):
    candidates: Candidates
    classes: list[str]
    span_ms: float
    whole_trials: bool


@dataclass(frozen=True)
class Cache:
    folder: Path
    folds: int
    seed: int

    @classmethod
    def open(cls, root: Path, dataset: Dataset, folds: int, seed: int) -> Self:
        trials = [(trial.gesture, trial.number, fingerprint(trial)) for trial in dataset.trials]
        name = _digest(emgd.__version__, float(dataset.rate), trials, folds, seed)
        return cls(root / name, folds, seed)

    def features_file(self, recipe: Recipe) -> Path:
        # Whether hum is removed bears on which windows of everyday movement count as pauses.
        name = _digest(recipe.window, recipe.filter, recipe.features, recipe.robustness.hum)
        return self.folder / f"features-{name}.npz"

    def selection_file(self, recipe: Recipe) -> Path | None:
        if not (selector := recipe.selector):
            return None
        trains = isinstance(selector, Genetic) and selector.fitness == "classifier"
        judge = (recipe.classifier, recipe.fusion) if trains else None
        name = _digest(self.features_file(recipe).name, selector, judge)
        return self.folder / f"selection-{name}.json"

    def score_file(self, recipe: Recipe) -> Path:
        parts = (recipe.selector, recipe.classifier, recipe.fusion)
        return self.folder / f"score-{_digest(self.features_file(recipe).name, *parts)}.json"

    def write_features(self, recipe: Recipe, dataset: Dataset) -> None:
        windows = fit_frontend(dataset, recipe)
        folds, whole_trials = folds_of(dataset, windows, self.folds)
        frontend, examples, content = windows.frontend, windows.examples, io.BytesIO()
        np.savez(
            content,
            features=examples.features.astype(np.float32),
            labels=examples.labels,
            trials=examples.trials,
            names=windows.names,
            classes=windows.classes,
            folds=folds,
            whole_trials=whole_trials,
            rate=dataset.rate,
            window=frontend.window,
            hop=frontend.hop,
        )
        write_atomically(self.features_file(recipe), content.getvalue())

    def write_selection(self, recipe: Recipe) -> None:
        if recipe.selector and (file := self.selection_file(recipe)):
            candidates = self._read(recipe).candidates
            selection = recipe.selector.select(candidates, self.seed, lambda fraction: None)
            write_atomically(file, msgspec.json.encode(selection.kept))

    def write_score(self, recipe: Recipe) -> None:
        (examples, _, folds, classifier), classes, span_ms, whole_trials = self._read(recipe)
        if file := self.selection_file(recipe):
            examples = narrowed(examples, msgspec.json.decode(file.read_bytes()))
        accuracy = cross_validate(classifier, examples, classes, folds, self.seed).accuracy
        score = Score(accuracy, examples.features.shape[1], span_ms, whole_trials)
        write_atomically(self.score_file(recipe), msgspec.json.encode(score))

    def score(self, recipe: Recipe) -> Score:
        return msgspec.json.decode(self.score_file(recipe).read_bytes(), type=Score)

    def _read(self, recipe: Recipe) -> _Stored:
        with np.load(self.features_file(recipe)) as stored:
            rate, window, hop = (stored[key].item() for key in ("rate", "window", "hop"))
            span = windows_in(recipe.fusion.steady_ms, rate, window, hop)
            features = stored["features"].astype(np.float64)
            examples = Examples(features, stored["labels"], stored["trials"], span)
            names = stored["names"].tolist()
            return _Stored(
                Candidates(examples, names, stored["folds"], recipe.classifier),
                stored["classes"].tolist(),
                1000 * (window + (span - 1) * hop) / rate,
                bool(stored["whole_trials"]),
            )


def _digest(*settings: Any) -> str:
    return hashlib.sha256(msgspec.json.encode(settings)).hexdigest()[:16]
