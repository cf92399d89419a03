"""Puts the daemon together and runs its main thread: signals, reloads, shutdown."""

import gc
import logging
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import assert_never

import msgspec
from msgspec.structs import replace

from emgd.daemon.config import Config
from emgd.daemon.hands import Hands
from emgd.daemon.kept_fit import FitFile
from emgd.daemon.lock import Lock
from emgd.daemon.lock_file import LockFile
from emgd.daemon.loop import DecodeLoop
from emgd.daemon.models import first_decoder, load_decoder, source_for
from emgd.daemon.notify import Notifier
from emgd.daemon.outputs import LibemgOutput, LslOutput, Output
from emgd.daemon.publisher import Publisher
from emgd.daemon.refit_worker import RefitWorker
from emgd.daemon.refitter import Refitter
from emgd.daemon.reporter import Reporter
from emgd.daemon.routes import PublicRoute, check_private
from emgd.daemon.server import ControlServer
from emgd.daemon.tuning import save_tuning
from emgd.decoder import Decoder
from emgd.decoder.faults import Fault
from emgd.decoder.fit import Fit
from emgd.errors import EmgdError, InputError
from emgd.protocol import control, faults
from emgd.signals import Signals
from emgd.sources import Cueable, SourceEnded
from emgd.stream.acquisition import Acquisition
from emgd.stream.feed import Feed

STATUS_EVERY_S = 1.0
LOOK_FOR_MODEL_EVERY_S = 1.0
JOIN_TIMEOUT_S = 5.0
CLOSE_TIMEOUT_S = 0.5
# The longest that the main thread keeps the interpreter from the decode thread.
SWITCH_INTERVAL_S = 0.0005

log = logging.getLogger(__name__)


def run_daemon(read_config: Callable[[], Config], signals: Signals) -> int:
    """Run until SIGTERM, SIGINT, the end of a recording or an error. Returns the exit status."""
    with ExitStack() as resources:
        return _Daemon(read_config, signals, resources).run()


