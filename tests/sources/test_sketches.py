"""What other people's sketches send, read with no option."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import emgd
from emgd.cli import main
from emgd.errors import InputError
from emgd.recordings import Dataset, ReadOptions, Trial, load_dataset, open_recording
from emgd.sources import SourceDown, create_source, serial
from emgd.sources.baud import USUAL_BAUDS
from emgd.sources.pty import PtyDevice
from emgd.stream.fit import check_fit
from rig.daemon import DEMO_MODEL, retried, wait_until
from rig.sketches import STYLES, Sketch, received, sent
from rig.spoilers import simulated
from tests.support.sources import open_patiently, read_chunks, read_samples, read_until_down

COUNTS = np.rint(np.clip([512, 400] + 0.3 * simulated(seconds=1), 0, 1023)).astype(int)


def assert_is_part_of(samples, counts):
    """In order, in the right channels, and from wherever the reader came in."""
    starts = np.flatnonzero((counts == samples[0, :2]).all(axis=1))
    parts = (counts.take(range(at, at + len(samples)), axis=0, mode="wrap") for at in starts)
    assert any(np.array_equal(part, samples[:, :2]) for part in parts)


@pytest.fixture
def hear(keep, make_source, background, monkeypatch):
    """Open a source on a board that sends these bytes at once."""
    monkeypatch.setattr(serial, "STUDY_S", 0.05)
    monkeypatch.setattr("emgd.sources.printed.STUDY_S", 0.05)

    def hear(data, options="", **hints):
        device = keep(PtyDevice())
        source = make_source(f"serial:{device.path}{options}", **hints)
        opening = background(source.open)
        assert device.wait_for_reader(30)
        if serial._MID_STREAM_SECONDS < 1:
            wait_until(lambda: source._identity, "the port to be found silent")
        device.write(b"\n" + data)
        source.device = device
        return source, opening.result()

    return hear


@pytest.fixture(scope="module")
def real(real_data, tmp_path_factory):
    """As a 10-bit converter gives them: a model of a wearer, and two of their later gestures."""
    from emgd.training import train

    trials = load_dataset([real_data / "fingers" / "EMG-S1"], ReadOptions(rate=4000), (1, 2, 5))
    gestures = sorted({trial.gesture for trial in trials.trials})[:2]
    chosen = [trial for trial in trials.trials if trial.gesture in gestures]
    gain = 500 / max(abs(trial.samples).max() for trial in chosen)
    counts = [Trial(t.gesture, t.number, np.rint(512 + gain * t.samples)) for t in chosen]
    model = tmp_path_factory.mktemp("real") / "s1.onnx"
    train(Dataset(4000, tuple(t for t in counts if t.number < 5))).save(model)
    return model, np.concatenate([t.samples[:3000] for t in counts if t.number == 5]).astype(int)


def decide(model, samples):
    decisions = emgd.Decoder.load(model).push(np.float32(samples))
    return [(d.state, d.gesture, d.probabilities.tolist()) for d in decisions]


@pytest.mark.parametrize("style", STYLES)
@retried
def test_a_real_recording_decodes_alike_in_every_style(style, real, make_source):
    model, counts = real
    pick = (1, 2) if style in ("olimex", "chords") else None
    with Sketch(style, counts, 4000).running() as board:
        source = make_source(board.spec + "?lines=2" * (style == "turns"), channels=2, pick=pick)
        info = open_patiently(source)
        chunks = read_chunks(source, len(counts))
        source.close()
    assert (info.channels, info.doubt) == (2, "")
    assert sum(chunk.lost + chunk.junk for chunk in chunks) == 0
    decisions = decide(model, np.concatenate([chunk.samples for chunk in chunks])[: len(counts)])
    assert decisions == decide(model, counts)
    assert len({gesture for _, gesture, _ in decisions} - {None}) == 2


@pytest.mark.parametrize(
    ("hints", "columns", "timed"),
    [
        ({}, [1, 2], ()),
        ({"channels": 2}, [1, 2], ()),
        ({"channels": 2, "pick": (2, 3)}, [1, 2], ()),
        ({"pick": (3,)}, [2], ()),
        ({"channels": 3}, [0, 1, 2], (1,)),
        ({"channels": 2, "pick": (2, 1)}, [1, 0], (2,)),
    ],
)
def test_a_time_is_left_out_unless_an_old_model_needs_it(hints, columns, timed, hear):
    data = sent("millis", COUNTS[:200], 1000)
    source, info = hear(data, **hints)
    printed = np.loadtxt(data.splitlines(), delimiter=",").astype(np.float32)
    np.testing.assert_array_equal(read_samples(source, 200), printed[:, columns])
    assert (info.timed_channels, info.rate) == (timed, None)
    assert ("Calibrate again" in info.doubt) == bool(timed)


class Resetting(Sketch):
    """The lines of its last run are still on their way when the port opens."""

    def wait_to_start(self):
        if opened := super().wait_to_start():
            self.device.write(
                b"".join(b"\n%d,512,400" % (5000 + n // 4) for n in range(30)) + b"\n"
            )
            time.sleep(0.6)
        return opened


def test_a_time_is_found_though_a_reset_comes_after_the_first_lines(make_source):
    with Resetting("counter", COUNTS, 1000).running() as board:
        source = make_source(board.spec)
        assert source.open().channels == 2
        source.close()


def test_clock_off_takes_every_column(hear):
    assert hear(sent("counter", COUNTS[:200], 1000), "?clock=off")[1].channels == 3


def test_advice_on_channels_counts_the_time_column(hear):
    _, info = hear(sent("counter", COUNTS[:200], 1000))
    with pytest.raises(InputError, match="--channels 2,"):
        check_fit(info, type("Model", (), {"rate": 1000, "channels": 1}))


def test_a_ramp_that_turns_out_a_signal_is_no_longer_followed(hear, background):
    source, _ = hear(sent("counter", COUNTS[:200], 1000), channels=3)
    noisy = b"".join(b"%d,%d,%d\n" % (first, first, second) for first, second in COUNTS[:300])
    source.device.write(noisy)
    assert "clock=off" in str(read_until_down(source))
    source.close()
    opening = background(source.open)
    assert source.device.wait_for_reader(30)
    source.device.write(b"\n" + sent("counter", COUNTS[:200], 1000))
    assert opening.result().channels == 3
    assert source.line_clock is None


@pytest.mark.slow
def test_trials_are_not_recorded_with_a_time_column(tmp_path, capsys):
    with Sketch("millis", COUNTS, 1000).running() as board:
        flags = ["--source", board.spec, "--channels", "1,2", "--gestures", "fist", "--trials", "1"]
        assert main(["record", *flags, "-o", str(tmp_path)]) == 2
    assert "Take 1 out of --channels" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@retried
def test_a_recording_has_the_sensors_at_the_time_columns_rate(tmp_path):
    (path := tmp_path / "arm.csv").unlink(missing_ok=True)
    with Sketch("micros", COUNTS, 1250).running() as board:
        assert main(["record", "--source", board.spec, "--seconds", "1", "-o", str(path)]) == 0
    recording = open_recording(path, ReadOptions())
    assert (recording.rate, recording.channels) == (1250, 2)


def test_lines_that_take_turns_are_pointed_out(hear):
    _, info = hear(sent("turns", COUNTS[:200], 1000))
    assert info.channels == 1
    with pytest.raises(InputError, match=r"look like 2 sensors that take turns.*lines=2"):
        check_fit(info, emgd.Decoder.load(DEMO_MODEL))
    assert not hear(sent("turns", COUNTS[:200], 1000), "?lines=1")[1].doubt


def test_a_column_that_numbers_the_sensors_is_pointed_out(hear):
    _, info = hear(b"".join(b"Sensor 1 %d\nSensor 2 %d\n" % (*pair,) for pair in COUNTS[:50]))
    assert "seems to number sensors" in info.doubt


def test_a_stray_line_among_turns_stops_the_stream(hear):
    source, _ = hear(b"EMG logger\n" + sent("turns", COUNTS[:50], 1000), "?lines=2")
    np.testing.assert_array_equal(read_samples(source, 50), COUNTS[:50])
    source.device.write(b"5\xff2\n400\n512\n400\n")
    with pytest.raises(SourceDown, match="changed places"):
        source.read(30)


class SecondLineFirst(Sketch):
    def hear(self, data):
        self.hear = lambda data: data
        return b"\n400\n" + data


def test_turns_that_are_joined_midway_keep_their_order(make_source, monkeypatch):
    monkeypatch.setattr(serial, "_MID_STREAM_SECONDS", 30)
    with SecondLineFirst("turns", COUNTS, 1000).running() as board:
        source = make_source(board.spec + "?lines=2")
        open_patiently(source)
        assert_is_part_of(read_samples(source, 100), COUNTS)
        source.close()


def test_turns_with_no_sign_of_their_order_are_refused(hear, monkeypatch):
    monkeypatch.setattr(serial, "_MID_STREAM_SECONDS", 30)
    with pytest.raises(SourceDown, match=r"begins a sample.*label each line"):
        hear(sent("turns", COUNTS[:50], 1000), "?lines=2")


@pytest.mark.slow
def test_every_usual_baud_rate_is_found():
    """At once, since each search mostly waits."""

    def find(style, baud, rate):
        with (
            Sketch(style, COUNTS, rate, baud=baud).running() as board,
            closing(create_source(board.spec)) as source,
        ):
            open_patiently(source)
            assert_is_part_of(read_samples(source, 20), COUNTS)
            assert board.readers_baud == pytest.approx(baud, rel=0.04)

    boards = [("plain", baud, min(500, baud // 100)) for baud in USUAL_BAUDS]
    boards += [("frames", 1_000_000, 500), ("frames", 500_000, 500), ("teleplot", 115_200, 250)]
    boards += [("olimex", 57_600, 250), ("backyard", 222_222, 5000), ("chords", 230_400, 500)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(find, *zip(*boards, strict=True)))


class Unframed(Sketch):
    def hear(self, data):
        return data if self.readers_baud == 57_600 else b""


@pytest.mark.slow
def test_a_rate_is_found_though_the_others_are_silent(make_source, monkeypatch):
    monkeypatch.setattr(serial, "STARTUP_SECONDS", 1)
    # Each rate is tried once, and a busy machine can stall the emulated board for that long.
    monkeypatch.setattr(serial, "_MID_STREAM_SECONDS", 0.3)
    with Unframed("plain", COUNTS, 500).running() as board:
        source = make_source(board.spec)
        assert "57600 baud" in open_patiently(source).details
        source.close()


class Chords(Sketch):
    """Its bootloader swallows the first command."""

    commands = b""

    def wait_to_start(self):
        if (data := self.device.read(0.05)) and self.readers_baud == self._baud:
            self.commands += data
        return self.commands == 2 * b"START\n"


@pytest.mark.slow
def test_a_chords_board_is_started_only_when_it_is_named(make_source, monkeypatch):
    monkeypatch.setattr(serial, "STARTUP_SECONDS", 0.05)
    monkeypatch.setattr(serial, "_CHORDS_ANSWER_SECONDS", 0.5)
    with Chords("chords", COUNTS, 500, baud=115_200).running() as board:
        unnamed = make_source(board.spec)
        with pytest.raises(SourceDown, match=r"is silent.*format=chords"):
            unnamed.open()
        unnamed.close()
        assert not board.commands
        source = make_source(board.spec + "?format=chords")
        assert "Chords packets at 115200 baud" in open_patiently(source).details
        assert_is_part_of(read_samples(source, 20), COUNTS)
        source.close()


PLAIN = sent("plain", COUNTS[:100], 1000)


@pytest.mark.parametrize(
    ("options", "data", "words"),
    [
        ("", b"sensor not found\r\n" * 3, "prints `sensor not found`, .*each sample's numbers"),
        ("", b"512,498\n" * 5, "`512,498`.*too few lines"),
        ("", b"512," * 50, r"`512,512,.*\.\.\.`.*println"),
        ("", b"1\n1,2\n1,2\n" * 20, "`1`, `1,2`, `1,2`.*every sample alike"),
        ("", b"starting up, please wait\x1b[2J\n" * 3, r"wait\\x1b\[2J"),
        ("", b"\x84\x00" * 100, "84 00 84 00.*Backyard Brains packets of a flat signal"),
        ("?baud=57600", received(PLAIN, 115_200, 57_600), r"bytes (\w\w ){15}.*baud rate out"),
        ("?baud=250000", received(PLAIN, 230_400, 250_000), "prints `.*baud rate out"),
        ("?format=text", sent("olimex", COUNTS[:20], 250), "Olimex packets"),
        ("?format=text", sent("chords", COUNTS[:20], 250), "Chords packets"),
        ("?format=olimex", sent("backyard", COUNTS[:99], 250), "Backyard Brains packets"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value[:20],
)
def test_what_was_heard_is_shown_and_no_given_option_is_advised(
    options, data, words, hear, monkeypatch
):
    monkeypatch.setattr(serial, "STARTUP_SECONDS", 0.6)
    with pytest.raises(SourceDown, match=words) as down:
        hear(data, options)
    if options:
        assert options[1:].split("=")[0] + "=" not in str(down.value).replace(
            "leave out format=", ""
        )


def test_a_silent_port_gets_no_advice_that_was_already_taken(tmp_path, keep, monkeypatch):
    monkeypatch.setattr(serial, "STARTUP_SECONDS", 0.05)
    (tmp_path / "by-path").mkdir()
    device = keep(PtyDevice(tmp_path / "by-path" / "usb-1"))
    with pytest.raises(SourceDown, match=r"is silent.*hand's board\.$"):
        keep(create_source(f"serial:{device.path}?format=text&baud=9600")).open()
