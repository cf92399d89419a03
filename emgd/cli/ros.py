"""Publish a running daemon's decisions in ROS 2, with joint targets for a robot hand.

The joints move only on an active gesture. On doubt, a fault or silence they keep their targets.
Source the ROS install first. See `emgd manual ros`.

topics:
  /emgd/gesture        std_msgs/String         the active gesture, or else empty
  /emgd/decision       std_msgs/String         the whole decision, as JSON
  /emgd/joint_targets  sensor_msgs/JointState  from the hand map

examples:
  emgd ros
  emgd ros --print-config > robot.toml
  emgd ros --config robot.toml --ros-args -r __ns:=/left
"""

import argparse

from emgd.cli.hand import add_bridge_arguments, drive, subscribe
from emgd.hands.base import Request
from emgd.hands.config import DEFAULT_FILE, load_hand_config, read_map
from emgd.hands.ros import RosHand


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bridge_arguments(parser)
    add = parser.add_argument
    add("--print-config", action="store_true", help="print a config file to start from")
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS")


def run(args: argparse.Namespace) -> int:
    if args.print_config:
        print(DEFAULT_FILE.with_name("ros.toml").read_text(encoding="utf-8"), end="")
        return 0

    path = args.config or DEFAULT_FILE
    config = load_hand_config(path)
    gestures = read_map(config, path)
    # A file that names a hand lends its map. Its options are that hand's.
    options = {} if config.hand else config.options
    hand = RosHand(Request("ROS", "", options, gestures.goals, lambda: ""))
    with subscribe(args, config) as subscriber, hand.running(args.ros_args) as node:
        drive(hand, f"ros:{node}", gestures, subscriber, args, config, hand.relay)
    return 0
