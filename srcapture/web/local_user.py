"""Finds the local user behind a loopback connection, and refuses one whom the daemon's Unix socket would refuse."""

from __future__ import annotations

import os
import pwd
import stat
import sys
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

from srcapture.remote.client import group_of
from srcapture.remote.permissions import permits
from srcapture.remote.protocol import refusal

Endpoint = tuple[str, int]  # an IP address and a port

# Those under /proc/self stay readable when systemd hides the rest of /proc.
_TCP, _TCP6 = Path("/proc/self/net/tcp"), Path("/proc/self/net/tcp6")


def check_local_user(client: Endpoint, server: Endpoint, unix_socket: Path) -> None:
    """Raise `RefusedError` unless the owner of this TCP connection could also connect to the Unix socket."""
    if (uid := _owner(client, server)) is None:
        raise refusal("forbidden", "Without a token, the page answers only a connection of a known local user.")
    if uid in (0, os.geteuid()):
        return
    name, groups = str(uid), []
    with suppress(KeyError):
        user = pwd.getpwuid(uid)
        name, groups = user.pw_name, os.getgrouplist(user.pw_name, user.pw_gid)
    if not permits(unix_socket, stat.S_IWOTH, uid, groups):
        raise refusal(
            "forbidden",
            f"The user {name} may not use the daemon's socket, and so may not use this page. "
            f"Run 'sudo usermod -aG {group_of(unix_socket)} {name}', or set a token in [web].",
        )


def _owner(client: Endpoint, server: Endpoint) -> int | None:
    """Return the uid of the client's socket, since TCP has no SO_PEERCRED. proc_net(5) describes the tables."""
    for table in (_TCP, _TCP6):
        ends = [_as_listed(end, mapped=table == _TCP6) for end in (client, server)]
        with suppress(FileNotFoundError), table.open() as rows:
            for columns in map(str.split, rows):
                # A socket that has been closed has no inode, and may be listed as root's.
                if columns[1:3] == ends and columns[9] != "0":
                    return int(columns[7])
    return None


def _as_listed(end: Endpoint, *, mapped: bool) -> str:
    """Spell an endpoint as the kernel does. With `mapped`, an IPv4 address is given as an IPv6 socket has it."""
    address = ip_address(end[0])
    packed = (IPv6Address(f"::ffff:{address}") if mapped and isinstance(address, IPv4Address) else address).packed
    words = (int.from_bytes(packed[start : start + 4], sys.byteorder) for start in range(0, len(packed), 4))
    return "".join(f"{word:08X}" for word in words) + f":{end[1]:04X}"