class _Daemon:
    def __init__(
        self, read_config: Callable[[], Config], signals: Signals, resources: ExitStack
    ) -> None:
        self._read_config = read_config
        self._config = config = read_config()
        self._signals = signals
        self._failures: list[BaseException] = []
        self._model_file_seen = _fingerprint(config.model)
        self._described = ""
        # One change of model or tuning at a time. No other request waits for this.
        self._changing = threading.Lock()

        if config.private:
            check_private(config.private)
        own = config.private or config.publish
        # Sockets first: a second daemon is refused at once, and subscribers join meanwhile.
        self._publisher = resources.enter_context(closing(Publisher(own, config.curve)))
        self._server = resources.enter_context(closing(ControlServer(own, self._handle)))
        binds = self._publisher.bind, self._server.bind
        self._public = PublicRoute(config.publish, own, binds)
        self._notifier = resources.enter_context(closing(Notifier()))
        outputs: list[Output] = [self._publisher]
        self._libemg = None
        if config.libemg:
            self._libemg = resources.enter_context(closing(LibemgOutput(config.libemg)))
            outputs.append(self._libemg)
        if config.lsl:
            outputs.append(LslOutput(config.lsl, config.publish))

        decoder = first_decoder(config)
        if decoder and self._libemg:
            self._libemg.check(decoder.classes)
        source = source_for(config, decoder)
        self._wearer = source if isinstance(source, Cueable) else None

        # What exists now stays for good. Spare the collector from walking it mid-decision.
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(SWITCH_INTERVAL_S)

        self._feed = Feed(config.no_data_ms / 1000, time.monotonic())
        self._acquisition = Acquisition(
            source, self._feed, clock_tolerance=config.slow_clock_percent / 100
        )
        # `emgd lock` leaves its file under whichever endpoint it was given.
        files = [
            LockFile(config.state_dir, endpoint)
            for endpoint in dict.fromkeys((config.publish, own))
        ]
        self._lock = Lock(files, config.lock_gesture, toggled=signals.wake)
        self._loop = DecodeLoop(self._feed, outputs, lock=self._lock)
        self._hands = Hands(self._loop.is_held_by)
        self._refitter = Refitter(
            self._feed,
            self._loop,
            FitFile(config),
            RefitWorker(),
            self._changing,
            self._adopt,
            unaided=config.refit,
        )
        self._reporter = Reporter(
            self._feed,
            self._loop,
            source=config.source,
            model_path=config.model,
            wearer=self._wearer,
            refitter=self._refitter,
        )
        self._loop.every(STATUS_EVERY_S, self._public.reclaim)
        self._loop.every(STATUS_EVERY_S, self._report)
        self._loop.every(self._notifier.watchdog_s, self._notifier.feed_watchdog)
        self._decoding = False
        if decoder:
            self._refitter.start_with(decoder)

    def run(self) -> int:
        self._signals.catch(signal.SIGTERM, signal.SIGINT)
        endpoints = filter(None, (self._config.private, self._config.publish))
        log.info("publishing on %s", " and ".join(endpoints))
        self._notifier.ready()
        self._decoding = True
        # First, so that a hold which waited through a restart comes before the first decision.
        serving = self._start("control", lambda: self._server.run(partial(self._start, "request")))
        acquiring = self._start("acquisition", self._acquisition.run)
        decoding = self._start("decode", self._loop.run)
        self._start("refit", self._refitter.run)
        try:
            self._serve()
        except Exception as error:
            self._failures.append(error)

        self._notifier.stopping()
        self._refitter.stop()
        self._server.stop()
        serving.join(CLOSE_TIMEOUT_S)
        self._loop.stop()
        self._acquisition.stop()
        decoding.join(JOIN_TIMEOUT_S)
        self._keep_lock()
        failure = self._failures[0] if self._failures else None
        if not decoding.is_alive():
            with suppress(Exception):  # An output may be the very thing that failed.
                self._loop.send_fault(_last_fault(failure))
        acquiring.join(CLOSE_TIMEOUT_S)

        if failure is None or isinstance(failure, SourceEnded):
            log.info("%s", failure or "stopped")
            return 0
        if isinstance(failure, EmgdError):
            raise failure
        log.error("stopped by an unexpected error. Please report it:", exc_info=failure)
        return 1

    def _start(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._failures.append(error)
                self._signals.wake()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _serve(self) -> None:
        while not self._failures:
            timeout = None if self._loop.decoder else LOOK_FOR_MODEL_EVERY_S
            select.select([self._signals], [], [], timeout)
            caught = self._signals.caught()
            self._keep_lock()
            if caught & {signal.SIGTERM, signal.SIGINT}:
                return
            if signal.SIGHUP in caught or self._model_has_appeared():
                with self._changing:
                    self._reload()

    def _keep_lock(self) -> None:
        try:
            self._lock.keep()
        except EmgdError as error:
            log.error("%s", error)

    def _report(self) -> None:
        status = self._reporter.lap()
        self._publisher.send_status(status)
        text = f"fault {status.fault}: {status.cause}" if status.fault else "deciding"
        if status.locked:
            text = f"locked; {text}"
        if trouble := self._public.trouble:
            text = f"{trouble}; {text}"
        if text != self._described:
            self._described = text
            self._notifier.describe(text)

    def _handle(self, request: control.Request) -> object:
        match request:
            case control.GetSamples(since):
                first, samples, broken = self._feed.tap(since)
                return first, *samples.shape, samples.tobytes(), broken
            case control.Hold(holder, seconds):
                if not 0 <= seconds <= control.MAX_HOLD_S:
                    raise InputError(f"a hold lasts 0 to {control.MAX_HOLD_S:g} s, not {seconds}.")
                return self._loop.call(lambda: self._loop.hold(holder, seconds))
            case control.Cue(gesture):
                if self._wearer:
                    self._wearer.cue(gesture)
                return self._wearer is not None
            case control.ReportHand(hand):
                return self._hands.report(hand)
            case control.GetHand():
                return self._hands.current()
            case control.Show(holder, gesture):
                self._hands.show(holder, gesture)
                return None
            case control.LoadModel(path):
                with self._changing:
                    self._switch(self._config, Path(os.fsdecode(path or self._config.model)))
            case control.Tune(fusion_ms, confidence, steadiness):
                with self._changing:
                    self._tune(fusion_ms, confidence, steadiness)
            case control.SetFit(fit, model):
                with self._changing:
                    self._refitter.take(msgspec.json.decode(fit, type=Fit), model)
            case control.GetFit():
                return self._loop.decoder and self._loop.decoder.spec.fit
            case control.UndoFit():
                with self._changing:
                    self._refitter.undo()
            case control.SetLock(locked):
                self._lock.set(locked)
            case control.GetStatus():
                pass
            case _:
                assert_never(request)
        return self._loop.call(self._reporter.status)

    def _tune(
        self, fusion_ms: float | None, confidence: float | None, steadiness: float | None
    ) -> None:
        if not (decoder := self._loop.decoder):
            raise InputError("there is no model to tune yet. Calibrate first.")
        self._loop.call(lambda: decoder.tune(fusion_ms, confidence, steadiness=steadiness))
        try:
            save_tuning(self._config, fusion_ms, confidence, steadiness)
        except InputError as error:
            raise EmgdError(
                f"tuned, but only until the next start or model: {self._config.state_dir} cannot "
                "be written. Set state_dir in the config to a writable folder."
            ) from error

    def _model_has_appeared(self) -> bool:
        if self._loop.decoder:
            return False
        before, self._model_file_seen = self._model_file_seen, _fingerprint(self._config.model)
        return self._model_file_seen not in (None, before)

    def _reload(self) -> None:
        try:
            wanted = self._read_config()
            config = replace(
                self._config,
                model=wanted.model,
                fusion_ms=wanted.fusion_ms,
                fuser=wanted.fuser,
                confidence=wanted.confidence,
                steadiness=wanted.steadiness,
            )
            self._switch(config, Path(config.model))
        except EmgdError as error:
            kept = "The old model stays." if self._loop.decoder else "There is still no model."
            log.error("not reloaded: %s %s", error, kept)
            return
        self._config = config
        if wanted != config:
            log.warning("the other changes to the config take effect at the next start")

    def _switch(self, config: Config, path: Path) -> None:
        decoder = self._load(config, path)
        self._refitter.start_with(decoder)
        self._reporter.model_path = str(path)
        log.info("loaded %s: %s", path, ", ".join(decoder.classes))

    def _adopt(self, decoder: Decoder) -> None:
        def adopt() -> None:
            self._loop.adopt(decoder)
            if self._wearer:
                self._wearer.choose_among(decoder.classes)

        if self._decoding:
            self._loop.call(adopt)
        else:
            adopt()

    def _load(self, config: Config, path: Path) -> Decoder:
        decoder = load_decoder(config, path)
        if self._libemg:
            self._libemg.check(decoder.classes)
        return decoder


def _last_fault(failure: BaseException | None) -> Fault:
    if failure is None:
        return faults.STOPPED
    if isinstance(failure, SourceEnded):
        return faults.ENDED
    return faults.REFUSED if isinstance(failure, InputError) else faults.CRASHED


def _fingerprint(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = Path(path).stat()
        return status.st_ctime_ns, status.st_size  # ctime, so that a chmod counts too
    return None
