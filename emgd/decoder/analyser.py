"""From samples to what each single window says: the half of the decoder before the fuser."""

from collections.abc import Iterator

from emgd.decoder.decision import REST
from emgd.decoder.evidence import Evidence
from emgd.decoder.features import Extractor, feature_names
from emgd.decoder.fit import RefittedExtractor
from emgd.decoder.intake import Intake
from emgd.decoder.jit import F32, F64
from emgd.decoder.model import Model, ModelSpec
from emgd.decoder.network import Network
from emgd.decoder.noise import Noise
from emgd.decoder.novelty import Novelty
from emgd.decoder.profile import stand_ins


def _extractor(spec: ModelSpec, window: F32) -> Extractor | RefittedExtractor:
    spares = {}
    if spec.profile and spec.spare:
        names = feature_names(spec.features, spec.channels, spec.selected)
        spares = stand_ins(spec.profile, names, range(spec.channels) if spec.fit else spec.spare)
    if not spec.fit:
        return Extractor(spec.features, window, spec.selected, spares)
    gains = spec.gain, spec.as_worn().gain
    return RefittedExtractor(spec.fit, spec.features, window, spec.selected, spares, *gains)


class Analyser(Intake):
    """A model of format 1, or of a recipe that does not ask for them, has no `mains` or `noise`."""

    def __init__(self, model: Model) -> None:
        spec = model.spec.as_worn()
        super().__init__(spec)
        self._features = _extractor(model.spec, self.cleaned)
        self._network = network = Network(model, self._features.values)
        rest = spec.classes.index(REST) if REST in spec.classes else None
        inputs = network.probabilities, network.twofold, self.meter.readings
        self.noise = spec.noise and Noise(spec.noise, *inputs, rest, spec.control.activity)
        self._as_if_clean = Evidence(network.probabilities, network.embedding)
        self._novelty = Novelty(spec.control, None)
        self._evidence = Evidence((self.noise or network).probabilities, network.embedding)

    def reset(self) -> None:
        super().reset()
        if self.noise:
            self.noise.reset()
        self._novelty.restart()

    def read(self, samples: F32 | F64) -> Iterator[Evidence]:
        window, check, evidence = self.window, self.check, self._evidence
        for _ in window.advance(samples):
            check.update()
            evidence.sample, evidence.fault = window.count, check.fault
            if not check.fault:
                evidence.activity = check.activity
                evidence.doubt = "suspect" if check.doubt else None
                self.classify()
            elif self.noise:
                self.noise.reset()
            yield evidence

    def classify(self) -> Evidence:
        """The window as it stands."""
        network, noise, evidence = self._network, self.noise, self._evidence
        if (left_out := self.check.left_out) is not None:
            self.cleaned[left_out] = 0
        self._features.compute(left_out)
        network.run()
        if noise:
            noise.update(evidence)
            evidence.embedding = network.noisy_embedding if evidence.noisy else network.embedding
            if evidence.noisy:
                self._get_second_opinion(evidence, noise)
        return evidence

    def _get_second_opinion(self, evidence: Evidence, noise: Noise) -> None:
        """The network for noise finds almost anything familiar. The first one is choosier."""
        if not evidence.activity:
            self._novelty.restart()
            return
        first = self._as_if_clean
        familiar = self._novelty.judge(first)[1]
        if noise.is_mild and not familiar:
            evidence.doubt = evidence.doubt or "unfamiliar"
        if not noise.is_proven:
            agree = first.probabilities.argmax() == evidence.probabilities.argmax()
            evidence.may_start &= familiar and bool(agree)
