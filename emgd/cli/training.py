"""What `emgd train` and `emgd search` have in common on the command line."""

import argparse
from functools import cached_property
from pathlib import Path

from msgspec.structs import replace

from emgd.cli.reading import add_reading_arguments, reading_options
from emgd.errors import InputError
from emgd.recordings import Dataset, load_dataset
from emgd.training import Recipe, load_recipe
from emgd.training.choice import recipe_for


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="DIR", help="folders or files of labelled trials")
    add(
        "--recipe",
        metavar="NAME|FILE",
        help="one in `emgd manual recipes`, or your own (default: the one that suits the signal)",
    )
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same model")
    add("--notch", type=int, choices=[50, 60], help="filter out mains hum at this frequency")
    add_reading_arguments(parser, labelled=True)


class Inputs:
    """Each is loaded when first asked for, so a named recipe is checked before the slow reading."""

    def __init__(self, args: argparse.Namespace) -> None:
        if not 0 <= args.seed < 2**32:
            raise InputError(f"--seed must be from 0 to {2**32 - 1}, not {args.seed}.")
        self._args = args

    @cached_property
    def dataset(self) -> Dataset:
        return load_dataset(self._args.paths, reading_options(self._args), self._args.trials)

    @cached_property
    def recipe(self) -> Recipe:
        name, notch_hz = self._args.recipe, self._args.notch
        recipe = load_recipe(name) if name else recipe_for(self.dataset)
        if not notch_hz:
            return recipe
        if recipe.takes_envelope:
            raise InputError(
                "--notch is for raw EMG, and an envelope is not filtered. Leave it out."
            )
        return replace(recipe, filter=replace(recipe.filter, notch_hz=notch_hz))
