"""A script of good signal and trouble, and an audit of what the daemon makes of it.

The daemon's own acquisition, ring buffer, decode loop and ZeroMQ publisher run on a virtual clock,
since on the real one a fast stream is itself a fault. They take turns in one thread.
"""

import math
import os
import random
import tempfile
from collections import Counter, deque
from contextlib import closing
from functools import partial

import numpy as np

import emgd
from emgd.client import Listener
from emgd.daemon.publisher import Publisher
from emgd.daemon.reporter import Reporter
from emgd.doctor.latency import memory_mb
from emgd.sources import Chunk
from emgd.sources.sim import GESTURES
from emgd.training.disturbances import hum, noise, on_one_channel, rising, sway
from rig import spoilers
from rig.daemon import DEMO_MODEL
from rig.spoilers import RATE
from rig.virtual import REPLUG, UNPLUG, Stall, VirtualDaemon

CHUNK = 40
CHUNK_S = CHUNK / RATE
MAX_AGE_S = 0.15
TURN_S = 3.0


class Script:
    """Good signal and trouble in turn. It remembers where the trouble was, for the audit."""

    def __init__(self, decoder):
        window, self._rest_level = decoder.window, decoder.spec.rest_level
        self.signal = spoilers.simulated(("rest", *GESTURES), TURN_S, channels=decoder.channels)
        self.injected = Counter()
        # (first, last) of the window ends that must not move a hand, numbered as the daemon does.
        self.forbidden = deque(maxlen=8)
        # The same, for those that may be `rest` but not `active`.
        self.resting = deque(maxlen=8)
        self.moving = False
        # When each recent chunk was sampled, by the number of its first sample.
        self.sampled = deque(maxlen=2000)
        self._window = window
        self._random = random.Random(0)
        self._now = 0.0
        self._made = self._delivered = 0
        envelope = spoilers.envelope_of(self.signal)
        # A window is bad once it is all spoilt, or with one spoilt sample if that is no number.
        self._troubles = {
            "flat": self._spoilt(spoilers.flat, window),
            "dropouts": self._dropouts,
            "railed": self._spoilt(spoilers.railed, window),
            "NaN": self._spoilt(spoilers.nan, 1),
            "infinity": self._spoilt(spoilers.infinite, 1),
            "lifted electrode": self._spoilt(spoilers.lifted, window),
            "wrong unit": self._spoilt(spoilers.in_volts, window),
            "wrong gain": self._spoilt(spoilers.gain_too_high, 0.5 * RATE),
            "envelope": self._spoilt(envelope, 0.5 * RATE),
            "stall": self._stall,
            "junk": self._junk,
            "unplugged": self._unplug,
            "gap": self._gap,
            "backlog": lambda duration: self._queued(duration, pace=1000),
            "slow backlog": lambda duration: self._queued(duration, pace=1.3),
            "bursts": self._bursts,
            "falling behind": self._falling_behind,
            "wrong rate": self._wrong_rate,
            "daemon stalled": self._daemon_stalled,
            "decoding stalled": self._decoding_stalled,
            "noise": self._disturbed(noise(), 8),
            "low noise on one channel": self._disturbed(on_one_channel(noise(20, 150)), 8),
            "rising noise": self._disturbed(rising(noise(20, 150)), 8),
            "noise from the hand's motors": self._motor_noise,
            "hum": self._disturbed(hum(50.1), 4),
            "sway": self._disturbed(sway(5), 10),
        }
        if 0 in decoder.spec.spare:
            lost = {"flat": spoilers.flat, "railed": spoilers.railed, "NaN": spoilers.nan}
            lost |= {"infinity": spoilers.infinite, "lifted electrode": spoilers.lifted}
            self._troubles |= {name: partial(self._from_rest, each) for name, each in lost.items()}

    def __iter__(self):
        while True:
            for name in self._random.sample(list(self._troubles), len(self._troubles)):
                yield from self._play(self._random.uniform(5, 15))
                self.injected[name] += 1
                yield from self._troubles[name](self._random.uniform(0.6, 3.0))

    def _play(self, duration, spoil=None, pace=1.0):
        for _ in range(round(duration / CHUNK_S)):
            start = self._made % len(self.signal)
            samples = self.signal[start : start + CHUNK]
            if spoil:
                samples = np.float32(spoil(samples, (self._made + np.arange(CHUNK)) / RATE))
            self._now += CHUNK_S / pace
            self.sampled.append((self._delivered, self._now))
            self._made += CHUNK
            self._delivered += CHUNK
            yield self._now, Chunk(samples)

    def _spoilt(self, spoil, bad_from):
        def trouble(duration):
            end = self._delivered + round(duration / CHUNK_S) * CHUNK
            self.forbidden.append((self._delivered + bad_from, end + self._window - bad_from))
            yield from self._play(duration, spoil)

        return trouble

    def _from_rest(self, spoil, duration):
        """The wearer relaxes, and then makes a gesture."""
        self._made += -self._made % len(self.signal)
        self.resting.append((self._delivered + 0.5 * RATE, self._delivered + TURN_S * RATE))
        yield from self._play(TURN_S + duration, spoil)

    def _made_disturbance(self, make, size):
        """Sample by sample, from the start of rest."""
        times = np.arange(round(2 * TURN_S * RATE) + CHUNK) / RATE
        added = (
            size * self._rest_level * make(times, self.signal.shape[1], np.random.default_rng(0))
        )
        return lambda times: added[np.round(times * RATE).astype(int) % len(self.signal)]

    def _disturbed(self, make, size):
        added = self._made_disturbance(make, size)
        return partial(self._from_rest, lambda samples, times: samples + added(times))

    def _motor_noise(self, duration):
        added = self._made_disturbance(noise(20, 150), 8)
        yield from self._from_rest(lambda x, times: x + self.moving * added(times), duration)

    def _dropouts(self, duration):
        """On one channel, and too brief to be a fault or to make a window unfamiliar."""
        others = np.arange(self.signal.shape[1]) > 0
        for _ in range(round((2 * TURN_S + duration) / 0.23)):
            held = self.signal[(self._made - 1) % len(self.signal)]
            self.forbidden.append((self._delivered + 0.03 * RATE, self._delivered + 0.05 * RATE))
            yield from self._play(0.05, lambda x, times, held=held: np.where(others, x, held))
            yield from self._play(0.18)

    def _break(self):
        self.forbidden.append((self._delivered + 1, self._delivered + self._window - 1))
        self._made += 100 * CHUNK

    def _stall(self, duration):
        self._break()
        self._now += duration
        yield from ()

    def _junk(self, duration):
        self._break()
        for _ in range(round(duration / CHUNK_S)):
            self._now += CHUNK_S
            yield self._now, Chunk(self.signal[:0], junk=200)

    def _unplug(self, duration):
        self._break()
        yield self._now, UNPLUG
        self._now += duration
        yield self._now, REPLUG
        self._now += 0.3

    def _gap(self, duration):
        self._break()
        self._now += 0.05
        for due, chunk in self._play(CHUNK_S):
            yield due, chunk._replace(lost=round(0.05 * RATE))

    def _queued(self, pause, pace):
        """The sender holds its chunks back, and then sends them at `pace` until it has none."""
        free_at = self._now + pause
        while free_at > self._now:
            for due, chunk in self._play(CHUNK_S):
                free_at = max(due, free_at + CHUNK_S / pace)
                yield free_at, chunk

    def _bursts(self, duration):
        for _ in range(math.ceil(2 * duration)):
            yield from self._queued(0.5, pace=1000)

    def _falling_behind(self, duration):
        began = self._now
        for due, chunk in self._play(4 * duration):
            yield began + (due - began) / 0.96, chunk
        yield from self._queued((self._now - began) * (1 / 0.96 - 1), pace=2.4)

    def _wrong_rate(self, duration):
        yield from self._play(6)  # Within 10 s of a loss, a fast stream is first taken for a queue.
        samples = 1.2 * RATE
        self.forbidden.append((self._delivered + 4 * samples, self._delivered + 6 * samples))
        yield from self._play(1.2 * 6, pace=1.2)

    def _daemon_stalled(self, duration):
        yield self._now, Stall(duration)

    def _decoding_stalled(self, duration):
        yield self._now, Stall(duration, decoding_only=True)


