"""Train a model on recorded trials, and cross-validate it.

  emgd train recordings/ --rate 4000 --trials 1-4 -o me.onnx

DIR holds <gesture>/<trial>.csv, or files named <gesture><trial>; a class named rest is rest.
`emgd inspect DIR` shows what is read.
"""

import argparse
from pathlib import Path

from emgd.cli.progress import progress_bar
from emgd.cli.training import Inputs, add_training_arguments
from emgd.cli.values import add_output
from emgd.errors import InputError
from emgd.files import check_writable, write_atomically
from emgd.text import counted, show
from emgd.training import Recipe, train
from emgd.training.selection import Genetic

_PLOT_SUFFIXES = (".svg", ".png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_output(parser, "MODEL.onnx", "file to write", required=True)
    add("--fitness-plot", type=Path, metavar="FILE.svg", help="draw a genetic selector's progress")
    add_training_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_writable(args.output, ".onnx")
    inputs = Inputs(args)
    if args.fitness_plot:
        _check_plot(args.fitness_plot, inputs.recipe if args.recipe else None)
    recipe, dataset = inputs.recipe, inputs.dataset
    with progress_bar() as progress:
        trained = train(dataset, recipe, args.seed, progress)
    trained.save(args.output)
    spec = trained.spec
    show(
        f"Wrote {args.output}: {len(spec.classes)} classes from {len(dataset.trials)} trials, "
        f"{counted(spec.channels, 'channel')} at {spec.rate:g} Hz, recipe {spec.recipe}."
    )
    show(*trained.summary().split("\n"))
    if args.fitness_plot and trained.selection:
        from emgd.training.selection.plot import fitness_plot  # matplotlib is slow to import

        kind = args.fitness_plot.suffix[1:].lower()
        write_atomically(args.fitness_plot, fitness_plot(trained.selection.history, kind))
        show(f"Wrote {args.fitness_plot}.")
    return 0


def _check_plot(path: Path, named: Recipe | None) -> None:
    if not (named and isinstance(named.selector, Genetic)):
        raise InputError(
            "--fitness-plot draws a genetic selector, and this recipe has none. "
            "Leave it out, or use --recipe luo."
        )
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--fitness-plot takes a .svg or a .png file, not {path}.")
    check_writable(path, path.suffix.lower())
