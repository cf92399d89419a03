"""`emgd refit`, the fit check and the top-up, as their users meet them."""

import filecmp
import shutil
from pathlib import Path

import numpy as np
import pytest

import emgd
from emgd.calibration.archive import Archive
from emgd.calibration.calibrator import Calibrator, afresh, top_up
from emgd.calibration.fit_check import check_fit_of
from emgd.calibration.plan import Plan
from emgd.calibration.reader import Reader
from emgd.cli import main
from emgd.decoder.model import read_model
from emgd.errors import InputError
from emgd.recordings import Trial, load_dataset, save_trial
from rig.daemon import DEMO_MODEL, start_daemon, wait_until
from tests.support.decoding import perform
from tests.support.moving import RATE, band_model, cues, made, turned, use
from tests.support.wearer import ScriptedWearer

STORED = Path(__file__).parents[1] / "stored/v1"


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    band_model().save(Path("me.onnx"))
    return Path("me.onnx")


def refit(*arguments):
    return main(["refit", *map(str, arguments)])


@pytest.mark.parametrize("how", [["today"], ["use.npy", "--unlabelled"], ["uses", "--unlabelled"]])
def test_it_says_what_changed_and_writes_a_model_that_fits(model, how, capsys):
    save_trial(Path("today"), cues(turned)[0], RATE, None)
    Path("uses").mkdir()
    Path("uses/notes.txt").write_text("Worn all morning, at the desk.\n")
    for name in ("use.npy", "uses/morning.npy"):
        np.save(name, turned(use()))
    assert refit(model, *how, "-o", "new.onnx") == 0
    assert "The band is turned by about two electrodes." in capsys.readouterr().out
    assert emgd.Decoder.load("new.onnx").push(turned(made("fist")))[-1].gesture == "fist"

    assert refit("new.onnx", *how, "-o", "again.onnx") == 0
    assert filecmp.cmp("again.onnx", "new.onnx", shallow=False)


def test_the_calibrated_model_is_never_overwritten(model, capsys):
    save_trial(Path("today"), cues(turned)[0], RATE, None)
    assert refit(model, "today", "-o", "./me.onnx") == 2
    assert "never overwrites" in capsys.readouterr().err
    assert model.read_bytes() == band_model().content


def test_a_refusal_names_a_gesture_and_writes_nothing(model, capsys):
    np.save("rest.npy", made("rest", 10))
    assert refit(model, "rest.npy", "--unlabelled", "-o", "new.onnx") == 2
    assert "Make the gesture '" in capsys.readouterr().err
    assert not Path("new.onnx").exists()


def test_a_released_model_needs_its_trials(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "me.onnx", ".")
    own = STORED / "me.calibration/1/trials"
    dataset = load_dataset([own])
    for trial in dataset.trials:
        swapped = Trial(trial.gesture, 1, trial.samples[:, ::-1])
        save_trial(Path("today"), swapped, dataset.rate, dataset.unit)
    assert refit("me.onnx", "today", "-o", "new.onnx") == 2
    assert "--trained-on" in capsys.readouterr().err

    shutil.copytree(own, "renamed")
    Path("renamed/fist").rename("renamed/grasp")
    assert refit("me.onnx", "today", "--trained-on", "renamed", "-o", "new.onnx") == 2
    assert "the model does not know 'grasp'" in capsys.readouterr().err

    assert refit("me.onnx", "today", "--trained-on", own, "-o", "named.onnx") == 0
    shutil.copytree(STORED / "me.calibration", "me.calibration")
    assert refit("me.onnx", "today", "-o", "new.onnx") == 0
    assert capsys.readouterr().out.count("channels 1 and 2 are swapped") == 2
    thumb = next(trial for trial in dataset.trials if trial.gesture == "thumb")
    assert emgd.Decoder.load("new.onnx").push(thumb.samples[:, ::-1])[-1].gesture == "thumb"


class Swapped(ScriptedWearer):
    def tap(self, since):
        tap = super().tap(since)
        return tap._replace(samples=tap.samples[:, ::-1])


def test_a_fit_check_takes_two_gestures_and_five_seconds():
    wearer = Swapped(rate=4000)
    fit = check_fit_of(read_model(DEMO_MODEL).spec, Reader(wearer), wearer)
    assert fit.summary == "the leads of channels 1 and 2 are swapped"
    assert len(wearer.cues()) == 2
    assert len(wearer.steps) * 0.05 < 5.5


def test_a_fit_check_that_nobody_follows_changes_nothing():
    wearer = ScriptedWearer(reaction_s=60, rate=4000)
    with pytest.raises(InputError, match="do not show how the electrodes lie"):
        check_fit_of(read_model(DEMO_MODEL).spec, Reader(wearer), wearer)


@pytest.mark.slow
def test_a_top_up_aligns_the_earlier_trials(tmp_path):
    calibrator = Calibrator(archive := Archive(tmp_path / "me.onnx"))
    # Swapped, each of these is as strong on each channel as the other was.
    plan, first, second = Plan.of(["thumb", "fist"], 2), ScriptedWearer(), Swapped(seed=1)
    calibrator.calibrate(afresh(plan), first, first)
    calibrator.calibrate(top_up(), second, second, accept=True)
    decoder = emgd.Decoder.load(archive.model)
    assert decoder.push(perform("thumb", 1, rate=1000)[:, ::-1])[-1].gesture == "thumb"
    assert decoder.push(perform("thumb", 1, rate=1000))[-1].gesture != "thumb"


@pytest.mark.slow
def test_the_real_daemon_refits_in_a_worker_and_goes_back(model, capsys):
    turns = [made(gesture, 1.5) for gesture in ("thumb", "middle", "little", "fist")]
    np.save("use.npy", turned(np.concatenate(turns * 20)))
    with start_daemon(model=model, source=f"file:use.npy?rate={RATE}") as daemon:
        daemon.next(reason="misfit")
        kept = wait_until(lambda: daemon.control.status().refit, lambda: daemon.log)
        assert kept.unaided
        assert "turned by about two electrodes" in kept.changes
        assert daemon.control.fit().wiring.order[0] == 2
        daemon.next(gesture="fist")
        loaded = Path(f"/proc/{daemon.process.pid}/maps").read_text()
        assert not [name for name in ("scipy/", "sklearn/", "onnx/") if name in loaded]

        assert refit("--undo", "--daemon", daemon.endpoint) == 0
        assert daemon.control.status().refit is None
        assert refit("--undo", "--daemon", daemon.endpoint) == 2
    assert "no refit to undo" in capsys.readouterr().err
    assert model.read_bytes() == band_model().content
