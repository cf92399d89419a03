"""`brainflow:` reads any board that the BrainFlow library drives, chosen by its name there."""

import fcntl
import os
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from emgd.errors import EmgdError, InputError, unknown
from emgd.files import unreadable
from emgd.sources.base import Chunk, SourceDown, SourceEnded, StreamInfo
from emgd.sources.brainflow_library import load_brainflow, logged_errors
from emgd.sources.cyton import BAUD, channel_command
from emgd.sources.port import Port
from emgd.sources.spec import Request

FIRST_SAMPLE_SECONDS = 3.0
SILENT_SECONDS = 1.0
"""BrainFlow says nothing when a board goes, and does not take it back."""

_POLL_SECONDS = 0.001  # It has no read that blocks.
_BACKLOG_SECONDS = 30
_PLAYBACK = "playback_file"
_RELAYS = (_PLAYBACK, "streaming")
_WINDOWS_ONLY = ("gforce_pro", "gforce_dual")
_MISTAKES = ("INVALID_ARGUMENTS_ERROR", "UNSUPPORTED_BOARD_ERROR")


class BrainflowOptions(msgspec.Struct):
    """All but `config` are BrainFlow's input parameters."""

    serial_port: str = ""
    mac_address: str = ""
    serial_number: str = ""
    ip_address: str = ""
    ip_port: Annotated[int, msgspec.Meta(ge=0, le=65535)] = 0
    timeout: Annotated[int, msgspec.Meta(ge=0, le=600)] = 0
    other_info: str = ""
    file: str = ""
    master_board: str = ""
    config: str = ""


class Traits(NamedTuple):
    """What BrainFlow's description of a board leaves out."""

    counts: int = 0
    """The packet counter wraps round after this many. 0 where its meaning is not known."""
    samples_a_count: float = 1
    range_uv: float | None = None
    unit: str | None = "uV"


_CYTON_UV, _GANGLION_UV = 187_500.0, 15_686.0
_TRAITS = {
    "synthetic": Traits(256),
    "cyton": Traits(256, 1, _CYTON_UV),
    "cyton_daisy": Traits(256, 0.5, _CYTON_UV),
    "cyton_wifi": Traits(256, 1, _CYTON_UV),
    "cyton_daisy_wifi": Traits(range_uv=_CYTON_UV),
    # The hundreds of its packet numbers name the compression.
    "ganglion": Traits(100, 2, _GANGLION_UV),
    "ganglion_native": Traits(100, 2, _GANGLION_UV),
    "ganglion_wifi": Traits(range_uv=_GANGLION_UV),
    **dict.fromkeys(_WINDOWS_ONLY, Traits(unit=None)),
}


