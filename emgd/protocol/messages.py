"""What goes on the wire: a topic, a space, a JSON object. See docs/reference/messages.md."""

import re
from dataclasses import asdict
from functools import lru_cache
from typing import get_args

import msgspec

from emgd.client import Message
from emgd.decoder.decision import Decision, State
from emgd.text import percent_encoded

STATUS_TOPIC = b"status "

_UNFIT_FOR_A_TOPIC = re.compile(r"[\s%\x00-\x1f\x7f-\x9f]")

# msgspec writes NaN and infinity as null, so that every message is JSON.
encode = msgspec.json.Encoder().encode


class Outgoing(msgspec.Struct, tag_field="v", tag=1, gc=False):
    """A client's `Message`, in a form that is several times as quick to make and to encode."""

    seq: int
    time: float
    sample: int
    state: State
    gesture: str | None = None
    confidence: float = 0.0
    speed: float = 0.0
    probabilities: dict[str, float] = {}
    fault: str | None = None
    latency_ms: float = 0.0
    age_ms: float = 0.0
    reason: str | None = None


def message_of(
    decision: Decision,
    classes: tuple[str, ...],
    seq: int,
    time: float,
    origin: int = 0,
    latency_s: float = 0.0,
    age_s: float = 0.0,
) -> Outgoing:
    """`origin` is the stream's count of samples at which the decoder's own count began."""
    return Outgoing(
        seq=seq,
        time=time,
        sample=origin + decision.sample,
        state=decision.state,
        gesture=decision.gesture,
        confidence=decision.confidence,
        speed=decision.speed,
        probabilities=dict(zip(classes, decision.probabilities.tolist(), strict=True)),
        fault=decision.fault,
        latency_ms=int(latency_s * 1e6) / 1000,
        age_ms=int(age_s * 1e6) / 1000,
        reason=decision.reason,
    )


def encode_message(message: Message) -> bytes:
    """One that was received, as the daemon sent it."""
    return encode(Outgoing(**asdict(message)))


@lru_cache(maxsize=256)
def decision_topic(state: State, gesture: str | None) -> bytes:
    """With the space that ends it. Percent-decoding an active topic gives the gesture's name."""
    if gesture is None:
        return f"gesture/{state} ".encode()
    name = _UNFIT_FOR_A_TOPIC.sub(lambda match: percent_encoded(match[0]), gesture)
    if name in get_args(State) and name != "active":
        name = percent_encoded(name[0]) + name[1:]
    return f"gesture/{name} ".encode()
