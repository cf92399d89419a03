"""Options that several commands share, and their types."""

import argparse
import math
from pathlib import Path
from typing import Any

from emgd.client import DEFAULT_ENDPOINT
from emgd.text import parse_numbers

DAEMON: dict[str, Any] = {
    "default": DEFAULT_ENDPOINT,
    "metavar": "ENDPOINT",
    "help": "where the daemon publishes (default: %(default)s)",
}
CHANNELS: dict[str, Any] = {
    "metavar": "1,2",
    "help": "which of the source's channels to use, counted from 1",
}


def add_output(parser: argparse.ArgumentParser, metavar: str, help: str, **how: Any) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, help=help, **how)


def add_seconds(parser: argparse.ArgumentParser, default: float, help: str) -> None:
    parser.add_argument("--seconds", type=seconds, default=default, metavar="N", help=help)


def add_key_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--server-key", metavar="FILE", help="the daemon's public key, if it uses CURVE")
    add(
        "--secret-key",
        metavar="FILE",
        help="this subscriber's secret key, if the daemon uses CURVE",
    )


def config_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `run` or `doctor` that override the config. One that is not given is None."""
    flags = {key: vars(args).get(key) for key in ("model", "source", "publish", "wait_for_model")}
    return flags | {"channels": None if args.channels is None else parse_numbers(args.channels)}


def seconds(text: str) -> float:
    return _positive(text, "is not a positive number of seconds.")


def rate(text: str) -> float:
    return _positive(text, "is not a rate. Give it in Hz, such as 4000.")


def _positive(text: str, complaint: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} {complaint}")
    return value
