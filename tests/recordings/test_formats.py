import sys
import tomllib
from pathlib import Path

import edfio
import hdf5storage
import numpy as np
import openpyxl
import pytest
import scipy.io
import wfdb
from scipy.io import wavfile

from emgd.errors import InputError
from emgd.recordings import load_dataset
from emgd.recordings.formats import arrays, edf
from tests.support.recordings import lines_of, opened, save, save_xdf, signal, xdf_stream

SAMPLES = signal(1000)
TIMES = 50 + np.arange(1000) / 500


def spans(recording):
    return [span[:3] for span in recording.spans()]


class TestOpenBCI:
    TITLE = "%OpenBCI Raw EEG Data"

    @pytest.mark.parametrize("channels", [4, 8, 16])
    @pytest.mark.parametrize(
        ("header", "extras"),
        [
            (["%", "{rate}", "%First Column = SampleIndex"], ""),
            (["%", "{rate}", "%Last Column = Timestamp"], ", 0.04, 0.42, 0.2, 12:00:53.329"),
            (["{count}", "{rate}", "%First Column"], ", 0, 0, 0, 12:00:53.329, 1557936053329"),
            (["{count}", "{rate}", "%Board = x", "{zeros},0,0"], ", 0.5, 1557936053329"),
            (["{count}", "{rate}", "{names}, Accel Channel 0, Timestamp"], ", 0.5, 1.557936E9"),
        ],
    )
    def test_every_header_generation(self, tmp_path, header, extras, channels, caplog):
        samples = signal(600, channels)
        parts = {
            "count": f"%Number of channels = {channels}",
            "rate": "%Sample Rate = 250.0 Hz",
            "zeros": ",".join("0" * (channels + 1)),
            "names": ", ".join(["Sample Index", *(f"EXG Channel {n}" for n in range(channels))]),
        }
        rows = [f"{at % 256}, {line}{extras}" for at, line in enumerate(lines_of(samples, ", "))]
        lines = [self.TITLE, *(line.format(**parts) for line in header), *rows]
        recording = opened(save(tmp_path / "raw.txt", lines))
        np.testing.assert_array_equal(recording.read(), samples)
        assert (recording.rate, recording.unit, recording.spans()) == (250, "uV", [])
        assert not caplog.text


class TestBrainFlow:
    def file(self, tmp_path, width, channels, rate):
        table = np.zeros((600, width))
        table[:, 0] = np.arange(600) % 256
        table[:, 1 : width - 2] = signal(600, width - 3)
        table[:, -2] = 1731612725 + np.arange(600) // 5 * 5 / rate
        table[[100, 300], -1] = 2, 5
        path = save(tmp_path / "raw.csv", lines_of(table, "\t", "{:.6f}"))
        return path, table[:, 1 : 1 + channels]

    @pytest.mark.parametrize("board", [(15, 4, 200), (24, 8, 250), (24, 8, 1000), (32, 16, 125)])
    def test_boards(self, tmp_path, board):
        path, samples = self.file(tmp_path, *board)
        recording = opened(path)
        np.testing.assert_array_equal(recording.read(), samples)
        assert recording.rate == board[2]
        assert spans(recording) == [("2", 100, 300), ("5", 300, 600)]

    def test_an_unknown_board_needs_its_columns_named(self, tmp_path):
        path, samples = self.file(tmp_path, 13, 2, 500)
        with pytest.raises(InputError, match="--columns"):
            opened(path)
        np.testing.assert_array_equal(opened(path, columns=(2, 3)).read(), samples)


