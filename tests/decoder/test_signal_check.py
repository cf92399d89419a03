from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from emgd import Decoder
from emgd.decoder.quality import assess
from emgd.files import demo_model
from emgd.sources.sim import GESTURES
from emgd.training import train
from tests.support.decoding import dataset, decoder_for, outcomes, perform, trained


def hum(x, rate, hz=50):
    phase = 2 * np.pi * hz * np.arange(len(x)) / rate
    return np.sqrt(2) * x.std() * np.sin(phase)


def envelope(x, rate):
    smooth = uniform_filter1d(abs(x), rate // 5)
    return smooth / smooth.max()


# Name: the fault, the milliseconds allowed, and what happens to the second channel.
FAULTS = {
    "nan": ("not_finite", 50, lambda x, rate: x * np.nan),
    "infinity": ("not_finite", 50, lambda x, rate: x + np.inf),
    "switched off": ("flat", 250, lambda x, rate: x * 0),
    "frozen": ("flat", 250, lambda x, rate: x * 0 + 1),
    "at the rail": ("railed", 250, lambda x, rate: x * 0 + 187_500),
    "rail to rail": ("railed", 250, lambda x, rate: np.clip(x * 1e3, -5e3, 5e3)),
    "lifted": ("hum", 500, lambda x, rate: 5 * hum(x, rate) + x / 10),
    "lifted, faint": ("hum", 500, lambda x, rate: hum(x, rate, 60.1) + x / 10),
    "too loud": ("level", 500, lambda x, rate: x * 20),
    "too faint": ("level", 500, lambda x, rate: x / 1000),
    "envelope": ("envelope", 1000, envelope),
}


@pytest.mark.parametrize("rate", [250, 4000])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_stops_the_hand_and_ends_by_itself(name, rate):
    code, allowed_ms, spoil = FAULTS[name]
    decoder = decoder_for(trained(rate=rate))
    good, bad = perform("fist", 1.013, rate=rate), perform("fist", 2, rate=rate, seed=5)
    bad[:, 1] = spoil(bad[:, 1], rate)
    assert decoder.push(good)[-1].gesture == "fist"

    during = [(1000 * (d.sample - len(good)) / rate, d) for d in decoder.push(bad)]
    assert {d.fault for ms, d in during if ms > allowed_ms - 50} == {code}
    assert all(d.state in ("uncertain", "fault") for ms, d in during if ms >= 100)
    assert during[-1][1].cause.startswith("channel 2 ")

    after = outcomes(decoder.push(perform("ring", 1, rate=rate)))
    assert "fist" not in after
    assert set(after[8:]) == {"ring"}


def test_after_a_fault_the_decoder_is_as_good_as_reset():
    decoder, signal = decoder_for(), perform("ring", 1)
    decoder.push(np.full((2000, 2), 1e6))
    resumed = [d for d in decoder.push(signal) if not d.fault]
    fresh = decoder_for().push(signal[resumed[0].sample - 2000 - decoder.window :])
    assert [d.probabilities.tolist() for d in resumed] == [d.probabilities.tolist() for d in fresh]


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_a_change_of_unit_on_top_of_an_offset_is_no_envelope(scale):
    signal = perform("fist", 1.01) + 2000
    decisions = decoder_for().push(np.vstack([signal, signal * scale]))
    assert {d.fault for d in decisions} == {None, "level"}


def test_losing_all_signal_is_never_taken_for_rest():
    decoder = decoder_for()
    decoder.push(perform("fist", 1))
    assert set(outcomes(decoder.push(np.zeros((2000, 2))))) == {"uncertain", "flat"}


def clipped_briefly(x):
    x[4000:4100] = 4 * x.std()
    return x


@pytest.mark.parametrize(
    "disturb",
    [
        lambda x: x + 61_000,
        lambda x: x + np.apply_along_axis(hum, 0, x, 4000),
        lambda x: x + 30_000 + 2_000 * np.sin(np.arange(len(x)) / 4000)[:, None],
        lambda x: np.clip(x, -2.5 * x.std(), 2.5 * x.std()),
        clipped_briefly,
    ],
    ids=["offset", "hum at half the power", "drift", "clipped peaks", "brief clipping"],
)
def test_ordinary_trouble_is_no_fault(disturb):
    signal = disturb(perform("fist", 3))
    assert not any(d.fault for d in decoder_for().push(signal))
    assert not any(channel.fault for channel in assess(signal, 4000))


def test_rest_on_a_coarse_converter_is_not_flat():
    def counts(samples):
        return np.round(samples / (2.2 * perform("rest", 1).std())) + 512

    data = dataset()
    trials = tuple(replace(trial, samples=counts(trial.samples)) for trial in data.trials)
    decoder = decoder_for(train(replace(data, trials=trials)))
    assert set(outcomes(decoder.push(counts(perform("rest", 10))))) == {"rest"}


def test_known_rails_tell_railed_from_flat():
    decoder = decoder_for()
    assert decoder.push(np.zeros((2000, 2)))[-1].fault == "flat"
    decoder.rails = (0, 1023)
    assert decoder.push(np.zeros((2000, 2)))[-1].fault == "railed"


@pytest.mark.parametrize(
    "name", ["nan", "switched off", "rail to rail", "lifted", "lifted, faint", "envelope"]
)
def test_faults_show_without_a_model_too(name):
    code, _, spoil = FAULTS[name]
    signal = perform("fist", 2)
    signal[:, 1] = spoil(signal[:, 1], 4000)
    assert [channel.fault for channel in assess(signal, 4000)] == [None, code]


def test_level_hum_and_clipping_are_measured():
    noise = np.random.default_rng(0).normal(0, 10, 40_000)
    humming, clipped = assess(np.c_[noise + hum(noise, 4000, 60) + 500, noise.clip(-20, 20)], 4000)
    assert (humming.level, humming.hum) == pytest.approx((10 * 2**0.5, 0.5), rel=0.03)
    assert humming.mains_hz == 60
    assert (humming.clipping, clipped.clipping) == pytest.approx((0, 0.0455), abs=0.004)


def test_a_device_that_repeats_its_samples_is_not_taken_to_clip():
    held = np.random.default_rng(0).normal(0, 10, (100, 1)).repeat(10, axis=0)
    assert assess(held, 1000)[0].clipping == 0


def test_a_real_envelope_is_named(real_data):
    samples = np.loadtxt(real_data / "formats/myoware-envelope.csv", delimiter=",")[:, 1:]
    assert assess(samples, 250, "raw")[0].fault == "envelope"
    (alone,) = assess(samples, 250)
    assert (alone.envelope, alone.fault) == (True, None)


@pytest.mark.parametrize(("dropouts", "named"), [(1, False), (14, True)])
def test_a_loose_cable_is_named_until_it_holds_again(dropouts, named):
    decoder, signal = decoder_for(), perform("fist", 4)
    for start in range(1050, 1050 + 1000 * dropouts, 1000):
        signal[start : start + 200, 1] = 0
    assert not any(decision.fault for decision in decoder.push(signal))
    assert decoder.remarks.get("loose", "").startswith("channel 2 ") == named
    decoder.push(perform("fist", 10))
    assert "loose" not in decoder.remarks


def test_motor_units_that_passed_for_hum_leave_no_fault_behind():
    decoder, random = Decoder.load(demo_model()), np.random.default_rng(0)
    for turn in range(0, 60, 2):
        gesture = perform(random.choice(GESTURES), 1.5, seed=turn, effort=random.uniform(0.4, 1))
        decisions = decoder.push(np.vstack([gesture, perform("rest", 1.5, seed=turn)]))
        assert not any(decision.fault for decision in decisions)
