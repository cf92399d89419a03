import os
import tracemalloc

import numpy as np
import pytest

from emgd.errors import InputError
from emgd.recordings import check_fit, check_unit
from emgd.recordings import recording as recording_module
from tests.support.recordings import lines_of, opened, save, signal

SAMPLES = signal()
LINES = lines_of(SAMPLES)
COUNTS = (512 + 60 * SAMPLES).round()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


def with_column(values, lines=LINES):
    return [f"{value},{line}" for value, line in zip(values, lines, strict=False)]


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(["0,1", *LINES], id="pandas numbered header"),
        pytest.param(["thumb,index", *LINES], id="index is a finger"),
        pytest.param(["Subject,left arm", *LINES], id="details that pass for a header"),
        pytest.param(["EMG recording, right forearm", *LINES], id="title with a comma"),
        pytest.param(["Time series, forearm", *LINES], id="title that names time"),
        pytest.param(["EMG data", *lines_of(SAMPLES, " ")], id="title of two words"),
        pytest.param(["Starting EMG...", *lines_of(SAMPLES, " ")], id="greeting"),
        pytest.param(["Date,2025-01-31", *LINES], id="date above"),
        pytest.param(
            [f"[2025-01-31 12:00:01.250] {line}" for line in LINES], id="bracketed stamps"
        ),
        pytest.param([f"12:00:01.250 > {line}" for line in LINES], id="arrow stamps"),
        pytest.param([f"12:00:01 {line}" for line in LINES], id="stamp and space"),
        pytest.param([f"EMG: {line}" for line in LINES], id="prefix"),
        pytest.param(with_column(700 + np.arange(400) // 250), id="whole seconds"),
        pytest.param(with_column(np.arange(400) % 4), id="two-bit counter"),
        pytest.param(with_column(range(999, 0, -1)), id="countdown"),
        pytest.param([",0,1", *with_column(range(400))], id="pandas index"),
        pytest.param(["#,a,b", *with_column(range(400))], id="index named #"),
        pytest.param(["sep=,", "Report,,", ",,", "a,b", "mV,mV", *LINES, ",", ","], id="excel"),
        pytest.param(["Subject,12", "a,b", *LINES], id="details above"),
        pytest.param([f"{line},{at / 250}" for at, line in enumerate(LINES)], id="time last"),
        pytest.param([line.replace(",", ",\t") for line in LINES], id="comma and tab"),
        pytest.param([line.replace("-", "−") for line in LINES], id="typographic minus"),
        pytest.param(["a:{:.4f},b:{:.4f}".format(*row) for row in SAMPLES], id="plotter"),
        pytest.param(["a: {:.4f} b: {:.4f}".format(*row) for row in SAMPLES], id="plotter spaces"),
        pytest.param(["a,b,acc_x", *(f"{line},{line[:4]}" for line in LINES)], id="accelerometer"),
        *(
            pytest.param([f"{header},a,b", *with_column(lines_of(signal(400, 3, 1)))], id=header)
            for header in [
                "x,y,z",
                "Fx,Fy,Fz",
                "ax1,ay1,az1",
                "axis_x,Y axis,Z-Axis",
                "p (N),q (deg/s),r [g]",
            ]
        ),
        pytest.param(["D2,I1,Sync,a,b", *with_column(["0,1,0", "1,1,5"] * 200)], id="pins"),
        pytest.param(
            ["S1: EMG 1,S2: EMG 2,S1: ACC X", *(f"{x},{x[:4]}" for x in LINES)], id="colons"
        ),
        pytest.param(
            ["ChannelTitle=,Force,a,b", *with_column(range(400), with_column(SAMPLES[:, 0]))],
            id="LabChart",
        ),
        pytest.param(["x,y", *LINES], id="two names that are no axes"),
        pytest.param(["D1,I2", *LINES], id="channels named like pins"),
        pytest.param(with_column(["31.01.2025 12:00:01"] * 400), id="date"),
        pytest.param(
            [
                "Time (s) Channel 1 Channel 2",
                *(x.replace(",", " ") for x in with_column(range(400))),
            ],
            id="spaces in names",
        ),
    ],
)
def test_read_without_a_word(path, lines, caplog):
    np.testing.assert_array_equal(opened(save(path, lines)).read(), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["0.12", *LINES], "line 1: left out"),
        ([",0.12", *LINES], "line 1: left out"),
        (["x0.5,0.12", *LINES], "line 1: 'x0.5,0.12' is taken for a title"),
        (["a,b", "x0.5,0.12", *LINES], "line 2: 'x0.5,0.12' is taken for a title"),
        (["min,a,b", ",400,400", *with_column(range(400))], "',400,400' is taken for a title"),
        ([*LINES, "0.12"], "line 401: the last line is cut short"),
        ([*LINES, "End of log"], "line 401: 'End of log' at the end"),
        ([*LINES[:9], ",", *LINES[9:]], "line 10: an empty row"),
        (with_column([*range(50), *range(57, 500)]), "line 51: the time or counter jumps from 49"),
        (["EMG1,EMG2,x", *(f"{line},{line[:4]}" for line in LINES)], "column 3 (x) is left out"),
    ],
)
def test_read_with_a_warning(path, lines, warning, caplog):
    np.testing.assert_array_equal(opened(save(path, lines)).read(), SAMPLES)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "is empty"),
        (["a,b"], "no table of numbers"),
        (["Sample rate,2000", "a,b"], "ends before its second line of samples"),
        ([*(f"{x}, " for x in LINES), "1,2, 3", "1,2, "], "line 401: '1,2, 3' has 3 values"),
        ([x.replace(",", ", ,") for x in LINES] + ["1, 2,3"], "line 401, column 2: a number in"),
        ([*LINES[:9], "0.5", *LINES[9:]], "line 10: '0.5' has 1 value.*--allow-gaps"),
        ([*LINES[:9], "1,2,3", *LINES[9:]], "line 10: '1,2,3' has 3 values"),
        ([*LINES[:9], "Restarting", *LINES[9:]], "line 10: 'Restarting' is not a line of samples"),
        ([*LINES[:50], *lines_of(signal(900, 3))], "line 2: .* has 2 values"),
        ([f"[{line},{line}]" for line in LINES], "column 1 holds values like.*--columns"),
        (["time,a", *LINES], r"column 1 \(time\) is named like a time.*--columns"),
        (with_column(np.arange(400) + SAMPLES[:, 0]), "an uneven clock or a drifting channel"),
        ([f"EMG {line}" for line in LINES], "column 1 holds values like 'EMG 0.1257'"),
        ([f"{line.replace(',', ' mV,')} mV" for line in LINES], "holds values like"),
        ([x.replace(",", ",,") for x in LINES] + ["1,2,3"], "line 401, column 2: a number in"),
        (lines_of(SAMPLES[:200].T), "200 columns, and few lines"),
        ([str(at) for at in range(99)], "no column that looks like EMG.*--columns"),
        (lines_of(signal(30, 300)), "300 channels, over the limit of 256"),
        (lines_of(signal(2, 2000)), "2,000 columns, over the limit"),
        (["1," * 40_000], "line 1: over 65,536 characters"),
        (["a:1.5,b:2.5", "a:2.5,b:1.5"] * 9 + ["b:1.5,a:2.5", "a:1.5,b:0.5"], "line 19"),
        ([*LINES[:9], "(0.5),0.5"] * 9, r"'\(0.5\)' needs a minus in front. Save plain numbers.$"),
        (["PK\3\4"], "not text.*archive"),
    ],
)
def test_refused(path, lines, message):
    with pytest.raises(InputError, match=message):
        opened(save(path, lines)).read()


