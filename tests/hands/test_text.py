import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgd.cli import main
from emgd.errors import InputError
from emgd.hands import create_hand
from emgd.hands.base import HandDown, Pose
from rig.daemon import wait_until
from tests.support.hands import Brunel, LineDevice, emgd_hand

PINCH = Pose(thumb=100, index=50, little=20)

STOPPABLE = "[options]\nmove = ['GO {index}']\nhold = 'STOP'"
BRUNEL_WITHOUT_A_MAP = """
[options]
move = ["F0 P{thumb} S255", "F1 P{index} S255", "F2 P{middle} S255", "F3 P{ring+little} S255"]
travel_ms = 200
"""


@pytest.fixture
def device(tmp_path):
    with LineDevice(tmp_path / "port") as device:
        yield device


@pytest.fixture
def connect(device, request):
    def connect(pose=PINCH, **options):
        hand = create_hand(f"text:{device.path}", options, {"pinch": pose})
        request.addfinalizer(hand.close)
        hand.open()
        return hand

    return connect


def test_a_hand_with_a_stop_command_is_sent_its_goal_and_then_that_command(device, connect):
    move = ["{{{thumb},{index:03d},{ring+little}}}", "GO {speed}"]
    hand = connect(move=move, hold="STOP", open=180, closed=0, top_speed=10, newline="\r\n")
    wait_until(lambda: hand.move(PINCH, 0.5) or len(device.lines) == 2)
    hand.hold()
    wait_until(lambda: hand.move(PINCH, 0.01) or len(device.lines) >= 5)
    goal = "{0,090,144}\r"
    assert device.lines == [goal, "GO 5\r", "STOP\r", goal, "GO 1\r"]


def test_the_stop_line_is_repeated_while_holding_and_on_leaving(device, daemon, tmp_path):
    def stops_since_moving():
        return device.lines[::-1].index("GO 100")

    arguments = f"text:{device.path}", "--subscribe", daemon.endpoint
    with emgd_hand(tmp_path, *arguments, config=STOPPABLE):
        daemon.say("active", "index", 1.0)
        wait_until(lambda: "GO 100" in device.lines)
        daemon.say("fault")
        wait_until(lambda: stops_since_moving() >= 5, "more stop lines")
        daemon.say("active", "index", 1.0)
        wait_until(lambda: stops_since_moving() == 0)
    wait_until(lambda: stops_since_moving() >= 2, "a second stop line")
    assert set(device.lines) == {"GO 100", "STOP"}


def test_stop_lines_do_not_pile_up_on_a_slow_wire(device, connect):
    hand = connect(move=["{thumb}"], hold="HALT NOW", baud=300)
    began = time.monotonic()
    wait_until(lambda: hand.hold() or len(device.lines) >= 3)
    assert 2 * len("HALT NOW\n") * 10 / 300 < time.monotonic() - began


@pytest.mark.slow
@pytest.mark.parametrize("config", ["printed", "without a map"])
def test_a_brunel_closes_no_further_than_its_makers_grips(config, daemon, tmp_path, capsys):
    """The counts are those of Beetroot's Grips_Default.cpp, the lower of its two versions."""
    assert main(["hand", "--print-config", "brunel"]) == 0
    config = capsys.readouterr().out if config == "printed" else BRUNEL_WITHOUT_A_MAP
    with (
        Brunel(tmp_path / "port") as hand,
        emgd_hand(tmp_path, f"text:{hand.path}", "--subscribe", daemon.endpoint, config=config),
    ):
        for gesture, limits in ("T-I", [600, 850, 50, 50]), ("fist", [680, 850, 850, 850]):
            daemon.say("active", gesture, 1.0)
            limits = [(counts - 50) / 923 for counts in (*limits, limits[3])]
            hand.wait_for(limits)
            assert all(map(float.__le__, hand.wait_until_still(), limits)), gesture


def test_a_hand_that_can_be_asked_opens_from_where_an_object_stopped_it(device, connect):
    device.obey = lambda line: "20\n" * (line == "?")
    hand = connect(move=["{index}"], ask="?", travel_ms=400)
    wait_until(lambda: hand.move(Pose(index=100), 1.0) or "100" in device.lines)
    device.lines.clear()
    release = Pose()
    wait_until(lambda: hand.move(release, 0.2) or "0" in device.lines)
    assert device.lines.count("?") == 1
    assert not [line for line in device.lines if line != "?" and 20 < int(line) < 50]


def test_a_hand_that_a_power_cut_opened_is_led_from_open(device, connect):
    device.obey = lambda line: "2\n" * (line == "?")
    hand = connect(move=["{index}"], ask="?", travel_ms=200)
    wait_until(lambda: hand.move(Pose(index=100), 1.0) or "100" in device.lines)
    device.lines.clear()
    hand.open()
    wait_until(lambda: hand.move(Pose(index=100), 0.1) or len(device.lines) > 1)
    assert int(device.lines[1]) < 10


def test_a_gestures_own_line_is_sent_once_as_it_is_written(device, connect):
    pose = Pose(line="G3 C {é}")
    hand = connect(pose, hold="X", interval_ms=0, baud=2_000_000)
    for speed in 0.2, 0.4, 0.6:
        hand.move(pose, speed)
        time.sleep(0.001)
    hand.hold()
    wait_until(lambda: "X" in device.lines)
    assert device.lines == ["G3 C {é}", "X"]


