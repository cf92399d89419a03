"""A real daemon in its own process, and a record of all that it publishes."""

import os
import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import wraps

from emgd.client import Listener
from emgd.files import demo_model
from emgd.protocol.child import ChildDaemon
from emgd.protocol.child import free_endpoint as free_endpoint
from emgd.protocol.control import control_address

DEMO_MODEL = demo_model()
PATIENCE_S = float(os.environ.get("EMGD_TEST_PATIENCE_S", 60))


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def squatting(endpoint):
    """Takes a TCP endpoint and its control socket, as any user can. Yields both, listening."""
    port = int(endpoint.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", port)) as tcp, socket.socket(socket.AF_UNIX) as control:
        control.bind(control_address(endpoint))
        control.listen()
        yield tcp, control


def wait_until(condition, what="the condition", timeout=PATIENCE_S):
    """The first true value of `condition()`. `what` may be a function, called on failure."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting for {what() if callable(what) else what}")
        time.sleep(0.01)
    return value


def retried(test):
    """For a test that a stall of the machine spoils. A fault in the code spoils each try."""

    @wraps(test)
    def tries(*arguments, **fixtures):
        for _ in range(3):
            with suppress(AssertionError):
                return test(*arguments, **fixtures)
        return test(*arguments, **fixtures)

    return tries


class Daemon(ChildDaemon):
    """Keeps each message, with its `topic` and the monotonic time when it was `heard`."""

    def __init__(self, *arguments, keys=None, **options):
        super().__init__(*arguments, **options)
        self.decisions, self.statuses = [], []
        self._listener = Listener(self.endpoint, **keys or {})
        self._listening = True
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def next(self, condition=lambda message: True, *, after=None, **wanted):
        """The first decision that matches, from now on or after the message `after`."""
        seen = len(self.decisions) if after is None else self.decisions.index(after) + 1

        def found():
            nonlocal seen
            while seen < len(self.decisions):
                message, seen = self.decisions[seen], seen + 1
                if wanted.items() <= message.items() and condition(message):
                    return message
            return None

        return wait_until(found, lambda: f"{wanted}; last: {self.decisions[-1:]}\n{self.log}")

    def next_good(self, after=None):
        return self.next(after=after, fault=None)

    def last_words(self, code):
        """Wait for the exit and for the fault that it sends. Returns the exit status."""
        status = self.process.wait(PATIENCE_S)
        wait_until(
            lambda: self.decisions and self.decisions[-1]["fault"] == code,
            lambda: f"a last {code}; last: {self.decisions[-1:]}\n{self.log}",
        )
        return status

    def stop(self):
        status = super().stop()
        self._listening = False
        self._thread.join()
        self._listener.close()
        return status

    def _record(self):
        while (item := self._listener.read(0.05)) or self._listening:
            if item:
                topic, body = item
                kept = self.statuses if topic == "status" else self.decisions
                kept.append(body | {"topic": topic, "heard": time.monotonic()})


@contextmanager
def start_daemon(*arguments, model=DEMO_MODEL, source="sim:", **options):
    """`emgd run`, ready, on a private endpoint unless `endpoint=` is given. None omits a flag."""
    flags = [("--model", model), ("--source", source)]
    given = [word for flag in flags if flag[1] is not None for word in flag]
    with Daemon(*given, *arguments, **options) as daemon:
        yield daemon
