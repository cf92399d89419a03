import time

import pytest

from emgd.hands import create_hand
from emgd.hands.base import HandDown, Pose
from rig.daemon import wait_until
from tests.support.hands import AbilityHand, emgd_hand

PINCH = pytest.approx([90, 0, 0, 0, 50, -60], abs=0.01)


@pytest.fixture
def device(tmp_path):
    with AbilityHand(tmp_path / "port") as device:
        yield device


@pytest.fixture
def hand(device):
    hand = create_hand(f"ability:{device.path}", {}, {})
    yield hand
    hand.close()


@pytest.fixture
def gripping(device, daemon, tmp_path):
    """`emgd hand`, with the index finger stalled at 40° on its way to 90°."""
    device.obstacle[0] = 40
    with emgd_hand(tmp_path, f"ability:{device.path}", "--subscribe", daemon.endpoint) as command:
        daemon.say("active", "thumb-index", 1.0)
        wait_until(lambda: device.targets == PINCH and device.degrees[5] < -59)
        daemon.say("rest")
        device.commands.clear()
        device.target_history.clear()
        yield command


def lose(reply):
    return b""


def drive(hand, pose, speed, until):
    wait_until(lambda: hand.move(pose, speed) or until())


def hold(hand, device, commands):
    goal = len(device.commands) + commands
    wait_until(lambda: hand.hold() or len(device.commands) >= goal)


def test_the_bytes_are_those_of_the_makers_own_library(device, hand):
    """The expected bytes are the output of ability-hand 0.2.2 for the same request and targets."""
    device.degrees = [counts * 150 / 32767 for counts in (0x7E, 0x1F7D, 0, 19660, 300, -6553)]
    hand.open()
    hand.hold()
    wait_until(lambda: len(device.commands) == 2)
    assert [frame.hex(" ") for _, frame in device.commands] == [
        "7e 50 a2 0e 7e",
        "7e 50 12 7d 5e 00 7d 5d 1f 00 00 cc 4c 2c 01 67 e6 f2 7e",
    ]


def test_commands_go_on_through_silence_and_keep_squeezing(device, daemon, gripping):
    daemon.say("silence")
    gripping.wait_for_log("no daemon is heard")
    device.wait_for_commands(15)
    assert device.longest_gap < device.API_SECONDS
    assert all(targets == PINCH for targets in device.target_history)


def test_lost_replies_are_reported_and_neither_stop_commands_nor_change_them(device, gripping):
    device.garble = lose
    device.wait_for_commands(60)
    device.garble = lambda reply: b"\0" + reply + b"\0"  # as some RS-485 adapters do
    device.wait_for_commands(10)
    assert device.longest_gap < device.API_SECONDS
    assert all(targets == PINCH for targets in device.target_history)
    gripping.wait_for_log("answers again")
    assert gripping.log.count("has stopped answering") == 1


def test_damaged_replies_do_not_drop_a_hand_that_has_answered(device, hand):
    hand.open()
    device.garble = lambda reply: reply[:5] + b"\x01" + reply[6:]
    hold(hand, device, 100)
    assert device.longest_gap < device.API_SECONDS


def test_a_pause_of_the_bridge_gives_no_leap(device, hand):
    hand.open()
    time.sleep(0.5)
    hand.move(Pose(index=100), 1.0)
    assert 0 < wait_until(lambda: device.target_history)[0][0] < 20


def test_the_wearer_can_let_go_while_replies_are_lost(device, daemon, gripping):
    device.garble = lose
    gripping.wait_for_log("has stopped answering")
    daemon.say("active", "little", 1.0)
    device.wait_for([0, 0, 0, 0, 1])


@pytest.mark.slow
@pytest.mark.parametrize("garble", [bytes, lose], ids=["answering", "replies lost"])
def test_a_replugging_keeps_the_targets_of_a_stalled_grip(device, gripping, garble):
    with device.unplugged():
        gripping.wait_for_log("was unplugged")
        device.garble, device.relaxes_by = garble, 3
        time.sleep(device.API_SECONDS)
        device.target_history.clear()
    wait_until(lambda: len(device.target_history) > 20, "targets")
    assert all(targets == PINCH for targets in device.target_history)


