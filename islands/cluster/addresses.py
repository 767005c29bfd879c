"""Network addresses of clusters."""

import socket

from islands.problems.errors import InputError

LOOPBACK = "127.0.0.1"


def split(address: str) -> tuple[str, str]:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    return host.strip("[]"), port


def is_loopback(address: str) -> bool:
    host = split(address)[0]
    return host in ("localhost", "::1") or host.startswith("127.")


def own_address(peer: str) -> str:
    """The address from which this machine reaches `peer`. Nothing is sent to it."""
    family, *_, target = min(socket.getaddrinfo(peer, 9, type=socket.SOCK_DGRAM))  # IPv4 first
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(target)
        return probe.getsockname()[0]


def check_reachable(address: str) -> None:
    """Ray itself would keep trying for many minutes."""
    host, port = split(address)
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"a cluster's address is HOST:PORT, auto or slurm, got {address!r}")
    try:
        socket.create_connection((host, int(port)), timeout=10).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"no Ray cluster answers at {address}: {error}") from None