class TestEDF:
    def file(self, path, annotations=(), rates=(500, 500), labels=("EMG left", "EMG right")):
        bdf = path.suffix == ".bdf"
        kind, channel = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
        signals = [
            channel(SAMPLES[: 2 * rate, at % 2], rate, label=label, physical_dimension="mV")
            for at, (rate, label) in enumerate(zip(rates, labels, strict=True))
        ]
        notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
        kind(signals, annotations=notes, data_record_duration=0.1).write(path)
        return path

    @pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
    def test_samples_and_annotations(self, tmp_path, name, monkeypatch):
        monkeypatch.setattr(edf, "_BLOCK_BYTES", 999)
        notes = [(0, None, "Recording starts"), (0.2, 0.4, "poing fermé"), (1.5, None, "rest")]
        recording = opened(self.file(tmp_path / name, notes))
        np.testing.assert_allclose(recording.read(), SAMPLES, atol=1e-4)
        assert (recording.rate, recording.unit) == (500, "mV")
        assert recording.channel_names == ("EMG left", "EMG right")
        assert spans(recording) == [("poing fermé", 100, 300), ("rest", 750, 1000)]

    def test_a_signal_that_is_named_for_labels_is_not_ignored_in_silence(self, tmp_path):
        recording = opened(self.file(tmp_path / "a.edf", labels=("EMG", "cue")), labels="cue")
        (caution,) = recording.cautions
        assert "--labels only leaves column 2 (cue) out" in caution

    def test_bdf_is_read_in_blocks_at_any_size(self, tmp_path, monkeypatch):
        monkeypatch.setattr(arrays, "MAX_FILE_BYTES", 100)
        monkeypatch.setattr(edf, "_BLOCK_BYTES", 999)
        blocks = list(opened(self.file(tmp_path / "a.bdf")).blocks())
        assert len(blocks) > 1
        np.testing.assert_allclose(np.concatenate(blocks), SAMPLES, atol=1e-4)

    def test_other_signals_are_left_out(self, tmp_path):
        path = self.file(tmp_path / "a.edf", (), (500, 100, 10), ("EMG", "EEG Cz", "Status"))
        assert opened(path).channel_names == ("EMG",)

    def test_index_in_volts_is_a_finger(self, tmp_path):
        path = self.file(tmp_path / "a.edf", labels=("Thumb", "Index"))
        assert opened(path).channel_names == ("Thumb", "Index")

    def test_mixed_rates_need_a_choice(self, tmp_path):
        path = self.file(tmp_path / "a.edf", rates=(500, 250))
        with pytest.raises(InputError, match=r"several rates.*--columns"):
            opened(path)
        assert opened(path, columns=(2,)).rate == 250

    def test_a_cut_file_gives_its_whole_records(self, tmp_path, caplog):
        path = self.file(tmp_path / "a.edf")
        path.write_bytes(path.read_bytes()[:-10])
        assert len(opened(path).read()) == 950
        assert "cut short: 19 of its 20 records" in caplog.text

    def test_pauses_are_not_joined_up_unasked(self, tmp_path):
        path = self.file(tmp_path / "a.edf", [(0, 1, "fist")])
        content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1.9\x14", b"+7.9\x14")
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"pauses.*--allow-gaps"):
            opened(path)
        assert len(opened(path, allow_gaps=True).read()) == 1000