def test_only_files_are_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("pipe", "a pipe"), (".", "a folder"), ("absent", "No such file")]:
        with pytest.raises(InputError, match=message):
            opened(tmp_path / name)


class TestDecimalMarks:
    def test_two_columns_of_counts_are_not_one_of_decimals(self, path):
        np.testing.assert_array_equal(
            opened(save(path, lines_of(COUNTS, form="{:.0f}"))).read(), COUNTS
        )

    def test_tenths_in_one_column_need_the_option(self, path):
        samples = (500 + 20 * SAMPLES[:, :1]).round(1)
        save(path, [line.replace(".", ",") for line in lines_of(samples, form="{:.1f}")])
        with pytest.raises(InputError, match=r"line 1: .*--decimal"):
            opened(path)
        np.testing.assert_array_equal(opened(path, decimal="comma").read(), samples)
        assert opened(path, decimal="point").channels == 2

    def test_commas_in_both_jobs_need_the_option(self, path):
        save(path, [line.replace(".", ",") for line in LINES])
        with pytest.raises(InputError, match=r"line 1: .*--decimal"):
            opened(path)
        np.testing.assert_array_equal(opened(path, decimal="comma").read(), SAMPLES)

    @pytest.mark.parametrize("offset", [500, 1500])
    def test_thousands_need_the_option(self, path, offset):
        save(path, lines_of(COUNTS + offset, "\t", "{:,.0f}"))
        with pytest.raises(InputError, match=r"thousands separator.*--decimal"):
            opened(path)
        np.testing.assert_array_equal(opened(path, decimal="point").read(), COUNTS + offset)

    def test_thousands_beside_a_decimal_mark_are_plain(self, path):
        samples = (SAMPLES * 1000).round(1)
        lines = lines_of(samples, ";", "{:,.1f}")
        save(path, [line.translate(str.maketrans(",.", ".,")) for line in lines])
        np.testing.assert_array_equal(opened(path).read(), samples)

    def test_a_change_of_mark_is_refused(self, path):
        lines = [line.replace(".", ",") for line in lines_of(SAMPLES, ";")]
        with pytest.raises(InputError, match=r"line 10, column 1: .*--decimal"):
            opened(save(path, [*lines[:9], "1.234;0,5", *lines[9:]])).read()


