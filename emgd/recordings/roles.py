"""A column of a table, the roles that it can have, and what its name and unit say."""

import re
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from emgd.recordings.names import folded
from emgd.recordings.recording import Samples
from emgd.recordings.units import is_voltage


class Role(StrEnum):
    """The values are the reasons that `emgd inspect` shows."""

    EMG = "EMG"
    TIME = "time or counter"
    LABELS = "labels"
    MARKERS = "markers"
    TRIAL = "trial number"
    DETAIL = "subject or session"
    TEXT = "text"
    EMPTY = "empty"
    OTHER = "not EMG"
    UNWANTED = "not chosen"


_COUNTER = r"(.* )?(index|idx|counter|seq|sequence|packet|frame)( .*)?|unnamed 0"
# Matched against a name's words, in lower case, without its unit. The first match counts.
_NAMES = {
    Role.TIME: r"(.* )?(time|times|timestamps?|millis|micros|clock|elapsed|date|datetime)( .*)?"
    r"|t|ts|zeit|temps|tiempo|tempo|(milli|micro)?seconds?|secs?|ms"
    rf"|{_COUNTER}",
    Role.LABELS: r"((gesture|class|true) )?(labels?|class(es)?|gestures?)( (id|name))?"
    r"|(re)?stimulus|target|movement|motion|pose|grasp|activity",
    Role.MARKERS: r"(markers?|events?|triggers?|annotations?|status|cue|button)( channel)?( \d+)?",
    Role.TRIAL: r"(trial|rep|(re)?repetition)s?( (id|no|num|number))?",
    Role.DETAIL: r"(subject|participant|session)( .*)?",
    Role.OTHER: r"(.* )?(acc[xyz]?|accel\w*|gyro?\w?|gyroscope|mag[xyz]?|imu|quat\w*|orientation"
    r"|roll|pitch|yaw|battery|temperature|force|torque|angle|dt|interval|euler|gonio\w*"
    r"|[xyz] axis|axis [xyz]|digital (in|out)\w*|dio|ttl|sync)( .*)?|[agm] ?[xyz]"
    r"|digital( (channel )?\d+)?",
}
_SAYS_EMG = re.compile(r"(?<![a-z])s?e[mx]g", re.IGNORECASE)
OTHER_UNIT = re.compile(
    r"m?[gG]|k?N|N\W?m?m|[cm]?m(/\(?s\S*)?|(deg(rees?)?|rad|°)(/s\S*)?|dps|°C|[muµμ]T|k?Pa|kg|On"
)
"""The units of other sensors: neither a voltage nor a percentage of one."""
_UNIT = re.compile(
    rf"[(\[（]\s*([^()\[\]（]*?)\s*[)\]）]$|[_ /,]([mnuµμ]?[Vvs]|sec)$|, ?({OTHER_UNIT.pattern})$"
)
_TICKS_S = {
    r"ms(ec)?|millis|milli ?sec(ond)?s?": 1e-3,
    r"[uμ]s(ec)?|micros|micro ?sec(ond)?s?": 1e-6,
    r"ns(ec)?|nano ?sec(ond)?s?": 1e-9,
    r"s|sec(ond)?s?": 1,
    r"min(ute)?s?": 60,
}


@dataclass
class Column:
    name: str = ""
    values: Samples = field(default_factory=lambda: np.empty(0))
    """Its first thousand or so."""
    unit: str | None = None
    role: Role | None = None
    """Set from the start where the format or the kind of cell leaves no doubt."""
    rate: float | None = None
    """Where the file states it."""

    def __post_init__(self) -> None:
        if not self.unit and (unit := _UNIT.search(self.name)):
            self.unit = unit[1] or unit[2] or unit[3]

    @property
    def words(self) -> str:
        """The name in lower case without its unit: `accX1 (g)` is `acc x 1`."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", self.name))
        return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))

    @property
    def named_role(self) -> Role | None:
        """What the name alone says, if that is not EMG."""
        words = self.words
        role = next((role for role, names in _NAMES.items() if re.fullmatch(names, words)), None)
        if role is Role.TIME and "index" in words and is_voltage(self.unit):  # A finger.
            return None
        is_emg = _SAYS_EMG.search(words) and "time" not in words and role is not Role.OTHER
        return None if is_emg else role

    @property
    def says_emg(self) -> bool:
        return bool(_SAYS_EMG.search(self.name))

    @property
    def says_counter(self) -> bool:
        return bool(re.fullmatch(_COUNTER, self.words))

    @property
    def tick_s(self) -> float | None:
        """The unit of a time column, if it has one or its name ends in one."""
        unit = folded(self.unit or re.split("(?<!milli)(?<!micro)(?<!nano) ", self.words)[-1])
        return next((tick for name, tick in _TICKS_S.items() if re.fullmatch(name, unit)), None)
