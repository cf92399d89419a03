"""Where decisions go besides ZeroMQ. Each is off until the config names it."""

import socket
from contextlib import suppress
from typing import Protocol

from emgd.daemon.config import LibemgConfig, LslConfig
from emgd.decoder import REST
from emgd.errors import InputError, unknown
from emgd.protocol.endpoint import instance_name
from emgd.protocol.messages import Outgoing, encode


class Output(Protocol):
    def send(self, message: Outgoing) -> None:
        """Called by one thread at a time, which may be acquisition's, so it must not block."""


class LslOutput:
    """A marker stream of the JSON objects, which stays valid when a new model has other classes."""

    def __init__(self, config: LslConfig, endpoint: str) -> None:
        from emgd.sources.liblsl import load_pylsl

        pylsl = load_pylsl()
        source_id = f"emgd-{socket.gethostname()}-{instance_name(endpoint)}"
        info = pylsl.StreamInfo(config.name, "Markers", 1, 0.0, "string", source_id)
        info.set_channel_labels(["decision"])
        self._now = pylsl.local_clock
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, message: Outgoing) -> None:
        arrival = self._now() - message.latency_ms / 1000
        self._outlet.push_sample([encode(message).decode()], arrival)


class LibemgOutput:
    """The datagrams that LibEMG 2.0's ClassifierController reads.

    LibEMG acts on the top probability, whatever the state. So all but `active` is sent as rest.
    """

    def __init__(self, config: LibemgConfig) -> None:
        self._config = config
        try:
            found = socket.getaddrinfo(config.host, config.port, socket.AF_INET, socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"libemg.host {config.host!r} is not an IPv4 address or a known name. Mend it."
            ) from error
        self._address = found[0][4]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def check(self, classes: tuple[str, ...]) -> None:
        """Raises InputError if the configured order names a class that this model lacks."""
        for name in self._config.classes or ():
            if name not in classes and not _is_rest(name):
                raise unknown("gesture in libemg.classes", name, classes)

    def send(self, message: Outgoing) -> None:
        with suppress(OSError):  # Nobody may be listening, or the network may be down.
            self._socket.sendto(self._datagram(message).encode(), self._address)

    def close(self) -> None:
        self._socket.close()

    def _datagram(self, message: Outgoing) -> str:
        order = list(self._config.classes or message.probabilities)
        if not any(map(_is_rest, order)):
            order.append(REST)
        rest = next(index for index, name in enumerate(order) if _is_rest(name))
        chosen = order.index(message.gesture) if message.gesture in order else None

        if self._config.format == "predictions":
            if chosen is None:
                return f"{rest} 0.00\n" if message.state == "rest" else "-1 0\n"
            return f"{chosen} {message.speed:.2f}\n"

        if chosen is None:
            shares, speed = [float(index == rest) for index in range(len(order))], 0.0
        else:
            shares = [round(message.probabilities.get(name, 0.0), 2) for name in order]
            # Rounding must not hand the top place to another class.
            others = max(share for index, share in enumerate(shares) if index != chosen)
            shares[chosen], speed = max(shares[chosen], others + 0.01), message.speed
        return " ".join([*(f"{value:.2f}" for value in (*shares, speed)), str(message.time)])


def _is_rest(name: str) -> bool:
    return name.casefold() == REST
