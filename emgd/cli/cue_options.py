"""What `emgd calibrate` and `emgd record` have in common on the command line."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from emgd.calibration.plan import DEFAULT_GESTURES, DEFAULT_TRIALS, Plan
from emgd.cli.values import CHANNELS, DAEMON, rate, seconds
from emgd.errors import EmgdError, InputError
from emgd.protocol.control import ControlClient
from emgd.sources import SOURCES, create_source
from emgd.stream.links import DaemonLink, Link, SourceLink
from emgd.text import parse_numbers

log = logging.getLogger(__name__)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the signal (default: that of the running daemon)")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--source", help=f"read this instead: {', '.join(SOURCES.values())}")
    either.add_argument("--daemon", **DAEMON)
    group.add_argument("--channels", **CHANNELS)
    group.add_argument(
        "--rate",
        type=rate,
        metavar="HZ",
        help="sample rate, if the source gives none (default: measured)",
    )


def add_cue_arguments(parser: argparse.ArgumentParser, *, gestures: str, duration: str) -> None:
    add = parser.add_argument_group("cues").add_argument
    add(
        "--gestures",
        nargs="+",
        metavar="NAME",
        help=f"the gestures to cue, with commas or spaces between; {gestures}",
    )
    add(
        "--trials",
        type=int,
        metavar="N",
        help=f"how many of each gesture (default: {DEFAULT_TRIALS})",
    )
    add("--seconds", type=seconds, metavar="N", help=duration)
    add(
        "--one-position",
        action="store_true",
        help="keep the arm in one position, instead of a new one for each round",
    )
    add(
        "--everyday",
        action="store_true",
        help="end with a minute of walking, typing and talking, which must not move the hand",
    )
    add(
        "--keep-doubtful",
        action="store_true",
        help="keep a weak gesture or a restless rest on the third attempt, without asking",
    )


def typed_gestures(args: argparse.Namespace) -> list[str]:
    return [name for word in args.gestures for name in word.split(",")]


def plan_of(args: argparse.Namespace) -> Plan:
    gestures = typed_gestures(args) if args.gestures else DEFAULT_GESTURES
    positions = not args.one_position
    return Plan.of(gestures, args.trials, args.seconds, positions=positions, everyday=args.everyday)


def find_daemon(args: argparse.Namespace) -> ControlClient | None:
    """The running daemon, unless a source is named."""
    if args.source is not None:
        with suppress(EmgdError):
            if ControlClient(args.daemon).status().source == args.source:
                log.warning(
                    "a daemon reads %s already. Leave --source out to go through it, "
                    "which also holds the hand still during cues.",
                    args.source,
                )
        return None
    if args.channels:
        raise InputError("a daemon has picked its channels. Give --channels with --source only.")
    if not (daemon := ControlClient(args.daemon)).answers():
        raise InputError(
            f"no source is named, and no daemon answers for {args.daemon}. "
            "Add one, as in --source serial:/dev/ttyACM0, or try it out with --source sim:"
        )
    return daemon


@contextmanager
def open_link(args: argparse.Namespace, daemon: ControlClient | None) -> Iterator[Link]:
    if daemon:
        yield DaemonLink(daemon)
        return
    pick = parse_numbers(args.channels) if args.channels else None
    with closing(SourceLink(create_source(args.source, rate=args.rate, pick=pick))) as link:
        yield link
