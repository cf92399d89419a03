"""A model that is poor, or worse than the one in use, does not go live unasked."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from emgd.calibration.archive import Archive
from emgd.calibration.calibrator import Calibrator, afresh, top_up
from emgd.calibration.comparison import Comparison, compare, doubt
from emgd.calibration.plan import Plan
from emgd.cli import main
from emgd.recordings import Dataset, Trial
from emgd.sources.sim import SimulatedArm
from emgd.training import train
from rig.daemon import DEMO_MODEL, start_daemon
from tests.support.wearer import RATE, ScriptedWearer

pytestmark = pytest.mark.slow

GESTURES = ("fist", "thumb", "index")


def calibrate(archive, choice, wearer):
    return Calibrator(archive).calibrate(choice, wearer, wearer)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A good model in use, and an untrained calibration whose every gesture is a fist."""

    def only_fists(wearer):
        wearer.doing = "rest" if wearer.doing == "rest" else "fist"

    def show(step):
        if step.phase == "training":
            raise KeyboardInterrupt

    archive = Archive(tmp_path_factory.mktemp("recorded") / "me.onnx")
    calibrate(archive, afresh(Plan.of(GESTURES, 2)), ScriptedWearer())
    wearer = ScriptedWearer(only_fists, seed=1)
    wearer.show = show
    with pytest.raises(KeyboardInterrupt):
        calibrate(archive, afresh(Plan.of(GESTURES, 2)), wearer)
    return archive


@pytest.fixture
def archive(recorded, tmp_path):
    return Archive(shutil.copytree(recorded.model.parent, tmp_path / "my models") / "me.onnx")


@pytest.fixture
def daemon(archive):
    with start_daemon(model=archive.model) as daemon:
        yield daemon


def finish(daemon, *flags, typed=None):
    """Resume through the daemon, at a terminal if anything is to be typed."""
    command = [sys.executable, "-m", "emgd", "calibrate", "--resume", "--daemon", daemon.endpoint]
    keyboard, terminal = os.openpty()
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    stdin = subprocess.DEVNULL if typed is None else terminal
    with (
        closing(os.fdopen(terminal)),
        os.fdopen(keyboard, "w", buffering=1) as keys,
        subprocess.Popen([*command, *flags], stdin=stdin, text=True, **streams) as run,
    ):
        keys.write("y\n")  # Before the question, and so no answer to it.
        said = ""
        for line in run.stdout:
            said += line
            if "[y/N]" in line:
                held = daemon.control.status().held
                keys.write(typed)
                assert not held
    return run.returncode, said


def test_with_nobody_to_ask_the_model_in_use_stays_and_nothing_is_lost(archive, daemon):
    good = archive.model.read_bytes()
    status, said = finish(daemon, "--keep-doubtful")
    assert archive.model.read_bytes() == good
    assert "loaded" not in daemon.log
    assert status == 1
    assert "The new model is poor" in said
    assert "and the model in use" in said
    assert len(list(archive.trials(2).glob("*/*.csv"))) == 8
    with archive.locked():
        later = top_up()(archive)
        archive.drop_if_empty(later)
    assert later.builds_on == (1,)

    _, *advice = shlex.split(said.partition("To use it after all: ")[2].splitlines()[0])
    assert main(advice) == 0
    assert archive.model.read_bytes() == archive.model_of(2).read_bytes() != good
    assert "loaded" in daemon.log
    assert not archive.undecided()
    assert main(["calibrate", "--undo", "--daemon", daemon.endpoint]) == 0
    assert archive.model.read_bytes() == good


@pytest.mark.parametrize(
    ("flags", "typed", "in_use"), [((), "\n", 1), ((), "y\n", 2), (("--accept",), None, 2)]
)
def test_the_wearer_or_a_flag_decides(archive, daemon, flags, typed, in_use):
    status, said = finish(daemon, *flags, typed=typed)
    assert (status, archive.current().number) == (0, in_use)
    assert ("[y/N]" in said) == (typed is not None)
    assert ("loaded" in daemon.log) == (in_use == 2)
    assert not archive.undecided()