class TestXDF:
    CHANNELS = "".join(f"<channel><label>{n}</label><unit>uV</unit></channel>" for n in "ab")
    EMG = xdf_stream("arm", "EMG", 500, SAMPLES, TIMES, f"<channels>{CHANNELS}</channels>")
    CUES = xdf_stream(
        "cues", "Markers", 0, ["old", "rest", "fist_start", "fist_end"], [1, 2, 50.5, 51]
    )

    def test_samples_and_markers(self, tmp_path, caplog):
        head = xdf_stream("head", "EEG", 500, SAMPLES[::-1].copy(), TIMES)
        recording = opened(save_xdf(tmp_path / "a.xdf", head, self.EMG, self.CUES))
        np.testing.assert_array_equal(recording.read(), SAMPLES)
        assert (recording.rate, recording.unit, recording.channel_names) == (500, "uV", ("a", "b"))
        assert spans(recording) == [("rest", 0, 250), ("fist", 250, 500)]
        assert not [record for record in caplog.records if record.name.startswith("emgd")]

    def test_several_streams_need_a_choice(self, tmp_path):
        other = xdf_stream("leg", "EMG", 250, SAMPLES, TIMES)
        keys = xdf_stream("keys", "Markers", 0, ["space"], [51])
        path = save_xdf(tmp_path / "a.xdf", self.EMG, other, self.CUES, keys)
        with pytest.raises(InputError, match=r"'arm'.*'leg'.*--stream"):
            opened(path)
        with pytest.raises(InputError, match=r"'cues'.*'keys'.*--labels"):
            opened(path, stream="2").spans()
        assert spans(opened(path, stream="arm", labels="keys")) == [("space", 500, 1000)]

    def test_a_dropout_is_reported_and_markers_stay_in_place(self, tmp_path, caplog):
        times = TIMES + 0.4 * (np.arange(1000) >= 100)
        path = save_xdf(tmp_path / "a.xdf", xdf_stream("a", "EMG", 500, SAMPLES, times), self.CUES)
        opened(path).read()
        assert "sample 101: the time or counter jumps" in caplog.text
        assert spans(opened(path))[1] == ("fist", 100, 300)

    def test_a_cut_file_is_reported(self, tmp_path, caplog):
        path = save_xdf(tmp_path / "a.xdf", self.EMG, self.CUES)
        path.write_bytes(path.read_bytes()[:-30])
        assert len(opened(path).read()) == 1000
        assert "damaged or cut short" in caplog.text


