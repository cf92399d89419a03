"""`serial:` reads a microcontroller: emgd's frames, printed lines, or another maker's packets."""

import random
import re
import time
from dataclasses import replace
from typing import Annotated, Literal

import msgspec

from emgd.serial_port import advice_on_two_boards
from emgd.sources.base import Chunk, SourceDown, StreamInfo
from emgd.sources.baud import USUAL_BAUDS, BaudSearch
from emgd.sources.frame_parser import FrameParser, find_layout
from emgd.sources.line_clock import PROOF_S, LineClock
from emgd.sources.packet_parser import PACKETS, PacketParser, count_channels
from emgd.sources.parser import Parser
from emgd.sources.port import Port
from emgd.sources.printed import STUDY_S, Printout
from emgd.sources.spec import Rate, Request
from emgd.sources.text_parser import NEWLINE, Shape, TextParser, find_shape, joined
from emgd.sources.turns import LABEL_THEM, TurnsParser, from_a_first_line
from emgd.sources.unreadable import clarity, explain

STARTUP_SECONDS = 3.0
"""Opening the port resets an Arduino, whose bootloader then takes up to two seconds."""

_MID_STREAM_SECONDS = 0.03
_MAX_HEARD_BYTES = 1 << 16
# A Chords sketch is silent until told to start. Its first ones act after a second with no input.
_CHORDS_START, _CHORDS_BAUDS, _CHORDS_ANSWER_SECONDS = b"START\n", (230_400, 115_200), 1.3


class SerialOptions(msgspec.Struct):
    format: Literal["auto", "binary", "text", "olimex", "backyard", "chords"] = "auto"
    baud: Annotated[int, msgspec.Meta(ge=300, le=100_000_000)] | None = None
    rate: Rate | None = None
    lines: Annotated[int, msgspec.Meta(ge=1, le=16)] | None = None
    clock: bool = True


