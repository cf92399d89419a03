"""Drive a hand from a running daemon.

Only an active gesture moves it. On doubt, a fault or silence it stops and keeps its grip.
It waits for a hand or a daemon that is absent. See `emgd manual hands`.

examples:
  emgd hand servo:/dev/ttyUSB0
  emgd hand --print-config > hand.toml
  emgd hand --config hand.toml
  emgd hand --print-config grips          one gesture closes, one opens, one changes the grip
"""

import argparse
import signal
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from emgd.client import DEFAULT_ENDPOINT, Message, Subscriber
from emgd.entry_points import installed
from emgd.errors import InputError
from emgd.hands import HANDS, PLUGIN_GROUP, create_hand
from emgd.hands.base import Hand
from emgd.hands.bridge import Bridge
from emgd.hands.config import DEFAULT_FILE, EXAMPLES, HandConfig, load_hand_config, read_map
from emgd.hands.gestures import GestureMap
from emgd.hands.reporter import Reporter
from emgd.signals import Signals, unless_ignored
from emgd.text import encodable, escaped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("hand", nargs="?", metavar="KIND:PORT", help="the hand to drive; overrides the config file")
    add_bridge_arguments(parser)
    add(
        "--print-config",
        nargs="?",
        const="default",
        choices=EXAMPLES,
        help="print a config file to start from",
    )
    plugins = {kind: f"from {', '.join(by)}" for kind, by in installed(PLUGIN_GROUP).items()}
    kinds = HANDS | {kind: what for kind, what in plugins.items() if kind not in HANDS}
    lines = (escaped(f"  {kind:8} {what}") for kind, what in kinds.items())
    parser.epilog = "\n".join(["kinds:", *lines])


def add_bridge_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE.toml", help="settings, and the map of gestures")
    add(
        "--subscribe",
        metavar="ENDPOINT",
        help=f"where the daemon publishes (default: {DEFAULT_ENDPOINT})",
    )


def run(args: argparse.Namespace) -> int:
    if args.print_config:
        print(EXAMPLES[args.print_config].read_text(encoding="utf-8"), end="")
        return 0

    path = args.config or DEFAULT_FILE
    config = load_hand_config(path)
    if not (spec := args.hand or config.hand):
        raise InputError(
            "no hand is named. Give one as in `emgd hand servo:/dev/ttyUSB0`, or set "
            f'hand = "servo:/dev/ttyUSB0" in {args.config or "a --config file"}.'
        )
    gestures = read_map(config, path)
    hand = create_hand(spec, config.options, gestures.goals, lambda: _source_of(subscriber))
    with subscribe(args, config) as subscriber:
        drive(hand, encodable(spec), gestures, subscriber, args, config)
    return 0


def subscribe(args: argparse.Namespace, config: HandConfig) -> Subscriber:
    folder = (args.config or DEFAULT_FILE).parent
    return Subscriber(
        args.subscribe or config.subscribe,
        server_key=config.server_key and folder / config.server_key,
        secret_key=config.secret_key and folder / config.secret_key,
    )


def drive(
    hand: Hand,
    name: str,
    gestures: GestureMap,
    subscriber: Subscriber,
    args: argparse.Namespace,
    config: HandConfig,
    relay: Callable[[Message], None] = lambda _: None,
) -> None:
    """Run the bridge until a signal ends it."""
    own_map = config.gestures not in (None, load_hand_config(DEFAULT_FILE).gestures)
    bridge = Bridge(hand, name, gestures, own_map=own_map)
    with (
        closing(Signals()) as signals,
        closing(Reporter(args.subscribe or config.subscribe, bridge.status)) as reporter,
    ):
        endings = {signal.SIGTERM, signal.SIGINT, *unless_ignored(signal.SIGHUP)}
        signals.catch(*endings)  # Others are heard too, if a plug-in has a handler for them.
        bridge.run(subscriber, lambda: bool(signals.caught() & endings), reporter.cue, relay)


def _source_of(daemon: Subscriber) -> str:
    return str((daemon.status or {}).get("source", ""))
