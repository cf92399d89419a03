"""The options that override a model's own fusion and threshold."""

import argparse

from emgd.decoder.fusers import FUSERS
from emgd.decoder.gate import Gate
from emgd.decoder.model import ModelSpec


def add_tuning_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("overriding the model").add_argument
    add("--fusion-ms", type=float, metavar="MS", help="the span of signal behind a decision")
    add("--fuser", choices=FUSERS, help="how windows are fused")
    add("--confidence", type=float, metavar="0..1", help="below this, a decision is uncertain")
    add("--steadiness", type=float, metavar="0..1", help="0 follows quickest, 1 is steadiest")


def tuned_gate(spec: ModelSpec, args: argparse.Namespace) -> Gate:
    return Gate(spec, args.fusion_ms, args.fuser, args.confidence, args.steadiness)
