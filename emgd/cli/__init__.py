"""The `emgd` command. Each subcommand is a module here, imported only when it is asked for.

A module has `add_arguments(parser)` and `run(args)`, which returns the exit status.
Its docstring is its help text.
"""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import emgd
from emgd.errors import EmgdError, InputError
from emgd.files import cure_for, demo_hint, is_about_a_file
from emgd.log import logging_to_stderr

COMMANDS = {
    "demo": "watch the daemon decode a simulated arm",
    "manual": "read the manual",
    "calibrate": "record cued gestures and train a model on them",
    "refit": "make a model fit again after the electrodes have moved",
    "ui": "calibrate, watch and tune in a browser",
    "run": "run the daemon",
    "listen": "print a running daemon's decisions",
    "hand": "drive a hand from a running daemon",
    "ros": "publish a running daemon's decisions in ROS 2",
    "lock": "keep the hand still, whatever the arm does",
    "unlock": "let the hand move again",
    "doctor": "check a set-up and say what to do",
    "service": "install the systemd units",
    "firmware": "write the Arduino sketches into a folder",
    "record": "save a stream to a file",
    "stream": "play a recording as a serial device or an LSL outlet",
    "inspect": "show what emgd understands of a recording",
    "train": "train a model on recorded trials",
    "evaluate": "score a model on recorded trials",
    "decode": "print a model's decisions on a recording",
    "search": "find the best settings of a recipe",
    "bench": "measure the latency on this machine",
    "keys": "make a CURVE key pair, for a hand on another machine",
}

log = logging.getLogger("emgd")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="emgd",
        description="Turns forearm EMG into commands for a hand. Start with: emgd demo",
    )
    parser.add_argument("--version", action="version", version=f"emgd {emgd.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviated flag would break as soon as a later release adds a similar one.
        command = commands.add_parser(
            name,
            help=summary,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name == chosen:
            module = import_module(f"emgd.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _leave_an_ascii_locale()
    with logging_to_stderr():
        return _run(list(sys.argv[1:] if argv is None else argv))


def _leave_an_ascii_locale() -> None:
    """Python cannot name an accented file there, and takes up UTF-8 only as it starts."""
    # Another program that calls main() must not be run again from its top.
    alone = sys.argv[0].endswith(("/emgd", "/emgd/__main__.py"))
    if alone and sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        command = [sys.executable, *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def _run(arguments: list[str]) -> int:
    try:
        args = _parser(arguments[0] if arguments else None).parse_args(arguments or ["--help"])
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except EmgdError as error:
        notes = getattr(error, "__notes__", ())
        log.error("%s%s", error, demo_hint(error.__cause__), extra={"notes": notes})
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        log.info("interrupted")
        return 1
    except BrokenPipeError:  # The reader left, as `head` does.
        _flush_or_drop_output()
        return 0
    except OSError as error:
        if not is_about_a_file(error):
            raise
        _flush_or_drop_output()
        place = f"{error.filename}: " if error.filename else ""
        cure = cure_for(error, "Check the path, and that its disk has room and can be written.")
        log.error("%s%s. %s", place, error.strerror or error, cure)
        return 1


def _flush_or_drop_output() -> None:
    """Keeps Python from complaining again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
