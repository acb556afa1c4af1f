"""Where a daemon listens."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from srcapture.config.load import SYSTEM_CONFIG, socket_of

SYSTEM_SOCKET = Path("/run/srcam/srcam.sock")  # as the installer's configuration has it
_LONGEST_ADDRESS = 100


def named_config(given: Path | None) -> Path | None:
    return given or (Path(name) if (name := os.environ.get("SRCAM_CONFIG")) else None)


def sockets_to_try(config: Path | None) -> Iterator[Path]:
    """That of the file that is named. Else those of this user's daemons, the newest first, and then the system's."""
    if named := named_config(config):
        yield SYSTEM_SOCKET if named == SYSTEM_CONFIG and _is_closed(named) else socket_of(named)
        return
    yield from (own := dict.fromkeys(socket for _, socket in reversed(_pointers().values())))
    if _is_closed(SYSTEM_CONFIG):
        yield SYSTEM_SOCKET
    elif SYSTEM_CONFIG.exists() and (system := socket_of(SYSTEM_CONFIG)) not in own:
        yield system


def _is_closed(config: Path) -> bool:
    """Return whether this user may not read a configuration. The installer closes the system's, for its token."""
    try:
        config.open("rb").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


@contextmanager
def announced(socket: Path) -> Iterator[None]:
    """Lets this user's other commands find the daemon without --config."""
    pointers = _pointers()
    pointer = _state_folder() / f"daemon-{max(pointers, default=(0, 0))[0] + 1}-{os.getpid()}"
    with suppress(OSError):
        pointer.parent.mkdir(parents=True, exist_ok=True)
        pointer.symlink_to(socket)
        for old, target in pointers.values():
            if target == socket or not os.path.lexists(target):  # left by a daemon that was killed
                old.unlink(missing_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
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


def _pointers() -> dict[tuple[int, int], tuple[Path, Path]]:
    """Each link with its socket, by its number and its process, oldest first. A clock could not tell the order."""
    found = {}
    with suppress(OSError):
        for link in _state_folder().iterdir():
            if named := re.fullmatch(r"daemon(?:-([0-9]+)-([0-9]+))?", link.name):
                with suppress(OSError):
                    found[int(named[1] or 0), int(named[2] or 0)] = link, link.readlink()
    return dict(sorted(found.items()))


def _state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "srcam")  # noqa: PTH111
