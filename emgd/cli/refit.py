"""Make a model fit again after the electrodes have moved, without calibrating anew.

It finds a band that is turned or upside down, reversed pairs, swapped leads, changed gains and
drift. With no arguments it cues two gestures, which takes five seconds, and refits the running
daemon. The calibrated model is never changed.

examples:
  emgd refit
  emgd refit --undo
  emgd refit me.onnx today/ -o today.onnx
  emgd refit me.onnx morning.csv --unlabelled -o today.onnx
  emgd refit me.onnx --source serial:/dev/ttyACM0 -o today.onnx
"""

import argparse
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from emgd.calibration.fit_check import calibrated, check_daemons_fit, check_fit_of
from emgd.calibration.reader import Reader
from emgd.calibration.terminal import TerminalGuide
from emgd.cli.reading import add_reading_arguments, reading_options
from emgd.cli.values import DAEMON, add_output
from emgd.decoder.fit import Fit
from emgd.decoder.jit import F64
from emgd.decoder.likeness import cut
from emgd.decoder.model import ModelSpec
from emgd.errors import InputError
from emgd.files import check_writable, model_file
from emgd.protocol.control import ControlClient
from emgd.recordings import check_fit, check_unit, load_dataset, open_recording
from emgd.recordings.layout import find_entries
from emgd.recordings.recording import NotARecording
from emgd.refit.finder import Finder
from emgd.refit.models import refittable, save
from emgd.signals import ending_like_ctrl_c
from emgd.sources import create_source
from emgd.stream.links import SourceLink
from emgd.text import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "model",
        nargs="?",
        type=model_file,
        metavar="MODEL",
        help="the model to refit (default: the daemon's)",
    )
    add("paths", nargs="*", type=Path, metavar="PATH", help="trials of one or more gestures")
    add_output(parser, "NEW.onnx", "where to write the refitted model")
    add("--unlabelled", action="store_true", help="PATH is ordinary use, with several gestures")
    add(
        "--trained-on",
        type=Path,
        metavar="DIR",
        help="the model's training trials, if the refit asks for them",
    )
    add("--source", help="instead of PATH: cue two gestures, and read them from this source")
    add("--undo", action="store_true", help="have the daemon go back to its model as it was saved")
    add("--daemon", **DAEMON)
    add_reading_arguments(parser, labelled=True)


def run(args: argparse.Namespace) -> int:
    if not args.model:
        return _with_daemon(args)
    if args.undo:
        raise InputError("--undo is for the running daemon. Give it without a model.")
    if bool(args.paths) == bool(args.source) or not args.output:
        raise InputError(
            "give MODEL, then PATH or --source, and -o NEW.onnx. To refit the running daemon, "
            "give none of them."
        )
    check_writable(args.output, ".onnx")
    if args.output.exists() and args.output.samefile(args.model):
        raise InputError(f"a refit never overwrites its model, {args.model}. Give -o another name.")
    spec = _calibrated(args)
    fit = _from_source(args, spec) if args.source else _from_files(args, spec)
    save(args.model, replace(spec, fit=fit), args.output)
    show(_sentence(fit), f"Saved {args.output}.")
    return 0


def _with_daemon(args: argparse.Namespace) -> int:
    if args.output or args.source or args.unlabelled or args.trained_on:
        raise InputError("name the model to refit, as in: emgd refit me.onnx today/ -o new.onnx")
    daemon = ControlClient(args.daemon)
    if args.undo:
        daemon.undo_fit()
        show("The daemon runs its model as it was saved, and leaves it so until you refit.")
        return 0
    with ending_like_ctrl_c(), closing(TerminalGuide()) as guide:
        fit = check_daemons_fit(daemon, guide, guide.patience_s)
    show(_sentence(fit), "The hand is ready. `emgd refit --undo` goes back.")
    return 0


def _calibrated(args: argparse.Namespace) -> ModelSpec:
    if not args.trained_on:
        return calibrated(args.model)
    # A rate is needed to read them, but only their samples are used.
    options = reading_options(args)
    return refittable(args.model, lambda: load_dataset([args.trained_on], options, None, 1).trials)


def _from_source(args: argparse.Namespace, spec: ModelSpec) -> Fit:
    source = create_source(args.source, rate=spec.rate, channels=spec.channels, pick=args.channels)
    with (
        ending_like_ctrl_c(),
        closing(SourceLink(source)) as link,
        closing(TerminalGuide()) as guide,
    ):
        return check_fit_of(spec, Reader(link, args.rate), guide, guide.patience_s)


def _from_files(args: argparse.Namespace, spec: ModelSpec) -> Fit:
    if args.unlabelled:
        return Finder(spec).unlabelled(cut(replace(spec, fit=None), _signals(args, spec)))
    dataset = load_dataset(args.paths, reading_options(args), args.trials, spec.rate)
    check_fit(dataset, spec.rate, spec.channels)
    check_unit("the data", dataset.unit, spec.unit)
    return Finder(spec).cued(dataset.trials)


def _signals(args: argparse.Namespace, spec: ModelSpec) -> Iterator[F64]:
    """Every recording under the paths, whatever its name."""
    options = reading_options(args)
    for entry in find_entries(args.paths, options):
        try:
            recording = open_recording(entry.path, options)
        except NotARecording:
            if entry.named_by_user:
                raise
            continue
        if args.trials is None or entry.trial in args.trials:
            check_fit(recording, spec.rate, spec.channels)
            check_unit(entry.path, recording.unit, spec.unit)
            yield recording.read()


def _sentence(fit: Fit) -> str:
    return f"{fit.summary[0].upper()}{fit.summary[1:]}."
