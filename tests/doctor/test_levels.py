"""The signal beside training's, for a model of today and for a released one."""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from emgd import Decoder
from emgd.doctor.levels import check_levels, measure
from emgd.doctor.signal import check_decisions
from emgd.protocol.reasons import REASONS
from rig.daemon import DEMO_MODEL
from rig.spoilers import RATE, mains, simulated

RELEASED = Path(__file__).parents[1] / "stored" / "v1" / "me.onnx"
REST_UV = 4.0


@pytest.fixture(scope="module", params=[DEMO_MODEL, RELEASED], ids=["today", "released"])
def spec(request):
    return Decoder.load(request.param).spec


def made(spec, *gestures):
    return simulated(gestures, 2.0, spec.rate)


def noise(like, level):
    return np.random.default_rng(0).normal(0, level, like.shape).astype(np.float32)


def found(signal, spec):
    return [f"{v} {text} | {cure}" for v, text, cure in check_levels(signal, spec) if v != "ok"]


def test_a_sound_signal_passes_with_its_figures(spec):
    signal = made(spec, "rest", "fist")
    findings = list(check_levels(signal, spec))
    assert [finding.verdict for finding in findings] == ["ok", "ok"]
    assert all(finding.text.count("(training: ") == 2 for finding in findings)
    levels = measure(signal, spec)
    assert levels.level / spec.gain == pytest.approx(signal[len(signal) // 2 :].std(0), rel=0.3)
    assert levels.floor / spec.gain == pytest.approx(REST_UV, rel=0.4)


def test_a_signal_thirty_times_too_weak_is_a_problem(spec):
    said = found(made(spec, "rest", "fist") / 30, spec)
    assert said[-1].startswith("problem a muscle worked, but")


def test_one_weak_channel_is_named(spec):
    (said,) = found(made(spec, "rest", "fist") / np.float32([1, 30]), spec)
    assert said.startswith("problem channel 2")


def test_a_weak_muscle_under_the_usual_floor_does_not_pass(spec):
    signal = made(spec, "rest", "fist") / 100
    (said,) = found(signal + noise(signal, 0.8 * REST_UV), spec)
    assert "If you clenched, it is too weak" in said


def test_noise_as_strong_as_rest_is_named(spec):
    signal = made(spec, "rest", "fist")
    said = found(signal + noise(signal, REST_UV), spec)
    assert said
    assert all(line.startswith("warning channel") and "that is noise" in line for line in said)


def test_rest_above_the_gate_is_amiss_only_where_the_model_has_no_floor_to_go_by(spec):
    low_gate = replace(spec, control=replace(spec.control, activity=1e-3))
    said = found(made(spec, "rest", "fist"), low_gate)
    assert any("never fell" in line for line in said) == (spec.noise is None)


def test_a_signal_that_cannot_be_measured_is_left_to_the_other_checks(spec):
    signal = made(spec, "rest")
    assert not list(check_levels(signal[: spec.window], spec))
    assert not list(check_levels(signal * np.nan, spec))


def test_a_mostly_uncertain_signal_gets_its_cause():
    (finding,) = check_decisions(simulated(), Decoder.load(DEMO_MODEL, confidence=1.0))
    assert (finding.verdict, finding.cure) == ("warning", REASONS["unsure"])


def test_a_remark_is_shown():
    signal = simulated(("rest",))
    signal += mains(np.arange(len(signal)) / RATE, 12.0)[:, None]
    assert "remark `hum`" in [f.text for f in check_decisions(signal, Decoder.load(DEMO_MODEL))]
