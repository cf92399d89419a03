"""The options of every command that reads recordings."""

import argparse
from dataclasses import fields

from emgd.cli.values import rate
from emgd.errors import InputError
from emgd.recordings.options import ReadOptions, known_encoding
from emgd.text import parse_numbers


def add_reading_arguments(parser: argparse.ArgumentParser, *, labelled: bool) -> None:
    """Add the options that `reading_options` collects, and `--trials` for labelled data."""
    add = parser.add_argument_group("reading recordings").add_argument
    add("--rate", type=rate, metavar="HZ", help="sample rate, where the files do not give it")
    add("--channels", type=_positions, metavar="1,2", help="EMG channels to keep, counted from 1")
    add("--columns", type=_positions, metavar="2-9", help="the columns of a table that hold EMG")
    add("--decimal", choices=["point", "comma"], help="decimal mark of a text file")
    add("--encoding", type=_encoding, metavar="NAME", help="a text file's encoding, such as cp1251")
    add("--stream", metavar="NAME", help="the XDF stream, MATLAB variable or sheet with the EMG")
    add("--allow-gaps", action="store_true", help="read on where samples are missing")
    if not labelled:
        return
    add = parser.add_argument_group("finding gestures and trials").add_argument
    add("--trials", type=_numbers, metavar="1-4,6", help="trial numbers to use (default: all)")
    add("--files", action="append", metavar="GLOB", help="read only these files; may be repeated")
    add("--pattern", help="how files are named, such as 'S1_*_{gesture}_R{trial}'")
    add("--labels", metavar="NAME", help="the column, marker stream or variable with the gestures")
    add("--rest", metavar="CLASS", help="the class that is rest, if it is not named rest")
    add("--ignore", action="append", metavar="CLASS", help="leave a class out; may be repeated")


def reading_options(args: argparse.Namespace) -> ReadOptions:
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    given["files"] = tuple(given["files"] or ())
    given["ignore"] = tuple(given["ignore"] or ())
    return ReadOptions(**given)  # type: ignore[arg-type]


def _numbers(text: str) -> tuple[int, ...]:
    try:
        return parse_numbers(text)
    except InputError as error:
        # argparse would put its own words in place of a ValueError's.
        raise argparse.ArgumentTypeError(str(error)) from error


def _positions(text: str) -> tuple[int, ...]:
    numbers = _numbers(text)
    if 0 in numbers:
        raise argparse.ArgumentTypeError("these count from 1, so there is no 0.")
    return numbers


def _encoding(name: str) -> str:
    try:
        return known_encoding(name)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