class TestMatlab:
    @pytest.fixture(autouse=True, params=[scipy.io, hdf5storage], ids=["7", "7.3"])
    def version(self, request):
        self.savemat = request.param.savemat

    def file(self, tmp_path, **variables):
        (tmp_path / "a.mat").unlink(missing_ok=True)
        self.savemat(str(tmp_path / "a.mat"), variables)
        return tmp_path / "a.mat"

    def test_trials_as_rows_of_unequal_length(self, tmp_path):
        rows = signal(4 * 3, 200).reshape(4, 3, 200)
        rows[:2, 1, 150:] = np.nan
        names = ["cyl_ch2", "cyl_ch1", "tip_ch1", "tip_ch2"]
        recording = opened(self.file(tmp_path, **dict(zip(names, rows, strict=True))))
        assert recording.spans()[1:4] == [
            ("cyl", 200, 350, 2),
            ("cyl", 350, 550, 3),
            ("tip", 550, 750, 1),
        ]
        np.testing.assert_array_equal(recording.read()[200:350], rows[[1, 0], 1, :150].T)

    def test_a_matrix_in_a_struct_with_its_rate_and_names(self, tmp_path):
        names = np.array(["flexor", "extensor"], object)
        data = {"signal": SAMPLES.T, "Fs": 2000, "time": TIMES, "unit": "mV", "channels": names}
        recording = opened(self.file(tmp_path, recording=data))
        np.testing.assert_array_equal(recording.read(), SAMPLES)
        assert (recording.rate, recording.unit) == (2000, "mV")
        assert recording.channel_names == ("flexor", "extensor")

    def test_a_vector_for_each_channel(self, tmp_path):
        path = self.file(
            tmp_path, ch1=SAMPLES[:, 0], ch2=SAMPLES[:, 1], label=np.arange(1000) // 600
        )
        np.testing.assert_array_equal(opened(path).read(), SAMPLES)
        assert spans(opened(path)) == [("0", 0, 600), ("1", 600, 1000)]

    def test_label_and_repetition_vectors(self, tmp_path):
        cued, done = np.arange(1000) // 500, np.arange(1000) // 600
        path = self.file(
            tmp_path,
            emg=SAMPLES,
            glove=SAMPLES,
            stimulus=cued,
            restimulus=done,
            repetition=cued * 4,
            rerepetition=done * 4,
        )
        with pytest.raises(InputError, match=r"stimulus or .*stimulus.*--labels"):
            opened(path).spans()
        assert opened(path, labels="restimulus").spans()[1] == ("1", 600, 1000, 4)

    def test_a_stack_of_trials_with_a_label_each(self, tmp_path):
        labels = np.array(["fist", "open"], object)
        path = self.file(tmp_path, X=SAMPLES.reshape(2, 500, 2), y=labels)
        assert spans(opened(path)) == [("fist", 0, 500), ("open", 500, 1000)]

    def test_a_trial_with_no_label_is_of_no_class(self, tmp_path):
        path = self.file(tmp_path, X=SAMPLES.reshape(2, 500, 2), y=np.array([np.nan, 3]))
        assert spans(opened(path)) == [("3", 500, 1000)]

    def test_a_word_that_ends_in_ch_names_no_channel(self, tmp_path):
        path = self.file(tmp_path, emg=SAMPLES, epoch1=np.arange(40))
        np.testing.assert_array_equal(opened(path).read(), SAMPLES)
        with pytest.raises(InputError, match="several arrays"):
            opened(self.file(tmp_path, pinch1=SAMPLES[:, 0], pinch2=SAMPLES[:, 1]))

    def test_a_unit_in_the_channels_names(self, tmp_path):
        names = np.array(["a (mV)", "b (mV)"], object)
        assert opened(self.file(tmp_path, emg=SAMPLES, channels=names)).unit == "mV"

    def test_several_matrices_need_a_choice(self, tmp_path):
        path = self.file(tmp_path, raw=SAMPLES, smooth=SAMPLES / 2)
        with pytest.raises(InputError, match=r"raw .*smooth .*--stream"):
            opened(path)
        np.testing.assert_array_equal(opened(path, stream="raw").read(), SAMPLES)

    def test_a_missing_channel_is_refused(self, tmp_path):
        with pytest.raises(InputError, match="each gesture needs"):
            opened(self.file(tmp_path, a_ch1=SAMPLES.T, a_ch2=SAMPLES.T, b_ch1=SAMPLES.T))

    @pytest.mark.parametrize(
        ("variables", "rate"),
        [
            ({"dt": 0.0005}, 2000),
            ({"t": TIMES}, 500),
            ({"Ts": 0.01, "Fs": 2000.0}, 2000),
            ({"Ts": 1.0}, None),
        ],
    )
    def test_a_period_or_times_in_seconds_give_the_rate(self, tmp_path, variables, rate):
        assert opened(self.file(tmp_path, emg=SAMPLES, **variables)).rate == rate

    def test_the_rate_beside_the_emg_comes_first(self, tmp_path):
        path = self.file(tmp_path, acc={"fs": 100.0}, arm={"emg": SAMPLES, "fs": 2000.0})
        assert opened(path).rate == 2000

    def test_a_rate_for_each_channel(self, tmp_path):
        names = np.array(["Sensor 1: ACC X 1", "Sensor 1: EMG 1"], object)
        path = self.file(tmp_path, Data=SAMPLES.T, Fs=np.array([148.0, 1926]), Channels=names)
        assert (opened(path).rate, opened(path).channels) == (1926, 1)

    @pytest.mark.parametrize(("channels", "movements"), [(3, 2), (1, 2), (3, 1)])
    def test_a_biopatrec_session(self, tmp_path, channels, movements):
        data = signal(1000, channels * movements).reshape(1000, channels, movements)
        names = np.array(["Open Hand", "Close Hand"][:movements], object)
        session = {"sF": 100.0, "cT": 3.0, "rT": 2.0, "nR": 2.0, "mov": names, "tdata": data}
        *_, held, rest = load_dataset([self.file(tmp_path, recSession=session)]).trials
        assert (held.gesture, held.number, rest.gesture) == (names[-1], 2, "rest")
        np.testing.assert_array_equal(held.samples, data[500:800, :, -1])
        np.testing.assert_array_equal(rest.samples, data[800:, :, -1])
        with pytest.raises(InputError, match="tdata does not have the size"):
            opened(self.file(tmp_path, recSession=session | {"nR": 3.0}))


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.mat", "pymatreader", "matlab"), ("a.hea", "wfdb", "wfdb")]
)
def test_a_missing_library_is_named_by_its_extra(tmp_path, monkeypatch, name, module, extra):
    (tmp_path / name).write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'emgd\[{extra}\]'"):
        opened(tmp_path / name)
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"][extra][0].startswith(module)


