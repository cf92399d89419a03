"""Chooses the checks that suit what was named and what is running, and runs them in turn."""

from collections.abc import Iterator
from pathlib import Path

from emgd.daemon.config import Config
from emgd.daemon.models import load_decoder, source_for
from emgd.decoder import Decoder
from emgd.doctor.capture import DAEMON_POLL_S, Capture, from_source
from emgd.doctor.daemon import DaemonCheck, check_latency, judge_latency
from emgd.doctor.devices import (
    check_plugins,
    check_ports,
    check_streams,
    port_of,
    same_device,
    users_of,
)
from emgd.doctor.findings import Finding, Report
from emgd.doctor.signal import check_channels, check_link, check_model
from emgd.errors import EmgdError, InputError
from emgd.protocol.faults import NO_MODEL
from emgd.service.steps import DAEMON_CONFIG
from emgd.sources import Source
from emgd.stream.links import DaemonLink
from emgd.text import counted

_SUDO = "Run this with sudo."


class Checkup:
    """`config` may lack a source, a model or both. A running daemon then supplies its own.

    A mistake in what was named raises InputError here, before anything is printed.
    """

    def __init__(self, config: Config, seconds: float) -> None:
        self._config, self._seconds = config, seconds
        self._daemon = DaemonCheck(config.publish, config.private)
        self._capture: Capture | None = None

        status = self._daemon.status
        ours = status and (not config.source or same_device(config.source, status.source))
        self._live = status if ours else None
        """The status of a daemon that reads the source in question."""
        self._spec = config.source or (status.source if status else "")
        self._model = config.model
        if not self._model and self._live and self._live.model:
            self._model = self._live.model_path

        self._decoder: Decoder | None = None
        self._no_model = Finding(
            "note", "none is named", "To check its fit with the signal, add --model or --config."
        )
        if self._model:
            self._load_model()

        self._source: Source | None = None
        file = DAEMON_CONFIG if DAEMON_CONFIG.parent.is_dir() else "FILE.toml"
        self._no_source = Finding("note", "no source is named", f"Add --source or --config {file}")
        if port_of(self._spec) and self._daemon.busy:
            self._no_source = Finding("note", "not checked, so as to leave the port to the daemon")
        elif config.source and not self._live:
            self._create_source()

    def run(self, report: Report, *, latency: bool) -> None:
        named = self._config.source
        if not named or port_of(named):
            report.section("Serial ports", check_ports(self._spec))
        if not named or named.startswith("lsl:"):
            report.section("LSL streams", check_streams(self._spec))
        if plugins := list(check_plugins()):
            report.section("Plug-ins", plugins)
        report.section("Daemon", self._daemon.findings())
        report.section("Signal", self._check_signal())
        report.section("Model", self._check_model())
        if latency:
            report.section("Latency", self._check_latency())

    def _load_model(self) -> None:
        try:
            self._decoder = load_decoder(self._config, Path(self._model))
        except InputError as error:
            if self._config.wait_for_model and isinstance(error.__cause__, FileNotFoundError):
                self._no_model = Finding("warning", f"{self._model} is absent", NO_MODEL.cause)
            elif isinstance(error.__cause__, PermissionError):
                self._no_model = Finding("warning", f"no permission to read {self._model}", _SUDO)
            elif self._config.model:
                raise
            else:
                self._no_model = Finding("warning", str(error))

    def _create_source(self) -> None:
        try:
            self._source = source_for(self._config, self._decoder)
        except InputError:
            raise
        except EmgdError as error:
            self._no_source = Finding("problem", str(error))

    def _check_signal(self) -> Iterator[Finding]:
        try:
            if self._source:
                self._capture = from_source(self._source, self._seconds)
            elif not self._live:
                yield self._no_source
            elif self._daemon.refusal:
                yield Finding("warning", "not checked: another user's daemon has it", _SUDO)
            elif self._live.stream:
                link = DaemonLink(self._daemon.control, DAEMON_POLL_S)
                self._capture = Capture(link, self._live.stream, self._seconds)
            else:
                yield Finding("note", "the daemon has had no samples yet")
        except EmgdError as error:
            port = port_of(self._spec)
            cure = "If that is a daemon, give its endpoint with --publish, to look through it."
            yield Finding("problem", str(error), cure if port and users_of(port) else "")
        if capture := self._capture:
            route = ", as the daemon reads and picks them" if self._live else ""
            channels = counted(capture.stream.channels, "channel")
            yield Finding("ok", f"{capture.stream.name}: {channels}{route}")
            kind = self._decoder.spec.kind if self._decoder else None
            yield from check_link(capture, self._config.no_data_ms, kind)
            yield from check_channels(capture, None if self._live else self._config.channels, kind)

    def _check_model(self) -> Iterator[Finding]:
        if not (decoder := self._decoder):
            yield self._no_model
            return
        channels = counted(decoder.channels, "channel")
        classes = ", ".join(decoder.classes)
        yield Finding("ok", f"{self._model}: {channels} at {decoder.rate:g} Hz; {classes}")
        if self._capture:
            yield from check_model(self._capture, decoder)

    def _check_latency(self) -> Iterator[Finding]:
        # A second daemon would compete with one that is moving a hand.
        if self._live and self._live.latency_ms:
            yield judge_latency(self._live.latency_ms, "from arrival to send, in the daemon")
        else:
            yield from check_latency(Path(self._model) if self._decoder else None, self._seconds)
