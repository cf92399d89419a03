"""All that the ONNX graph holds: scaling, the classifier, and the embedding."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emgd.decoder.jit import F64
from emgd.decoder.model import INPUT
from emgd.training.classifiers import Classifier
from emgd.training.classifiers.base import Fitted
from emgd.training.classifiers.lda import Lda, whitener
from emgd.training.examples import Examples
from emgd.training.graph import Graph

# In standard deviations: one wild feature must not outvote all the others.
_CLIP = 8.0
_OTHER_DIRECTIONS = 64

FOR_DISTANCES = Lda(shrinkage=2, fused_share=0)
"""Its covariance is shrunk hard, so that distances hang little on how many trials there are."""


@dataclass(frozen=True)
class Scaler:
    mean: F64
    scale: F64

    @classmethod
    def fit(cls, features: F64) -> Self:
        mean, spread = features.mean(0), features.std(0)
        # A feature that never varied in training is ignored.
        varies = spread > 1e-5 * abs(mean) + 1e-12
        return cls(mean, varies / np.where(varies, spread, 1))

    def standardised(self, examples: Examples) -> Examples:
        return replace(examples, features=self.apply(examples.features))

    def apply(self, features: F64) -> F64:
        return np.clip((features - self.mean) * self.scale, -_CLIP, _CLIP)

    def export(self, graph: Graph, features: str) -> str:
        centred = graph.add("Sub", features, graph.constant(self.mean))
        scaled = graph.add("Mul", centred, graph.constant(self.scale))
        return graph.add("Clip", scaled, graph.constant(-_CLIP), graph.constant(_CLIP))


@dataclass(frozen=True)
class Embedding:
    """A projection in which plain distance is the Mahalanobis distance."""

    projection: F64
    centres: F64

    @classmethod
    def fit(cls, examples: Examples) -> Self:
        whiten = whitener(FOR_DISTANCES.covariance(examples))
        means = examples.class_means() @ whiten
        # The directions that part the classes, and enough others to notice a strange signal.
        others = np.random.default_rng(0).standard_normal((len(whiten), _OTHER_DIRECTIONS))
        basis = np.linalg.qr(np.hstack([(means[1:] - means[0]).T, others]))[0]
        return cls(whiten @ basis, means @ basis)


@dataclass(frozen=True)
class Network:
    scaler: Scaler
    classifier: Fitted
    embedding: Embedding

    @classmethod
    def fit(cls, classifier: Classifier, examples: Examples, seed: int) -> Self:
        scaler = Scaler.fit(examples.features)
        scaled = scaler.standardised(examples)
        return cls(scaler, classifier.fit(scaled, seed), Embedding.fit(scaled))

    def predict(self, features: F64) -> tuple[F64, F64]:
        """Logits and embeddings."""
        scaled = self.scaler.apply(features)
        return self.classifier.logits(scaled), scaled @ self.embedding.projection

    def export(self, graph: Graph, temperature: float, probabilities: str, embedding: str) -> None:
        """Add it to `graph`, with two outputs of these names."""
        scaled = self.scaler.export(graph, INPUT)
        logits = self.classifier.export(graph, scaled)
        if temperature != 1:
            logits = graph.add("Mul", logits, graph.constant(1 / temperature))
        graph.add("Softmax", logits, output=probabilities)
        graph.add("MatMul", scaled, graph.constant(self.embedding.projection), output=embedding)
        classes, directions = (each.shape[1] for each in self.predict(self.scaler.mean[None]))
        graph.outputs |= {probabilities: classes, embedding: directions}