class BrainflowSource:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = options = request.parse_options(BrainflowOptions)
        self._shim = load_brainflow()
        self._ids = {
            _plain(board.name): board.value
            for board in self._shim.BoardIds
            if board.name != "NO_BOARD"
        }
        self._kind = kind = self._board_named(request.target)
        self._maker = self._maker_of_the_data()
        self._traits = _TRAITS.get(self._maker, Traits())
        layout = self._shim.BoardShim.get_board_descr(self._ids[self._maker])
        self._rows = layout.get("emg_channels") or layout.get("eeg_channels")
        if not self._rows:
            raise InputError(f"BrainFlow's {self._maker} has no EMG channels. Name another board.")
        self._counter_row: int = layout["package_num_channel"]
        self._row_count: int = layout["num_rows"]

        self._file = str(Path(options.file).expanduser()) if options.file else ""
        place = self._file or options.serial_port or options.mac_address or options.ip_address
        self._name = f"the BrainFlow board {kind}" + (f" ({place})" if place else "")
        self._identity = " ".join(filter(None, (kind, place, options.serial_number)))
        self._port = Port(options.serial_port, BAUD) if options.serial_port else None
        self._session = ExitStack()

    def open(self) -> StreamInfo:
        self.close()
        limit = None if self._options.config else self._traits.range_uv  # It may set a gain.
        info = self._request.narrow_info(
            StreamInfo(
                self._name,
                self._identity,
                len(self._rows),
                None,
                self._traits.unit,
                (-limit, limit) if limit else None,
                counted=bool(self._traits.counts),
            )
        )
        self._left = self._count_recorded() if self._kind == _PLAYBACK else None
        """The samples of a recording that are still to come."""
        if self._port:
            # BrainFlow would take a port that is in use, and has one message for every failure.
            self._port.open()
            info = replace(info, identity=f"{self._kind} {self._port.identity()}")
            self._port.close()
        self._held: NDArray[np.float64] = np.empty((0, self._row_count))
        self._last_count: float | None = None
        try:
            self._start()
            self._wait_for(1, FIRST_SAMPLE_SECONDS)
            if not len(self._held):
                raise SourceDown("absent", f"{self._name} sends no samples. Check that it streams.")
        except EmgdError:
            self.close()
            raise
        return replace(info, rate=self._rate)

    def read(self, timeout: float, wanted: int = 1) -> Chunk:
        if self._left == 0:
            raise SourceEnded("the recording has ended")
        self._wait_for(max(1, min(wanted, self._left or wanted)), timeout)
        silent = time.monotonic() - self._last_heard > SILENT_SECONDS
        if silent and not len(self._held) and self._left is None:
            raise SourceDown(
                "disconnected", f"{self._name} has gone silent. Check its battery and its link."
            )
        lost, count = self._first_run()
        run, self._held = self._held[:count], self._held[count:]
        if self._left is not None:
            self._left = max(0, self._left - count)
        return Chunk(self._request.narrow(run[:, self._rows]), lost)

    def close(self) -> None:
        with suppress(self._shim.BrainFlowError):  # A board that has gone cannot be told to stop.
            self._session.close()

    def _board_named(self, text: str) -> str:
        by_number = {str(number): name for name, number in self._ids.items()}
        if (name := by_number.get(text, _plain(text))) not in self._ids:
            raise unknown("BrainFlow board", text, sorted(self._ids))
        return name

    def _maker_of_the_data(self) -> str:
        kind, options = self._kind, self._options
        if kind in _WINDOWS_ONLY:
            raise InputError(
                f"BrainFlow drives the {kind} on Windows only. Have it stream from there, and read "
                f"that with brainflow:streaming?master_board={kind}; see `emgd manual sources`."
            )
        if kind == _PLAYBACK and not options.file:
            raise InputError(
                f"brainflow:{kind} needs a recording. Add it, as in "
                f"brainflow:{kind}?file=walk.csv&master_board=ganglion"
            )
        if kind not in _RELAYS:
            return kind
        if not options.master_board:
            raise InputError(
                f"brainflow:{kind} needs to know which board made the data. "
                "Add that option, as in master_board=ganglion"
            )
        return self._board_named(options.master_board)

    def _count_recorded(self) -> int:
        """BrainFlow skips lines of another length, and does not say when the file has ended."""
        try:
            with Path(self._file).open("rb") as file:
                rows = (line.rstrip(b"\t,\n") for line in file)
                count = sum(
                    (row.count(b"\t") or row.count(b",")) + 1 == self._row_count for row in rows
                )
        except OSError as error:
            raise unreadable(self._file, error) from error
        if not count:
            raise InputError(
                f"no line of {self._file} has the {self._row_count} columns that BrainFlow records "
                f"from a {self._maker}. Check master_board, or play it with file:{self._file}"
            )
        return count

    def _start(self) -> None:
        with logged_errors(self._shim) as errors:
            try:
                self._board = board = self._shim.BoardShim(self._ids[self._kind], self._inputs())
                board.prepare_session()
                self._session.callback(board.release_session)
                self._lock_port()
                for command in self._commands():
                    board.config_board(command)
                self._rate = float(board.get_board_sampling_rate())
                board.start_stream(int(_BACKLOG_SECONDS * self._rate))
            except self._shim.BrainFlowError as error:
                code = str(error).partition(":")[0]
                cause = f"{self._name} does not start: {'; '.join(errors()[:2]) or code}."
                if code in _MISTAKES:
                    raise InputError(f"{cause} `emgd manual sources` lists the options.") from error
                raise SourceDown(
                    "absent", f"{cause} Check that it is on, in range, and not in use."
                ) from error

    def _inputs(self) -> Any:
        inputs = self._shim.BrainFlowInputParams()
        given = msgspec.structs.asdict(self._options)
        del given["config"], given["master_board"]
        vars(inputs).update(given, file=self._file)
        if self._kind in _RELAYS:
            inputs.master_board = self._ids[self._maker]
        return inputs

    def _lock_port(self) -> None:
        """Only now, since a Ganglion's dongle may be reset as it connects."""
        if self._port:
            with suppress(OSError):
                descriptor = os.open(self._port.path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
                self._session.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _commands(self) -> list[str]:
        """A Cyton starts out wired for EEG, with every channel against one reference."""
        channels = range(1, len(self._rows) + 1) if self._kind.startswith("cyton") else ()
        commands = [channel_command(number, self._request.pick) for number in channels]
        if self._port:  # BrainFlow waits a second after each.
            commands = ["".join(commands)]
        return list(filter(None, [*commands, self._options.config]))

    def _wait_for(self, wanted: int, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while (missing := wanted - len(self._held) - self._board.get_board_data_count()) > 0:
            if (left := deadline - time.monotonic()) <= 0:
                break
            time.sleep(min(left, max(_POLL_SECONDS, missing / self._rate / 2)))
        if len(arrived := self._board.get_board_data().T):
            self._held, self._last_heard = np.concatenate([self._held, arrived]), time.monotonic()

    def _first_run(self) -> tuple[int, int]:
        """How many samples are missing before those held, and how many follow without a gap."""
        counts, samples_a_count, *_ = self._traits
        counter = np.nan_to_num(self._held[:, self._counter_row], posinf=0, neginf=0)
        if not counts or not len(counter):
            return 0, len(counter)
        before = counter[0] if self._last_count is None else self._last_count
        spanned = np.diff(counter, prepend=before) % counts * samples_a_count
        lost = np.maximum(0, spanned - max(1, samples_a_count)).astype(int)
        gaps = np.flatnonzero(lost[1:])
        length = int(gaps[0]) + 1 if len(gaps) else len(counter)
        self._last_count = counter[length - 1]
        return int(lost[0]), length


def _plain(name: str) -> str:
    """`GANGLION_NATIVE_BOARD` is `ganglion_native`."""
    return name.lower().replace("-", "_").replace("_board", "")


create = BrainflowSource
