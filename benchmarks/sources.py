"""What reading a source costs, by how its sender writes: `python -m benchmarks.sources`.

Another process sends two channels at 4 kHz. They are read a hop at a time, as the daemon does. The
delay runs from a hop's last write until the reader has its samples.
"""

import multiprocessing
import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from emgd.sources import create_source
from emgd.sources.players import LslPlayer, SerialPlayer
from emgd.stream.acquisition import READ_TIMEOUT_S
from rig.figures import print_table

RATE = 4000
HOP = 200
HOPS = 100


class Sender(NamedTuple):
    title: str
    transport: str
    samples_a_write: int
    samples_a_pause: int


SENDERS = [
    Sender("text, a line at a time", "text", 1, 1),
    Sender("text, 5 ms at a time", "text", 20, 20),
    Sender("frames of 8 samples", "binary", 8, 8),
    Sender("LSL, a sample at a time", "lsl", 1, 1),
    Sender("LSL, 5 ms at a time", "lsl", 20, 20),
]


def send(sender, pipe):
    signal = np.random.default_rng(0).integers(0, 1024, (HOP * HOPS, 2))
    writes = np.split(signal, len(signal) // sender.samples_a_write)
    if sender.transport == "lsl":
        player = LslPlayer(RATE, 2, name=f"benchmark-{time.time_ns()}")
        write = player.send
    else:
        player = SerialPlayer(RATE, 2, format=sender.transport)
        write, writes = player.device.write, [player.encode(samples) for samples in writes]
    with closing(player):
        pipe.send(player.spec)
        player.wait_for_reader(30)
        start, hop_ends = time.monotonic(), []
        for number, data in enumerate(writes):
            sent = number * sender.samples_a_write
            if sent % sender.samples_a_pause == 0:
                time.sleep(max(0, start + sent / RATE - time.monotonic()))
            if (sent + sender.samples_a_write) % HOP == 0:
                hop_ends.append(time.monotonic())
            write(data)
        player.drain()
        pipe.send(hop_ends)


def measure(sender):
    """The reader's share of a core, and each hop's delay in milliseconds."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=send, args=(sender, far_end))
    process.start()
    with closing(create_source(pipe.recv())) as source:
        source.open()
        count, arrivals = 0, []
        began, cpu_began = time.monotonic(), time.process_time()
        while count < HOP * HOPS:
            count += len(source.read(READ_TIMEOUT_S, HOP - count % HOP).samples)
            arrivals += [time.monotonic()] * (count // HOP - len(arrivals))
        share = (time.process_time() - cpu_began) / (time.monotonic() - began)
        delays = 1000 * np.subtract(arrivals, pipe.recv())
    process.join()
    return share, delays[1:]  # the first hop includes recognising the stream


def row(sender):
    share, delays = measure(sender)
    return sender.title, f"{share:.1%}", *(f"{ms:.2f}" for ms in np.percentile(delays, [50, 95]))


if __name__ == "__main__":
    print_table("The cost of reading", ("Sender", "CPU", "Median ms", "p95 ms"), map(row, SENDERS))
