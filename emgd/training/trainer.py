"""The one trainer: labelled trials and a recipe in, a model file out."""

import hashlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from msgspec import structs
from threadpoolctl import threadpool_limits

from emgd.decoder import model
from emgd.decoder.features import feature_names
from emgd.decoder.fusers import RESTART, steady_span_ms
from emgd.decoder.jit import Ints
from emgd.decoder.kind import Kind
from emgd.files import write_atomically
from emgd.recordings import Dataset, Trial
from emgd.training.choice import ENVELOPE_RECIPE, kind_of, recipe_for
from emgd.training.examples import assign_folds
from emgd.training.frontend import fit_frontend, warn_of_bad_trials
from emgd.training.graph import Graph
from emgd.training.limits import channel_limits, effort_range, envelope_limits
from emgd.training.network import Network
from emgd.training.noise import NoisyNetwork
from emgd.training.recipe import Recipe
from emgd.training.robustness import native_hum, profile_of, spare_channels
from emgd.training.selection import Candidates, Selection, narrowed
from emgd.training.tradeoffs import tradeoffs
from emgd.training.validation import Validation, cross_validate
from emgd.training.windows import Windows

Progress = Callable[[float, str], object]
"""Takes the fraction done, and the stage in words."""

FOLDS = 4
_WORTH_NAMING = 0.05
_WORTH_LISTING = 20
_LONGEST_HOP_MS = 200
# With few features the distances have a long tail, and mere effort changes them.
_USUAL_FOR_ENVELOPE = 90


@dataclass(frozen=True)
class TrainedModel:
    content: bytes
    spec: model.ModelSpec
    validation: Validation
    whole_trials: bool
    """False if some gesture had one trial, which cross-validation had to cut."""
    selection: Selection | None = None
    kind: Kind = "raw"
    """What the trials are."""

    def save(self, path: Path) -> None:
        write_atomically(path, self.content)

    @property
    def accuracy(self) -> float:
        return self.validation.accuracy

    @property
    def shares(self) -> dict[str, float]:
        """For rest and each gesture, how much of it is right."""
        return {
            name: self._share(k)
            for k, name in enumerate(self.spec.classes)
            if k != self.spec.control.everyday
        }

    @property
    def everyday_moves(self) -> float | None:
        """The share of everyday movement that is most like a gesture, before any gate."""
        everyday = self.spec.control.everyday
        return None if everyday is None else 1 - self._share(everyday)

    def _share(self, label: int) -> float:
        counts = self.validation.confusion[label]
        return float(counts[label] / max(counts.sum(), 1))

    @property
    def confused(self) -> list[tuple[str, str, float]]:
        """Pairs of gestures, with the share of their decisions that went to the other one."""
        counts, names = self.validation.confusion, self.spec.classes
        pairs = [
            (names[a], names[b], (counts[a, b] + counts[b, a]) / max(counts[[a, b]].sum(), 1))
            for a, b in itertools.combinations(range(len(names)), 2)
        ]
        worst_first = sorted(pairs, key=lambda pair: -pair[2])
        return [(a, b, float(share)) for a, b, share in worst_first if share >= _WORTH_NAMING]

    def summary(self) -> str:
        span_ms = steady_span_ms(self.spec.fuser, self.spec.fusion_ms)
        lines = [f"Cross-validated accuracy: {self.accuracy:.1%} at {span_ms:g} ms."]
        if self.spec.takes_envelope:
            lines.append(f"The signal is an envelope, which the {self.spec.recipe} recipe is for.")
        elif self.kind == "envelope":
            lines.append(
                f"The signal is an envelope, and the {self.spec.recipe} recipe is for raw EMG: "
                f"rest, speed and faults will be unreliable. Use --recipe {ENVELOPE_RECIPE}."
            )
        lines += caveats(self.whole_trials, selected=self.selection is not None)
        if (moves := self.everyday_moves) is not None:
            lines.append(f"Of held-out everyday movement, {moves:.1%} is most like a gesture.")
        if self.selection:
            names, kept = feature_names(self.spec.features, self.spec.channels), self.selection.kept
            listed = f": {', '.join(names[k] for k in kept)}" if len(kept) <= _WORTH_LISTING else ""
            lines.append(f"Kept {len(kept)} of {len(names)} features{listed}.")
        if (hop_ms := 1000 * self.spec.hop / self.spec.rate) > _LONGEST_HOP_MS:
            lines.append(
                f"A decision every {hop_ms:.0f} ms is too slow to drive a hand, which takes "
                f"silence for a fault. Set hop_ms to {_LONGEST_HOP_MS} or less."
            )
        pairs = ", ".join(f"{a} with {b} ({share:.0%})" for a, b, share in self.confused[:5])
        lines.append(f"Confused: {pairs}." if pairs else "No gestures are often confused.")
        return "\n".join(lines)


