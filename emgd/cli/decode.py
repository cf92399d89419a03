"""Print a model's decisions on a recording, one JSON object a line.

They are the decisions that the daemon would publish on the same signal, with the same keys.
`time` counts seconds from the start of the recording, and `latency_ms` is 0.
"""

import argparse
import itertools
import logging
import sys
from pathlib import Path

from emgd.cli.progress import progress_bar
from emgd.cli.reading import add_reading_arguments, reading_options
from emgd.cli.tuning import add_tuning_arguments, tuned_gate
from emgd.decoder import Decoder
from emgd.decoder.model import read_model
from emgd.errors import InputError
from emgd.files import model_file
from emgd.protocol.messages import encode, message_of
from emgd.recordings import check_fit, check_unit, open_recording

log = logging.getLogger(__name__)

_QUICK = 1000
"""So many decisions take no time worth showing progress for."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=model_file, metavar="MODEL", help="an .onnx file, or demo")
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    add_tuning_arguments(parser)
    add_reading_arguments(parser, labelled=False)


def run(args: argparse.Namespace) -> int:
    model = read_model(args.model)
    decoder = Decoder(model, tuned_gate(model.spec, args))
    recording = open_recording(args.file, reading_options(args))
    check_fit(recording, decoder.rate, decoder.channels)
    check_unit(args.file, recording.unit, model.spec.unit)
    count, faults = 0, set()
    # A bar would be torn by decisions on the same terminal.
    with progress_bar(bar=not sys.stdout.isatty()) as progress:
        blocks = recording.blocks(lambda done: count > _QUICK and progress(done, "decoding"))
        for decision in itertools.chain.from_iterable(map(decoder.push, blocks)):
            seconds = decision.sample / decoder.rate
            if decision.fault and decision.fault not in faults:
                faults.add(decision.fault)
                log.warning("at %.2f s, %s", seconds, decision.cause)
            message = message_of(decision, decoder.classes, seq=count, time=seconds)
            sys.stdout.write(f"{encode(message).decode()}\n")
            count += 1
    if not count:
        raise InputError(
            f"{args.file} is shorter than the model's window of {decoder.window} samples. "
            "Give a longer recording."
        )
    return 0
