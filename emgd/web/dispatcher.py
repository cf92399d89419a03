"""Carries out the pages' commands. There is one wearer, so there is one activity at a time."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import assert_never

from msgspec.structs import replace

from emgd.calibration.archive import Archive, Calibration
from emgd.calibration.calibrator import Calibrator, Choice, add_everyday, afresh, resume, top_up
from emgd.calibration.fit_check import check_daemons_fit
from emgd.client import Listener
from emgd.errors import EmgdError, InputError
from emgd.hands.config import default_map
from emgd.hands.gestures import objections
from emgd.protocol.control import ControlClient
from emgd.protocol.status import Status
from emgd.stream.links import DaemonLink
from emgd.text import encodable
from emgd.web import commands
from emgd.web.activity import Activity, ActivityKind
from emgd.web.hub import Hub
from emgd.web.motion import MotionTest, Results


class Dispatcher:
    """Publishes `archive`. Any thread may call it; `handle` blocks, and raises EmgdError."""

    def __init__(self, control: ControlClient, subscribe: Callable[[], Listener], hub: Hub) -> None:
        self._control, self._subscribe, self._hub = control, subscribe, hub
        self._activity: Activity | None = None
        self._handling = threading.Lock()
        self._publishing = threading.Lock()

    def handle(self, command: commands.Command) -> dict[str, object]:
        """Returns messages for the page that asked, by topic."""
        if isinstance(command, commands.Lock):  # It waits for no other command.
            (self._control.lock if command.locked else self._control.unlock)()
            return {}
        with self._handling:
            match command:
                case commands.Preview():
                    return {"preview": self._preview(command)}
                case commands.Calibrate():
                    self._calibrate(afresh(command.plan()))
                case commands.AddEveryday():
                    self._calibrate(add_everyday())
                case commands.FitCheck():
                    self._check_fit()
                case commands.UndoFit():
                    self._require_idle()
                    self._control.undo_fit()
                case commands.TopUp():
                    self._calibrate(top_up())
                case commands.Resume():
                    self._calibrate(resume)
                case commands.Undo():
                    self._undo()
                case commands.Answer(keep):
                    if self._activity:
                        self._activity.answer(keep)
                case commands.Decide(number, use):
                    self._decide(number, use)
                case commands.Stop():
                    self.stop()
                case commands.Tune(fusion_ms, confidence, steadiness):
                    self._control.tune(
                        fusion_ms=fusion_ms, confidence=confidence, steadiness=steadiness
                    )
                case commands.Test(rounds):
                    self._test(rounds)
                case _:
                    assert_never(command)
        return {}

    def stop(self) -> None:
        if self._activity:
            self._activity.stop()

    def close(self) -> None:
        if self._activity:
            self._activity.stop()
            self._activity.join()

    def publish_archive(self, status: Status) -> None:
        """Tell the pages what can be topped up, resumed or gone back to."""
        with self._publishing:
            try:
                self._hub.publish("archive", _describe(_archive_of(status)))
            except EmgdError as error:
                self._hub.publish("archive", {"error": encodable(str(error))})

    def _preview(self, command: commands.Preview) -> dict[str, object]:
        try:
            plan = command.plan()
        except InputError as error:
            return {"objections": [encodable(str(error))]}
        hand = None
        with suppress(EmgdError):
            hand = self._control.hand()
        return {
            "gestures": len(plan.gestures),
            "seconds": plan.duration_s,
            "objections": objections(plan.gestures, hand.map if hand else default_map().summary),
        }

    @contextmanager
    def _calibrator(self, status: Status) -> Iterator[Calibrator]:
        """However its work ends, the pages then learn what it has left in the archive."""
        try:
            yield Calibrator(_archive_of(status), self._control)
        finally:
            self.publish_archive(status)

    def _calibrate(self, choice: Choice) -> None:
        self._require_idle()
        status = self._control.status()

        def work(guide: Activity) -> Calibration:
            with self._calibrator(status) as calibrator:
                return calibrator.calibrate(choice, DaemonLink(self._control), guide)

        self._start("calibration", work)

    def _check_fit(self) -> None:
        self._require_idle()
        self._start("calibration", lambda guide: check_daemons_fit(self._control, guide).summary)

    def _undo(self) -> None:
        self._require_idle()
        with self._calibrator(self._control.status()) as calibrator:
            calibrator.go_back()
            self._announce_model(None)

    def _decide(self, number: int, use: bool) -> None:
        self._require_idle()
        with self._calibrator(self._control.status()) as calibrator:
            if use:
                self._announce_model({"result": calibrator.use(number)})
            else:
                calibrator.decline(number)

    def _announce_model(self, outcome: dict[str, Calibration] | None) -> None:
        self._hub.publish("calibration", outcome)
        self._hub.publish("test", None)  # It scored the model before.

    def _test(self, rounds: int) -> None:
        self._require_idle()
        test = MotionTest(self._control, rounds)

        def work(guide: Activity) -> Results:
            with self._subscribe() as listener:
                return test.run(listener, guide.show)

        self._start("test", work)

    def _start(self, kind: ActivityKind, work: Callable[[Activity], object]) -> None:
        self._hub.publish("test", None)  # The model that the last test scored may now change.
        self._activity = Activity(kind, self._hub, work)

    def _require_idle(self) -> None:
        if self._activity and not self._activity.over:
            raise InputError(f"a {self._activity.kind} is under way. Stop that first.")


def _archive_of(status: Status) -> Archive:
    return Archive(Path(status.model_path))


def _describe(archive: Archive) -> dict[str, object]:
    current, unfinished = archive.current(), archive.unfinished()
    plan = current and current.plan
    in_use = (current.number, *current.builds_on) if current else ()
    return {
        "current": current,
        "rounds": sum(
            c.plan.trials for c in archive.calibrations() if c.plan and c.number in in_use
        ),
        "top_up_s": plan and replace(plan, trials=1, everyday=False).duration_s,
        "previous": archive.previous(),
        "undecided": archive.undecided(),
        "unfinished": unfinished,
        "saved": archive.trials_saved(unfinished) if unfinished else 0,
        "planned": len(unfinished.plan.slots()) if unfinished and unfinished.plan else 0,
    }
