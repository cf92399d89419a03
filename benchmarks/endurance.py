"""`emgd bench` for two minutes, while every core but one is kept busy.

python -m benchmarks.endurance [--seconds 120]
"""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack

from emgd.cli.values import seconds
from emgd.doctor.latency import measure_daemon, measure_relay
from rig.figures import print_table

# Copying 32 MB over and over also keeps the shared cache cold. It ends when its parent does.
BUSY = """
import os
parent, block = os.getppid(), bytearray(32 << 20)
while os.getppid() == parent:
    bytes(block)
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=seconds, default=120.0, help="the relay gets a tenth")
    args = parser.parse_args()

    with ExitStack() as stack:
        for _ in range(max(1, len(os.sched_getaffinity(0)) - 1)):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", BUSY])).kill)
        daemon = measure_daemon(seconds=args.seconds)
        relay = measure_relay(seconds=max(1.0, args.seconds / 10))
    rows = (
        (path, *(f"{ms:.2f}" for ms in (r.latency.p50, r.latency.p99, r.latency.max)), r.faults)
        for path, r in {"daemon": daemon, "relay": relay}.items()
    )
    header = "Path", "Median ms", "p99 ms", "Worst ms", "Faults"
    print_table("With the other cores busy", header, rows)


if __name__ == "__main__":
    main()