def test_no_more_is_sent_than_a_slow_wire_carries(device, connect):
    hand = connect(move=["position {thumb}"], closed=100_000, baud=1200, interval_ms=0)
    began = time.monotonic()
    wait_until(lambda: hand.move(PINCH, 0.1) or len(device.lines) >= 4)
    assert len("\n".join(device.lines[:3])) * 10 / 1200 < time.monotonic() - began


def test_the_answer_is_found_among_other_talk(device, connect):
    device.obey = lambda line: "Started\r\nTemp: 21 22\r\n1,2,3\r\n900; 100.0\r\n" * (line == "?")
    options = {"ask": "?", "answer_open": 900, "answer_closed": 500, "travel_ms": 60_000}
    hand = connect(move=["{index} {thumb}"], **options)
    wait_until(lambda: hand.move(PINCH, 1.0) or len(device.lines) > 1)
    assert device.lines[:2] == ["?", "0 100"]


def test_a_hand_that_does_not_answer_is_not_driven(connect):
    with pytest.raises(HandDown, match=r"does not answer '\?' with 1 numbers"):
        connect(move=["{thumb}"], ask="?")


def test_a_hand_that_cannot_be_stopped_needs_consent_and_gets_a_warning(connect, caplog):
    with pytest.raises(InputError, match="nothing could stop the hand"):
        connect(Pose(line="close"))
    connect(Pose(line="close"), hold="")
    assert "finish every movement" in caplog.text


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({}, "no line for 'pinch'"),
        ({"move": ["F0 P{thum}"]}, "Did you mean 'thumb'"),
        ({"move": ["{thumb.real}"]}, "unknown field"),
        ({"move": ["{}"]}, "unknown field"),
        ({"move": ["{thumb"]}, "malformed"),
        ({"move": ["{thumb:s}"]}, "malformed"),
        ({"move": ["{thumb:{}}"]}, "malformed"),
        ({"move": ["{thumb:{index}}{index}"]}, "malformed"),
        ({"move": ["{thumb}"], "closed": 0}, "the same number"),
        ({"move": ["{thumb}"], "stop": "X"}, "unknown key 'stop'"),
    ],
)
def test_bad_options_are_refused_before_the_port_is_touched(options, complaint):
    with pytest.raises(InputError, match=complaint):
        create_hand("text:absent", options, {"pinch": PINCH})


@given(st.lists(st.sampled_from([*"{}:!+.[]0dr ", "thumb", "speed"]), max_size=8).map("".join))
def test_any_template_is_taken_or_refused_in_words(line):
    try:
        create_hand("text:absent", {"move": ["{index}", line]}, {"pinch": PINCH})
    except InputError as error:
        assert "`move`" in str(error)  # noqa: PT017


def test_a_wrist_turns_with_the_fingers_stopped_and_they_move_with_the_wrist_stopped(
    device, connect
):
    turn = Pose(wrist=100)
    hand = connect(turn, move=["F {index}", "W {wrist}"], hold="STOP", palm_up=90, palm_down=-90)
    for pose, last in (PINCH, "F 50"), (turn, "W -90"), (PINCH, "F 50"):
        wait_until(lambda: hand.move(pose, 1.0) or device.lines[-1:] == [last])  # noqa: B023
    assert device.lines == ["F 50", "STOP", "W -90", "STOP", "F 50"]


def test_a_gestures_own_line_is_stopped_before_the_wrist_turns_and_the_reverse(device, connect):
    release, turn = Pose(line="OPEN"), Pose(wrist=100)
    hand = connect(release, move=["W {wrist}"], hold="STOP")
    for pose, last in (release, "OPEN"), (turn, "W 100"), (release, "OPEN"):
        wait_until(lambda: hand.move(pose, 1.0) or device.lines[-1:] == [last])  # noqa: B023
    assert device.lines == ["OPEN", "STOP", "W 100", "STOP", "OPEN"]


def test_a_wrist_is_led_in_steps_from_the_middle_beside_still_fingers(device, connect):
    hand = connect(move=["{index} {wrist}"], travel_ms=200)
    wait_until(lambda: hand.move(PINCH, 1.0) or "50 50" in device.lines)
    wait_until(lambda: hand.move(Pose(wrist=0), 1.0) or "50 0" in device.lines)
    assert all("50" in line.split() for line in device.lines)


def test_a_line_that_cannot_turn_the_wrist_alone_is_refused(connect):
    with pytest.raises(InputError, match="a line of its own"):
        connect(Pose(wrist=0), move=["{index} {wrist}"], hold="STOP")


def test_a_line_that_would_turn_the_wrist_unasked_is_refused(device, connect):
    options = {"move": ["{index} {wrist}"], "hold": "STOP"}
    with pytest.raises(InputError, match="'pinch' leaves the wrist alone"):
        connect(PINCH, **options)
    hand = connect(both := Pose(index=40, wrist=70), **options)
    wait_until(lambda: hand.move(both, 1.0) or "40 70" in device.lines)
