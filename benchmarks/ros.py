"""The delay from the daemon to a ROS subscriber: `python -m benchmarks.ros [SECONDS]`.

`emgd run` decodes the simulated arm, and `emgd ros` follows it. A ZeroMQ subscriber and an rclpy
node, each in a process of its own, time the same decisions from the `time` of their send.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rig.daemon import PATIENCE_S, start_daemon, wait_until
from rig.figures import print_table
from rig.ros import probe, sourced, why_not_here


def cpu_seconds(process):
    ticks = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def measure(seconds):
    """Each path's delays in ms, the count of decisions sent, and the bridge's share of a core."""
    with start_daemon() as daemon, probe("--only", "decision") as node:
        bridge = subprocess.Popen(
            [sys.executable, "-m", "emgd", "ros", "--subscribe", daemon.endpoint]
        )
        try:
            wait_until(lambda: len(node.lines) > 40, "decisions in ROS")
            first, cpu_before = len(daemon.decisions), cpu_seconds(bridge)
            time.sleep(seconds)
            sent, cpu = daemon.decisions[first:], cpu_seconds(bridge) - cpu_before
            time.sleep(0.5)
        finally:
            bridge.terminate()
            bridge.wait(PATIENCE_S)
    to_unix = time.time() - time.monotonic()
    in_ros = {json.loads(each["data"])["time"]: each["heard"] for each in node.heard("decision")}
    delays = {
        "ZeroMQ": [1000 * (each["heard"] + to_unix - each["time"]) for each in sent],
        "ROS 2": [1000 * (in_ros[d["time"]] - d["time"]) for d in sent if d["time"] in in_ros],
    }
    return delays, len(sent), cpu / seconds


def main():
    if reason := why_not_here():
        sys.exit(reason)
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(sourced(folder))
        delays, sent, cpu = measure(float(sys.argv[1]) if sys.argv[1:] else 60)
    rows = (
        (
            path,
            *(f"{ms:.2f}" for ms in np.percentile(each, [50, 99, 100])),
            sent - len(each),
            f"{cpu:.1%}" if path == "ROS 2" else "",
        )
        for path, each in delays.items()
    )
    header = "Subscriber", "Median ms", "p99 ms", "Worst ms", "Missed", "CPU of `emgd ros`"
    print_table("The delay to ROS", header, rows)


if __name__ == "__main__":
    main()
