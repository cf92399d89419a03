"""The ZeroMQ socket that decisions and status go out on."""

import errno
import logging
from contextlib import ExitStack

import zmq

from emgd.daemon.config import CurveConfig
from emgd.daemon.flood_guard import FloodGuard
from emgd.errors import InputError
from emgd.keys import read_key_pair, read_public_key
from emgd.protocol.endpoint import InUse, bind_address, check_vacant, is_local, socket_file
from emgd.protocol.messages import STATUS_TOPIC, Outgoing, decision_topic, encode
from emgd.protocol.status import Status

log = logging.getLogger(__name__)


class Publisher:
    """Never blocks: a subscriber that does not keep up loses messages."""

    def __init__(self, endpoint: str, curve: CurveConfig | None = None) -> None:
        with ExitStack() as cleanup:
            context = cleanup.enter_context(zmq.Context())
            self._socket = cleanup.enter_context(context.socket(zmq.XPUB))
            self._socket.linger = 200  # Time for the last fault to leave.
            # A send first handles whatever subscribers have sent. These limits keep that short.
            self._socket.rcvhwm = 2 if curve else 1  # With CURVE, the credential takes one place.
            self._socket.rcvbuf = 1024
            self._socket.maxmsgsize = 1024
            if curve:
                self._admit_only(curve, context, cleanup)
            self._encrypted = curve is not None
            self._flood_guard = FloodGuard(self._socket)
            self._cleanup = cleanup
            self.bind(endpoint)
            self._cleanup = cleanup.pop_all()
        self.close = self._cleanup.close

    def bind(self, endpoint: str) -> None:
        """Each endpoint carries every message."""
        address, file = bind_address(endpoint), socket_file(endpoint)
        if file:
            check_vacant(file, endpoint)
        self._socket.ipv6 = not file and "[" in address
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            if error.errno == errno.EADDRINUSE:
                raise InUse(endpoint) from error
            cure = (
                "a short path in a folder that exists and is writable"
                if file
                else "an address of this machine, and a port above 1023"
            )
            raise InputError(
                f"cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}. Give {cure}."
            ) from error
        if file:
            self._cleanup.callback(file.unlink, missing_ok=True)
        self._flood_guard.watch(address)
        if not self._encrypted and not is_local(endpoint):
            log.warning(
                "anyone on the network can read %s. Add [curve] to the config to prevent that.",
                endpoint,
            )

    def send(self, message: Outgoing) -> None:
        self._socket.send(decision_topic(message.state, message.gesture) + encode(message))
        self._flood_guard.check()

    def send_status(self, status: Status) -> None:
        self._socket.send(STATUS_TOPIC + encode(status))

    def _admit_only(
        self, curve: CurveConfig, context: "zmq.Context[zmq.Socket[bytes]]", cleanup: ExitStack
    ) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        self._socket.curve_publickey, self._socket.curve_secretkey = read_key_pair(curve.secret_key)
        self._socket.curve_server = True
        allowed = _AllowedKeys({read_public_key(path) for path in curve.allowed_keys})
        authenticator = ThreadAuthenticator(context, log=_QUIET)
        authenticator.configure_curve_callback("*", allowed)
        authenticator.start()
        cleanup.callback(authenticator.stop)
        # Without an authenticator ZeroMQ admits any key, so the socket must go first.
        cleanup.callback(self._socket.close)


class _AllowedKeys:
    """Logs each unknown key once, since a refused subscriber may retry many times a second."""

    MAX_LOGGED = 100

    def __init__(self, keys: set[bytes]) -> None:
        self._keys = keys
        self._refused: set[bytes] = set()

    def callback(self, domain: str, key: bytes) -> bool:
        if key in self._keys:
            return True
        if key not in self._refused and len(self._refused) < self.MAX_LOGGED:
            self._refused.add(key)
            log.warning("refused a subscriber whose key is not in allowed_keys: %s", key.decode())
        return False


_QUIET = logging.Logger("zmq.auth", logging.ERROR)
