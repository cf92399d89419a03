"""How fast text recordings load, against numpy.loadtxt, and the memory that a long one takes.

python -m benchmarks.reading

The two readers take turns on the same generated files, and the figures are medians of CPU times and
of their ratios. A steady time column is only skimmed for the rate, but a file with an uneven one,
which is not timed here, is parsed twice.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from emgd.files import demo_model
from emgd.recordings import open_recording
from emgd.sources.sim import SimulatedArm
from rig.figures import print_table

RATE = 4000
TABLES = {
    "5 s, 2 channels": (5, 2, "%.6e", False),
    "60 s, 2 channels": (60, 2, "%.6e", False),
    "60 s, 8 channels, header and time column": (60, 8, "%.5f", True),
}
# The child reports its own peak: the one from wait() starts at its parent's.
DECODE = """
import sys
from emgd.cli import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
sys.exit(status)
"""


def write_table(path, seconds, channels, form, timed):
    samples = np.random.default_rng(0).normal(512, 60, (seconds * RATE, channels))
    header = ""
    if timed:
        samples = np.column_stack([np.arange(len(samples)) / RATE, samples])
        header = ",".join(["time", *(f"ch{n}" for n in range(1, channels + 1))])
    np.savetxt(path, samples, form, ",", header=header, comments="")


def cpu_times(*jobs, repeats):
    """Turns × jobs. The jobs take turns, so that a busy moment costs them alike."""
    times = np.empty((repeats, len(jobs)))
    for turn, at in np.ndindex(times.shape):
        start = time.process_time()
        jobs[at]()
        times[turn, at] = time.process_time() - start
    return times


def speeds(path):
    for name, (seconds, channels, form, timed) in TABLES.items():
        write_table(path, seconds, channels, form, timed)
        times = cpu_times(
            lambda timed=timed: np.loadtxt(path, delimiter=",", skiprows=int(timed)),
            lambda: open_recording(path).read(),
            repeats=21,
        )
        (theirs, ours), ratio = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
        yield name, f"{theirs * 1e3:.1f} ms", f"{ours * 1e3:.1f} ms", f"{ratio:.2f}"


def peaks(path, longest):
    np.savetxt(path, SimulatedArm(RATE).generate("fist", 60 * RATE), "%.6g", ",")
    minute = path.read_bytes()
    for minutes in (1, longest):
        with path.open("wb") as file:
            file.writelines([minute] * minutes)
        model = demo_model()
        command = [sys.executable, "-c", DECODE, "decode", model, path]
        done = subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True
        )
        peak = int(done.stderr.split()[-1]) * 1024
        yield f"{minutes} min", f"{path.stat().st_size / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="length of the long recording")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        header = "CSV at 4 kHz", "numpy.loadtxt", "emgd", "Ratio"
        print_table("Reading text", header, speeds(Path(folder, "table.csv")))
        header = "`emgd decode`, 2 channels at 4 kHz", "File", "Peak memory"
        print_table("A long recording", header, peaks(Path(folder, "long.csv"), args.minutes))


if __name__ == "__main__":
    main()
