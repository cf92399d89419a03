"""Times each fault, through a real pseudo-terminal or LSL outlet, as a subscriber sees it.

python -m benchmarks.faults [--repeats 3] [--seconds 0.5]

It fails if any stop takes longer than its trouble's limit in rig/devices.py.
"""

import argparse
import random
import sys
import time
from itertools import groupby
from statistics import median

from emgd.cli.values import seconds
from rig import devices
from rig.daemon import start_daemon
from rig.figures import print_table

# Longer than the daemon's memory of the rate, so that each repeat starts afresh.
CALM_S = {"rate": 3.5}


def time_once(trouble, device, daemon, lasting):
    """In ms: from the trouble to the first fault, and from the cure to the first decision."""
    daemon.next(state="active")
    time.sleep(CALM_S.get(trouble.code, 1.0) + random.uniform(0, 0.1))
    before = daemon.next(state="active")
    began = time.monotonic()
    with trouble.cause(device):
        daemon.next(after=before, fault=trouble.code)
        time.sleep(lasting)
        during = daemon.next()
    cured = time.monotonic()
    resumed = daemon.next_good(after=during)
    # The start of the unbroken run of faults: a relapse into decisions would count against it.
    messages = daemon.decisions[daemon.decisions.index(before) : daemon.decisions.index(during) + 1]
    last_decision = max(number for number, item in enumerate(messages) if not item["fault"])
    stopped = messages[last_decision + 1]
    return 1000 * (stopped["heard"] - began), 1000 * (resumed["heard"] - cured)


def rows(repeats, lasting, late):
    """Adds to `late` the troubles that go over their limit."""
    for link, troubles in groupby(devices.TROUBLES, lambda trouble: trouble.link):
        with devices.streaming(link) as device, start_daemon(source=device.spec) as daemon:
            for trouble in troubles:
                times = [time_once(trouble, device, daemon, lasting) for _ in range(repeats)]
                stops, resumes = zip(*times, strict=True)
                name = trouble.name if link == "binary" else f"{trouble.name} ({link})"
                yield name, f"`{trouble.code}`", f"{max(stops):.0f}", f"{median(resumes):.0f}"
                if max(stops) > trouble.limit_ms:
                    late.append(trouble.name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=seconds, default=0.5, help="how long each fault lasts")
    args = parser.parse_args()
    random.seed(0)

    late = []
    header = "Trouble", "Code", "Stops within", "Resumes in"
    print_table("Times to stop", header, rows(args.repeats, args.seconds, late))
    if late:
        sys.exit(f"over the limit: {', '.join(late)}")


if __name__ == "__main__":
    main()
