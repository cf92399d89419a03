"""Lock the hand: it keeps its grip, whatever the arm does, until `emgd unlock`.

The lock outlasts a restart. If no daemon answers, it is left where the next one will find it,
and the exit status is 1.
"""

import argparse
import os
from pathlib import Path

from emgd.cli.values import DAEMON
from emgd.daemon.config import default_state_dir, read_config
from emgd.daemon.lock_file import LockFile
from emgd.errors import EmgdError, InputError
from emgd.protocol.control import ControlClient, DaemonAbsent

SERVICE_STATE_DIR = Path("/var/lib/emgd")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--daemon", **DAEMON)
    add("--config", type=Path, metavar="FILE.toml", help="find the daemon by its config file")


def find(args: argparse.Namespace) -> tuple[ControlClient, str]:
    """The daemon, and its state folder."""
    if not args.config:
        return ControlClient(args.daemon), default_state_dir()
    config = read_config(args.config)
    return ControlClient(config.private or config.publish), config.state_dir


def run(args: argparse.Namespace) -> int:
    daemon, state_dir = find(args)
    try:
        daemon.lock()
    except DaemonAbsent as absence:
        outcome = _leave_lock(daemon.endpoint, Path(state_dir))
        # One that has started meanwhile may have looked for the file too early.
        if isinstance(absence.__cause__, TimeoutError) or not daemon.answers():
            raise EmgdError(f"no daemon answers for {daemon.endpoint}. {outcome}") from absence
        daemon.lock()
    print("Locked. The hand keeps its grip until: emgd unlock")
    return 0


def _leave_lock(endpoint: str, state_dir: Path) -> str:
    """Says what came of it."""
    folders = [state_dir, *filter(os.path.isdir, [SERVICE_STATE_DIR])]
    said = []
    for folder in dict.fromkeys(folders):
        try:
            LockFile(folder, endpoint).write()
            said.append(f"One whose state_dir is {folder} will start locked.")
        except InputError:
            said.append(
                f"One whose state_dir is {folder} will NOT start locked, since that cannot be "
                "written: run this as the daemon's user."
            )
    return " ".join(said)
