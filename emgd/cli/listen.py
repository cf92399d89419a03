"""Print a running daemon's decisions.

On a terminal: one line each time the decision changes. Piped, or with --json: every decision,
one JSON object a line.
"""

import argparse
import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from emgd.cli.values import DAEMON, add_key_arguments
from emgd.client import Listener
from emgd.text import padded, show

SILENCE_S = 2.0

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("endpoint", nargs="?", **DAEMON)
    add("--json", action="store_true", help="print JSON on a terminal too")
    add("--status", action="store_true", help="print the status messages instead, as JSON")
    add_key_arguments(parser)


def run(args: argparse.Namespace) -> int:
    listener = Listener(args.endpoint, server_key=args.server_key, secret_key=args.secret_key)
    with listener, suppress(KeyboardInterrupt):
        messages = _messages(listener, args.endpoint)
        lines: Iterator[str]
        if args.json or args.status or not sys.stdout.isatty():
            wanted = "status" if args.status else "gesture/"
            lines = (
                json.dumps(body, separators=(",", ":"))
                for topic, body in messages
                if topic.startswith(wanted)
            )
        else:
            lines = _changes(messages)
        for line in lines:
            show(line)
    return 0


def _messages(listener: Listener, endpoint: str) -> Iterator[tuple[str, dict[str, Any]]]:
    told = False
    while True:
        if message := listener.read(SILENCE_S):
            told = False
            yield message
        elif not told:
            told = True
            log.warning(
                "nothing comes from %s. Is `emgd run` running, and do the keys match if it uses "
                "CURVE? Still listening.",
                endpoint,
            )


def _code(body: dict[str, Any]) -> str | None:
    """An older daemon gives no reason."""
    code: str | None = body["fault"] or body.get("reason")
    return code


def _changes(messages: Iterator[tuple[str, dict[str, Any]]]) -> Iterator[str]:
    shown = None
    explained: set[str] = set()
    for topic, body in messages:
        if topic == "status":
            causes = dict(body.get("remarks", {}))
            if code := _code(body):
                causes[code] = body["cause"]
            yield from (f"{'':10}{causes[code]}" for code in causes if code not in explained)
            explained = set(causes)
        elif topic.startswith("gesture/") and (topic, _code(body)) != shown:
            shown = topic, _code(body)
            clock = time.strftime("%H:%M:%S", time.localtime(body["time"]))
            name = padded(body["gesture"] or _code(body) or "", 16)
            detail = body["fault"] or (
                f"{name}  confidence {body['confidence']:.2f}  "
                f"speed {body['speed']:.2f}  {body['latency_ms']:.1f} ms"
            )
            yield f"{clock}  {body['state']:9}  {detail}"
