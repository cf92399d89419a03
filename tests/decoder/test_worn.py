"""Noise, hum, sway, lost electrodes and everyday movement, on real recordings."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from msgspec import structs

from emgd.decoder import Decoder
from emgd.decoder.analyser import Analyser
from emgd.decoder.evidence import Evidence
from emgd.decoder.gate import Gate
from emgd.decoder.meter import COLUMNS, POWER
from emgd.decoder.model import parse_model
from emgd.decoder.noise import Noise, NoiseModel
from emgd.recordings import Dataset, Trial
from emgd.training import train
from emgd.training.disturbances import hum, noise, rising, sudden, sway
from emgd.training.worn import Stream
from rig import datasets
from rig.scoring import decoder_of
from rig.servos import seconds_to_stop
from tests.support.decoding import decoder_for, outcomes, perform, trained

pytestmark = pytest.mark.slow


class Wearer:
    def __init__(self, split):
        self.model = parse_model(train(split.train).content, split.wearer)
        self.stream, self.decoder = Stream.of(split.test), decoder_of(self.model)
        self.clean = self.stream.score(self.decoder)

    def added(self, make, size):
        return size * self.model.spec.rest_level * self.stream.disturbance(make)

    def score(self, make, size):
        return self.stream.score(self.decoder, self.stream.samples + self.added(make, size))


@pytest.fixture(scope="module")
def armband(real_data):
    return Wearer(list(datasets.first_days())[1])


@pytest.fixture(scope="module")
def ganglion(real_data):
    """Its gestures are only two or three times as strong as its rest."""
    return Wearer(list(datasets.ganglion())[1])


def test_clean_signal_needs_no_remark(armband):
    armband.stream.score(armband.decoder)
    assert armband.decoder.remarks == {}


@pytest.mark.parametrize("make", [noise(), noise(20, 60), sudden(noise()), rising(noise())])
@pytest.mark.parametrize("size", [2, 8])
def test_noise_moves_nothing_and_is_named(armband, ganglion, make, size):
    for wearer in armband, ganglion:
        shares = wearer.score(make, size)
        assert shares.at_rest < wearer.clean.at_rest + 0.03
        assert shares.wrong < wearer.clean.wrong + 0.04
        assert "noise" in wearer.decoder.remarks


def test_gestures_get_through_noise_as_strong_as_rest(ganglion):
    assert ganglion.score(noise(), 1).right > 0.7


def test_noise_that_could_hide_a_gesture_is_not_called_rest(ganglion):
    ganglion.decoder.reset()
    samples = (ganglion.stream.samples + ganglion.added(noise(), 4))[:2000]
    reasons = [d.reason for d in ganglion.decoder.push(samples)[40:]]
    assert None not in reasons
    assert reasons.count("noise") > 0.9 * len(reasons)


def test_strong_noise_on_one_channel_gives_few_wrong_gestures(ganglion):
    samples = ganglion.stream.samples.copy()
    samples[:, 1] += ganglion.added(noise(20, 150), 8)[:, 1]
    shares = ganglion.stream.score(ganglion.decoder, samples)
    assert shares.wrong < ganglion.clean.wrong + 0.03


@pytest.mark.parametrize(("floor", "doubt"), [(0.5, None), (5.0, "noise")])
def test_over_a_floor_that_drowns_a_channel_no_gesture_is_believed(floor, doubt):
    readings, noisy_rest, noisy_gesture = np.zeros((2, COLUMNS)), *np.float32(np.eye(4)[2:])
    model, twofold = NoiseModel((0.01, 0.01), (), ()), np.zeros(4, np.float32)
    follower = Noise(model, twofold[2:], twofold, readings, rest=0, gate=0.2)
    for twofold[:], power in [(noisy_rest, floor)] * 30 + [(noisy_gesture, 4 * floor)] * 20:
        readings[:, POWER], evidence = power, Evidence(None, None, power**0.5)
        follower.update(evidence)
    assert evidence.doubt == doubt


@pytest.mark.parametrize(("hops", "noisy"), [(10, False), (100, True)])
def test_a_gesture_that_looks_slightly_noisy_is_so_once_that_has_lasted(hops, noisy):
    readings, twofold = np.zeros((2, COLUMNS)), np.zeros(4, np.float32)
    follower = Noise(NoiseModel((0.01, 0.01), (), ()), twofold[:2], twofold, readings, 0, 0.2)
    rest, gesture = (0.95, 0, 0.05, 0), (0, 0.08, 0, 0.92)
    for twofold[:], power in [(rest, 0.01)] * 40 + [(gesture, 1.0)] * hops:
        readings[:, POWER], evidence = power, Evidence(None, None, power**0.5)
        follower.update(evidence)
    assert evidence.noisy == noisy


def test_noise_from_the_hands_own_motors_ends_with_the_gesture(armband):
    armband.decoder.reset()
    times = seconds_to_stop(armband.decoder, armband.stream, armband.added(noise(20, 150), 4))
    assert len(times) > 5
    assert max(times) < 0.5


def test_a_contraction_held_for_a_minute_is_not_learnt_as_noise(ganglion):
    samples, ((_, _), (name, start), (_, end), *_) = ganglion.stream.samples, ganglion.stream.turns
    ganglion.decoder.reset()
    ganglion.decoder.push(samples[:start])
    laps = [outcomes(ganglion.decoder.push(samples[start:end])).count(name) for _ in range(7)]
    assert laps[-1] >= laps[0] > 150
    assert ganglion.decoder.remarks == {}


@pytest.mark.parametrize(("make", "hz"), [(hum(50.1), 50), (sudden(hum(59.9)), 60)])
def test_hum_is_taken_out_and_named(armband, ganglion, make, hz):
    wearer = ganglion if hz == 60 else armband  # The Ganglion has a hum of its own at 50 Hz.
    assert wearer.score(make, 4).right > wearer.clean.right - 0.05
    assert wearer.decoder.remarks["hum"].startswith(f"{hz} Hz")


def test_hum_is_followed_though_the_sensors_clock_is_one_percent_off(armband):
    armband.decoder.reset()
    added, mains = armband.added(hum(49.5), 4), armband.decoder._analyser.mains
    armband.decoder.push((armband.stream.samples + added)[:1000])
    power = added.var(0) * np.square(armband.model.spec.gain)
    assert np.median(mains.removed / power) == pytest.approx(1, abs=0.2)


def test_hum_with_harmonics_is_taken_out_at_4_khz_and_let_go_when_it_ends():
    decoder, signal = decoder_for(), perform("ring", 6)
    added = hum(60.1)(np.arange(len(signal)) / 4000, 2, np.random.default_rng(0))
    signal[:16000] += 4 * trained().spec.rest_level * added[:16000]
    assert outcomes(decoder.push(signal[:16000]))[-40:] == ["ring"] * 40
    assert outcomes(decoder.push(signal[16000:]))[-30:] == ["ring"] * 30
    assert "hum" not in decoder.remarks


def test_a_lifted_electrode_is_a_fault_though_its_hum_is_taken_out():
    signal = perform("fist", 3)
    lifted = hum(50.03)(np.arange(8000) / 4000, 1, np.random.default_rng(0))[:, 0]
    signal[4000:, 1] = 0.02 * signal[4000:, 1] + 50 * trained().spec.rest_level * lifted
    assert {d.fault for d in decoder_for().push(signal) if d.sample >= 6000} == {"hum"}


@pytest.mark.parametrize("hz", [1, 3, 7])
def test_a_swaying_cable_does_no_harm(ganglion, hz):
    assert ganglion.score(sway(hz), 10).right > ganglion.clean.right - 0.05


@pytest.mark.parametrize("trouble", ["flat", "railed", "hum", "not_finite", "faint"])
def test_a_lost_channel_is_left_out_named_and_taken_back(armband, trouble):
    decoder, samples = armband.decoder, armband.stream.samples.copy()
    lifted = armband.added(hum(50.03), 50)[200:, 0]
    signals = {"flat": 0, "railed": 127, "hum": lifted, "not_finite": np.nan}
    samples[200:, 3] = signals.get(trouble, armband.added(noise(), 0.01)[200:, 0])
    decoder.reset()
    decisions = decoder.push(samples)
    assert {d.state for d in decisions if 320 <= d.sample < 1800} == {"rest"}
    assert armband.stream.shares(decisions).right > armband.clean.right - 0.05
    assert decoder.remarks["channel_out"].startswith("channel 4 ")
    decoder.push(armband.stream.samples[:200])
    assert "channel_out" not in decoder.remarks


def test_a_channel_comes_back_with_a_whole_window_in_a_model_that_removes_no_hum(armband):
    analyser = Analyser(armband.model._replace(spec=structs.replace(armband.model.spec, hum=None)))
    samples = armband.stream.samples[:1000].copy()
    samples[200:500, 3] = 0
    hops = [(analyser.check.left_out, analyser.cleaned[3].copy()) for _ in analyser.read(samples)]
    (back,) = (new for (was, _), (now, new) in pairwise(hops) if (was, now) == (3, None))
    assert np.count_nonzero(back) > 0.8 * len(back)


@pytest.mark.parametrize("second_from", [200, 600])
def test_a_second_lost_channel_is_a_fault(armband, second_from):
    samples = armband.stream.samples[:1000].copy()
    samples[200:, 3] = samples[second_from:, 5] = 0
    armband.decoder.reset()
    decisions = armband.decoder.push(samples)
    assert {d.fault for d in decisions if d.sample > second_from + 50} == {"flat"}


def test_a_channel_that_training_found_needed_is_a_fault(ganglion):
    needed = min({0, 1, 2, 3} - set(ganglion.model.spec.spare))
    samples = ganglion.stream.samples[:1000].copy()
    samples[200:, needed] = 0
    ganglion.decoder.reset()
    assert ganglion.decoder.push(samples)[-1].fault == "flat"


def test_a_channel_that_alone_sees_one_gesture_of_many_is_not_spare():
    random = np.random.default_rng(0)
    levels = {"rest": (1, 1, 1), "open": (1, 9, 1), "fist": (9, 1, 9), "everyday": (4, 1, 4)}
    trials = (
        Trial(name, number, random.normal(0, level, (12_000 if name == "everyday" else 300, 3)))
        for name, level in levels.items()
        for number in (1, 2)
    )
    assert train(Dataset(200, tuple(trials))).spec.spare == (0, 2)


class TestEveryday:
    @pytest.fixture(scope="class")
    @staticmethod
    def taught(real_data):
        split, activities = datasets.everyday()
        names = enumerate(("type", "walk"), 1)
        trials = (Trial("everyday", number, activities[name][:6000]) for number, name in names)
        model = train(replace(split.train, trials=(*split.train.trials, *trials)))
        return parse_model(model.content, "everyday"), split, activities

    def test_it_never_moves_the_hand_and_gestures_still_do(self, taught):
        model, split, activities = taught
        decisions = decoder_of(model).push(activities["write"])
        assert np.mean([d.state == "active" for d in decisions]) < 0.01
        assert "everyday" in {d.reason for d in decisions}
        trials = [trial for trial in split.test.trials if trial.gesture != "rest"]
        decoder = decoder_of(model)
        assert np.mean([t.gesture in outcomes(decoder.push(t.samples)) for t in trials]) >= 0.95

    def test_without_the_class_typing_is_not_taken_for_gestures_in_noise(self, taught):
        _, split, activities = taught
        decoder = decoder_of(parse_model(train(split.train).content, "plain"))
        assert (
            np.mean([d.state == "active" for d in decoder.push(activities["type"][:12000])]) < 0.25
        )

    def test_it_sets_neither_the_gate_nor_the_levels(self, taught):
        ours, plain = taught[0].spec, train(taught[1].train).spec
        assert (ours.gain, ours.limits) == (plain.gain, plain.limits)
        assert ours.control.activity == plain.control.activity

    def test_in_a_released_model_the_name_is_a_gestures(self, taught):
        model, _, activities = taught
        spec = structs.replace(
            model.spec, control=structs.replace(model.spec.control, everyday=None)
        )
        assert "everyday" in outcomes(Decoder(model, Gate(spec)).push(activities["write"][:4000]))
