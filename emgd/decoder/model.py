"""The model file: an ONNX graph, with all else that the decoder needs as JSON in its metadata."""

import hashlib
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
import onnxruntime
from msgspec import Struct
from msgspec.structs import replace

from emgd.decoder.envelope import EnvelopeLimits, EnvelopeMeter
from emgd.decoder.features import Block
from emgd.decoder.fit import Fit
from emgd.decoder.kind import Kind
from emgd.decoder.mains import NativeHum
from emgd.decoder.meter import Meter
from emgd.decoder.noise import NoiseModel
from emgd.decoder.perceptron import Perceptron
from emgd.decoder.profile import Profile
from emgd.decoder.signal_check import ChannelLimits
from emgd.decoder.tradeoff import Tradeoff
from emgd.decoder.window import Window
from emgd.errors import InputError

T = TypeVar("T")

FORMAT_VERSION = 2
"""Format 1 lacks every field that has a default here, and is read as it is."""
MAX_BYTES = 256 << 20

# Metadata keys, and the graph's input and outputs.
VERSION, SPEC, DIGEST = "emgd.version", "emgd.spec", "emgd.sha256"
INPUT, PROBABILITIES, EMBEDDING = "features", "probabilities", "embedding"
TWOFOLD, NOISY_EMBEDDING = "twofold", "noisy_embedding"

UNSEALED = "-" * 64
"""Stands in the digest's place while the file's digest is taken."""


class Control(Struct, frozen=True):
    confidence: float
    hysteresis: float
    activity: float
    """Less than this is rest."""
    full_effort: tuple[float, ...]
    """By class, the activity that gives speed 1."""
    centres: tuple[tuple[float, ...], ...]
    """By class, its mean embedding."""
    novelty_limits: tuple[float, ...]
    """For the mean of 1, 2, … windows, the squared distance from every centre that is too far."""
    everyday: int | None = None
    """The class that never moves the hand."""
    steadiness: float = 0.2


class Frontend(Struct, frozen=True):
    """From samples to features: what training settles before it fits a classifier."""

    rate: float
    gain: tuple[float, ...]
    """By channel, what brings the training signal to a root mean square of 1."""
    filter: tuple[tuple[float, ...], ...]
    """Second-order sections, in SciPy's layout."""
    window: int
    hop: int
    metered: int
    """Samples at the window's end that the signal check reads."""
    features: tuple[Block, ...]
    floor: tuple[float, ...] = ()
    """Only for an envelope: each channel's value at rest, which is taken off. It has no filter."""

    @property
    def takes_envelope(self) -> bool:
        return bool(self.floor)

    @property
    def kind(self) -> Kind:
        return "envelope" if self.takes_envelope else "raw"

    def new_window(self) -> Window:
        return Window(self.window, self.hop, self.filter, self.gain, self.floor)

    def new_meter(self) -> Meter | EnvelopeMeter:
        if self.takes_envelope:
            return EnvelopeMeter(self.rate, self.metered, np.array(self.gain), self.floor)
        return Meter(self.rate, self.metered, np.array(self.gain))

    @property
    def channels(self) -> int:
        return len(self.gain)

    def windows_in(self, span_ms: float) -> int:
        return windows_in(span_ms, self.rate, self.window, self.hop)


