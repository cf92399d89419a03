"""A serial port that is locked while in use, and whose every failure names its cure."""

import errno
import os
import select
import stat
import termios
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import serial

from emgd.errors import EmgdError, InputError

BY_PATH_ADVICE = (
    "With two boards, name each by its socket, in /dev/serial/by-path; `emgd doctor` lists them."
)

_READ_BYTES = 1 << 16


def advice_on_two_boards(path: str) -> str:
    return "" if "/by-path/" in path else BY_PATH_ADVICE


class PortLocked(EmgdError):
    """Another program holds the lock, perhaps only for a moment."""


class SerialPort(ABC):
    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self.baud = baud
        self._serial: serial.Serial | None = None

    def is_open(self) -> bool:
        """Whether the port is held, and its path still leads to the same device."""
        try:
            return self._serial is not None and os.path.samestat(
                os.fstat(self._fd), Path(self.path).stat()
            )
        except OSError:
            return False

    def open(self) -> None:
        """Take the port for this process alone, and drop what it had buffered."""
        self.close()
        try:
            if not stat.S_ISCHR(Path(self.path).stat().st_mode):
                raise InputError(f"{self.path} is not a serial port. {self._cure_for_a_file()}")
            self._serial = serial.Serial(self.path, self.baud, write_timeout=1, exclusive=True)
        except InputError:  # It is a ValueError too.
            raise
        except (OSError, termios.error) as error:
            raise self._explain(error) from error
        except ValueError as error:
            raise InputError(
                f"{self.path} cannot run at {self.baud} baud. Give the rate that the board uses."
            ) from error
        self._fd = self._serial.fileno()
        self._poll = select.poll()
        self._poll.register(self._fd, select.POLLIN)
        # Without this an FTDI chip holds bytes back for 16 ms. Other ports refuse it.
        with suppress(ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def receive(self, timeout: float) -> bytes:
        """Whatever has arrived, as soon as anything has. Empty after `timeout` seconds."""
        if self._serial is None:
            raise self._unplugged()
        if not self._poll.poll(max(0.0, timeout) * 1000):
            return b""
        try:
            data = os.read(self._fd, _READ_BYTES)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._unplugged() from error
        if not data:
            raise self._unplugged()
        return data

    @abstractmethod
    def _down(self, code: str, cause: str) -> EmgdError:
        """The error for a failure that opening again may cure."""

    @abstractmethod
    def _cure_for_a_file(self) -> str:
        """What to tell a user whose path is no device."""

    def _unplugged(self) -> EmgdError:
        # While it is held, a device that is plugged back in gets another name.
        self.close()
        return self._down("disconnected", f"{self.path} was unplugged. Plug it back in.")

    def _explain(self, error: Exception) -> EmgdError:
        # pyserial drops the number of an error in configuring, but chains the original.
        numbers = [cause.args[0] for cause in (error, error.__context__) if cause and cause.args]
        if errno.ENOTTY in numbers:
            return InputError(f"{self.path} is not a serial port. `emgd doctor` lists the ports.")
        if errno.EWOULDBLOCK in numbers or errno.EBUSY in numbers:
            cause = (
                f"{self.path} is in use by another program, such as a second emgd or a serial "
                "monitor. Stop that program, or choose another port. "
                + advice_on_two_boards(self.path)
            ).rstrip()
            # The other number comes from ModemManager, which briefly holds any new port.
            if errno.EWOULDBLOCK in numbers:
                return PortLocked(cause)
        elif errno.EACCES in numbers or errno.EPERM in numbers:
            cause = (
                f"no permission to open {self.path}. "
                "Run `sudo usermod -aG dialout $USER`, then log in again."
            )
        elif errno.ENOENT in numbers:
            cause = (
                f"{self.path} does not exist. Plug the device in; `emgd doctor` lists the ports."
            )
        else:
            cause = f"cannot open {self.path}: {error}. Unplug the device and plug it back in."
        return self._down("absent", cause)