def trials(gestures, numbers, seed, made=lambda gesture, number: gesture):
    arm = SimulatedArm(RATE, 2, seed)
    return tuple(
        Trial(name, number, arm.generate(made(name, number), round(1.5 * RATE)).astype(float))
        for number in numbers
        for name in ("rest", *gestures)
    )


def judged(trials, in_use, its_accuracy=None):
    trained = train(dataset := Dataset(RATE, trials))
    comparison = compare(trained, dataset, in_use, its_accuracy)
    return trained, comparison, doubt(trained, comparison)


def test_a_model_is_compared_on_trials_that_it_has_not_seen(tmp_path):
    old, first = tmp_path / "old.onnx", trials(GESTURES, (1, 2, 3), seed=0)
    train(Dataset(RATE, first)).save(old)

    _, comparison, objection = judged(first + trials(GESTURES, (4,), seed=1), old)
    assert (comparison.trials, objection) == (4, None)
    _, comparison, objection = judged(first + trials(GESTURES, (4,), seed=1), old, 1.0)
    assert (comparison.trials, objection) == (16, None)
    assert judged(trials(("fist", "ring"), (1, 2), seed=2), old)[1].trials == 4
    assert judged(trials(("ring",), (1, 2), seed=2), old)[1:] == (None, None)
    for unfit in (DEMO_MODEL, tmp_path / "none.onnx"):
        assert judged(trials(("fist",), (1, 2), seed=2), unfit)[1:] == (None, None)


def test_a_fair_model_is_doubted_if_the_one_in_use_does_clearly_better(archive):
    trained = train(Dataset(RATE, trials(GESTURES, (1, 2), seed=3)))
    assert "worse than the one in use" in doubt(trained, Comparison(0.85, 0.97, 18))
    assert not doubt(trained, Comparison(0.97, 1.0, 100))
    assert not doubt(trained, Comparison(5 / 6, 1.0, 6))

    # New gestures that are made much like known ones take those down with them.
    def made(gesture, number):
        return "fist" if (gesture, number) == ("ring", 1) else gesture

    _, comparison, _ = judged(trials((*GESTURES, "ring"), (1, 2), 4, made), archive.model)
    assert comparison.old > 0.95
    assert comparison.new < comparison.old


@pytest.mark.parametrize(
    ("diagonal", "words"), [([75, 75, 75, 75], "is poor: 75%"), ([100, 100, 100, 50], "poor at")]
)
def test_a_low_score_or_one_lost_gesture_is_poor(diagonal, words):
    trained = train(Dataset(RATE, trials(GESTURES, (1, 2), seed=3)))
    assert not doubt(trained, None)
    right = np.diag(diagonal)
    trained.validation.confusion[:] = right + np.roll(100 * np.eye(4, dtype=int) - right, 1, axis=1)
    assert words in doubt(trained, None)


def with_everyday(own, made):
    arm = SimulatedArm(RATE, 2, 9)
    return own + tuple(
        Trial("everyday", 3 + k, arm.generate(name, 10 * RATE).astype(float))
        for k, name in enumerate(made)
    )


def test_everyday_movement_is_judged_by_what_it_costs_the_gestures(tmp_path):
    old, own = tmp_path / "old.onnx", trials(GESTURES, (1, 2), seed=0)
    train(Dataset(RATE, own)).save(old)

    # Each part is unlike the others, so that none is known when it is held out.
    varied = with_everyday(own, ("rest", "little", "thumb-ring"))
    trained, comparison, objection = judged(varied, old, 1.0)
    assert np.trace(trained.validation.confusion) < 0.8 * trained.validation.confusion.sum()
    assert (comparison.trials, objection) == (8, None)
    trained.save(old)
    assert judged(varied + trials(GESTURES, (6,), seed=1), old, 1.0)[1].trials == 12

    # A fault at rest is wrong, though it keeps the hand as still as everyday movement does.
    flat = tuple(replace(t, samples=np.zeros_like(t.samples)) for t in own[:2])
    assert [trial.gesture for trial in flat] == ["rest", "fist"]
    assert compare(trained, Dataset(RATE, flat), old, None).old == 0

    assert "is poor" in judged(with_everyday(own, ["fist"] * 3), old)[2]
    assert judged(with_everyday(own, ["rest"] * 3), old)[0].shares["rest"] == 1