class Audit:
    """An output that judges each message against the script."""

    def __init__(self, script):
        self.clock = None
        self.counts, self.codes = Counter(), Counter()
        self._script = script

    def send(self, message):
        self.counts[message.state] += 1
        if message.fault:
            self.codes[message.fault] += 1
        self._script.moving = message.state == "active"
        if message.state == "active":
            self.counts["unasked"] += any(a <= message.sample <= b for a, b in self._script.resting)
        if message.state in ("active", "rest"):  # A hand may have a pose for rest.
            forbidden, sampled = self._script.forbidden, self._script.sampled
            self.counts["bad"] += any(first <= message.sample <= last for first, last in forbidden)
            moment = next(moment for start, moment in reversed(sampled) if start < message.sample)
            self.counts["stale"] += self.clock() - moment > MAX_AGE_S


def soak(hours, model=DEMO_MODEL):
    """Counts of the troubles, the verdicts and the fault codes, and memory after each eighth."""
    decoder = emgd.Decoder.load(model)
    script = Script(decoder)
    audit, memory = Audit(script), []
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Publisher(f"ipc://{folder}/out")) as publisher,
        Listener(f"ipc://{folder}/out") as listener,
    ):
        daemon = VirtualDaemon(decoder, script, [publisher, audit])
        audit.clock = daemon.clock
        reporter = Reporter(daemon.feed, daemon.loop, source="", model_path="", clock=daemon.clock)

        def report():
            publisher.send_status(reporter.lap())
            while listener.read(0):
                pass

        daemon.loop.every(1.0, report)
        for eighth in range(1, 9):
            daemon.run(until=hours * 3600 * eighth / 8)
            memory.append(memory_mb(os.getpid(), "VmRSS"))
    return script.injected, audit.counts, audit.codes, memory
