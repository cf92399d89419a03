"""Run the daemon: read a source, decide on every hop, and publish on ZeroMQ.

Flags override the config file. SIGTERM stops it; SIGHUP loads the model again, without a gap.

examples:
  emgd run --model me.onnx --source serial:/dev/ttyACM0
  emgd run --model me.onnx --source lsl:obci_eeg1 --channels 1,2
  emgd run --model demo --source sim:
  emgd run --config emgd.toml
"""

import argparse
import os
import signal
import threading
from contextlib import closing
from pathlib import Path

from emgd.cli.values import CHANNELS, config_flags
from emgd.client import DEFAULT_ENDPOINT
from emgd.daemon.config import load_config
from emgd.daemon.no_scipy import without_scipy
from emgd.signals import Signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE.toml", help="settings, as in `emgd manual daemon`")
    add("--model", help="the .onnx file that `emgd calibrate` or `emgd train` made, or demo")
    add("--source", help="serial:/dev/ttyACM0, lsl:NAME, sim: or more in `emgd manual sources`")
    add("--channels", **CHANNELS)
    add("--publish", metavar="ENDPOINT", help=f"where to publish (default: {DEFAULT_ENDPOINT})")
    add(
        "--wait-for-model",
        action="store_true",
        default=None,
        help="if the model file is absent or damaged, start with a no_model fault",
    )


def run(args: argparse.Namespace) -> int:
    with closing(Signals()) as signals:
        # Before the slow imports: by default a SIGHUP would kill a daemon that is still starting.
        signals.catch(signal.SIGHUP)
        # Nothing here gains from a pool of threads, which would spin and take memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        with without_scipy():
            from emgd.daemon.daemon import run_daemon

        status = run_daemon(lambda: load_config(args.config, config_flags(args)), signals)
    if threading.active_count() > 1:
        # A source is still trying to open. An orderly exit would unload liblsl under its feet.
        os._exit(status)
    return status
