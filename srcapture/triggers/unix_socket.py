"""The line protocol on a Unix socket. Only the daemon's user and one group may connect."""

from __future__ import annotations

import grp
import logging
import os
import select
import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from srcapture.daemon.appliance import Appliance
from srcapture.remote.address import address_of, announced
from srcapture.remote.client import dial
from srcapture.remote.protocol import refusal, reply_line
from srcapture.triggers.conversation import Conversation
from srcore.errors import InputError, SrcamError

log = logging.getLogger(__name__)

MOST_PEERS = 64
_SENDING_PATIENCE = 600.0  # seconds, for a peer that has stopped reading


def group_number(name: str | None) -> int:
    try:
        return grp.getgrnam(name).gr_gid if name else -1
    except KeyError:
        raise InputError(f"socket_group names {name!r}, and there is no such group.") from None


def check_vacant(path: Path) -> None:
    with suppress(OSError):
        if not path.is_socket() and os.path.lexists(path):
            raise InputError(f"socket names {path}, which exists and is no socket. Choose another name.")


class SocketListener:
    """Listens at a path, which it announces to this user's commands, and makes the socket again if it goes."""

    def __init__(self, path: Path, group: str | None) -> None:
        self._path, self._group, self._resources = path, group, ExitStack()
        self._bind()

    def renew(self) -> None:
        """Make the socket again if its file was deleted, moved or replaced. Raises `SrcamError` if it cannot."""
        if not self._is_in_place():
            self._bind()
            log.warning("The socket %s had gone, and is made again.", self._path)

    def close(self) -> None:
        if self._is_in_place():
            self._path.unlink(missing_ok=True)
        self._resources.close()

    def _is_in_place(self) -> bool:
        with suppress(OSError):
            return os.path.samestat(self._path.stat(), self._file)
        return False

    def _bind(self) -> None:
        path, group = self._path, group_number(self._group)
        check_vacant(path)
        with suppress(OSError), dial(path):
            raise SrcamError(f"Another daemon already listens at {path}.")
        with ExitStack() as resources, ExitStack() as on_failure:
            try:
                bound = resources.enter_context(socket.socket(socket.AF_UNIX))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                os.fchmod(bound.fileno(), 0o600)  # the file gets this mode, so it is never open to all
                with address_of(path) as address:
                    bound.bind(address)
                on_failure.callback(path.unlink, missing_ok=True)
                bound.listen(MOST_PEERS)
                os.chown(path, -1, group)
                path.chmod(0o660)
                self._file = path.stat()
            except OSError as error:
                raise InputError(f"Cannot listen at {path}: {error.strerror or error}.") from error
            on_failure.pop_all()
            self._resources.close()
            resources.enter_context(announced(path))
            self.socket = bound
            self._resources = resources.pop_all()


def start_socket(appliance: Appliance, listener: SocketListener) -> None:
    appliance.health.start("socket", lambda: _accept(appliance, listener))


class _Peer(threading.Thread):
    def __init__(self, appliance: Appliance, link: socket.socket) -> None:
        super().__init__(daemon=True)
        self._appliance, self._link = appliance, link
        self.serving, self.heard, self.is_dismissed = threading.Lock(), time.monotonic(), False

    def run(self) -> None:
        link = self._link
        conversation = Conversation(self._appliance, "socket", link.sendall, b"\n", self._check)
        with link, suppress(OSError):
            link.settimeout(_SENDING_PATIENCE)
            while not (self._appliance.health.stopping.is_set() or self.is_dismissed):
                if _events(link, 0.5):
                    with self.serving:
                        if self.is_dismissed:
                            return
                        conversation.feed((data := link.recv(4096)) or b"\n")
                        self.heard = time.monotonic()
                    if not data:
                        return

    def dismiss(self) -> bool:
        """Unless a request of its own is being served."""
        if not self.serving.acquire(blocking=False):
            return False
        self.is_dismissed = True
        _turn_away(self._link)
        self.serving.release()
        return True

    def _check(self) -> None:
        if _events(self._link, 0) & select.POLLHUP:  # not for one that has merely finished sending
            raise ConnectionError


def _accept(appliance: Appliance, listener: SocketListener) -> None:
    peers: list[_Peer] = []
    while appliance.health.rest(0):
        try:
            listener.renew()
            appliance.health.report("socket", None)
        except SrcamError as error:
            appliance.health.report("socket", error)
        if not _events(listener.socket, 0.2):
            continue
        try:
            link, _ = listener.socket.accept()
        except OSError as error:
            log.warning("Cannot accept a connection: %s.", error.strerror)
            appliance.health.rest(0.5)
            continue
        peers = [peer for peer in peers if peer.is_alive() and not peer.is_dismissed]
        if len(peers) < MOST_PEERS or any(peer.dismiss() for peer in sorted(peers, key=lambda peer: peer.heard)):
            peers.append(_Peer(appliance, link))
            peers[-1].start()
            continue
        with link:
            _turn_away(link)
    for peer in peers:  # one may be about to learn its shot's id
        peer.join(1)


def _turn_away(link: socket.socket) -> None:
    with suppress(OSError):
        link.setblocking(False)
        link.send(reply_line(refusal("busy", f"{MOST_PEERS} connections are open already.")) + b"\n")
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


def _events(link: socket.socket, seconds: float) -> int:
    watch = select.poll()
    watch.register(link, select.POLLIN)
    return sum(events for _, events in watch.poll(1000 * seconds))