class ModelSpec(Frontend, frozen=True, kw_only=True):
    recipe: str
    unit: str | None
    classes: tuple[str, ...]
    limits: tuple[ChannelLimits, ...]
    selected: tuple[int, ...] | None
    fuser: str
    fusion_ms: float
    control: Control
    trained_on: tuple[str, ...]
    """A fingerprint of each training trial."""
    envelope_limits: tuple[EnvelopeLimits, ...] = ()
    """In place of `limits`."""
    rest_level: float | None = None
    """The root mean square of all channels at rest, in the signal's unit."""
    hum: NativeHum | None = None
    noise: NoiseModel | None = None
    profile: Profile | None = None
    spare: tuple[int, ...] = ()
    """The channels, counted from 0, of which any one can be done without."""
    tradeoffs: tuple[Tradeoff, ...] = ()
    fit: Fit | None = None
    """What a refit found. All the other fields stay as calibrated."""

    def identity(self) -> str:
        """The same for a model and all its refits, and for no other."""
        learnt = (self.gain, self.features, self.selected, self.classes, self.control)
        return hashlib.sha256(msgspec.json.encode(learnt)).hexdigest()

    def as_worn(self) -> "ModelSpec":
        """With all that training learnt of a place given to the channel that is there now."""
        if not self.fit:
            return self
        places, scale = self.fit.wiring.places, self.fit.wiring.scale

        def moved(values: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(values[place] for place in places)

        hum, noise = self.hum, self.noise
        return replace(
            self,
            gain=tuple(gain * abs(by) for gain, by in zip(moved(self.gain), scale, strict=True)),
            limits=tuple(
                replace(limits, offset=own.offset)
                for limits, own in zip(moved(self.limits), self.limits, strict=True)
            ),
            hum=hum and NativeHum(tuple(map(moved, hum.usual)), tuple(map(moved, hum.greatest))),
            noise=noise and replace(noise, rest_power=moved(noise.rest_power)),
            spare=tuple(channel for channel, place in enumerate(places) if place in self.spare),
        )


def windows_in(span_ms: float, rate: float, window: int, hop: int) -> int:
    """How many windows a span holds. A span is all the signal behind a decision."""
    return max(1, (round(span_ms * rate / 1000) - window) // hop + 1)


class Model(NamedTuple):
    spec: ModelSpec
    session: onnxruntime.InferenceSession
    perceptron: Perceptron | None
    """The same graph, if it is one that a kernel can run."""


def metadata_of(spec: ModelSpec) -> dict[str, str]:
    """For a file that is then to be sealed."""
    return {
        VERSION: str(FORMAT_VERSION),
        SPEC: msgspec.json.encode(spec).decode(),
        DIGEST: UNSEALED,
    }


def seal(unsealed: bytes) -> bytes:
    return unsealed.replace(UNSEALED.encode(), hashlib.sha256(unsealed).hexdigest().encode())


def read_model(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES)
    except OSError as error:
        cure = "Check the path, or make a model with `emgd calibrate` or `emgd train`."
        raise InputError(f"cannot read the model {path}: {error.strerror}. {cure}") from error
    return parse_model(content, str(path))


def parse_model(content: bytes, name: str) -> Model:
    cure = "Copy it again, or make a model with `emgd calibrate` or `emgd train`."
    try:
        session = _session(content)
        metadata = session.get_modelmeta().custom_metadata_map
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(f"{name} is not an ONNX file, or is corrupt. {cure}") from error
    if VERSION not in metadata:
        raise InputError(
            f"{name} is an ONNX file, but not an emgd model: it holds no decoder settings. "
            "Make a model with `emgd calibrate` or `emgd train`."
        )
    if metadata[VERSION] not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{name} has model format {metadata[VERSION]}, and this emgd reads up to format "
            f"{FORMAT_VERSION}. Upgrade emgd."
        )
    # One changed bit in a weight would load well and move the hand wrongly.
    digest = metadata.get(DIGEST, "").encode()
    if not digest or seal(content.replace(digest, UNSEALED.encode())) != content:
        raise InputError(f"{name} is corrupt: it has changed since it was trained. {cure}")
    try:
        spec = msgspec.json.decode(metadata.get(SPEC, ""), type=ModelSpec)
    except msgspec.DecodeError as error:
        raise InputError(
            f"{name} has settings that this emgd does not know ({error}). Upgrade emgd."
        ) from error
    return Model(spec, session, Perceptron.of(content, INPUT, session.get_inputs()[0].shape[1]))


def _session(content: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(
        content, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )
