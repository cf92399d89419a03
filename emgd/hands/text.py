"""`text:` is any hand that takes lines of text. The config file says which.

A hand with a stop command is sent where to go, and later told to stop. One without is led there
in small steps, so that it stops when they do.
"""

import logging
import operator
import re
import time
from string import Formatter
from typing import Annotated

from msgspec import Meta

from emgd.errors import InputError, unknown
from emgd.hands.base import FINGERS, WRIST_MIDDLE, Baud, HandDown, Pose, Request
from emgd.hands.port import TextPort
from emgd.hands.ramp import Ramp
from emgd.settings import Settings

_ANSWER_SECONDS = 1.0
_REPEAT_HOLD_SECONDS = 0.1  # a line has no checksum, and nothing says that it arrived
_FELL_OPEN = 0.1
_WRIST = "wrist"
_LONGEST_ANSWER = 256
_NUMBER = rb"-?\d+(?:\.\d+)?"

log = logging.getLogger(__name__)


class TextOptions(Settings, frozen=True):
    baud: Baud = 115_200
    newline: str = "\n"
    interval_ms: Annotated[float, Meta(ge=0, le=100)] = 40
    move: tuple[str, ...] = ()
    open: int = 0
    closed: int = 100
    palm_up: int = 0
    palm_down: int = 100
    top_speed: Annotated[int, Meta(ge=1)] = 100
    hold: str | None = None
    travel_ms: Annotated[float, Meta(ge=100, le=60_000)] = 1000
    ask: Annotated[str, Meta(min_length=1)] | None = None
    answer_open: int = 0
    answer_closed: int = 100
    chatty: bool = False


class TextHand:
    def __init__(self, request: Request) -> None:
        self._options = options = request.parse_options(TextOptions)
        self._motors = _motors_in(options.move)
        _check(options, self._motors, request)
        self._port = TextPort(
            request.port, options.baud, request.daemon_source, chatty=options.chatty
        )
        start = [WRIST_MIDDLE if motor == _WRIST else 0.0 for motor in self._motors]
        self._ramp = Ramp(start, options.travel_ms / 1000)
        self._lines = [(line, set(_motors_in((line,)))) for line in options.move]
        self._under_way: set[str] = set()

    def open(self) -> None:
        self._port.open()
        self._last_sent: list[str] = []
        self._free_at = self._repeat_at = 0.0
        self._unfinished = b""
        self._asked_for: Pose | None = None
        self._measured: list[float] | None = None
        self._awaiting_answer = False
        if self._options.ask:
            self._resume(self._ask_positions(self._options.ask))
        self._ramp.wait()

    def move(self, pose: Pose, speed: float) -> None:
        parts = self._parts_moved_by(pose)
        # A part that this pose leaves alone must not go on to the goal of the last.
        if not parts or (self._options.hold and self._under_way - parts):
            self.hold()
            return
        self._listen(0)
        # Lines that queued behind a slow wire would go on moving the hand after a stop.
        if time.monotonic() >= self._free_at:
            self._under_way = parts
            lines = [pose.line] if pose.line else self._lines_toward(pose, speed)
            if lines != self._last_sent:
                self._port.sensor_detector.expect_replies()
                self._send(lines)

    def hold(self) -> None:
        self._listen(0)
        self._ramp.wait()
        self._asked_for, self._under_way = None, set()
        stop = self._options.hold
        if stop and (self._last_sent != [stop] or time.monotonic() >= self._repeat_at):
            self._send([stop])

    def close(self) -> None:
        self._port.close()

    def _parts_moved_by(self, pose: Pose) -> set[str]:
        parts = set() if pose.only_turns else {"fingers"}
        if pose.wrist is not None and _WRIST in self._motors and not pose.line:
            parts.add(_WRIST)
        return parts

    def _resume(self, measured: list[float]) -> None:
        """A finger that is short of its target is on an object, unless a power cut opened it."""
        self._ramp.positions = [
            target if _FELL_OPEN < at < target and motor != _WRIST else at
            for motor, target, at in zip(self._motors, self._ramp.positions, measured, strict=True)
        ]

    def _lines_toward(self, pose: Pose, speed: float) -> list[str]:
        options, ramp = self._options, self._ramp
        goals = {motor: at for motor in self._motors if (at := _goal(motor, pose)) is not None}
        targets = list(map(goals.get, self._motors, ramp.positions))
        if options.hold is None:
            question, lines = self._skip_slack(pose, targets), list(options.move)
            ramp.step(targets, speed)
        else:
            question, ramp.positions = [], targets
            lines = [line for line, motors in self._lines if not motors or motors & goals.keys()]
        ends = self._ends((options.open, options.closed))
        values = {
            motor: round(low + position * (high - low))
            for motor, position, (low, high) in zip(self._motors, ramp.positions, ends, strict=True)
        }
        values["speed"] = max(1, round(speed * options.top_speed))
        return question + [line.format_map(values) for line in lines]

    def _ends(self, of_a_finger: tuple[int, int]) -> list[tuple[int, int]]:
        of_the_wrist = self._options.palm_up, self._options.palm_down
        return [of_the_wrist if motor == _WRIST else of_a_finger for motor in self._motors]

    def _skip_slack(self, pose: Pose, goals: list[float]) -> list[str]:
        """Fingers on an object open from where they are. Returns the line that asks that, once."""
        measured, self._measured = self._measured, None
        if pose == self._asked_for:
            for motor, at in enumerate(measured or ()):
                self._ramp.skip_slack(motor, at, goals[motor])
        elif self._options.ask and any(map(operator.lt, goals, self._ramp.positions)):
            self._asked_for, self._awaiting_answer = pose, True
            return [self._options.ask]
        return []

    def _send(self, lines: list[str]) -> None:
        data = "".join(line + self._options.newline for line in lines).encode()
        self._port.send(data)
        self._last_sent = lines
        busy = max(self._port.seconds_to_send(data), self._options.interval_ms / 1000)
        now = time.monotonic()
        self._free_at, self._repeat_at = now + busy, now + max(busy, _REPEAT_HOLD_SECONDS)

    def _listen(self, timeout: float) -> None:
        """A hand that nobody listens to may block. Reading also notices an unplugging."""
        heard = self._unfinished[-_LONGEST_ANSWER:] + self._port.receive(timeout)
        *lines, self._unfinished = re.split(rb"[\r\n]", heard)
        answer_ends = self._options.answer_open, self._options.answer_closed
        for line in lines if self._awaiting_answer else ():
            words = re.findall(rb"[^\s,;]+", line)
            if len(words) == len(self._motors) and all(re.fullmatch(_NUMBER, w) for w in words):
                self._measured = [
                    min(max((float(word) - low) / (high - low), 0), 1)
                    for word, (low, high) in zip(words, self._ends(answer_ends), strict=True)
                ]
                self._awaiting_answer = False
                return

    def _ask_positions(self, question: str) -> list[float]:
        self._send([question])
        self._awaiting_answer = True
        deadline = time.monotonic() + _ANSWER_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            self._listen(left)
            if self._measured is not None:
                return self._measured
        raise HandDown(
            f"the hand on {self._port.path} does not answer {question!r} with "
            f"{len(self._motors)} numbers. Check its power, and `baud` and `ask` under [options]."
        )


