"""The daemon that is running, and the latency that one has on this machine."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from emgd.client import Listener
from emgd.doctor.findings import Finding, remarked
from emgd.doctor.latency import measure_daemon
from emgd.errors import EmgdError, InputError
from emgd.protocol.control import ControlClient, DaemonAbsent
from emgd.protocol.reasons import HELD, LOCKED, REASONS
from emgd.protocol.status import Latency, Status
from emgd.text import counted

BUDGET_MS = 9.0

_ANSWER_S = 5.0
_STATUS_S = 2.5


class DaemonCheck:
    """Asks the daemon at these endpoints how it is. It changes nothing there."""

    def __init__(self, public: str, private: str | None) -> None:
        self.control = ControlClient(private or public, timeout=_ANSWER_S)
        self.status: Status | None = None
        self.refusal: str | None = None
        """Set if the daemon is another user's. Its published status is then all there is."""
        self.busy = False
        """One is there, and does not answer."""
        try:
            self.status = self.control.status()
        except DaemonAbsent as error:
            self.busy = isinstance(error.__cause__, TimeoutError)
        except EmgdError as error:
            self.refusal, self.status = str(error), _published_status(public)

    def findings(self) -> Iterator[Finding]:
        endpoint, status = self.control.endpoint, self.status
        if self.refusal:
            yield Finding("note", self.refusal)
        elif self.busy:
            yield Finding(
                "problem",
                f"the one at {endpoint} does not answer",
                "A first start compiles for a while: wait, and try again. Otherwise restart it.",
            )
        elif status is None:
            yield Finding(
                "note",
                f"none is running at {endpoint}",
                "If one should be, give its endpoint with --publish, or see: systemctl status emgd",
            )
        if status is None:
            return
        yield Finding("ok", f"up for {status.uptime_s:.0f} s at {endpoint}, on {status.source}")
        if status.fault:
            yield Finding("problem", f"fault `{status.fault}`", status.cause or "")
        if status.held:
            yield Finding("note", "a calibration is holding the hand still")
        if status.locked:
            yield Finding("warning", REASONS[LOCKED])
        if status.reason not in (None, LOCKED, HELD):
            text = f"uncertain just now, for the reason `{status.reason}`"
            yield Finding("note", text, status.cause or "")
        yield from remarked(status.remarks)
        losses = status.losses
        if losses.gaps or losses.reconnects:
            yield Finding(
                "warning",
                f"{counted(losses.gaps, 'gap')} and {counted(losses.reconnects, 'reconnection')} "
                "since it started",
                "Unless you unplugged the source, check its cable, its power or its radio link.",
            )
        if losses.overruns:
            yield Finding(
                "warning",
                f"{counted(losses.overruns, 'overrun')} since it started",
                "Lighten this machine's load, or run it as a service, at real-time priority.",
            )


def check_latency(model: Path | None, seconds: float) -> Iterator[Finding]:
    try:
        result = measure_daemon(model, seconds)
    except EmgdError as error:
        yield Finding("problem", f"a trial daemon failed: {error}", "Try it alone: emgd bench")
        return
    subject = "this model" if model else "the demo model"
    yield judge_latency(result.latency, f"from a simulated port to a subscriber, with {subject}")


def judge_latency(latency: Latency, path: str) -> Finding:
    text = f"median {latency.p50:.2f} ms, p99 {latency.p99:.2f} ms, worst {latency.max:.2f} ms"
    if latency.p99 <= BUDGET_MS:
        return Finding("ok", f"{text} {path}")
    return Finding(
        "warning",
        f"{text} {path}",
        f"That is over {BUDGET_MS:g} ms. Close busy programs, or run emgd as a service, at "
        "real-time priority. On a Raspberry Pi, `vcgencmd get_throttled` shows a weak supply or "
        "heat. `emgd bench` measures for longer.",
    )


def _published_status(endpoint: str) -> Status | None:
    """None if the endpoint is a wildcard, or the daemon is of another release."""
    deadline = time.monotonic() + _STATUS_S
    with suppress(InputError, msgspec.ValidationError), Listener(endpoint) as listener:
        while (left := deadline - time.monotonic()) > 0 and (message := listener.read(left)):
            if message[0] == "status":
                return msgspec.convert(message[1], Status)
    return None
