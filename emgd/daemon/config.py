"""The daemon's settings: a TOML file, with flags laid over it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import replace

from emgd.client import DEFAULT_ENDPOINT
from emgd.errors import InputError
from emgd.files import demo_model, model_file
from emgd.settings import Settings, load_settings

Text = Annotated[str, Meta(min_length=1, pattern=r"^[^\x00]*$")]


class CurveConfig(Settings, frozen=True):
    secret_key: Text
    allowed_keys: Annotated[tuple[Text, ...], Meta(min_length=1)]


class LslConfig(Settings, frozen=True):
    name: Text = "emgd-decisions"


class LibemgConfig(Settings, frozen=True):
    host: Text = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 12346
    format: Literal["probabilities", "predictions"] = "probabilities"
    classes: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None


class Config(Settings, frozen=True):
    version: Annotated[int, Meta(ge=1)] = 1
    model: Text = ""
    source: Text = ""
    channels: Annotated[tuple[Annotated[int, Meta(ge=1)], ...], Meta(min_length=1)] | None = None
    publish: Text = DEFAULT_ENDPOINT
    wait_for_model: bool = False
    private: Text | None = None
    fusion_ms: float | None = None
    fuser: str | None = None
    confidence: float | None = None
    steadiness: float | None = None
    lock_gesture: Text | None = None
    refit: bool = True
    no_data_ms: Annotated[float, Meta(ge=150, le=10_000)] = 180.0
    slow_clock_percent: Annotated[float, Meta(ge=0.5, le=10)] = 1.25
    state_dir: Text = ""
    curve: CurveConfig | None = None
    lsl: LslConfig | None = None
    libemg: LibemgConfig | None = None


def load_config(path: Path | None, flags: Mapping[str, Any] | None = None) -> Config:
    """As `read_config`, with all that a daemon needs to start."""
    config = read_config(path, flags)
    for key, example in (("model", "me.onnx"), ("source", "serial:/dev/ttyACM0")):
        if not getattr(config, key):
            raise InputError(
                f'no {key} is named. Give --{key} {example}, or {key} = "{example}" in the file '
                "that --config names."
            )
    return config


def read_config(path: Path | None, flags: Mapping[str, Any] | None = None) -> Config:
    """The file's settings, if any, under those of `flags` that are not None. Paths are absolute."""
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    config = load_settings(path, Config) if path else Config()
    config = replace(config, wait_for_model=given.get("wait_for_model", config.wait_for_model))
    if path:
        config = _anchored(config, path.parent)
    if given.get("publish", config.publish) != config.publish:
        given["private"] = None  # This is a second daemon, and must not take the hand's socket.
    config = _anchored(replace(config, **given), Path())
    if config.channels and len(set(config.channels)) < len(config.channels):
        raise InputError(f"{path}: channels names one channel twice. Name each once.")
    return config if config.state_dir else replace(config, state_dir=default_state_dir())


def _anchored(config: Config, folder: Path) -> Config:
    """Relative paths start from `folder`."""

    def anchor(path: str) -> str:
        # Path.expanduser would raise for an unknown user, where this keeps the text.
        return path and str(folder.absolute() / os.path.expanduser(path))  # noqa: PTH111

    curve = config.curve and CurveConfig(
        anchor(config.curve.secret_key), tuple(map(anchor, config.curve.allowed_keys))
    )
    model = anchor(config.model)
    # A file that is waited for is the wearer's own, whatever its name.
    if not config.wait_for_model and model_file(config.model, folder) == demo_model():
        model = str(demo_model())
    return replace(config, model=model, state_dir=anchor(config.state_dir), curve=curve)


def default_state_dir() -> str:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return from_systemd.split(":")[0]
    base = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return str(Path(base, "emgd"))
