from types import SimpleNamespace

import pytest

from emgd.protocol.reasons import REASONS
from emgd.web.motion import Attempt, Motion, MotionTest, Tally

HOP_S = 0.05


def score(*stretches):
    """Decisions on the cue `fist`, as (what, how many hops)."""
    attempt = Attempt("fist", 100.0, HOP_S)
    decided = [name for name, hops in stretches for _ in range(hops)]
    for hop, name in enumerate(decided, 1):
        state = name if name in ("rest", "uncertain") else "active"
        gesture = name if state == "active" else None
        if attempt.add({"time": 100 + hop * HOP_S, "state": state, "gesture": gesture}):
            return attempt.motion
    raise AssertionError("the attempt did not end")


def test_times_run_from_the_onset_and_so_leave_the_reaction_out():
    motion = score(("rest", 10), ("uncertain", 3), ("fist", 40))
    assert (motion.selection_s, motion.completion_s) == pytest.approx((0.2, 1.15))


def test_wrong_decisions_delay_completion_and_do_not_restart_it():
    motion = score(("thumb", 2), ("fist", 10), ("rest", 4), ("thumb", 4), ("fist", 40))
    assert (motion.selection_s, motion.completion_s) == pytest.approx((0.15, 1.5))


def test_a_hold_that_ends_after_the_limit_is_not_completed():
    assert score(("rest", 85), ("fist", 40)).completion_s is None


def test_a_tally_takes_its_times_from_completed_motions_alone():
    motions = [Motion("a", 0.25, 1.25), Motion("a", 0.75, 1.75), Motion("a", 4.5), Motion("a")]
    assert Tally.of(motions) == Tally(4, 0.5, 0.5, 1.5)
    assert Tally.of(motions[2:]) == Tally(2, 0.0, None, None)


class ObedientDaemon:
    """Both ends of a daemon that decides on whatever is cued, but for one spoilt decision."""

    def __init__(self, spoilt):
        self._spoilt = spoilt
        self.cued, self._hops, self._active = None, 0, 0

    def status(self):
        return SimpleNamespace(
            model=SimpleNamespace(hop_ms=1000 * HOP_S),
            classes=("fist", "Rest", "open"),
            held=False,
            locked=False,
            fault="flat",
            cause="channel 1 is flat.",
            stream=None,
            losses=None,
            measured_rate=None,
        )

    def cue(self, gesture):
        self.cued = gesture

    def read(self, timeout):
        gesture = None if self.cued == "rest" else self.cued
        self._hops += 1
        self._active += bool(gesture)
        return "gesture/any", {
            "time": self._hops * HOP_S,
            "state": "active" if gesture else "rest",
            "gesture": gesture,
            "fault": None,
        } | (self._spoilt if gesture and self._active == 5 else {})


@pytest.mark.parametrize(
    ("spoilt", "note"),
    [({"fault": "flat"}, "channel 1 is flat."), ({"reason": "locked"}, REASONS["locked"])],
)
def test_a_spoilt_cue_is_given_again_and_not_held_against_the_wearer(spoilt, note):
    daemon, steps = ObedientDaemon(spoilt), []
    results = MotionTest(daemon, rounds=2).run(daemon, steps.append)
    assert sorted(motion.gesture for motion in results.motions) == ["fist", "fist", "open", "open"]
    assert results.overall.completion_rate == 1
    assert [step.note for step in steps if step.phase == "paused"] == [note]
    assert daemon.cued is None
