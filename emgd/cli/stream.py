"""Play a recording as a serial device or an LSL outlet, to try the real path without hardware.

Prints the source to give to `emgd run --source`, waits until something reads it, and then plays
the recording in real time from its first sample.

    emgd stream trial.csv --rate 4000 --to serial --loop
"""

import argparse
import logging
from contextlib import closing, suppress
from pathlib import Path

from emgd.cli.reading import add_reading_arguments, reading_options
from emgd.errors import InputError
from emgd.recordings import Recording, open_recording
from emgd.signals import ending_like_ctrl_c
from emgd.sources.file import blocks_of
from emgd.sources.players import LslPlayer, Player, SerialPlayer, play

log = logging.getLogger(__name__)

_ONLY_FOR = {"format": "serial", "link": "serial", "name": "lsl"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the recording")
    add("--to", required=True, choices=["serial", "lsl"], help="the kind of device to imitate")
    add("--loop", action="store_true", help="start again at the end, until stopped")
    add("--no-wait", action="store_true", help="play at once, whether or not anything reads")
    add("--format", choices=["binary", "text"], help="serial: frames (default) or lines")
    add("--link", type=Path, metavar="PATH", help="serial: the port's name (default: a new one)")
    add("--name", help="lsl: the stream's name (default: emgd)")
    add_reading_arguments(parser, labelled=False)


def run(args: argparse.Namespace) -> int:
    for option, kind in _ONLY_FOR.items():
        if getattr(args, option) is not None and args.to != kind:
            raise InputError(f"--{option} is only for --to {kind}. Leave it out.")
    recording = open_recording(args.file, reading_options(args))
    # Being stopped is how --loop ends, and the port's link must then be removed.
    with (
        ending_like_ctrl_c(),
        suppress(KeyboardInterrupt),
        closing(_player(args, recording)) as player,
    ):
        print(player.spec, flush=True)
        if not args.no_wait:
            log.info("waiting for a reader, such as `emgd run` with that --source")
            while not player.wait_for_reader(0.2):
                pass
        log.info("playing %s: %d channels at %g Hz", args.file, player.channels, player.rate)
        play(player, blocks_of(recording, loop=args.loop))
        log.info("played to the end")
    return 0


def _player(args: argparse.Namespace, recording: Recording) -> Player:
    rate, channels = recording.rate, recording.channels
    if rate is None:
        raise InputError(f"{args.file} does not give its rate. Add it, as in --rate 4000.")
    if args.to == "lsl":
        name = "emgd" if args.name is None else args.name
        return LslPlayer(rate, channels, name=name, unit=recording.unit)
    player = SerialPlayer(rate, channels, format=args.format or "binary", link=args.link)
    log.info("the port is the pseudo-terminal %s", player.device.terminal)
    return player
