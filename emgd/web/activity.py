"""A calibration or a motion test, in a thread of its own, with the page as its guide."""

import logging
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Literal

from emgd.calibration.guide import Step
from emgd.errors import EmgdError
from emgd.text import encodable
from emgd.web.hub import Hub

log = logging.getLogger(__name__)

ActivityKind = Literal["calibration", "test"]


class Stopped(Exception):
    """Unwinds the work, from its next cue, once it has been told to stop."""


class Activity:
    """Publishes, under its kind, a `step` and then one of `result`, `stopped` and `error`."""

    def __init__(self, kind: ActivityKind, hub: Hub, work: Callable[["Activity"], object]) -> None:
        self.kind = kind
        self.over = False
        self._hub = hub
        self._stopping = threading.Event()
        self._answers: SimpleQueue[bool] | None = None
        self._thread = threading.Thread(target=self._run, args=[work], name=kind, daemon=True)
        self.show(Step("waiting"))
        self._thread.start()

    def show(self, step: Step) -> None:
        if self._stopping.is_set():
            raise Stopped
        self._hub.publish(self.kind, {"step": step})

    def keep_anyway(self, step: Step) -> bool:
        self._answers = SimpleQueue()
        self.show(step)
        keep = self._answers.get()
        if self._stopping.is_set():
            raise Stopped
        return keep

    def answer(self, keep: bool) -> None:
        if self._answers:
            self._answers.put(keep)

    def stop(self) -> None:
        self._stopping.set()
        self.answer(False)

    def join(self) -> None:
        self._thread.join()

    def _run(self, work: Callable[["Activity"], object]) -> None:
        outcome: dict[str, object]
        try:
            outcome = {"result": work(self)}
        except Stopped:
            outcome = {"stopped": True}
        except EmgdError as error:
            log.warning("the %s failed: %s", self.kind, error)
            outcome = {"error": encodable(str(error))}
        except Exception:
            log.exception("the %s met an unexpected error. Please report it:", self.kind)
            outcome = {"error": "an unexpected error, which is in the log of `emgd ui`."}
        self.over = True
        self._hub.publish(self.kind, outcome)
