"""Which thread decides. The test's own stands in for acquisition."""

import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from emgd.daemon.loop import DecodeLoop
from emgd.errors import EmgdError
from emgd.sources import StreamInfo
from emgd.stream.age import CLOCK_TOLERANCE, SampleAge
from emgd.stream.feed import Feed
from tests.support.decoding import decoder_for, perform


class Bench:
    """Its clock stands still, so that no sample grows old."""

    def __init__(self):
        stream = StreamInfo("arm", "arm", 2, 4000)
        self.sent = queue.Queue()
        self.age = SampleAge(stream, None, CLOCK_TOLERANCE)
        self.feed = Feed(100.0, 0.0)
        self.feed.opened(stream, 0.0)
        self.loop = DecodeLoop(self.feed, [self], clock=lambda: 0.0)
        self.loop.adopt(decoder_for())
        self.thread = threading.Thread(target=self.loop.run, daemon=True)
        self.thread.start()
        self.loop.call(lambda: None)

    def send(self, message):
        self.sent.put(threading.current_thread())

    def deliver(self, seconds):
        self.feed.write(perform("fist", seconds).astype("f4"), 0.0, self.age)
        self.feed.release(0.0)

    def stop(self):
        self.loop.stop()
        self.thread.join()


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    bench.stop()


def test_a_hop_wakes_no_other_thread(bench):
    bench.deliver(0.05)
    for _ in range(100):  # The loop may not be asleep yet.
        bench.deliver(0.05)
        if bench.sent.get(timeout=10) is threading.current_thread():
            return
        time.sleep(0.01)
    pytest.fail("every hop went to the decode thread")


def test_no_hop_is_decided_in_the_middle_of_a_call(bench):
    began, may_end = threading.Event(), threading.Event()
    with ThreadPoolExecutor() as pool:
        pool.submit(bench.loop.call, lambda: began.set() or may_end.wait(5))
        began.wait()
        bench.deliver(0.1)
        decided_early = not bench.sent.empty()
        may_end.set()
    assert not decided_early
    assert bench.sent.get(timeout=10) is bench.thread


def test_no_decision_follows_the_stop(bench):
    bench.stop()
    bench.deliver(0.1)
    assert bench.sent.empty()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_no_decision_follows_a_crash(bench):
    with pytest.raises(EmgdError):
        bench.loop.call(lambda: 1 / 0)
    bench.thread.join()
    bench.deliver(0.1)
    assert bench.sent.empty()


def test_a_call_that_has_timed_out_is_not_carried_out_later(bench, monkeypatch):
    stalled, done = threading.Event(), []
    with monkeypatch.context() as patch:
        patch.setattr("emgd.daemon.loop.CALL_TIMEOUT_S", 0.05)
        for action in stalled.wait, lambda: done.append("late"):
            with pytest.raises(EmgdError, match="does not answer"):
                bench.loop.call(action)
    stalled.set()
    assert bench.loop.call(done.copy) == []
