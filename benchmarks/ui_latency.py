"""What the page and training cost the daemon, and how long calibrating takes.

    python -m benchmarks.ui_latency [--seconds 30]

The daemon, `emgd ui`, Chromium and the trainer all run on this machine, on the simulated arm at
4 kHz and two channels. It takes about four minutes.
"""

import argparse
import shutil
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

from playwright.sync_api import expect

from emgd.calibration.archive import Archive
from emgd.calibration.judge import REACTION_S
from emgd.calibration.plan import DEFAULT_GESTURES, Plan
from emgd.calibration.trainer import Trainer
from emgd.protocol.status import Latency
from emgd.recordings import Trial, save_trial
from emgd.sources.sim import SimulatedArm
from rig.daemon import DEMO_MODEL, start_daemon
from rig.figures import print_table
from rig.page import start_browser, start_ui

MANY_TRIALS = 30
PATIENCE_MS = 600_000


def train(folders, output):
    """Seconds from the trainer's start, imports included."""
    began = time.monotonic()
    with closing(Trainer()) as trainer:
        trainer.train(folders, "default", output, lambda *_: None)
    return time.monotonic() - began


def simulate(folder, trials):
    arm, plan = SimulatedArm(), Plan.of(DEFAULT_GESTURES, trials)
    for gesture, number in plan.slots():
        samples = arm.generate(gesture, round((plan.seconds - REACTION_S) * arm.rate))
        save_trial(folder, Trial(gesture, number, samples), arm.rate)
    return folder


def timed_on_page(page, button, outcome):
    began = time.monotonic()
    page.get_by_role("button", name=button).click()
    expect(page.locator("#model-about")).to_contain_text(outcome, timeout=PATIENCE_MS)
    return time.monotonic() - began


def measure(folder, seconds):
    archive = Archive(shutil.copy(DEMO_MODEL, folder / "me.onnx"))
    latencies, durations = {}, {}

    with start_daemon(model=archive.model) as daemon:

        @contextmanager
        def latency(name):
            first = len(daemon.decisions)
            yield
            decided = [d["latency_ms"] for d in daemon.decisions[first:] if not d["fault"]]
            latencies[name] = len(decided), len(daemon.decisions) - first, Latency.of(decided)

        daemon.next_good()
        with latency("Daemon alone"):
            time.sleep(seconds)
        with start_ui("--daemon", daemon.endpoint) as ui, start_browser() as browser:
            page = browser.new_page()
            page.goto(ui.link)
            expect(page.locator(".odds .chosen")).to_be_visible()
            with latency("Live page open"):
                time.sleep(seconds)

            page.goto(f"{ui.link}#calibrate")
            with latency("Calibrating and topping up"):
                durations["Calibration of the default gestures"] = timed_on_page(
                    page, "Start", "trials of each"
                )
                durations["Top-up"] = timed_on_page(page, "Top up", "1 top-up")

            page.goto(f"{ui.link}#live")
            top_up = archive.current()
            folders = [archive.trials(number) for number in (*top_up.builds_on, top_up.number)]
            with latency("Training without a pause"):
                until = time.monotonic() + seconds
                while time.monotonic() < until:
                    train(folders, folder / "scratch.onnx")

    durations[f"Training alone, on {MANY_TRIALS} trials of each gesture"] = train(
        [simulate(folder / "many", MANY_TRIALS)], folder / "scratch.onnx"
    )
    return latencies, durations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of each steady state")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        latencies, durations = measure(Path(folder), seconds)

    rows = (
        (name, sent - good, *(f"{ms:.2f}" for ms in (late.p50, late.p99, late.max)))
        for name, (good, sent, late) in latencies.items()
    )
    header = "State", "Faults", "Median ms", "p99 ms", "Worst ms"
    print_table("Latency with the page open", header, rows)
    rows = ((name, f"{duration:.1f}") for name, duration in durations.items())
    print_table("How long a calibration takes", ("Step", "Seconds"), rows)


if __name__ == "__main__":
    main()
