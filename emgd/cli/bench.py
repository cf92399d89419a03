"""Measure the latency on this machine.

Simulated EMG is written to a pseudo-terminal in real time, the real daemon decodes it, and this
process subscribes. Beside it runs a relay that does no work: the cost of the port and the socket.
"""

import argparse
import logging
from typing import get_args

import msgspec

from emgd.cli.values import add_seconds
from emgd.doctor.latency import Format, Measurement, measure_daemon, measure_relay
from emgd.files import model_file
from emgd.text import aligned

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", type=model_file, help="the model to time (default: the demo's)")
    add_seconds(parser, 10.0, "how long each run lasts (default: %(default)g)")
    add("--format", choices=get_args(Format), help="only this serial format (default: both)")
    add("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    results: dict[str, dict[str, Measurement]] = {}
    for format in [args.format] if args.format else get_args(Format):
        results[format] = {}
        for path, measure in (("daemon", measure_daemon), ("relay", measure_relay)):
            log.info("timing the %s on %s samples for %g s", path, format, args.seconds)
            results[format][path] = measure(args.model, args.seconds, format)
    if args.json:
        print(msgspec.json.encode({"v": 1, **results}).decode())
    else:
        print(table(cells(results)))
    return 0


def cells(results: dict[str, dict[str, Measurement]]) -> list[list[str]]:
    heads = ["Path", "Median ms", "p99 ms", "Worst ms", "× relay", "Decisions", "Faults"]
    rows = [[*heads, "CPU %", "Memory MB", "Start s"]]
    for format, paths in results.items():
        for path, result in paths.items():
            latency = result.latency
            rows.append(
                [
                    f"{path}, {format}",
                    *(f"{ms:.2f}" for ms in (latency.p50, latency.p99, latency.max)),
                    f"{latency.p50 / paths['relay'].latency.p50:.1f}",
                    str(result.decisions),
                    str(result.faults),
                    f"{result.cpu_percent:.1f}",
                    f"{result.resident_mb:.0f}",
                    f"{result.first_decision_s:.2f}",
                ]
            )
    return rows


def table(rows: list[list[str]]) -> str:
    """In Markdown, padded so that it reads well in a terminal too."""
    header, *body = aligned(rows, figures=True)
    rule = ["-" * len(header[0]), *(":".rjust(len(cell), "-") for cell in header[1:])]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
