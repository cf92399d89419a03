"""Find the best settings of a recipe, by cross-validation with whole trials.

  emgd search recordings/ --rate 4000 --trials 1-4 --recipe azhiri -o found/ \\
      --vary features.wavelet=db1,db4,coif2 --vary 'classifier.layers=[64],[100,60]'
  emgd train recordings/ --rate 4000 --trials 1-4 --recipe found/best.toml -o me.onnx

Without --vary it runs the recipe's own [[search]] tables, or else varies window.length_ms and
window.overlap. It writes ranking.csv, ranking.svg and best.toml. Run again with the same
folder, it reuses what it has computed. Keep some trials out, to score the winner on.
"""

import argparse
import logging
from pathlib import Path

import tomli_w
from joblib import cpu_count
from msgspec.structs import replace

from emgd.cli.progress import progress_bar
from emgd.cli.training import Inputs, add_training_arguments
from emgd.cli.values import add_output
from emgd.errors import InputError
from emgd.files import check_writable, write_atomically
from emgd.training.recipe import recipe_table
from emgd.training.search import Cache, Ranking, search
from emgd.training.search.grid import describe, grids_of
from emgd.training.search.output import ranking_csv, ranking_plot, ranking_table
from emgd.training.trainer import caveats

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_output(parser, "FOLDER", "where to write (default: search)", default=Path("search"))
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="a setting of the recipe, and the values to try; may be repeated",
    )
    add("--folds", type=int, default=5, metavar="N", help="the most folds to use (default: 5)")
    add("--jobs", type=int, metavar="N", help="how many processes (default: one for each core)")
    add_training_arguments(parser)


def run(args: argparse.Namespace) -> int:
    for flag, value, least in (("--folds", args.folds, 2), ("--jobs", args.jobs, 1)):
        if value is not None and value < least:
            raise InputError(f"{flag} must be {least} or more, not {value}.")
    if args.output.is_file():
        raise InputError(f"{args.output} is a file. Give -o a folder for the search's results.")
    check_writable(args.output / "best.toml", ".toml")
    inputs = Inputs(args)
    grids = grids_of(inputs.recipe, args.vary)
    recipe, dataset = inputs.recipe, inputs.dataset
    cache = Cache.open(args.output / "cache", dataset, args.folds, args.seed)
    rankings = []
    with progress_bar() as progress:
        for ranking in search(dataset, recipe, grids, cache, args.jobs or cpu_count(), progress):
            rankings.append(ranking)
            _write(args.output, rankings)

    for ranking in rankings:
        print(ranking_table(ranking), end="\n\n")
        for choice, reason in ranking.failures:
            log.warning("left out %s: %s", describe(choice), reason)
    _, winner, score = rankings[-1].results[0]
    print("The best of many looks better than it is: score it on other trials.")
    for caveat in caveats(score.whole_trials, selected=winner.selector is not None):
        print(caveat)
    print(f"Wrote ranking.csv, ranking.svg and best.toml in {args.output}.")
    return 0


def _write(folder: Path, rankings: list[Ranking]) -> None:
    _, winner, score = rankings[-1].results[0]
    table = recipe_table(replace(winner, name=f"{winner.name.removesuffix('-best')}-best"))
    header = f"# Found by emgd search, with a cross-validated accuracy of {score.accuracy:.1%}.\n"
    write_atomically(folder / "best.toml", header + tomli_w.dumps(table))
    write_atomically(folder / "ranking.csv", ranking_csv(rankings))
    write_atomically(folder / "ranking.svg", ranking_plot(rankings))
