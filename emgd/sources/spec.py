"""What a user asks of a source: `kind:target?option=value&…`, and a choice of channels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.errors import InputError, unknown
from emgd.sources.base import Chunk, StreamInfo

Options = TypeVar("Options", bound=msgspec.Struct)

Rate = Annotated[float, msgspec.Meta(ge=1, le=100_000)]

_OPTIONS = re.compile(r"(?:[\w-]+(?:=[^&]*)?(?:&|$))*")
_SWITCHES = {"yes": "true", "on": "true", "no": "false", "off": "false"}


def split_options(text: str) -> tuple[str, dict[str, str]]:
    """Part a target from its options. A `?` that no options follow belongs to the target."""
    target, mark, tail = text.rpartition("?")
    if not mark or not _OPTIONS.fullmatch(tail):
        return text, {}
    options: dict[str, str] = {}
    for option in filter(None, tail.split("&")):
        name, equals, value = option.partition("=")
        if name in options:
            raise InputError(f"the source option {name!r} is given twice. Keep one.")
        options[name] = unquote(value) if equals else "true"
    return target, options


def format_spec(kind: str, target: str, **options: object) -> str:
    """The text that `create_source` reads back as this kind, target and options."""
    tail = "&".join(f"{name}={quote(str(value))}" for name, value in options.items())
    return f"{kind}:{target}?{tail}" if tail or "?" in target else f"{kind}:{target}"


@dataclass(frozen=True)
class Request:
    kind: str
    target: str
    options: Mapping[str, str]
    rate: float | None
    """The model's, for a source that has none of its own."""
    channels: int | None
    """The model's, likewise."""
    pick: tuple[int, ...]
    """The channels to keep, counted from 1. Empty keeps all."""

    def __post_init__(self) -> None:
        if min(self.pick, default=1) < 1:
            raise InputError(f"there is no channel {min(self.pick)}. Channels count from 1.")
        if len(set(self.pick)) < len(self.pick):
            raise InputError("a channel is picked twice. Name each channel once.")

    def parse_options(self, schema: type[Options]) -> Options:
        """The options as `schema`, in which every field has a default."""
        types = {field.name: field.type for field in msgspec.structs.fields(schema)}
        values = {}
        for name, text in self.options.items():
            if name not in types:
                raise unknown(f"{self.kind} option", name, types)
            word = _SWITCHES.get(text.lower(), text) if types[name] in (bool, bool | None) else text
            try:
                values[name] = msgspec.convert(word, types[name], strict=False)
            except msgspec.ValidationError as error:
                raise InputError(
                    f"the {self.kind} option {name} cannot be {text!r}. "
                    f"Give {_allowed(msgspec.inspect.type_info(types[name]))}."
                ) from error
        return schema(**values)

    def narrow_info(self, info: StreamInfo) -> StreamInfo:
        """The stream as it is once channels have been picked."""
        if max(self.pick, default=0) > info.channels:
            raise InputError(
                f"{info.name} has no channel {max(self.pick)}. "
                f"Pick from channels 1 to {info.channels}."
            )
        return replace(info, channels=len(self.pick) or info.channels, columns=self.pick)

    def narrow(self, samples: NDArray[Any]) -> NDArray[np.float32]:
        """The picked channels of `samples`, as float32."""
        if self.pick:
            samples = samples.take([channel - 1 for channel in self.pick], axis=1)
        return to_float32(samples)

    def narrow_chunk(self, chunk: Chunk) -> Chunk:
        return chunk._replace(samples=self.narrow(chunk.samples)) if self.pick else chunk


def to_float32(samples: NDArray[Any]) -> NDArray[np.float32]:
    """What float32 cannot hold becomes infinity, which the decoder reports."""
    if samples.dtype.type is not np.float64:
        return np.ascontiguousarray(samples, dtype=np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(samples, dtype=np.float32)


def _allowed(node: msgspec.inspect.Type) -> str:
    match node:
        case msgspec.inspect.UnionType(types=(first, *_)):
            return _allowed(first)
        case msgspec.inspect.LiteralType(values=values):
            return f"one of {', '.join(map(str, values))}"
        case msgspec.inspect.IntType(ge=low, le=high):
            return "a whole number" + ("" if None in (low, high) else f" from {low} to {high}")
        case msgspec.inspect.FloatType(ge=low, le=high):
            return "a number" + ("" if None in (low, high) else f" from {low:g} to {high:g}")
        case msgspec.inspect.BoolType():
            return "true or false"
    return "another value"