def _motors_in(lines: tuple[str, ...]) -> list[str]:
    """The fields of `move` that are the wrist, a finger, or several joined by +, in order."""
    fields = dict.fromkeys(field for line in lines for field in _fields_in(line))
    motors = [field for field in fields if field != "speed"]
    for motor in motors:
        for name in motor.split("+"):
            if name not in FINGERS and motor != _WRIST:
                raise unknown("field in `move`", name, [*FINGERS, _WRIST, "speed"])
    return motors


def _fields_in(line: str) -> list[str]:
    try:
        parts = [part[1:] for part in Formatter().parse(line)]
        for _, style, conversion in parts:
            format(Formatter().convert_field(0, conversion), style or "")
    except ValueError as error:
        raise InputError(
            f"the `move` line {line!r} is malformed: {error}. "
            "Write a field as {thumb} or {thumb:03d}, and a plain brace twice."
        ) from error
    return [field for field, _, _ in parts if field is not None]


def _is_mixed(line: str) -> bool:
    return {_WRIST} < set(_motors_in((line,)))


def _goal(motor: str, pose: Pose) -> float | None:
    if motor == _WRIST:
        return pose.posture.wrist
    return None if pose.only_turns else max(pose.fingers[name] for name in motor.split("+"))


def _check(options: TextOptions, motors: list[str], request: Request) -> None:
    # A hand that is sent whole poses is not known to be at its last goal, so none is sent again.
    moves_both = options.hold is not None and any(map(_is_mixed, options.move))
    for name, pose in request.poses.items():
        if not pose.line and not pose.only_turns and not set(motors) - {_WRIST}:
            raise InputError(
                f"the text hand has no line for {name!r}. Give that gesture a `line`, or set "
                "`move` under [options]; `emgd hand --print-config brunel` shows how."
            )
        if pose.line and options.hold is None:
            raise InputError(
                f"nothing could stop the hand after the line for {name!r}. Set `hold` under "
                '[options] to its stop command, or to "" to accept that it has none.'
            )
        if pose.only_turns and moves_both:
            raise InputError(
                f"{name!r} turns the wrist alone, but its line in `move` would move fingers too. "
                "Give {wrist} a line of its own, or leave `hold` out."
            )
        if pose.wrist is None and not pose.line and moves_both:
            raise InputError(
                f"{name!r} leaves the wrist alone, but its line in `move` would turn it. "
                "Give {wrist} a line of its own, give every pose a `wrist`, or leave `hold` out."
            )
    if options.palm_up == options.palm_down:
        raise InputError("under [options], palm_up and palm_down are the same. Make them differ.")
    if options.open == options.closed or options.answer_open == options.answer_closed:
        raise InputError("under [options], open and closed are the same number. Make them differ.")
    if options.hold == "":
        log.warning("`hold` is empty, so this hand will finish every movement that it begins")


create = TextHand
