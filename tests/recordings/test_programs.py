"""Text exports of laboratory software, with the parts that a small export lacks."""

import json

import numpy as np
import pytest

from emgd.errors import InputError
from tests.support.recordings import lines_of, opened, save, signal

SAMPLES = signal()
OTHERS = signal(400, 3, seed=1)


def check(path, rate, unit, caplog, samples=SAMPLES):
    recording = opened(path)
    np.testing.assert_array_equal(recording.read(), samples)
    assert (recording.rate, recording.unit, recording.spans()) == (rate, unit, [])
    assert not caplog.text
    return recording


class TestVicon:
    EVENTS = ("Events", "100", "Subject,Context,Name,Time (s),Description", "A,Left,Go,0.15,", "")
    MARKERS = (
        *("Trajectories", "100", ",,A:WRIST,,,A:ELBOW,,,", "Frame,Sub Frame,X,Y,Z,X,Y,Z"),
        ",,mm,mm,mm,mm,mm,mm",
        *(f"{at},0,{line}" for at, line in enumerate(lines_of(signal(600, 6)), 1)),
    )

    @pytest.mark.parametrize("delimiter", ",\t")
    @pytest.mark.parametrize(("count", "each"), [(400, 2), (6000, 60)])
    @pytest.mark.parametrize("above", [(), EVENTS])
    def test_among_other_devices_and_tables(self, tmp_path, above, count, each, delimiter, caplog):
        samples = signal(count, 6)
        lines = [
            *above,
            *("Devices", "3000", ",,Plate 1 - Force,,,Plate 1 - CoP,Myon - Voltage,,"),
            *("Frame,Sub Frame,Fx,Fy,Fz,Cx,flexor,extensor", ",,N,N,N,mm,V,V"),
            *(f"{1 + at // each},{at % each},{x}" for at, x in enumerate(lines_of(samples))),
            *("", *self.MARKERS),
        ]
        lines = [line.replace(",", delimiter) for line in lines]
        check(save(tmp_path / "a.csv", lines, "utf-8-sig"), 3000, "V", caplog, samples[:, 4:])

    def test_a_table_of_objects_is_no_gap(self, tmp_path):
        header = ["Devices", "2000", ",,EMG,", "Frame,Sub Frame,a,b", ",,V,V"]
        rows = [f"{1 + at // 20},{at % 20},{x}" for at, x in enumerate(lines_of(SAMPLES))]
        objects = ["", "Objects", "100", "Frame,Sub Frame,RX,RY", ",,rad,rad", "1,0,0.5,0.25"]
        path = save(tmp_path / "a.csv", header + rows + objects)
        np.testing.assert_array_equal(opened(path, allow_gaps=True).read(), SAMPLES)

    @pytest.mark.parametrize("padding", ["", ",,,"])
    @pytest.mark.parametrize("above", [(), EVENTS])
    def test_a_file_cut_in_its_header_is_refused(self, tmp_path, above, padding):
        header = ["Devices" + padding, "2000" + padding, ",,EMG,", "Frame,Sub Frame,1,2", ",,V,V"]
        text = "\n".join([*above, *header, "1,0,0.5"])
        for end in range(len(text)):
            with pytest.raises(InputError):
                opened(save(tmp_path / "a.csv", [text[: end + 1]], end="")).read()

    def test_a_header_that_begins_with_the_names(self, tmp_path, caplog):
        rows = [f"{1 + at // 20},{at % 20},{x}" for at, x in enumerate(lines_of(SAMPLES))]
        path = save(tmp_path / "a.csv", ["Frame,Sub Frame,a,b", ",,V,V", *rows])
        assert check(path, None, "V", caplog).channel_names == ("a", "b")

    def test_markers_alone_are_not_emg(self, tmp_path):
        with pytest.raises(InputError, match="no column that looks like EMG"):
            opened(save(tmp_path / "a.csv", self.MARKERS))