class TestRateAndUnit:
    @pytest.mark.parametrize(
        "title",
        ["# fs = 2000", "Sample rate,2000", "# Sampling Rate (Hz):= 2000.00", "Sample rate: 2 kHz"],
    )
    def test_a_stated_rate(self, path, title):
        recording = opened(save(path, [title, *LINES]))
        assert (recording.rate, recording.channel_names, len(recording.read())) == (2000, None, 400)
        with pytest.raises(InputError, match="2000 Hz, but --rate is 1000"):
            opened(path, rate=1000)

    @pytest.mark.parametrize(
        ("name", "times", "rate"),
        [
            ("time", [f"{at / 2048:.6f}" for at in range(400)], 2048),
            ("time (ms)", range(0, 1600, 4), 250),
            ("milliSeconds", range(0, 1600, 4), 250),
            ("time (min)", [f"{at / 60_000:.9f}" for at in range(400)], 1000),
            ("micros", range(7, 400_007, 1000), 1000),
            ("clock", [f"12:00:0{at / 200:.3f}" for at in range(400)], 200),
            ("time", range(400), None),
            ("time", range(0, 1600, 4), None),
        ],
    )
    def test_a_time_column_gives_the_rate_if_its_unit_is_clear(self, path, name, times, rate):
        assert opened(save(path, [f"{name},a,b", *with_column(times)])).rate == rate

    @pytest.mark.parametrize(("later", "mean"), [(1100, 1050), (400, 571)])
    @pytest.mark.parametrize("form", ["{:.6f}", "12:00:{:09.6f}"])
    def test_the_rate_is_that_of_the_whole_file(self, path, later, mean, form, caplog):
        times = map(form.format, np.cumsum([1 / 1000] * 8000 + [1 / later] * 8000))
        assert opened(save(path, with_column(times, LINES * 40))).rate == pytest.approx(mean, 0.03)
        assert "the rate changes, between" in caplog.text

    @pytest.mark.parametrize(
        "times",
        [
            np.arange(8000) / 1000 + 1e-4 * signal(8000)[:, 0],
            np.arange(8000) // 33 * 0.033,
            np.arange(8000) / 1000 + (np.arange(8000) > 3000),
            np.arange(16_000) / 1000 + (np.arange(16_000) > 7000) / 2,
        ],
        ids=["jitter", "bursts", "a pause", "a pause further down"],
    )
    def test_rough_stamps_are_no_change_of_rate(self, path, times, caplog):
        assert opened(save(path, ["time,a,b", *with_column(times, LINES * 40)])).rate == 1000
        assert not caplog.text

    def test_coarse_stamps_give_the_rate_however_long_the_lines(self, path):
        lines = with_column((np.arange(2000) / 1915).round(3), lines_of(signal(2000, 16)))
        assert opened(save(path, lines)).rate == pytest.approx(1915, 0.001)

    def test_time_stamps_that_belie_the_header_are_reported(self, path, caplog):
        assert opened(save(path, ["# fs=1000", *with_column(np.arange(400) / 500)])).rate == 1000
        assert "give 500 Hz, but its header says 1000 Hz" in caplog.text

    def test_the_option_outweighs_time_stamps_with_a_warning(self, path, caplog):
        assert opened(save(path, with_column(np.arange(400) / 500)), rate=1000).rate == 1000
        assert "give 500 Hz, but --rate is 1000" in caplog.text

    @pytest.mark.parametrize(
        "header", [["a (µV),b (µV)"], ["a_µV,b_µV"], ["a,b", "µV,µV"], ["# unit: µV", "a,b"]]
    )
    def test_units(self, path, header):
        assert opened(save(path, [*header, *LINES], "cp1252")).unit == "µV"

    def test_a_misfit_with_the_model_names_both_sides(self, path):
        recording = opened(save(path, LINES), rate=250)
        check_fit(recording, 250, 2)
        with pytest.raises(InputError, match="250 Hz, but the model is for 256 Hz"):
            check_fit(recording, 256, 2)
        with pytest.raises(InputError, match="2 channels, but the model takes 8"):
            check_fit(recording, 250, 8)

    def test_a_unit_that_is_not_the_models(self, caplog):
        for unit in ("µV", "microvolts", None):
            check_unit("a.csv", unit, "uV")
        assert not caplog.text
        with pytest.raises(InputError, match="is in mV, but the model was trained in uV"):
            check_unit("a.csv", "mV", "uV")
        check_unit("a.csv", "ADC", "counts")
        assert "is in ADC, but the model was trained in counts" in caplog.text

    def test_a_spreadsheets_days_give_no_rate(self, path):
        assert opened(save(path, with_column(45_000 + np.arange(400) / 250 / 86_400))).rate is None


