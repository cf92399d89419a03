"""Record cued gestures, train a model on them and save it. That takes under a minute.

Without --source it goes through the running daemon, which holds the hand still meanwhile and
then switches to the new model. It asks first if that is poor, or worse than the model in use.
Trials and earlier models are kept beside the model.

examples:
  emgd calibrate --source serial:/dev/ttyACM0 --gestures fist,open,point -o me.onnx
  emgd calibrate --top-up
  emgd calibrate --add-everyday
  emgd calibrate --on-hand
  emgd calibrate --source sim:
"""

import argparse
import logging
import os
import shlex
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from emgd.calibration.archive import Archive, Calibration
from emgd.calibration.calibrator import Calibrator, Choice, add_everyday, afresh, resume, top_up
from emgd.calibration.hand import advice
from emgd.calibration.plan import DEFAULT_GESTURES, DEFAULT_SECONDS, gesture_names
from emgd.calibration.terminal import TerminalGuide
from emgd.cli import cue_options
from emgd.cli.values import add_output
from emgd.client import DEFAULT_ENDPOINT
from emgd.errors import EmgdError, InputError
from emgd.protocol.control import ControlClient
from emgd.signals import ending_like_ctrl_c
from emgd.text import encodable, show

DEFAULT_MODEL = Path("me.onnx")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_output(
        parser,
        "MODEL.onnx",
        f"the model to make or update (default: the daemon's, or {DEFAULT_MODEL})",
    )
    add("--recipe", metavar="NAME|FILE", help="the method, as for `emgd train`")
    add("--top-up", action="store_true", help="add one trial of each gesture to the model's own")
    add(
        "--add-everyday",
        action="store_true",
        help="add only a minute of everyday movement to the model's own trials",
    )
    add(
        "--on-hand",
        action="store_true",
        help="have the connected hand show each cue; it lets go of what it holds",
    )
    add("--resume", action="store_true", help="go on with a calibration that was stopped")
    add("--undo", action="store_true", help="go back to the model before this one")
    add("--accept", action="store_true", help="use the new model unasked, however it scores")
    add("--use", type=int, metavar="N", help="switch to the model of calibration number N")
    cue_options.add_source_arguments(parser)
    cue_options.add_cue_arguments(
        parser,
        gestures=f"rest is added (default: {','.join(DEFAULT_GESTURES)})",
        duration=f"how long each is held (default: {DEFAULT_SECONDS:g})",
    )


def run(args: argparse.Namespace) -> int:
    if args.undo or args.use is not None:
        return _switch(args)
    daemon = cue_options.find_daemon(args)
    archive, live = _destination(args, daemon)
    choice = _advised(_choice(args, archive), daemon)
    calibrator = Calibrator(archive, daemon, live=live)
    source = daemon.status().source if daemon else args.source
    try:
        with (
            ending_like_ctrl_c(),
            cue_options.open_link(args, daemon) as link,
            closing(TerminalGuide(keep_doubtful=args.keep_doubtful)) as guide,
        ):
            calibration = calibrator.calibrate(
                choice,
                link,
                guide,
                rate=args.rate,
                patience_s=guide.patience_s,
                accept=args.accept,
                on_hand=args.on_hand,
            )
    except KeyboardInterrupt:
        log.info("stopped.%s", _resumable(archive))
        return 1
    except InputError as error:
        if args.recipe and (saved := _resumable(archive)):
            raise InputError(f"{error}{saved}") from error
        raise
    except EmgdError as error:
        raise EmgdError(f"{str(error).removesuffix('.')}.{_resumable(archive)}") from error

    score = calibration.score
    assert score
    show(*score.summary.split("\n"))
    if source.partition(":")[0] == "sim":
        show("The signal was simulated, so this says nothing of the accuracy on an arm.")
    if score.doubt:
        show(score.doubt)
    if calibration.undecided:
        if not (answer := guide.use_anyway()):
            if answer is not None:
                calibrator.decline(calibration.number)
            show(*_set_aside(args, archive, calibration.number))
            return 1 if answer is None else 0
        calibration = calibrator.use(calibration.number)
    show(f"Saved {archive.model}{', and the daemon is using it' if live else ''}.")
    if calibration.replaces:
        show("The model before it is kept: --undo goes back.")
    if score.everyday_moves is None:
        again = _with_same_signal(args, ["emgd", "calibrate", "--add-everyday"])
        show(f"So that typing and walking do not move the hand, add a minute of them: {again}")
    if args.source:
        picked = ["--channels", args.channels] if args.channels else []
        run_it = ["emgd", "run", "--model", str(archive.model), "--source", args.source, *picked]
        show(f"Next: {shlex.join(run_it)}")
    return 0


