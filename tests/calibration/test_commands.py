import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

from emgd.cli import main
from emgd.files import bundled
from emgd.recordings import RecordingWriter, load_dataset, open_recording
from emgd.sources.sim import SimulatedArm
from rig.daemon import start_daemon, wait_until
from tests.support.wearer import RATE, SerialWearer

BRIEFLY = ("--gestures", "fist", "--trials", "1", "--seconds", "1.5")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def emgd(*arguments):
    """In a process of its own, with nobody at the keyboard."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "emgd", *arguments], text=True, **streams) as run:
        try:
            yield run
        finally:
            run.kill()


@pytest.mark.slow
def test_a_killed_calibration_frees_the_daemon_and_resumes_into_a_live_model(tmp_path, capsys):
    model = tmp_path / "state" / "model.onnx"
    with start_daemon("--wait-for-model", model=model, source="sim:?rate=500") as daemon:
        with emgd("calibrate", "--daemon", daemon.endpoint, *BRIEFLY) as calibrating:
            (rest,) = wait_until(lambda: list(tmp_path.rglob("1.csv")), "the first trial")
            assert daemon.control.status().held
            calibrating.kill()
        saved = rest.read_bytes()
        wait_until(lambda: not daemon.control.status().held, "the hold to lapse")

        assert main(["calibrate", "--daemon", daemon.endpoint, "--resume"]) == 0
        assert rest.read_bytes() == saved
        said = capsys.readouterr().out
        assert "Cross-validated accuracy" in said
        assert f"Saved {model}, and the daemon is using it." in said
        daemon.control.cue("fist")
        daemon.next(state="active", gesture="fist")


@pytest.mark.slow
def test_cued_trials_need_no_options_to_be_read_and_are_never_overwritten(tmp_path, capsys):
    command = ["record", "--source", "sim:?channels=3", "--channels", "1,3", "--rate", "500"]
    assert main([*command, *BRIEFLY]) == 0
    dataset = load_dataset([tmp_path / "trials"])
    assert (dataset.rate, dataset.unit) == (500, "uV")
    shapes = {trial.gesture: trial.samples.shape for trial in dataset.trials}
    assert shapes == {"rest": (500, 2), "fist": (500, 2)}
    assert main([*command, *BRIEFLY]) == 2
    assert "give --trials 2" in capsys.readouterr().err


@pytest.mark.parametrize(("limit", "count"), [((), 600), (("--seconds", "0.25"), 250)])
def test_a_stream_is_recorded_sample_for_sample(tmp_path, limit, count):
    samples = SimulatedArm(RATE).generate("fist", 600)
    with RecordingWriter(tmp_path / "played.csv", RATE, 2) as writer:
        writer.write(samples)
    assert main(["record", "--source", "file:played.csv", "-o", "copy.csv", *limit]) == 0
    copy = open_recording(tmp_path / "copy.csv")
    assert copy.rate == RATE
    assert np.array_equal(copy.read().astype(np.float32), samples[:count])


@pytest.mark.slow
def test_text_lines_are_timed_an_unplug_is_outlasted_and_ctrl_c_saves(tmp_path):
    path = tmp_path / "walk.csv"
    with (
        closing(SerialWearer(tmp_path / "tty", format="text")) as wearer,
        emgd("record", "--source", wearer.spec, "-o", path) as recording,
    ):
        wait_until(lambda: path.exists() and path.stat().st_size > 10_000, "the first samples")
        wearer.unplug()
        next(line for line in recording.stderr if "does not exist" in line)
        size = path.stat().st_size
        wearer.plug_in()
        wait_until(lambda: path.stat().st_size > size, "more samples")
        recording.send_signal(signal.SIGINT)
        assert recording.wait() == 0
        assert " gap" in recording.stdout.read()
    assert open_recording(path).rate == pytest.approx(RATE, rel=0.1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate --daemon ipc://nobody", "--source serial:"),
        ("calibrate --source /dev/ttyACM0", "is not a source"),
        ("calibrate --source file:missing.csv", "missing.csv"),
        ("calibrate --source sim: --gestures a,b,A", "named twice"),
        ("calibrate --source sim: --top-up", "nothing to top up"),
        ("calibrate --source sim: --add-everyday", "nothing to top up"),
        ("calibrate --source sim: --add-everyday --top-up", "Give it alone"),
        ("calibrate --source sim: --resume", "is unfinished"),
        ("calibrate --source sim: --recipe defualt", "Did you mean 'default'"),
        ("calibrate --source sim: -o .", "is a folder"),
        ("calibrate --source sim: -o kept.csv/me.onnx", "cannot write"),
        ("calibrate --source sim:?rate=250 --rate 4000", "runs at 250 Hz"),
        ("calibrate --undo --daemon ipc://nobody", "no earlier model"),
        ("calibrate --use 3 --daemon ipc://nobody", "no model number 3"),
        ("calibrate --use 1 --undo", "Give one"),
        ("record --source sim: -o kept.csv", "exists already"),
        ("record --source sim: -o walk.edf", "End it in .csv"),
        ("record --source sim: --trials 3", "Add --gestures"),
        ("record --source sim: --gestures fist -o kept.csv", "Give a folder"),
        ("record --channels 1", "with --source only"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(tmp_path, capsys, command, message):
    (tmp_path / "kept.csv").write_text("1,2\n")
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["kept.csv"]
    assert (tmp_path / "kept.csv").read_text() == "1,2\n"


def test_a_recipe_whose_path_is_not_utf_8_is_refused_in_words(tmp_path, capsys):
    (recipe := tmp_path / "caf\udce9.toml").write_bytes(
        (bundled("models") / "default.toml").read_bytes()
    )
    assert main(["calibrate", "--source", "sim:", "--recipe", recipe.name, *BRIEFLY]) == 2
    assert "is not UTF-8" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [recipe]


def test_a_rate_must_be_positive(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["record", "--source", "sim:", "--rate", "0"])
    assert "not a rate" in capsys.readouterr().err