class TestColumns:
    @pytest.mark.parametrize("first", ["Trial,3", "Gesture,fist", "ring,index", "Subject,12"])
    def test_a_quiet_converters_counts_outweigh_a_name(self, path, first):
        quiet = (512 + 2 * SAMPLES).round()
        recording = opened(save(path, [first, *lines_of(quiet, form="{:.0f}")]))
        np.testing.assert_array_equal(recording.read(), quiet)

    def test_steps_between_two_channels_are_reported(self, path, caplog):
        opened(save(path, [f"{a},{at // 200},{b}" for at, (a, b) in enumerate(SAMPLES)]))
        assert "column 2 seldom changes" in caplog.text

    def test_status_codes_are_not_a_channel(self, path):
        lines = ["status,a,b", *with_column(192 + (SAMPLES[:, 0] > 0))]
        assert opened(save(path, lines)).channels == 2

    def test_counts_as_high_as_unix_time_are_not_a_clock(self, path):
        assert opened(save(path, lines_of(COUNTS + 2**31, form="{:.0f}"))).channels == 2

    def test_a_title_that_could_name_another_sensor_is_reported(self, path, caplog):
        assert opened(save(path, ["Grip force, day one", *LINES])).channels == 2
        assert "'Grip force, day one' is taken for a title" in caplog.text

    def test_a_header_may_be_spaced_unlike_its_samples(self, path):
        lines = ["time, left arm, right arm", *with_column(range(400))]
        assert opened(save(path, lines)).channel_names == ("left arm", "right arm")

    def test_channels_count_the_emg_and_columns_count_the_file(self, path):
        save(path, ["t,a,b", *with_column(range(400))])
        assert opened(path).left_out == ("column 1 (t): time or counter",)
        np.testing.assert_array_equal(opened(path, channels=(2, 1)).read(), SAMPLES[:, ::-1])
        assert opened(path, columns=(1, 2)).channel_names == ("t", "a")
        with pytest.raises(InputError, match=r"asks for 3, but .* has 2 EMG channels"):
            opened(path, channels=(3,))

    def test_a_gap_in_an_unwanted_channel_does_not_matter(self, path):
        save(path, [*LINES[:9], f"{SAMPLES[9, 0]},nan", *LINES[10:]])
        np.testing.assert_array_equal(opened(path, channels=(1,)).read(), SAMPLES[:, :1])

    @pytest.mark.parametrize("hertz", [2, 50])
    def test_a_slow_wave_is_not_a_clock(self, path, hertz):
        wave = np.sin(2 * np.pi * hertz * np.arange(8000) / 4000).round(6)
        assert opened(save(path, with_column(wave, lines_of(signal(8000))))).channels == 3

    def test_a_dead_channel_stays_a_channel(self, path, caplog):
        assert opened(save(path, [f"{line},0" for line in LINES])).channels == 3
        assert "column 3 never changes" in caplog.text

    def test_unnamed_labels_that_change_late_are_not_a_channel(self, path):
        lines = lines_of(signal(30_000))
        recording = opened(save(path, [f"{x},{at // 20_000}" for at, x in enumerate(lines)]))
        assert recording.channels == 2
        assert [span[:3] for span in recording.spans()] == [("0", 0, 20_000), ("1", 20_000, 30_000)]


