"""The bridge's loop, on a clock of the test's making."""

from types import SimpleNamespace
from unittest.mock import Mock

from emgd.client import Message
from emgd.hands.base import HandDown
from emgd.hands.bridge import TICK_SECONDS, Bridge
from emgd.hands.config import default_map

CLASSES = dict.fromkeys(("fist", "open", "rest"), 0.0)


def test_a_gesture_from_before_an_unplugging_does_not_count_as_held_after_it(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, time=float, sleep=Mock())
    monkeypatch.setattr("emgd.hands.bridge.time", clock)
    hand = Mock()
    bridge = Bridge(hand, "hand", default_map())

    def latest(wait):
        clock.now += TICK_SECONDS
        return next(decisions)

    def made(gesture, seconds):
        message = Message(state="active", gesture=gesture, speed=1.0, probabilities=CLASSES)
        return [message] * round(seconds / TICK_SECONDS)

    def story():
        yield from made("fist", 1) + made("open", 0.36)
        hand.move.side_effect = hand.open.side_effect = HandDown("it was unplugged.")
        yield from made("open", 0.02) + made("fist", 60)
        assert not bridge.status().grip.moving
        hand.reset_mock(side_effect=True)
        yield from made("open", 0.26)
        finished.append(True)
        yield Message(state="rest")

    decisions, finished = story(), []
    bridge.run(SimpleNamespace(latest=latest), lambda: bool(finished))
    assert hand.hold.called
    assert not hand.move.called
