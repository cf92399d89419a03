import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgd.recordings import ReadOptions, load_dataset
from emgd.sources import StreamInfo
from emgd.sources.line_clock import is_clock, rises_steadily
from emgd.sources.printed import Printout
from emgd.sources.turns import count_turns
from rig.sketches import A_DAY_MS, avr_millis, sent
from tests.support.sources import clocked_parser, noise, parse, split

COUNTS = np.rint(512 + noise(5000, 2)).astype(int)
N = np.arange(6000)
_LOOP_S = np.cumsum(np.random.default_rng(0).uniform(0.9e-3, 1.3e-3, len(N)))

CLOCKS = {
    "counter": N,
    "byte": N % 256,
    "to 99": N % 100,
    "from 1 to 500": N % 500 + 1,
    "int": (N + 31_000 + 2**15) % 2**16 - 2**15,
    "millis at 4 kHz": [A_DAY_MS + avr_millis(n / 4000) for n in N],
    "millis at 1 kHz": [avr_millis(n / 1000) for n in N],
    "millis at 450 Hz": [avr_millis(n / 450) for n in N],
    "millis of a free loop": [avr_millis(s) for s in _LOOP_S],
    "millis with delay(1)": [avr_millis(n * 1.12e-3) for n in N],
    "millis with a slow turn": [avr_millis(n * 1e-3 + n // 50 * 4.3e-3) for n in N],
    "micros with a slow turn": N * 1000 + N % 3 * 4 + N // 10 * 1700,
    "micros of a free loop": np.rint(_LOOP_S * 1e6 - 2e6) % 2**32,
    "seconds": [avr_millis(n / 1000) / 1000 for n in N],
    "seconds in hundredths": np.round(N / 1000, 2),
}


def lines(times):
    return [b"%.15g,%d\n" % (time, n * 37 % 101) for n, time in enumerate(times)]


RATES = {"millis at 450 Hz": 450, "micros with a slow turn": 850}


def read(printed, rate=1000):
    heard = printed[: int(1.7 * rate)]
    return parse(clocked_parser(b"".join(heard), 1.7), split(b"".join(printed), 300))


def studied(seconds, column):
    """As a source hears these lines, which have a sensor in their second column."""
    printed = lines(column)
    printout = Printout((None, None), b"".join(printed[:16]), now := seconds[15])
    done = 16
    while printout.needs_study and (now := now + 0.1) < seconds[-1]:
        printout.hear(b"".join(printed[done : (done := np.searchsorted(seconds, now))]), now)
    return printout


@pytest.mark.parametrize("name", CLOCKS)
def test_a_sound_clock_shows_no_loss(name):
    samples, lost, junk = read(lines(CLOCKS[name]), RATES.get(name, 1000))
    assert (len(samples), lost, junk) == (len(N), 0, 0)


@pytest.mark.parametrize("name", CLOCKS)
def test_missing_lines_are_counted(name):
    printed = lines(CLOCKS[name])
    del printed[3060:3100]
    error = {"millis at 4 kHz": 6, "seconds in hundredths": 10}.get(name, 3)
    _, lost, _ = read(printed, RATES.get(name, 1000))
    assert lost == pytest.approx(40, abs=error if "s " in f"{name} " else 0)


@pytest.mark.parametrize("style", ["counter", "micros"])
def test_lines_that_were_being_lost_from_the_start_are_counted(style):
    data = sent(style, COUNTS, 500, [n for n in range(1200) if n % 20 != 10])
    assert parse(clocked_parser(data, seconds=2.4), [data])[1] == 60


@pytest.mark.parametrize("style", ["counter", "micros", "byte counter last"])
def test_a_loss_is_reported_at_its_place(style):
    parser = clocked_parser(sent(style, COUNTS[:400], 1000))
    parser.feed(sent(style, COUNTS, 1000, [*range(450), *range(451, 500)]))
    assert [(len(c.samples), c.lost) for c in (parser.take(), parser.take())] == [(450, 0), (49, 1)]


@pytest.mark.parametrize("at", [100, 2000])
@pytest.mark.parametrize("damaged", [8_640_100, 86_900_100, np.nan])
def test_a_damaged_time_costs_only_its_line(damaged, at):
    times = 86_400_000.0 + N
    times[at if damaged == damaged else 2000] = damaged
    samples, lost, _ = read(lines(times))
    assert (len(samples), lost) == (len(N) - 1, 1)


def test_a_restart_loses_no_line_and_counts_no_days():
    samples, lost, _ = read(lines([*(86_400_000 + N), *N]))
    assert (len(samples), lost) == (2 * len(N), 0)


@given(st.lists(st.floats() | st.integers(0, 1000), max_size=20), st.integers(1, 200))
def test_after_any_times_the_count_goes_on(times, size):
    printed = lines([*N[:400], *times, *N[500:600]])
    samples, lost, _ = parse(
        clocked_parser(b"".join(printed[:400])), split(b"".join(printed), size)
    )
    assert samples[-99:, 0].tolist() == N[501:600].tolist()
    assert lost >= 0


@pytest.mark.parametrize("baud", [9600, 115_200])
@pytest.mark.parametrize("start", [0, 0.3, 0.8, 9.5])
def test_the_time_of_a_loop_that_waits_for_the_wire_is_found(baud, start):
    seconds = [start]
    while (now := seconds[-1]) < start + 3:
        line = f"{avr_millis(now)},{100 + 95 * np.sin(9 * now):.0f}\r\n"
        seconds.append(now + 10 * len(line) / baud)
    assert studied(seconds, map(avr_millis, seconds)).find_clocks() == [1]


@pytest.mark.parametrize("rate", [50, 1000, 4000])
@pytest.mark.parametrize(("stall_s", "every_s"), [(0, 1), (0.03, 0.15), (0.08, 0.5)])
def test_the_time_of_a_board_that_has_just_started_is_found(rate, stall_s, every_s):
    seconds = np.arange(3 * rate) / rate
    seconds += seconds // every_s * stall_s
    assert studied(seconds, map(avr_millis, seconds)).find_clocks() == [1]


def test_a_time_is_found_though_it_began_again_from_a_low_value():
    seconds = np.r_[N[:30] / 500, 1 + N[:1500] / 500]
    times = map(avr_millis, np.r_[0.5 + N[:30] / 500, N[:1500] / 500])
    assert studied(seconds, times).find_clocks() == [1]


SLOW_SIGNALS = {
    "flat": lambda s: 512 + 0 * s,
    "button": lambda s: s > 0.3,
    "label": lambda s: s // 0.3,
    "hum": lambda s: 300 * np.sin(25 * s),
    "settling": lambda s: np.round(500 * (1 - np.exp(-s / 10)), 2),
    "filling average": lambda s: np.minimum(1000 * s, 1023).round(),
    "slow wave": lambda s: np.rint(512 + 500 * np.sin(2 * s - 0.5)),
    "slow wave in volts": lambda s: np.round(2.5 + 0.8 * np.sin(1.25 * s - 0.3), 3),
    "drift": lambda s: np.rint(300 + 110 * s),
    "drift of a count a line": lambda s: np.rint(300 + 55 * s),
    "drift in floats": lambda s: np.round(300 + 20 * s, 2),
}


@pytest.mark.parametrize("rate", [50, 500])
@pytest.mark.parametrize("name", SLOW_SIGNALS)
def test_what_else_rises_is_no_clock(name, rate):
    seconds = N[: int(4.5 * rate)] / rate
    assert not studied(seconds, SLOW_SIGNALS[name](seconds)).find_clocks()


def test_a_column_that_only_rises_in_an_unknown_unit_is_pointed_out():
    seconds = N[:2000] / 500
    info = StreamInfo("port", "port", 2, None)
    info = studied(seconds, seconds // 0.01).describe(info, [], may_advise=True)
    assert "column 1 only rises" in info.doubt


def test_no_real_envelope_passes_for_a_clock(real_data):
    trials = load_dataset([real_data / "envelope/1/train"], ReadOptions(rate=500)).trials
    channels = [channel for trial in trials for channel in trial.samples.T]
    stretches = [
        (signal[at : at + size], rate)
        for channel in channels
        for whole in (channel, np.round(channel / 13_000, 2))
        for signal, size, rate in ((whole, 216, 500), (whole[::10], 36, 50))
        for at in range(0, len(signal) - size, size)
    ]
    rising = [stretch for stretch in stretches if rises_steadily(stretch[0])]
    assert len(rising) > 20
    assert not any(is_clock(*stretch) for stretch in rising)


@pytest.mark.parametrize(("folder", "rate"), [("fingers/EMG-S3", 4000), ("envelope/1/train", 500)])
def test_real_sensors_seem_to_take_turns_only_if_they_do(folder, rate, real_data):
    for trial in load_dataset([real_data / folder], ReadOptions(rate=rate), (1,)).trials:
        assert {count_turns(channel[:400]) for channel in trial.samples.T} == {1}
        assert count_turns(trial.samples[:200, :2].ravel()) == 2


def test_a_line_whose_time_is_no_time_counts_as_junk():
    printed = lines(N)
    printed[3000] = b"99999999999999999999,5\n"
    samples, lost, junk = read(printed)
    assert (len(samples), lost) == (len(N) - 1, 1)
    assert junk
