"""The rules from decisions to movements, on a clock of the test's making."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgd.client import Message
from emgd.errors import InputError
from emgd.hands.config import EXAMPLES, HandConfig, default_map, load_hand_config, read_map
from emgd.hands.controller import Controller

TICK = 0.02
CLASSES = ("fist", "open", "pinch", "point", "palm-down", "rest")
OPEN, FIST, PINCH = (0,) * 5, (1,) * 5, (1, 1, 0, 0, 0)


class Wearer:
    def __init__(self, gestures=None, classes=CLASSES, first="open"):
        self.rules, self.classes = Controller(gestures or default_map()), classes
        self.make(first, 1.2)

    def make(self, what, seconds=1.2, tick=TICK):
        """Returns where the fingers are afterwards."""
        state = what if what in ("rest", "uncertain", "fault") else "active"
        message = Message(
            state=state,
            gesture=what if state == "active" else None,
            speed=1.0,
            probabilities={} if state == "fault" else dict.fromkeys(self.classes, 0.0),
        )
        for _ in range(round(seconds / tick)):
            self.rules.follow(message, tick)
        return self.rules.status.posture.fingers


def test_a_closed_grip_is_let_go_by_the_opening_gesture_alone_and_only_when_that_is_held():
    wearer = Wearer()
    assert wearer.make("fist", 0.6) == FIST
    for other in "pinch", "rest", "point", "fault":
        assert wearer.make(other, 5) == FIST
        assert wearer.make("open", 0.26) == FIST
    assert (wearer.rules.status.name, wearer.rules.status.kept) == ("fist", True)
    assert wearer.make("open") == OPEN
    assert wearer.make("pinch", 0.6) == PINCH


@given(st.lists(st.tuples(st.sampled_from(CLASSES), st.integers(1, 13)), max_size=20))
def test_no_run_of_brief_decisions_loosens_a_grip(strays):
    wearer = Wearer()
    wearer.make("pinch")
    for gesture, ticks in strays:
        assert wearer.make(gesture, ticks * TICK) == PINCH
        wearer.make("uncertain", ticks * TICK)


def test_a_stall_does_not_make_one_decision_a_held_gesture():
    wearer = Wearer()
    wearer.make("fist")
    assert wearer.make("open", 2, tick=1) == FIST


def test_a_moment_of_doubt_does_not_undo_the_opening():
    wearer = Wearer()
    wearer.make("fist")
    for _ in range(8):
        wearer.make("uncertain", 0.04)
        fingers = wearer.make("open", 0.2)
    assert fingers == OPEN


def test_a_gesture_that_is_misread_as_it_begins_yields_to_the_right_one():
    wearer = Wearer()
    assert wearer.make("fist", 0.1)[4] > 0
    assert wearer.make("pinch") == PINCH


def test_a_grip_is_kept_after_125_ms_even_on_a_slow_hand():
    path = EXAMPLES["brunel"]
    wearer = Wearer(read_map(load_hand_config(path), path))
    wearer.make("fist", 0.12)
    assert not wearer.rules.status.kept
    wearer.make("fist", TICK)
    assert wearer.rules.status.kept


def test_a_held_gesture_may_add_fingers_to_a_grip():
    wearer = Wearer()
    wearer.make("pinch")
    assert wearer.make("fist") == FIST


def test_at_the_start_the_hand_may_be_holding_something():
    wearer = Wearer(first="rest")
    assert wearer.make("pinch", 0.2) == OPEN
    assert wearer.make("pinch") == PINCH


@pytest.mark.parametrize(
    ("config", "classes"),
    [
        (HandConfig(), ("fist", "pinch", "rest")),
        (HandConfig(release_ms=0), CLASSES),
        (HandConfig(gestures={"fist": {"ring": 100}, "pinch": {"thumb": 9}, "open": {}}), CLASSES),
    ],
    ids=["a model that cannot open", "switched off", "a map of before release_ms"],
)
def test_otherwise_every_gesture_acts_at_once(config, classes):
    wearer = Wearer(read_map(config, "hand.toml"), classes, first="fist")
    assert wearer.make("pinch", TICK)[3] == pytest.approx(0.96)


def test_a_rest_that_only_turns_the_wrist_does_not_trap_the_hand_in_a_grip():
    gestures = {"fist": {"ring": 100}, "pinch": {"thumb": 100}, "rest": {"wrist": 50}}
    config = HandConfig(gestures=gestures, release_ms=300)
    wearer = Wearer(read_map(config, "hand.toml"), tuple(gestures), first="fist")
    assert wearer.make("pinch") == (1, 0, 0, 0, 0)


def test_the_wrist_turns_at_once_and_the_grip_stays():
    wearer = Wearer()
    wearer.make("pinch")
    assert wearer.make("palm-down", 0.3) == PINCH
    assert wearer.rules.status.posture.wrist == 1
    assert wearer.make("point") == PINCH


def test_one_gesture_closes_one_opens_and_one_chooses_the_next_grip():
    path = EXAMPLES["grips"]
    wearer = Wearer(read_map(load_hand_config(path), path), ("close", "open", "both"))

    def after_both(seconds=3):
        wearer.make("both", seconds)
        wearer.make("rest")
        return wearer.rules.status.name

    assert after_both(0.1) == "power"
    assert wearer.make("close") == FIST
    assert after_both() == "power"
    assert wearer.make("open") == OPEN
    assert after_both() == "pinch"
    assert wearer.make("close") == PINCH
    wearer.make("open")
    assert [after_both() for _ in range(3)] == ["tripod", "point", "power"]
    cues = {wearer.rules.show(cue, TICK).pose for cue in ("close", "open", "both", "Rest")}
    assert len(cues) == 4


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        (HandConfig(gestures={"a": {"action": "next"}}), "needs grips"),
        (HandConfig(gestures={"a": {"action": "close", "index": 5}}), "'index' unused"),
        (HandConfig(grips={"flat": {}}), "closes nothing"),
    ],
)
def test_a_mistake_in_the_grips_is_named(config, complaint):
    with pytest.raises(InputError, match=complaint):
        read_map(config, "hand.toml")
