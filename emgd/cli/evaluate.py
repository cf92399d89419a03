"""Score a model on recorded trials, with the live decoder.

example:
  emgd evaluate me.onnx recordings/ --trials 5-6 --report me.html
"""

import argparse
import logging
from pathlib import Path

import msgspec

from emgd.cli.progress import progress_bar
from emgd.cli.reading import add_reading_arguments, reading_options
from emgd.cli.tuning import add_tuning_arguments, tuned_gate
from emgd.decoder import Decoder
from emgd.decoder.model import read_model
from emgd.files import check_writable, model_file, write_atomically
from emgd.recordings import check_unit, load_dataset
from emgd.text import show
from emgd.training.evaluation import evaluate
from emgd.training.tables import cautions, tables
from emgd.training.worn import Stream, rest_level, stress

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=model_file, metavar="MODEL", help="an .onnx file, or demo")
    add("paths", nargs="+", type=Path, metavar="DIR", help="folders or files of labelled trials")
    add("--json", action="store_true", help="print the figures as one JSON object")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with plots")
    add("--stress", action="store_true", help="also add noise, hum, sway and lost electrodes")
    add_tuning_arguments(parser)
    add_reading_arguments(parser, labelled=True)


def run(args: argparse.Namespace) -> int:
    if args.report:
        check_writable(args.report, ".html")
    model = read_model(args.model)
    gate = tuned_gate(model.spec, args)
    dataset = load_dataset(args.paths, reading_options(args), args.trials, model.spec.rate)
    check_unit("the data", dataset.unit, model.spec.unit)
    evaluation, scores = evaluate(model, dataset, gate)
    if args.stress:
        stream = Stream.of(dataset, envelope=model.spec.takes_envelope)
        rest = rest_level(model.spec, dataset)
        with progress_bar() as progress:
            rows = stress(
                Decoder(model, gate), stream, rest, lambda done: progress(done, "disturbing")
            )
            evaluation.stress = list(rows)
    for warning in cautions(evaluation):
        log.warning("%s", warning)
    if args.json:
        print(msgspec.json.encode(evaluation).decode())
    else:
        show(*"\n\n".join(map(str, tables(evaluation))).split("\n"))
    if args.report:
        from emgd.training.report import report_page  # matplotlib is slow to import

        page = report_page(evaluation, scores, args.model.name)
        write_atomically(args.report, page.encode(errors="replace"))
        log.info("wrote %s", args.report)
    return 0