class TestOpenSignals:
    def file(self, tmp_path, rows, *sensors):
        devices = {
            f"00:0{position}": {
                "position": position,
                "sampling rate": 700,
                "sensor": kinds,
                "column": ["nSeq", "DI", *(f"CH{n}" for n in range(len(kinds)))],
            }
            for position, kinds in reversed(list(enumerate(sensors)))
        }
        header = ["# OpenSignals Text File Format. Version 1", f"# {json.dumps(devices)}"]
        lines = [f"{line}\t" for line in lines_of(np.column_stack(rows), "\t", "{:g}")]
        return save(tmp_path / "a.txt", [*header, "# EndOfHeader", *lines])

    COUNTER = np.column_stack([np.arange(400) % 16, np.arange(400) // 150 % 2])

    def test_two_devices_with_other_sensors(self, tmp_path, caplog):
        rows = [self.COUNTER, OTHERS[:, :2], SAMPLES[:, 0], self.COUNTER, SAMPLES[:, 1]]
        check(self.file(tmp_path, rows, ["ECG", "RAW", "EMGBITREV"], ["EMG"]), 700, None, caplog)

    def test_raw_inputs_serve_where_none_is_called_emg(self, tmp_path, caplog):
        rows = [self.COUNTER, SAMPLES, OTHERS[:, 0]]
        check(self.file(tmp_path, rows, ["RAW", "RAW", "XYZ"]), 700, None, caplog)

    def test_a_header_that_does_not_fit_needs_the_columns(self, tmp_path):
        path = self.file(tmp_path, [self.COUNTER, SAMPLES], ["EMG"])
        with pytest.raises(InputError, match="name the EMG with --columns"):
            opened(path)
        np.testing.assert_array_equal(opened(path, columns=(3, 4)).read(), SAMPLES)


class TestNoraxon:
    @pytest.mark.parametrize(
        ("header", "name"),
        [
            (['"type","begin_time","frequency","count"', '"record","0.0","1500","400"'], "{} ({})"),
            (['"Name","grip"', '"Frequency",1500', '"Date","2025-01-31"'], "{},{}"),
        ],
    )
    def test_muscles_beside_other_sensors(self, tmp_path, header, name, caplog):
        units = {"FLEX.CARP.R RT": "uV", "Ultium.EMG 2": "uV", "Elbow RT": "deg", "Sync": "On"}
        names = [
            name.format("Time", "s"),
            "Activity",
            "Marker",
            *map(name.format, units, units.values()),
        ]
        rows = lines_of(np.column_stack([SAMPLES, OTHERS[:, 0], np.arange(400) // 99 % 2]))
        rows = [f"{at / 1500:.5f},{'Activity 1' * (not at)},,{x}" for at, x in enumerate(rows)]
        lines = [*header, "", ",".join(f'"{one}"' for one in names), *rows]
        check(save(tmp_path / "a.csv", lines), 1500, "uV", caplog)

    def test_a_file_for_each_signal(self, tmp_path, caplog):
        header = ["type,name,begin_time,frequency,count,units", "signal,FLEXOR,0.0,2000,400,uV", ""]
        rows = [f"{at / 2000},{value}" for at, value in enumerate(SAMPLES[:, 0])]
        path = save(tmp_path / "a.csv", [*header, "time,value", *rows])
        check(path, 2000, "uV", caplog, SAMPLES[:, :1])


class TestDelsys:
    """Each signal has its own time column, and a slow one ends early."""

    def rows(self, delimiter, after_the_end, rates=(148.148, 1259.26, 1259.26)):
        signals = zip(rates, [OTHERS[:47, 0], *SAMPLES.T], strict=True)
        pairs = [
            [f"{at / rate:.7f},{x}" for at, x in enumerate(values)] for rate, values in signals
        ]
        pairs[0] += [after_the_end] * 353
        return [",".join(row).replace(",", delimiter) for row in zip(*pairs, strict=True)]

    def emgworks(self, tmp_path, after_the_end, rates=(148.148, 1259.26, 1259.26)):
        names = ["Sensor 1: ACC X 1", "Sensor 1: EMG 1", "R BICEPS (2): EMG 2"]
        labels = [
            f"Label: {name} Sampling frequency: {rate:e} Number of points: 400 "
            f"start: 0.000000e+000 Unit: {unit} Domain Unit: s"
            for name, rate, unit in zip(names, rates, "gVV", strict=True)
        ]
        header = ",".join(f'X[s],"{name}"' for name in names)
        return save(
            tmp_path / "a.csv", [*labels, " ", header, *self.rows(",", after_the_end, rates)]
        )

    @pytest.mark.parametrize("after_the_end", [",", "0,0"])
    def test_emgworks_gives_the_rate_of_the_emg(self, tmp_path, after_the_end, caplog):
        check(self.emgworks(tmp_path, after_the_end), 1259.26, "V", caplog)

    def test_sensors_at_two_rates_need_a_choice(self, tmp_path):
        path = self.emgworks(tmp_path, ",", (148.148, 1259.26, 2000))
        with pytest.raises(InputError, match=r"column 6 .* 2000 Hz\. Pick with --columns"):
            opened(path)
        assert opened(path, columns=(6,)).rate == 2000

    def test_renamed_columns_do_not_get_another_sensors_rate(self, tmp_path):
        path = self.emgworks(tmp_path, ",")
        path.write_text(path.read_text().replace(',"', ',"my '))
        assert opened(path).rate == 1259.26

    def test_without_its_labels_each_signal_goes_by_its_own_times(self, tmp_path, caplog):
        def unlabelled(*rates):
            path = self.emgworks(tmp_path, ",", (148.148, *rates))
            return save(path, path.read_text().splitlines()[4:])

        check(unlabelled(1259.26, 1259.26), 1259.26, None, caplog)
        with pytest.raises(InputError, match="several rates"):
            opened(unlabelled(1259.26, 2000))

    def test_trigno_discover(self, tmp_path, caplog):
        header = [
            "Application:, Trigno Discover (2.1.0.7)",
            "Date/Time:, 2025/01/31 12:00:00",
            "Collection Length (seconds):, 0.3176",
            "Avanti Sensor 1 (111), , , , Avanti Sensor 2 (222)",
            "sensor mode: 65, , , , sensor mode: 40",
            "ACC X Time Series (s), ACC X (G)" + ", EMG 1 Time Series (s), EMG 1 (mV)" * 2,
            ", 148.148 Hz, , 1259.26 Hz, , 1259.26 Hz",
            ", 0.00675 s, , 0.000794 s, , 0.000794 s, , Type, Name, Label, Time (s), , Pair",
        ]
        rows = [f"{row}, " for row in self.rows(", ", ",")]
        rows[0] += ", General, E1, E1, 0.2, , "
        check(save(tmp_path / "a.csv", header + rows), 1259.26, "mV", caplog)


class TestBiopac:
    def file(self, tmp_path, delimiter, length, *, timed):
        header = ["grip.acq", "1 msec/sample", "3 channels"]
        header += ["EMG (5 - 250 Hz), flexor", "mV", "Clench", "kg", "EMG extensor", "mV"]
        values = lines_of(np.column_stack([SAMPLES[:, 0], OTHERS[:, 0], SAMPLES[:, 1]]))
        rows = [("min", "CH1,CH2,CH40"), *[("", f"{length},{length},{length}")] * bool(length)]
        rows += [(f"{at / 60_000:g}", line) for at, line in enumerate(values)]
        lines = [f"{time},{line}," if timed else f"{line}," for time, line in rows]
        return save(tmp_path / "a.txt", header + [line.replace(",", delimiter) for line in lines])

    @pytest.mark.parametrize("delimiter", ",\t")
    @pytest.mark.parametrize("length", ["400", "400 samples", ""])
    @pytest.mark.parametrize("timed", [False, True])
    def test_the_lengths_are_no_sample(self, tmp_path, delimiter, length, timed, caplog):
        recording = opened(self.file(tmp_path, delimiter, length, timed=timed))
        assert not caplog.messages
        np.testing.assert_array_equal(recording.read(), SAMPLES)
        assert (recording.rate, recording.unit, recording.cautions) == (1000, "mV", ())
        assert recording.channel_names == ("EMG (5 - 250 Hz), flexor", "EMG extensor")

    def test_a_header_that_lists_other_channels_is_not_believed(self, tmp_path):
        path = self.file(tmp_path, ",", "400", timed=False)
        path.write_text(path.read_text().replace("3 channels", "4 channels\nPulse\nVolts"))
        recording = opened(path)
        assert (recording.channel_names, len(recording.read())) == (("CH1", "CH2", "CH40"), 400)


def test_shimmer_has_units_of_its_own(tmp_path, caplog):
    header = ["Timestamp,Accel_LN_X,Mag_X,EMG_CH1,EMG_CH2", "ms,m/(s^2),local_flux,mV,mV"]
    rows = lines_of(np.column_stack([np.arange(400) * 2, OTHERS[:, :2], SAMPLES]))
    check(save(tmp_path / "a.csv", header + rows), 500, "mV", caplog)


def test_muscles_that_are_named_like_other_sensors(tmp_path, caplog):
    check(save(tmp_path / "a.csv", ["digital flexor,b", *lines_of(SAMPLES)]), None, None, caplog)
    path = save(tmp_path / "a.csv", ["Biceps (G),Biceps (D)", *lines_of(SAMPLES)])
    assert opened(path).channels == 1
    assert "since its unit is no voltage. Say which columns hold EMG with --columns" in caplog.text
    assert opened(path, columns=(1, 2)).channels == 2