def test_a_hand_that_opened_while_unplugged_does_not_snap_shut(device, gripping):
    with device.unplugged():
        gripping.wait_for_log("was unplugged")
        device.relaxes_by = 90
        time.sleep(device.API_SECONDS)
        device.target_history.clear()
    wait_until(lambda: len(device.target_history) > 20, "targets")
    assert device.degrees == [0] * 6


def test_a_hand_that_opened_during_a_pause_of_the_bridge_does_not_snap_shut(device, hand):
    device.degrees[0], device.relaxes_by = 80, 90
    hand.open()
    hold(hand, device, 3)
    hand.hold()  # Its reply waits out the pause, and tells of a closed finger.
    wait_until(lambda: device.degrees[0] == 0)
    time.sleep(0.05)
    device.target_history.clear()
    hold(hand, device, 10)
    assert max(targets[0] for targets in device.target_history) < 1


def test_a_grip_taken_while_replies_were_lost_outlasts_their_return(device, hand):
    device.degrees[0] = 80
    hand.open()
    device.garble = lose
    drive(hand, Pose(), 1.0, until=lambda: device.degrees[0] < 1)
    device.obstacle[0] = 20
    drive(hand, Pose(index=100), 1.0, until=lambda: device.targets[0] > 89.99)
    device.garble = bytes
    hold(hand, device, 10)
    assert device.targets[0] > 89.99


def test_a_stalled_finger_opens_with_the_first_command(device, daemon, gripping):
    device.wait_for_commands(10)
    daemon.say("active", "little", 0.0)
    wait_until(lambda: device.degrees[0] < 30)
    first = next(targets[0] for targets in device.target_history if targets != PINCH)
    assert 35 < first < 40


def test_a_lighter_grip_on_the_same_object_does_not_let_go_of_it(device, hand):
    device.obstacle[0] = 40
    hand.open()
    drive(hand, Pose(index=100), 1.0, until=lambda: device.targets and device.targets[0] > 89)
    device.target_history.clear()
    drive(hand, Pose(index=60), 1.0, until=lambda: device.targets[0] < 54.1)
    assert min(targets[0] for targets in device.target_history) > 53.9


def test_a_blocked_rotator_is_halted_until_the_next_pose(device, hand):
    device.obstacle[5] = 20
    hand.open()
    drive(hand, Pose(thumb=100), 1.0, until=lambda: device.degrees[4] > 49.9)
    settled = len(device.commands) + 40
    drive(hand, Pose(thumb=100), 1.0, until=lambda: len(device.commands) > settled)
    assert device.degrees[5] == -20
    assert all(-23 < targets[5] < -20 for targets in device.target_history[-10:])
    assert min(targets[5] for targets in device.target_history) > -30.1

    device.obstacle[5] = 150
    drive(hand, Pose(), 1.0, until=lambda: device.degrees[5] > -1)
    drive(hand, Pose(thumb=100), 1.0, until=lambda: device.degrees[5] < -59)


def test_hot_motors_are_named_once_and_the_grip_is_kept(device, gripping):
    for _ in range(3):
        for device.hot in 0b100001, 0:
            device.wait_for_commands(3)
    assert gripping.log.count("hot motors: index, thumb rotator.") == 1
    gripping.wait_for_log("have cooled")
    assert all(targets == PINCH for targets in device.target_history)


def test_the_thumb_can_turn_without_bending(device, hand):
    hand.open()
    wait_until(lambda: hand.move(Pose(rotation=50), 1.0) or device.degrees[5] < -29.9)
    assert device.degrees == pytest.approx([0, 0, 0, 0, 0, -30], abs=0.1)


@pytest.mark.parametrize(
    "garble",
    [lose, lambda reply: reply[:5] + b"\x01" + reply[6:]],
    ids=["no reply", "bad checksum"],
)
def test_no_target_is_sent_before_the_fingers_positions_are_known(device, hand, garble):
    device.garble = garble
    with pytest.raises(HandDown, match="byte stuffing"):
        hand.open()
    assert all(frame[2] == 0xA2 for _, frame in device.commands)
