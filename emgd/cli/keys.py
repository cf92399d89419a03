"""Make a CURVE key pair: NAME.key, to hand out, and NAME.key_secret, to keep.

Make one for the daemon and one for each subscriber on another machine. See `emgd manual daemon`.
"""

import argparse
from pathlib import Path

from emgd.keys import create_key_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", type=Path, metavar="NAME", help="the path of both files, without .key"
    )


def run(args: argparse.Namespace) -> int:
    print(*create_key_files(args.name), sep="\n")
    return 0