class SerialSource:
    """A failed `open` keeps the port open, so that the next one does not reset a slow starter.

    But it gives up the lock until more is heard: a board that sends nothing may be the hand's.
    """

    def __init__(self, request: Request) -> None:
        self._request = self._picking = request
        self._options = options = request.parse_options(SerialOptions)
        self._search = BaudSearch([options.baud] if options.baud else USUAL_BAUDS)
        self._port = Port(request.target, self._search.baud)
        self._heard = b""
        self._clearest = b"", self._search.baud
        """What was most like text at any rate, for a message."""
        self._began_mid_stream = False
        self._identity = ""
        self._unlocked = False
        self._trusts_clock = True
        self._parser: Parser
        self.line_clock: LineClock | None = None

    def open(self) -> StreamInfo:
        if self.line_clock and self.line_clock.is_false:
            self._trusts_clock = False
        self._picking, self.line_clock = self._request, None
        if not self._port.is_open():
            self._port.open()
            self._heard = self._port.receive(_MID_STREAM_SECONDS)
            self._began_mid_stream = bool(self._heard)
            self._identity = self._port.identity()
            self._clearest = b"", self._port.baud
            self._search.begin()
            if self._options.format == "chords":
                self._start_chords()
        elif self._unlocked and not self._port.lock_when_heard(STARTUP_SECONDS):
            raise self._give_up()
        self._unlocked = False
        if not (info := self._listen()):
            self._port.unlock()
            self._unlocked = True
            raise self._give_up()
        self._heard = b""
        return info

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        return self._picking.narrow_chunk(self._port.read(self._parser, timeout, wanted))

    def close(self) -> None:
        self._port.close()

    def _listen(self) -> StreamInfo | None:
        """Until samples are recognised. The search has its time even if the board starts late."""
        deadline, has_spoken = time.monotonic() + STARTUP_SECONDS, bool(self._heard)
        while not (info := self._recognise()):
            now = time.monotonic()
            if self._search.is_wrong(self._heard, now):
                self._tune(self._search.try_next(now))
            if len(self._heard) > _MAX_HEARD_BYTES:
                break
            if now > deadline and (has_spoken or not self._hears_at_another_rate()):
                break
            self._hear_more()
            if self._heard and not has_spoken:
                deadline, has_spoken = time.monotonic() + STARTUP_SECONDS, True
        return info

    def _hears_at_another_rate(self) -> bool:
        """An adapter may drop what it cannot frame, so that a wrong rate is silent."""
        while not self._search.has_tried_all:
            self._tune(self._search.try_next(time.monotonic()))
            if data := self._port.receive(_MID_STREAM_SECONDS):
                self._heard = data
                return True
        self._search.begin()
        self._began_mid_stream = False
        return False

    def _hear_more(self) -> bytes:
        # Recognising costs too much to try for every byte. An even beat could fall in step with
        # the sketch's, and find pauses where there are none.
        time.sleep(random.uniform(0.005, 0.015))
        data = self._port.receive_all()
        self._heard += data
        return data

    def _tune(self, baud: int) -> None:
        self._keep_clearest()
        self._port.set_baud(baud)
        self._heard, self._began_mid_stream = b"", True

    def _keep_clearest(self) -> None:
        if clarity(self._heard) >= clarity(self._clearest[0]) and self._heard:
            self._clearest = self._heard, self._port.baud

    def _start_chords(self) -> None:
        """Twice at each rate, since a bootloader swallows what comes first."""
        for baud in 2 * ([self._options.baud] if self._options.baud else [*_CHORDS_BAUDS]):
            self._tune(baud)
            self._search = BaudSearch([baud])
            self._port.send(_CHORDS_START)
            deadline = time.monotonic() + _CHORDS_ANSWER_SECONDS
            while time.monotonic() < deadline:
                self._hear_more()
                if count_channels(PACKETS["chords"], self._heard):
                    return
        self._port.close()  # so that the next try asks again
        raise self._give_up()

    def _recognise(self) -> StreamInfo | None:
        """Choose the parser for what has been heard, and give it all of that."""
        heard, wanted = self._heard, self._options.format
        if wanted in ("auto", "binary") and (layout := find_layout(heard)):
            self._parser = FrameParser(layout)
            self._parser.feed(heard)
            info = self._info("frames", layout.channels, "counts" if layout.bits else None)
            return replace(info, rate=layout.rate, rails=layout.rails, counted=True)
        if wanted in ("auto", "text") and (shape := find_shape(heard)):
            return self._read_as_text(shape)
        for name, packets in PACKETS.items():
            if wanted in ("auto", "binary", name) and (channels := count_channels(packets, heard)):
                self._parser = PacketParser(packets, channels)
                self._parser.feed(heard)
                info = self._info(f"{packets.maker} packets", channels, "counts")
                # Not `counted`: their counter of one byte can go right round in an outage.
                return replace(info, rails=packets.rails)
        return None

    def _read_as_text(self, shape: Shape) -> StreamInfo:
        options = self._options
        if self._began_mid_stream:
            # `512,498` that lost its start reads `2,498`, which looks like a sample.
            self._heard = re.sub(rb"\A[^\r\n]*", b"", self._heard)
        by_turns = NEWLINE not in shape and (options.lines or 1) > 1
        if by_turns:
            shape = self._join_turns(shape, options.lines or 1)
        printout = self._study(shape)
        clocks = printout.find_clocks() if options.clock else []
        lines = TurnsParser(shape) if by_turns else TextParser(shape)
        self._parser, self.line_clock = printout.follow(lines, clocks if self._trusts_clock else [])
        self._parser.feed(self._heard)
        self._picking = replace(self._request, pick=printout.pick(self._request, clocks))
        info = self._info("text", shape.count(None), None)
        info = replace(info, counted=bool(self.line_clock and self.line_clock.shows_any_loss))
        return printout.describe(info, clocks, may_advise=not options.lines)

    def _join_turns(self, shape: Shape, count: int) -> Shape:
        """Drop what was heard before the first line of a sample, and return a sample's shape."""
        reads, deadline = [self._heard], time.monotonic() + STUDY_S
        while time.monotonic() < deadline:
            reads.append(self._hear_more())
        heard = from_a_first_line(reads, shape, count, not self._began_mid_stream)
        if heard is None:
            self._port.close()  # Opening again resets most boards, which then start afresh.
            cause = f"nothing shows which line of {self._port.path} begins a sample."
            raise SourceDown("junk", f"{cause} {LABEL_THEM}")
        self._heard = heard
        return joined([shape] * count)

    def _study(self, shape: Shape) -> Printout:
        """Hear enough to tell what the numbers are."""
        printout = Printout(shape, self._heard, began := time.monotonic())
        while printout.needs_study and time.monotonic() - began < STARTUP_SECONDS + PROOF_S:
            # Looking takes time in proportion to what was heard, so it is done only now and then.
            printout.hear(b"".join(self._hear_more() for _ in range(10)), time.monotonic())
        return printout

    def _info(self, kind: str, channels: int, unit: str | None) -> StreamInfo:
        port = self._port
        info = StreamInfo(port.path, self._identity, channels, self._options.rate, unit)
        return self._picking.narrow_info(replace(info, details=f"{kind} at {port.baud} baud"))

    def _give_up(self) -> SourceDown:
        self._keep_clearest()
        path, (heard, baud) = self._port.path, self._clearest
        if len(self._heard) > _MAX_HEARD_BYTES:
            self._heard, self._began_mid_stream = b"", True
        if heard:
            cause = explain(heard, baud, self._request.options, self._search.has_tried_all)
            return SourceDown("junk", f"{path} sends no samples that emgd can read. {cause}")
        advice = [
            f"{path} is silent.",
            "Check that the sketch is running, and that this is not the hand's board.",
            advice_on_two_boards(path),
        ]
        if "format" not in self._request.options:
            advice.append("A Chords sketch starts only when told to: for one, add format=chords.")
        return SourceDown("absent", " ".join(filter(None, advice)))


create = SerialSource
