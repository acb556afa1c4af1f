"""Where a daemon listens."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from srcapture.config.load import SYSTEM_CONFIG, socket_of

_LONGEST_ADDRESS = 100


def named_config(given: Path | None) -> Path | None:
    return given or (Path(name) if (name := os.environ.get("SRCAM_CONFIG")) else None)


def sockets_to_try(config: Path | None) -> Iterator[Path]:
    """That of the file that is named. Else that of the daemon this user started last, and then the system's."""
    if named := named_config(config):
        yield socket_of(named)
        return
    with suppress(OSError):
        yield _pointer().readlink()
    if os.path.exists(SYSTEM_CONFIG):  # noqa: PTH110 - this one does not raise
        yield socket_of(SYSTEM_CONFIG)


@contextmanager
def announced(socket: Path) -> Iterator[None]:
    """Lets this user's other commands find the daemon without --config."""
    pointer = _pointer()
    with suppress(OSError):
        pointer.parent.mkdir(parents=True, exist_ok=True)
        pointer.unlink(missing_ok=True)
        pointer.symlink_to(socket)
    try:
        yield
    finally:
        with suppress(OSError):
            if pointer.readlink() == socket:
                pointer.unlink()


@contextmanager
def address_of(socket: Path) -> Iterator[str]:
    """The kernel takes only short addresses, so a deep folder is named by a descriptor."""
    if len(os.fsencode(socket)) <= _LONGEST_ADDRESS:
        yield str(socket)
        return
    folder = os.open(socket.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{socket.name}"
    finally:
        os.close(folder)


def _pointer() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(state, "srcam", "daemon")