def _with_same_signal(args: argparse.Namespace, command: list[str]) -> str:
    for flag in ("source", "channels", "rate", "daemon", "output"):
        if (value := getattr(args, flag)) not in (None, DEFAULT_ENDPOINT):
            command = [*command, f"--{flag}", str(value)]
    return shlex.join(command)


def _set_aside(args: argparse.Namespace, archive: Archive, number: int) -> list[str]:
    take_it = ["emgd", "calibrate", "--use", str(number), "-o", str(archive.model)]
    if args.daemon != DEFAULT_ENDPOINT:
        take_it += ["--daemon", args.daemon]
    state = "stays as it was" if archive.model.exists() else "is not written"
    return [
        f"{archive.model} {state}. The new model and its trials are kept.",
        f"To use it after all: {shlex.join(take_it)}",
        "In a script, --accept uses a new model however it scores.",
    ]


def _switch(args: argparse.Namespace) -> int:
    records = args.top_up or args.resume or args.add_everyday or args.everyday
    if records or (args.undo and args.use is not None):
        raise InputError("--undo and --use record nothing. Give one, and no option that records.")
    control = None if args.source else ControlClient(args.daemon)
    daemon = control if control and control.answers() else None
    archive, live = _destination(args, daemon)
    calibrator = Calibrator(archive, daemon, live=live)
    chosen = calibrator.go_back() if args.undo else calibrator.use(args.use)
    show(f"{archive.model} is {archive.model_of(chosen.number)} {'again' if args.undo else 'now'}.")
    return 0


def _destination(args: argparse.Namespace, daemon: ControlClient | None) -> tuple[Archive, bool]:
    """The model's archive, and whether that model is the daemon's."""
    its_own = Path(daemon.status().model_path) if daemon else None
    archive = Archive(args.output or its_own or DEFAULT_MODEL)
    live = its_own is not None and os.path.realpath(its_own) == os.path.realpath(archive.model)
    if daemon and live and (user := daemon.owner()) != os.geteuid():
        raise InputError(
            "the daemon's user could not add to files that root makes. "
            f"Run this as that user: sudo -u '#{user}' emgd calibrate"
        )
    return archive, live


def _choice(args: argparse.Namespace, archive: Archive) -> Choice:
    named = gesture_names(cue_options.typed_gestures(args)) if args.gestures else None
    if args.add_everyday and (args.resume or args.top_up or args.trials or args.seconds):
        raise InputError(
            "--add-everyday records no gestures. Give it alone, or give --top-up --everyday."
        )
    if args.resume and args.everyday:
        raise InputError("--resume keeps to its plan. Run --add-everyday afterwards.")
    if args.resume or args.top_up or args.add_everyday:
        earlier = archive.unfinished() if args.resume else archive.current()
        if named and earlier and earlier.plan and set(named) != set(earlier.plan.gestures):
            raise InputError(
                f"that calibration is of {', '.join(earlier.plan.gestures)}. "
                "Leave --gestures out, or calibrate afresh."
            )
    recipe = args.recipe and _checked_recipe(args.recipe)
    if args.resume:
        return lambda archive: resume(archive, recipe)
    if archive.unfinished():
        log.info("an earlier calibration is unfinished; --resume would go on with that one")
    if args.add_everyday:
        return add_everyday(recipe)
    plan = cue_options.plan_of(args)
    if args.top_up:
        return top_up(
            args.trials, args.seconds, recipe, positions=plan.positions, everyday=plan.everyday
        )
    if args.on_hand and not named and (current := archive.current()) and current.plan:
        # With no screen, the wearer knows only the gestures that they have been using.
        return afresh(replace(plan, gestures=current.plan.gestures), recipe or current.recipe)
    return afresh(plan, recipe)


def _advised(choice: Choice, daemon: ControlClient | None) -> Choice:
    def choose(archive: Archive) -> Calibration:
        calibration = choice(archive)
        assert calibration.plan
        for sentence in advice(calibration.plan.gestures, daemon):
            log.warning("%s", sentence)
        return calibration

    return choose


def _checked_recipe(name: str) -> str:
    """Checked before the wearer's effort, and named so that a top-up finds it from anywhere."""
    from emgd.training import load_recipe

    load_recipe(name)
    kept = str(Path(name).absolute()) if Path(name).is_file() else name
    if encodable(kept) != kept:
        raise InputError(
            f"the path {encodable(kept)} is not UTF-8, so a calibration cannot keep it. "
            "Rename the recipe, or move it to another folder."
        )
    return kept


def _resumable(archive: Archive) -> str:
    if not (stopped := archive.unfinished()) or not stopped.plan:
        return ""
    saved, total = archive.trials_saved(stopped), len(stopped.plan.slots())
    return f" {saved} of {total} trials are saved: add --resume to go on."
