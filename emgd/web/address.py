"""The socket that the page is served on, and the links that reach it."""

import errno
import fcntl
import ipaddress
import socket
import struct
from contextlib import suppress

from emgd.errors import EmgdError, InputError

_SIOCGIFADDR = 0x8915


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port < 65536:
        raise InputError(f"{port} is not a port. Give one from 1 to 65535, or 0 for any free one.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            raise EmgdError(
                f"port {port} is in use, perhaps by another `emgd ui`. "
                "Open that one, or choose another port with --port."
            ) from error
        if code == errno.EACCES:
            raise InputError(f"only root may use port {port}. Choose one above 1023.") from error
        raise InputError(
            f"cannot listen on {host!r}. Give --host one of this machine's addresses, "
            "or 0.0.0.0 for all of them."
        ) from error


def is_loopback(server_socket: socket.socket) -> bool:
    return ipaddress.ip_address(server_socket.getsockname()[0]).is_loopback


def links(server_socket: socket.socket, token: str | None) -> list[str]:
    address, port = server_socket.getsockname()[:2]
    hosts = [f"[{address}]" if ":" in address else address]
    if ipaddress.ip_address(address).is_unspecified:
        hosts = [*_own_addresses(), f"{socket.gethostname().partition('.')[0]}.local"]
    return [f"http://{host}:{port}/{f'?token={token}' if token else ''}" for host in hosts]


def _own_addresses() -> list[str]:
    """Those of each interface, loopback last. Not every phone can look up a .local name."""
    found = []
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                found.append(socket.inet_ntoa(answer[20:24]))
    return sorted(found, key=lambda address: address.startswith("127."))
