"""Save a stream, in a form that `train`, `decode` and `file:` read with no further options.

With --gestures it cues and checks trials as `emgd calibrate` does, and saves them in a folder.
Trials that the folder already has are left alone, so the same command resumes.
Without, it writes one file until --seconds are up or Ctrl-C is pressed.

examples:
  emgd record --source serial:/dev/ttyACM0 --seconds 60 -o walk.csv
  emgd record --source serial:/dev/ttyACM0 --gestures fist,open,pinch --trials 6 -o trials
"""

import argparse
import logging
import os
import shlex
import time
from contextlib import closing
from pathlib import Path

from emgd.calibration.hold import hand_held_still
from emgd.calibration.plan import DEFAULT_SECONDS
from emgd.calibration.reader import Reader
from emgd.calibration.recorder import Recorder
from emgd.calibration.terminal import TerminalGuide
from emgd.calibration.trials import missing_trials
from emgd.calibration.uncued import record_stream
from emgd.cli import cue_options
from emgd.cli.values import add_output
from emgd.errors import InputError
from emgd.signals import ending_like_ctrl_c
from emgd.text import counted, show

DEFAULT_FOLDER = Path("trials")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(
        parser,
        "FILE.csv|DIR",
        f"default: emg-DATE-TIME.csv, or with --gestures the folder {DEFAULT_FOLDER}",
    )
    cue_options.add_source_arguments(parser)
    cue_options.add_cue_arguments(
        parser,
        gestures="rest is added (default: no cues)",
        duration=f"how long each is held (default: {DEFAULT_SECONDS:g}), or the whole recording",
    )


def run(args: argparse.Namespace) -> int:
    with ending_like_ctrl_c():
        return _record_trials(args) if args.gestures else _record_stream(args)


def _record_stream(args: argparse.Namespace) -> int:
    path = args.output or Path(time.strftime("emg-%Y%m%d-%H%M%S.csv"))
    if args.trials is not None or args.keep_doubtful or args.everyday or args.one_position:
        raise InputError("trials need cues. Add --gestures, as in --gestures fist,open,pinch")
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(
            f"{path} is not a name for a CSV file. End it in .csv, or add --gestures to record "
            "a folder of trials."
        )
    if os.path.exists(path) and path.stat().st_size:  # noqa: PTH110 (never raises)
        raise InputError(f"{path} exists already. Choose another name, or remove it.")
    daemon = cue_options.find_daemon(args)
    with cue_options.open_link(args, daemon) as link, closing(TerminalGuide()) as guide:
        reader = Reader(link, args.rate)
        if daemon:
            reader.skip()
        shape, count, gaps = record_stream(reader, path, args.seconds, guide)
    broken = f", with {counted(gaps, 'gap')}" if gaps else ""
    show(f"Saved {count / shape.rate:.1f} s of {shape} to {path}{broken}.")
    return 0


def _record_trials(args: argparse.Namespace) -> int:
    folder = args.output or DEFAULT_FOLDER
    plan = cue_options.plan_of(args)
    _check_writable(folder)
    total, missing = len(plan.slots()), len(missing_trials(folder, plan))
    if not missing:
        raise InputError(
            f"{folder} has these trials already. For more, give --trials {plan.trials + 1} "
            "or higher, or choose another folder."
        )
    if missing < total:
        log.info("%s has %d of the %d trials already", folder, total - missing, total)
    daemon = cue_options.find_daemon(args)
    try:
        with (
            cue_options.open_link(args, daemon) as link,
            hand_held_still(daemon) as hold,
            closing(TerminalGuide(keep_doubtful=args.keep_doubtful)) as guide,
        ):
            Recorder(Reader(link, args.rate), guide, guide.patience_s, hold).record(plan, folder)
    except KeyboardInterrupt:
        saved = total - len(missing_trials(folder, plan))
        log.info("stopped. %d of %d trials are saved: the same command goes on.", saved, total)
        return 1
    show(f"Saved {missing} trials in {folder}.")
    show(f"Next: emgd train {shlex.quote(str(folder))} -o me.onnx")
    return 0


def _check_writable(folder: Path) -> None:
    """Checked before the wearer's first effort, and leaving nothing behind."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"cannot save trials in {folder}. Give a folder that can be written to.")