class TestWAV:
    COUNTS = (SAMPLES * 1000).astype(np.int16)

    def test_a_folder_with_the_recorders_event_files(self, tmp_path, caplog):
        for name in ("fist1", "rest1"):
            wavfile.write(tmp_path / f"{name}.wav", 10_000, self.COUNTS)
            save(tmp_path / f"{name}-events.txt", ["# Marker ID,\tTime (in s)", "1,\t0.0500"])
        dataset = load_dataset([tmp_path])
        assert (dataset.rate, len(dataset.trials), caplog.text) == (10_000, 2, "")
        np.testing.assert_array_equal(dataset.trials[0].samples, self.COUNTS)

    def test_one_among_other_recordings_is_read_if_its_path_is_given(self, tmp_path):
        wavfile.write(path := tmp_path / "rest1.wav", 10_000, self.COUNTS)
        save(tmp_path / "fist1.csv", ["# fs=10000", *lines_of(SAMPLES)])
        assert [len(load_dataset(paths).trials) for paths in ([tmp_path], [tmp_path, path])] == [
            1,
            2,
        ]

    def test_a_cut_file_is_reported(self, tmp_path, caplog):
        wavfile.write(path := tmp_path / "a.wav", 10_000, self.COUNTS)
        path.write_bytes(path.read_bytes()[:-400])
        np.testing.assert_array_equal(opened(path).read(), self.COUNTS[:900])
        assert "cut short" in caplog.text


class TestWFDB:
    COUNTS = (signal(1000, 3) * 300).astype(int)

    def record(self, folder, name, **signals):
        wfdb.wrsamp(
            name,
            units=["mV", "N", "mV"],
            sig_name=["F1", "grip", "F2"],
            adc_gain=[100] * 3,
            baseline=[5] * 3,
            write_dir=str(folder),
            **signals,
        )

    def test_each_record_of_a_folder_is_read_once_and_scaled(self, tmp_path):
        for name in ("fist_1", "rest_1"):
            self.record(tmp_path, name, fs=2048, d_signal=self.COUNTS, fmt=["212"] * 3)
        dataset = load_dataset([tmp_path])
        assert (dataset.rate, dataset.unit, len(dataset.trials)) == (2048, "mV", 2)
        np.testing.assert_allclose(dataset.trials[0].samples, (self.COUNTS[:, ::2] - 5) / 100)

    def test_fast_signals_keep_their_rate(self, tmp_path):
        signals = [self.COUNTS[:, 0], self.COUNTS[:250, 1], self.COUNTS[:, 2]]
        self.record(
            tmp_path, "a", fs=500, e_d_signal=signals, samps_per_frame=[4, 1, 4], fmt=["16"] * 3
        )
        recording = opened(tmp_path / "a.hea")
        assert (recording.rate, recording.read().shape) == (2000, (1000, 2))

    def test_a_missing_signal_file_is_named(self, tmp_path):
        self.record(tmp_path, "a", fs=500, d_signal=self.COUNTS, fmt=["16"] * 3)
        (tmp_path / "a.dat").unlink()
        with pytest.raises(InputError, match=r"a\.dat"):
            opened(tmp_path / "a.hea").read()