def caveats(whole_trials: bool, *, selected: bool) -> list[str]:
    """What makes a cross-validated accuracy look better than it is."""
    lines = []
    if not whole_trials:
        lines.append("That flatters a gesture with one trial. Record a second to be sure.")
    if selected:
        lines.append(
            "The selector saw all these trials, which flatters the accuracy. "
            "Score others with `emgd evaluate`."
        )
    return lines


def train(
    dataset: Dataset,
    recipe: Recipe | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> TrainedModel:
    recipe = recipe or recipe_for(dataset)
    report = progress or (lambda fraction, stage: None)
    # One thread is as fast on matrices this small, gives the same sums on every run,
    # and leaves a core to a daemon.
    with threadpool_limits(1):
        report(0.0, "computing features")
        windows = fit_frontend(dataset, recipe)
        kind = "envelope" if recipe.takes_envelope else kind_of(dataset) or "raw"
        warn_of_bad_trials(dataset, kind)
        folds, whole_trials = folds_of(dataset, windows)
        selection, done = None, 0.1
        if recipe.selector:
            selection = recipe.selector.select(
                Candidates(windows.examples, windows.names, folds, recipe.classifier),
                seed,
                lambda fraction: report(0.1 + 0.4 * fraction, "selecting features"),
            )
            examples, done = narrowed(windows.examples, selection.kept), 0.5
            windows = replace(windows, examples=examples, selected=selection.kept)
        validation = cross_validate(
            recipe.classifier,
            windows.examples,
            windows.classes,
            folds,
            seed,
            lambda fraction: report(done + (0.6 - done) * fraction, "cross-validating"),
            usual=_USUAL_FOR_ENVELOPE if recipe.takes_envelope else 50,
        )
        report(0.6, "training")
        network = Network.fit(recipe.classifier, windows.examples, seed)
        graph = Graph(len(windows.names))
        network.export(graph, validation.temperature, model.PROBABILITIES, model.EMBEDDING)
        spec = _specify(dataset, recipe, windows, validation, network)
        if spec.fuser == RESTART:
            spec = structs.replace(spec, tradeoffs=tradeoffs(spec, windows, validation))
        if recipe.robustness.noise:
            report(0.7, "training on noise")
            noisy = NoisyNetwork.fit(windows, network, validation, seed)
            noisy.export(graph)
            spec = structs.replace(spec, noise=noisy.model)

    content = graph.serialise(model.metadata_of(spec))
    report(1.0, "done")
    return TrainedModel(model.seal(content), spec, validation, whole_trials, selection, kind)


def folds_of(dataset: Dataset, windows: Windows, folds: int = FOLDS) -> tuple[Ints, bool]:
    examples, numbers = windows.examples, [trial.number for trial in dataset.trials]
    overlap = (windows.frontend.window - 1) // windows.frontend.hop
    return assign_folds(examples.labels, examples.trials, numbers, folds, overlap)


def fingerprint(trial: Trial) -> str:
    """Knows a trial again under any file name."""
    return hashlib.sha256(trial.samples.astype("<f4").tobytes()).hexdigest()[:12]


def _specify(
    dataset: Dataset,
    recipe: Recipe,
    windows: Windows,
    validation: Validation,
    network: Network,
) -> model.ModelSpec:
    activity, full_effort = effort_range(windows)
    wanted, envelope = recipe.robustness, recipe.takes_envelope
    profile = profile_of(windows.examples) if wanted.lost_channel else None
    return model.ModelSpec(
        **structs.asdict(windows.frontend),
        recipe=recipe.name,
        unit=dataset.unit,
        classes=windows.classes,
        limits=() if envelope else channel_limits(dataset, windows, removes_hum=wanted.hum),
        envelope_limits=envelope_limits(dataset, windows) if envelope else (),
        selected=windows.selected,
        fuser=recipe.fusion.fuser,
        fusion_ms=float(recipe.fusion.span_ms),
        control=model.Control(
            recipe.control.confidence,
            recipe.control.hysteresis,
            activity,
            full_effort,
            tuple(map(tuple, network.embedding.centres.round(5).tolist())),
            validation.novelty_limits,
            validation.everyday,
        ),
        trained_on=tuple(fingerprint(trial) for trial in dataset.trials),
        rest_level=windows.overall_rest_level,
        hum=native_hum(windows) if wanted.hum else None,
        profile=profile,
        spare=spare_channels(windows, profile, validation) if profile else (),
    )
