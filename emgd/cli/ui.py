"""Serve a page to calibrate, watch, tune and test a running daemon. It needs no internet.

On loopback, which is the default, the page is open to this machine alone. On any other address it
needs a token, which is part of the link that is printed.

examples:
  emgd ui --demo
  emgd ui
  emgd ui --host 0.0.0.0
"""

import argparse
import asyncio
import logging
import os
import re
import shutil
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

from emgd.cli.values import DAEMON, add_key_arguments
from emgd.client import Listener
from emgd.daemon.config import read_config
from emgd.files import demo_model
from emgd.protocol.child import ChildDaemon
from emgd.protocol.control import ControlClient
from emgd.signals import ending_like_ctrl_c
from emgd.web import address
from emgd.web.access import Access, kept_token

DEFAULT_PORT = 8765
_DEMO_ENDED = "the demo's daemon has stopped. Press Ctrl-C, and run `emgd ui --demo` again."

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=DEFAULT_PORT, metavar="N", help="default: %(default)s")
    add("--host", default="127.0.0.1", help="0.0.0.0 lets a phone in (default: %(default)s)")
    add_one = parser.add_mutually_exclusive_group().add_argument
    add_one("--demo", action="store_true", help="run a daemon on a simulated arm; open the page")
    add_one("--daemon", **DAEMON)
    add_one("--config", type=Path, metavar="FILE.toml", help="find the daemon by its config file")
    add_key_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from emgd.web.server import serve

    config = read_config(args.config, {"publish": None if args.config else args.daemon})
    found_at = config.private or _reachable(config.publish)
    with (
        ending_like_ctrl_c(),
        address.listen(args.host, args.port) as listener,
        _demo_daemon() if args.demo else nullcontext(found_at) as endpoint,
    ):
        control = ControlClient(endpoint, if_absent=_DEMO_ENDED if args.demo else None)
        subscribe = partial(
            Listener, endpoint, server_key=args.server_key, secret_key=args.secret_key
        )
        subscribe().close()  # A bad key is refused now, not when a page opens.
        token = None
        if not address.is_loopback(listener):
            token = kept_token(Path(config.state_dir, "ui-token"))
        links = address.links(listener, token)

        def announce() -> None:
            print(*links, sep="\n", flush=True)
            log.info("serving the page of the daemon at %s. Ctrl-C ends it.", endpoint)
            if args.demo:
                _open_browser(links[0])

        access = Access(args.host, listener.getsockname()[1], token)
        asyncio.run(serve(listener, access, control, subscribe, announce))
    return 0


def _reachable(endpoint: str) -> str:
    """A daemon may bind to every address, but a subscriber has to pick one."""
    return re.sub(r"^tcp://(\*|0\.0\.0\.0|\[::\]):", "tcp://127.0.0.1:", endpoint)


@contextmanager
def _demo_daemon() -> Iterator[str]:
    """On a copy of the demo model, so that calibrating in the demo leaves nothing behind."""
    log.info("starting a daemon on a simulated arm; the very first start takes longer")
    with tempfile.TemporaryDirectory(prefix="emgd-demo-") as folder:
        model = shutil.copyfile(demo_model(), Path(folder, "demo.onnx"))
        with ChildDaemon("--model", model, "--source", "sim:") as daemon:
            yield daemon.endpoint


def _open_browser(link: str) -> None:
    # With no screen, webbrowser would fill the terminal with a text browser.
    if sys.platform == "darwin" or os.environ.keys() & {"BROWSER", "DISPLAY", "WAYLAND_DISPLAY"}:
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
