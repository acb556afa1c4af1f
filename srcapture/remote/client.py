"""Talks to a daemon over its Unix socket."""

from __future__ import annotations

import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from srcapture.remote.address import address_of, sockets_to_try
from srcapture.remote.protocol import Command, RefusedError, parse_reply
from srcore.errors import SrcamError

_PATIENCE = 15.0  # seconds, for an answer that needs no work
_LONGEST_REPLY = 4_000_000


class NoDaemonError(SrcamError):
    pass


class NotAllowedError(NoDaemonError):
    pass


class Client:
    def __init__(self, link: socket.socket) -> None:
        self.link, self._replies = link, link.makefile("rb")

    def ask(self, command: Command) -> str:
        self.link.settimeout(None if command.verb in ("SHOOT", "WAIT", "LIST", "DELETE") else _PATIENCE)
        with _explaining():
            with suppress(BrokenPipeError):  # a daemon that is full says so and hangs up
                self.link.sendall(command.line())
            line = self._replies.readline(_LONGEST_REPLY)
            if not line.endswith(b"\n"):
                raise ConnectionError
        return parse_reply(line)

    def ask_json(self, verb: str, *words: str) -> dict[str, Any]:
        return json.loads(self.ask(Command(verb, (*words, "json"))))

    def relay(self) -> None:
        """From now on, this connection has only the rights that the configuration gives to `srcam relay`."""
        try:
            self.ask(Command("RELAY"))
        except RefusedError as error:
            if error.code != "syntax":  # a daemon from before that request cannot delete either
                raise

    def download(self, shot: str, part: str, file: BinaryIO) -> None:
        left = int(self.ask(Command("GET", (shot, part))).split()[0])
        while left:
            with _explaining():
                if not (block := self._replies.read(min(left, 1 << 18))):
                    raise ConnectionError
            file.write(block)
            left -= len(block)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._replies.close()
        self.link.close()


def connect(config: Path | None) -> Client:
    tried = []
    for path in sockets_to_try(config):
        try:
            return Client(dial(path))
        except PermissionError as error:
            remedy = f"Run 'sudo usermod -aG {group_of(path)} $USER', then log in again."
            raise NotAllowedError(f"This user may not use the daemon's socket, {path}. {remedy}") from error
        except OSError:
            tried.append(str(path))
    place = f"listens at {' or '.join(tried)}" if tried else "was found"
    raise NoDaemonError(
        f"No daemon {place}. Start one with 'srcam serve --config FILE', or name its file with --config."
    )


def statuses(config: Path | None) -> Iterator[dict[str, Any]]:
    """Of each daemon that this user can reach. `connect` takes the first."""
    with suppress(SrcamError):
        for path in sockets_to_try(config):
            with suppress(OSError, SrcamError), Client(dial(path)) as client:
                yield client.ask_json("STATUS")


def group_of(path: Path) -> str:
    """Return the name of the socket's group for a message, or a placeholder."""
    with suppress(OSError, KeyError):
        return path.group()
    return "GROUP"


def dial(path: Path) -> socket.socket:
    link = socket.socket(socket.AF_UNIX)
    try:
        with address_of(path) as address:
            link.connect(address)
    except OSError:
        link.close()
        raise
    return link


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except TimeoutError as error:
        raise SrcamError(f"The daemon did not answer for {_PATIENCE:g} s. See its log.") from error
    except OSError as error:
        raise SrcamError("The daemon went away. It finishes each acknowledged shot when it starts again.") from error
