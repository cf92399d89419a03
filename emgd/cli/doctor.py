"""Check a set-up and say what to do: ports, streams, signal, model and latency.

Relax, then clench, while it listens. If a daemon holds the source, it looks through the daemon.
The exit status is 1 if it finds a problem. See `emgd manual doctor`.

examples:
  emgd doctor
  emgd doctor --source serial:/dev/ttyACM0 --model me.onnx
  emgd doctor --config emgd.toml
"""

import argparse
from pathlib import Path

from emgd.cli.values import CHANNELS, add_seconds, config_flags
from emgd.client import DEFAULT_ENDPOINT
from emgd.daemon.config import read_config
from emgd.doctor.checkup import Checkup
from emgd.doctor.findings import Report
from emgd.errors import InputError

SHORTEST_S, LONGEST_S = 1, 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE.toml", help="the daemon's settings")
    add("--model", help="a model to compare the signal with, and to time")
    add("--source", help="a source to listen to, as for `emgd run`")
    add("--channels", **CHANNELS)
    add(
        "--publish",
        metavar="ENDPOINT",
        help=f"where the daemon publishes (default: {DEFAULT_ENDPOINT})",
    )
    add_seconds(parser, 4.0, "how long to listen (default: %(default)g)")
    add("--no-latency", action="store_true", help="leave out the timing")


def run(args: argparse.Namespace) -> int:
    if not SHORTEST_S <= args.seconds <= LONGEST_S:
        raise InputError(f"give --seconds from {SHORTEST_S} to {LONGEST_S}, not {args.seconds:g}.")
    if args.channels is not None and not (args.source or args.config):
        raise InputError("--channels picks from a source. Name one with --source.")
    config = read_config(args.config, config_flags(args))

    report = Report()
    Checkup(config, args.seconds).run(report, latency=not args.no_latency)
    report.conclude()
    return 1 if report.counts["problem"] else 0
