import time

import numpy as np
import pytest

from emgd.errors import InputError
from emgd.sources import SourceEnded
from tests.support.sources import noise, read_samples

SIGNAL = noise(100, 3)


@pytest.fixture
def recording(tmp_path):
    np.savetxt(tmp_path / "arm.csv", SIGNAL, delimiter=",")
    return f"file:{tmp_path}/arm.csv"


def test_plays_no_faster_than_its_rate_and_then_ends(recording, make_source):
    source = make_source(f"{recording}?rate=500", rate=4000)
    assert source.open().rate == 500
    start = time.monotonic()
    np.testing.assert_array_equal(read_samples(source, 100), SIGNAL)
    assert time.monotonic() - start > 0.199  # load can only make it longer
    with pytest.raises(SourceEnded):
        source.read(1)


def test_loops_without_a_seam(recording, make_source):
    source = make_source(f"{recording}?loop=1&columns=2-3", rate=4000)
    source.open()
    np.testing.assert_array_equal(read_samples(source, 300), np.tile(SIGNAL[:, 1:], (3, 1)))


def test_picked_channels_keep_their_numbers_for_messages(recording, make_source):
    assert make_source(recording, rate=4000, pick=(3, 1)).open().columns == (3, 1)


def test_a_file_needs_a_rate_from_somewhere(recording, make_source):
    with pytest.raises(InputError, match=r"\?rate=4000"):
        make_source(recording).open()


def test_a_missing_file_is_a_mistake_and_is_not_waited_for(tmp_path, make_source):
    with pytest.raises(InputError, match=r"nothing\.csv"):
        make_source(f"file:{tmp_path}/nothing.csv", rate=4000).open()
