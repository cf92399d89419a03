"""`ability:` is the PSYONIC Ability Hand, in position mode over UART with byte stuffing.

It leaves API mode, and its fingers may move, after 300 ms without a command. So to hold is to
repeat the last targets, and they go out whether or not the hand's replies come back.
"""

import logging
import math
import re
import struct
import time
from typing import Annotated

from msgspec import Meta

from emgd.hands.ability_targets import MOTORS, Targets
from emgd.hands.base import Baud, HandDown, Pose, Request
from emgd.hands.port import CommandPort
from emgd.settings import Settings

_GO_TO, _READ_ONLY = 0x12, 0xA2  # the last digit asks for the shortest kind of reply
_COUNTS_PER_DEGREE = [32767 / 150] * 5 + [-32767 / 150]  # the rotator closes toward the negative
_TARGETS = struct.Struct("<6h")  # in the order of MOTORS
_REPLY = struct.Struct("<x" + "h2x" * 6 + "12xBx")  # the positions, and a bit for each hot motor
_BOUNDARY, _ESCAPE, _ESCAPE_MASK = b"\x7e", b"\x7d", 0x20

_ANSWER_SECONDS = 0.5
_ANSWER_AGAIN_SECONDS = 0.1  # a grip is waiting
_GAP_SECONDS = 0.3
_COOL_SECONDS = 2.0  # so that a motor at its limit does not fill the log

Degrees = Annotated[float, Meta(ge=1, le=100)]

log = logging.getLogger(__name__)


class AbilityOptions(Settings, frozen=True):
    baud: Baud = 460_800
    address: Annotated[int, Meta(ge=0, le=255)] = 0x50
    finger_degrees: Degrees = 90
    thumb_degrees: Degrees = 50
    rotation_degrees: Degrees = 60


class AbilityHand:
    def __init__(self, request: Request) -> None:
        request.refuse_lines()
        options = request.parse_options(AbilityOptions)
        self._port = CommandPort(request.port, options.baud)
        self._address = options.address
        self._closed = [options.finger_degrees] * 4
        self._closed += [options.thumb_degrees, options.rotation_degrees]
        self._targets: Targets | None = None
        self._sent_at = self._answered_at = -math.inf
        self._answering = True
        self._hot_until: dict[str, float] = {}

    def open(self) -> None:
        self._port.open()
        self._ask_positions()
        if not self._targets:
            raise HandDown(
                f"no Ability Hand answers on {self._port.path} at {self._port.baud} baud. Check "
                "its power and wiring, and that UART and byte stuffing are enabled in the PSYONIC "
                "app."
            )

    def move(self, pose: Pose, speed: float) -> None:
        if pose.only_turns:  # It has no wrist.
            self.hold()
            return
        thumb, *fingers = pose.fingers.values()
        self._updated_targets().step([*fingers, thumb, pose.thumb_rotation], speed)
        self._send_targets()

    def hold(self) -> None:
        self._updated_targets().wait()
        self._send_targets()

    def close(self) -> None:
        self._port.close()

    def _ask_positions(self) -> None:
        self._port.receive(0)  # A reply that has waited says nothing of the present.
        self._unread = b""
        self._send(_READ_ONLY)
        deadline = time.monotonic() + (_ANSWER_AGAIN_SECONDS if self._targets else _ANSWER_SECONDS)
        while not self._listen(deadline - time.monotonic()) and time.monotonic() < deadline:
            pass

    def _updated_targets(self) -> Targets:
        assert self._targets
        if time.monotonic() - self._sent_at > _GAP_SECONDS:
            self._ask_positions()  # We were held up, and it has left API mode.
        # The adapter stays plugged in when the hand is taken off, so only its replies tell.
        missed = not self._listen(0) and time.monotonic() - self._answered_at > _ANSWER_SECONDS
        if missed and self._answering:
            self._answering = False
            log.warning(
                "the Ability Hand on %s has stopped answering. Commands go on, to keep its grip. "
                "Check its power and wiring.",
                self._port.path,
            )
        return self._targets

    def _listen(self, timeout: float) -> bool:
        """Take in the newest reply, and say whether there was one."""
        if not (reply := self._read_reply(timeout)):
            return False
        *counts, hot = reply
        angles = [count / scale for count, scale in zip(counts, _COUNTS_PER_DEGREE, strict=True)]
        now = time.monotonic()
        self._targets = self._targets or Targets(self._closed, angles)
        self._targets.measure(angles, after_gap=now - self._answered_at > _GAP_SECONDS)
        self._port.trust()
        if not self._answering:
            log.info("the Ability Hand answers again")
        self._answering, self._answered_at = True, now
        self._report_heat([name for bit, name in enumerate(MOTORS) if hot >> bit & 1], now)
        return True

    def _report_heat(self, hot: list[str], now: float) -> None:
        if new := [name for name in hot if name not in self._hot_until]:
            log.warning(
                "the Ability Hand has cut the force of hot motors: %s. Its grip may slip. "
                "Put down what it holds, and open it to let them cool.",
                ", ".join(new),
            )
        self._hot_until |= dict.fromkeys(hot, now + _COOL_SECONDS)
        if self._hot_until and now > max(self._hot_until.values()):
            self._hot_until.clear()
            log.info("the Ability Hand's motors have cooled")

    def _send_targets(self) -> None:
        assert self._targets
        motors = zip(self._targets.angles, _COUNTS_PER_DEGREE, strict=True)
        self._send(_GO_TO, _TARGETS.pack(*(round(angle * scale) for angle, scale in motors)))

    def _send(self, command: int, arguments: bytes = b"") -> None:
        body = bytes([self._address, command]) + arguments
        self._port.send(_BOUNDARY + _stuff(body + bytes([-sum(body) & 0xFF])) + _BOUNDARY)
        self._sent_at = time.monotonic()

    def _read_reply(self, timeout: float) -> tuple[int, ...] | None:
        """The newest intact one, if one has come."""
        *frames, unfinished = (self._unread + self._port.receive(timeout)).split(_BOUNDARY)
        self._unread = unfinished[-4 * _REPLY.size :]
        for reply in map(_unstuff, reversed(frames)):
            if len(reply) == _REPLY.size and reply[0] & 0xF == 2 and sum(reply) & 0xFF == 0:
                return _REPLY.unpack(reply)
        return None


def _stuff(data: bytes) -> bytes:
    return re.sub(rb"[\x7d\x7e]", lambda byte: _ESCAPE + bytes([byte[0][0] ^ _ESCAPE_MASK]), data)


def _unstuff(data: bytes) -> bytes:
    return re.sub(rb"(?s)\x7d(.)", lambda byte: bytes([byte[1][0] ^ _ESCAPE_MASK]), data)


create = AbilityHand