class TestSpreadsheet:
    def file(self, tmp_path, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    def test_a_title_a_header_and_labels_beside_a_sheet_of_notes(self, tmp_path, caplog):
        labels = ["hand open"] * 600 + ["fist"] * 400
        rows = [[None, *row] for row in zip(TIMES, *SAMPLES.T, labels, strict=True)]
        header = [["Day 2, left arm"], [], [None, "time", "a (mV)", "b\n(mV)", "label"]]
        recording = opened(self.file(tmp_path, notes=[["age", 30]], arm=header + rows))
        np.testing.assert_array_equal(recording.read(), SAMPLES)
        assert (recording.rate, recording.unit, caplog.text) == (500, "mV", "")
        assert spans(recording) == [("hand open", 0, 600), ("fist", 600, 1000)]

    def test_several_sheets_need_a_choice(self, tmp_path):
        rows = [[1.023, 2], [2, 3.5], [-1.125, 1]] * 20
        path = self.file(tmp_path, left=SAMPLES[:50].tolist(), right=rows)
        with pytest.raises(InputError, match=r"'left'.*'right'.*--stream"):
            opened(path)
        assert opened(path, stream="right").read().tolist() == rows

    def test_an_empty_cell_is_reported_with_its_row(self, tmp_path):
        rows = [[], ["a", "b"], *SAMPLES[:50].tolist()]
        rows[20][0] = None
        with pytest.raises(InputError, match="line 21, column 1: the value is missing"):
            opened(self.file(tmp_path, arm=rows)).read()


class TestNumPy:
    @pytest.mark.parametrize(
        "array",
        [
            SAMPLES,
            SAMPLES.T,
            SAMPLES.astype(">f8"),
            np.column_stack([TIMES, SAMPLES]),
            SAMPLES.reshape(4, 250, 2),
            np.rec.fromarrays([TIMES, *SAMPLES.T], names="time,a,b"),
        ],
    )
    def test_shapes(self, tmp_path, array):
        np.save(tmp_path / "a.npy", array)
        np.testing.assert_array_equal(opened(tmp_path / "a.npy").read(), SAMPLES)

    @pytest.mark.parametrize(
        "array", [np.array([{}]), SAMPLES * 1j, np.float64(1), np.zeros((0, 2))]
    )
    def test_anything_but_real_samples_is_refused(self, tmp_path, array):
        np.save(tmp_path / "a.npy", array)
        with pytest.raises(InputError, match=r"a\.npy"):
            opened(tmp_path / "a.npy")

    def test_a_missing_value(self, tmp_path):
        samples = SAMPLES.copy()
        samples[7, 1] = np.nan
        np.save(tmp_path / "a.npy", samples)
        with pytest.raises(InputError, match=r"sample 8 of channel 2 is nan.*--allow-gaps"):
            opened(tmp_path / "a.npy").read()
        assert opened(tmp_path / "a.npy", allow_gaps=True).read()[7, 1] == samples[6, 1]


@pytest.mark.parametrize(
    "suffix", [".edf", ".bdf", ".xdf", ".mat", ".npy", ".wav", ".hea", ".xlsx"]
)
@pytest.mark.parametrize("content", [b"", b"1,2\n3,4\n" * 99, bytes(range(256)) * 9])
def test_a_file_of_another_kind_is_refused(tmp_path, suffix, content):
    path = (tmp_path / "a").with_suffix(suffix)
    path.write_bytes(content)
    with pytest.raises(InputError, match=path.name):
        opened(path).read()


def test_rows_with_a_label_each_are_trials_and_not_channels(tmp_path):
    rows = signal(300, 4).T
    scipy.io.savemat(tmp_path / "a.mat", {"data": rows, "labels": [1, 1, 2, 2]})
    recording = opened(tmp_path / "a.mat")
    assert [span.gesture for span in recording.spans()] == ["1", "1", "2", "2"]
    np.testing.assert_array_equal(recording.read(), rows.reshape(-1, 1))


def test_a_stack_with_time_first_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", signal(300, 12).reshape(300, 2, 6))
    with pytest.raises(InputError, match="300 trials of 6 samples"):
        opened(tmp_path / "a.npy")
