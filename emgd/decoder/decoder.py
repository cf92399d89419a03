"""The one decoder, shared by the daemon, `decode` and `evaluate`."""

from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike, NDArray

from emgd.decoder.analyser import Analyser
from emgd.decoder.decision import Decision
from emgd.decoder.fit import Fit
from emgd.decoder.gate import Gate
from emgd.decoder.jit import F32
from emgd.decoder.model import Model, read_model
from emgd.decoder.remarks import remarks
from emgd.errors import InputError


class Decoder:
    """Turns a stream of samples into one decision a hop. For one thread at a time.

    >>> decoder = Decoder.load("me.onnx")
    >>> for decision in decoder.push(samples):
    ...     print(decision.state, decision.gesture)
    """

    def __init__(self, model: Model, gate: Gate) -> None:
        """Internal: use `load`."""
        self.spec = spec = model.spec
        """Internal."""
        self.classes, self.rate, self.channels = spec.classes, spec.rate, spec.channels
        self.window, self.hop = spec.window, spec.hop
        self._model = model
        self._analyser, self._gate = Analyser(model), gate

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        fusion_ms: float | None = None,
        *,
        fuser: str | None = None,
        confidence: float | None = None,
        steadiness: float | None = None,
    ) -> Self:
        """Load a model. Each setting defaults to the model's own."""
        model = read_model(Path(path))
        return cls(model, Gate(model.spec, fusion_ms, fuser, confidence, steadiness))

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take samples × channels, of any length, and return the decisions that they complete.

        Samples are rounded to single precision, as LSL and serial frames round them, so that a
        recording decodes alike on every route.
        """
        return self.decide(self._checked(samples))

    def decide(self, samples: F32) -> list[Decision]:
        """Internal: `push`, for an array whose shape is known to be right."""
        return list(map(self._gate.decide, self._analyser.read(samples)))

    def reset(self) -> None:
        """Forget all signal, and count samples from 0 again."""
        self._analyser.reset()
        self._gate.reset()

    def tune(
        self,
        fusion_ms: float | None = None,
        confidence: float | None = None,
        *,
        steadiness: float | None = None,
    ) -> None:
        """Change the settings that are given. A new span starts with no evidence."""
        self._gate.tune(fusion_ms, confidence, steadiness)

    @property
    def remarks(self) -> dict[str, str]:
        """The troubles that it is working round just now: each one's code, cause and cure."""
        return remarks(self._analyser, self.spec)

    @property
    def fuser(self) -> str:
        return self._gate.fuser

    @property
    def steadiness(self) -> float:
        return self._gate.steadiness

    @property
    def fusion_ms(self) -> float:
        return self._gate.fusion_ms

    @property
    def confidence(self) -> float:
        return self._gate.confidence

    @property
    def needed(self) -> int:
        """Samples still to push before the next decision."""
        return self._analyser.window.needed

    @property
    def rails(self) -> tuple[float, float] | None:
        """The converter's range, if known. It tells `railed` from `flat` more surely."""
        return self._analyser.check.rails

    @rails.setter
    def rails(self, rails: tuple[float, float] | None) -> None:
        self._analyser.check.rails = rails

    def refitted(self, fit: Fit | None) -> Self:
        """Internal. A new decoder of the same model, tuned as this one is."""
        spec = replace(self.spec, fit=fit)
        gate = Gate(spec, self.fusion_ms, self.fuser, self.confidence, self.steadiness)
        return type(self)(self._model._replace(spec=spec), gate)

    def _checked(self, samples: ArrayLike) -> NDArray[Any]:
        try:
            array = np.asarray(samples)
            if array.dtype.kind not in "fiu":
                raise TypeError(array.dtype)
        except (TypeError, ValueError) as error:
            raise InputError(f"samples must be an array of real numbers, not {error}.") from error
        if array.ndim == 1 and (self.channels == 1 or not len(array)):
            array = array.reshape(-1, self.channels)
        if array.ndim != 2 or array.shape[1] != self.channels:
            raise InputError(
                f"the model takes samples × {self.channels} channels, and was given an array of "
                f"shape {array.shape}. Pick its channels, or transpose it."
            )
        return array
