"""`cyton:` sets up and reads an OpenBCI Cyton, with or without a Daisy, through its dongle."""

import time
from contextlib import suppress
from typing import Literal, get_args

import msgspec

from emgd.errors import InputError
from emgd.sources.base import Chunk, SourceDown, StreamInfo
from emgd.sources.cyton_parser import BOARD_CHANNELS, CytonParser
from emgd.sources.port import Port
from emgd.sources.spec import Request

BAUD = 115_200
REPLY_SECONDS = 3.0
SILENT_SECONDS = 1.0
"""A board that was switched off and on stays silent until it is set up again."""

_Gain = Literal[1, 2, 4, 6, 8, 12, 24]
_CHANNEL_KEYS = "12345678QWERTYUI"
_END_OF_REPLY = b"$$$"
_QUIET_SECONDS = 0.1


class CytonOptions(msgspec.Struct):
    gain: _Gain = 24
    daisy: bool | None = None


def channel_command(number: int, pick: tuple[int, ...], gain: int = 24) -> str:
    """Bipolar: neither input goes to a shared reference. Unused inputs stay out of the bias."""
    used = not pick or number in pick
    # Channel, power down, gain, normal input, bias, SRB2 off, SRB1 off.
    return f"x{_CHANNEL_KEYS[number - 1]}{not used:d}{get_args(_Gain).index(gain)}0{used:d}00X"


class CytonSource:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = request.parse_options(CytonOptions)
        self._port = Port(request.target, BAUD)
        self._name = f"the Cyton on {request.target}"
        self._streaming = False

    def open(self) -> StreamInfo:
        if not self._port.is_open():
            self._port.open()
        banner = self._reset()
        daisy = self._settle_daisy(attached="daisy" in banner.lower())
        self._parser = parser = CytonParser(gain=self._options.gain, daisy=daisy)
        rails = (-parser.full_scale_uv, parser.full_scale_uv)
        info = self._request.narrow_info(
            StreamInfo(
                self._name,
                self._port.identity(),
                parser.channels,
                parser.rate,
                "uV",
                rails,
                counted=True,  # Its byte goes round in 1.02 s, and so long a silence reopens it.
            )
        )
        for number in range(1, parser.channels + 1):
            self._set_channel(number, banner)
        self._port.send(b"b")
        self._streaming = True
        self._last_heard = time.monotonic()
        return info

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        chunk = self._port.read(self._parser, timeout, wanted)
        if len(chunk.samples):
            self._last_heard = time.monotonic()
        elif time.monotonic() - self._last_heard > SILENT_SECONDS:
            raise SourceDown(
                "disconnected",
                f"{self._name} has gone silent. Check its battery, and bring it near the dongle.",
            )
        return self._request.narrow_chunk(chunk)

    def close(self) -> None:
        if self._streaming:
            self._streaming = False
            with suppress(SourceDown):
                self._port.send(b"s")  # or it would stream until its battery is flat
        self._port.close()

    def _reset(self) -> str:
        """Opening the port does not reset the board, which may still be streaming."""
        self._port.send(b"s")
        deadline = time.monotonic() + SILENT_SECONDS
        while self._port.receive(_QUIET_SECONDS) and time.monotonic() < deadline:
            pass
        banner = self._ask("v")
        if "OpenBCI" in banner:
            return banner
        if banner and "Failure" not in banner:
            raise SourceDown(
                "junk",
                f"{self._port.path} does not answer as a Cyton does. Check that this is the "
                "dongle's port; `emgd doctor` lists the ports.",
            )
        raise SourceDown(
            "absent",
            f"{self._name} does not answer. Set the dongle's switch to GPIO 6 and the board's to "
            "PC, and check the battery.",
        )

    def _settle_daisy(self, *, attached: bool) -> bool:
        """A reset attaches a Daisy that is there. Returns whether one is in use."""
        asked = self._options.daisy
        if asked is False:
            if attached:
                self._ask("c")
            return False
        if attached or not (asked or max(self._request.pick, default=0) > BOARD_CHANNELS):
            return attached
        if "16" not in self._ask("C"):
            raise InputError(
                f"{self._name} finds no Daisy. Press the Daisy onto the board, "
                f"or use only channels 1 to {BOARD_CHANNELS}, without the daisy option."
            )
        return True

    def _set_channel(self, number: int, banner: str) -> None:
        reply = self._ask(channel_command(number, self._request.pick, self._options.gain))
        if "Success" in reply:
            return
        if not reply and "Firmware" not in banner:
            raise InputError(
                f"{self._name} has firmware from before version 2, which does not confirm its "
                "settings. Update it, or stream through the OpenBCI GUI and use lsl:obci_eeg1."
            )
        raise SourceDown(
            "absent",
            f"{self._name} did not take the settings of channel {number} "
            f"({reply[:80]!r}). Bring it near the dongle, and check its battery.",
        )

    def _ask(self, command: str) -> str:
        """The reply, or as much of it as came in time."""
        self._port.send(command.encode())
        deadline = time.monotonic() + REPLY_SECONDS
        reply = b""
        while not reply.rstrip().endswith(_END_OF_REPLY) and time.monotonic() < deadline:
            reply = reply[-4096:] + self._port.receive(deadline - time.monotonic())
        return reply.decode("ascii", "replace").strip("$ \r\n")


create = CytonSource