def test_allow_gaps_repeats_the_sample_before_and_passes_over_junk(path, caplog):
    save(path, ["a,b", ",1.5", "2.5,nan", "junk", "3.5,0.5,7", "1.5,2.5", *LINES])
    samples = opened(path, allow_gaps=True).read()
    np.testing.assert_array_equal(samples, [[2.5, 1.5], [2.5, 1.5], [1.5, 2.5], *SAMPLES])
    assert not caplog.text


def test_a_last_line_with_no_line_end_is_kept_if_whole(path, caplog):
    path.write_text("\n".join(LINES))
    np.testing.assert_array_equal(opened(path).read(), SAMPLES)
    assert not caplog.text


def test_an_error_deep_in_a_file_has_the_right_line(path):
    lines = lines_of(signal(40_000))
    save(path, ["# title", "", *lines[:35_000], "", "0.5,oops", *lines[35_000:]], end="\r\n")
    with pytest.raises(InputError, match="line 35004, column 2: 'oops' is not a number"):
        opened(path).read()


def test_blocks_take_the_same_memory_for_any_length_and_report_progress(path):
    def peak(repeats):
        path.write_text("\n".join([*LINES * repeats, ""]))
        heard = []
        tracemalloc.start()
        count = sum(map(len, opened(path).blocks(heard.append)))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert (count, heard, heard[-1]) == (400 * repeats, sorted(heard), 1)
        return most

    assert peak(1000) < 2 * peak(100)


def test_too_much_to_load_is_refused_from_the_first_block(path, monkeypatch):
    monkeypatch.setattr(recording_module, "MAX_VALUES", 70_000)
    save(path, [*LINES * 100, "never,reached", *LINES])
    with pytest.raises(InputError, match="over 70,000 values"):
        opened(path).read()


@pytest.mark.parametrize(("lines", "message"), [([], "zero bytes"), (LINES, "characters long")])
def test_a_long_run_of_zero_bytes_is_refused(path, lines, message):
    os.truncate(save(path, lines), 1 << 28)
    with pytest.raises(InputError, match=message):
        opened(path)
