"""Writes files so that a crash or a power cut leaves the old file or the new one, never a part."""

from __future__ import annotations

import errno
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import BinaryIO

from srcapture.formats.permissions import grant, permissions_of
from srcore.errors import InputError, SrcamError

Hook = Callable[[Path, int], None]  # takes a path, and the descriptor of its finished draft
_HOOKS: ContextVar[tuple[tuple[Path, Hook], ...]] = ContextVar("hooks", default=())
_PART = ".srcam-{}.part"
_OPEN_FILES = Path("/proc/self/fd")


class WriteError(SrcamError):
    pass


class DiskFullError(WriteError):
    pass


def write_error(path: Path, error: OSError) -> WriteError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, None)  # numpy reports a short write without a number
    return (DiskFullError if full else WriteError)(f"Cannot write {path}: {error.strerror or error}.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft that takes the place and the permissions of `path` once the block ends well."""
    target = path.resolve()  # a link stays a link
    draft = target.with_name(_PART.format(secrets.token_hex(6)))
    try:
        earlier = permissions_of(target)
        with open(draft, "x+b", opener=partial(_unnamed_if_possible, mode=0o600 if earlier else 0o666)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if hook := dict(_HOOKS.get()).get(path):
                hook(path, file.fileno())
            if permissions := permissions_of(target) or earlier:
                grant(file.fileno(), permissions)
            if not draft.exists():
                _name(file, draft)
        draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def before_replacing(paths: Iterable[Path], hook: Hook) -> Iterator[None]:
    """Within the block, have `replacing` call `hook` just before it replaces one of `paths`. The hook may refuse."""
    token = _HOOKS.set((*_HOOKS.get(), *((path, hook) for path in paths)))
    try:
        yield
    finally:
        _HOOKS.reset(token)


def _unnamed_if_possible(path: str, flags: int, mode: int) -> int:
    """A picture is written for as long as it is fused, and a job that is killed should leave no part of it."""
    if _OPEN_FILES.is_dir():
        with suppress(OSError):  # FAT and network drives cannot
            return os.open(Path(path).parent, os.O_TMPFILE | os.O_RDWR, mode)
    return os.open(path, flags, mode)


def _name(file: BinaryIO, path: Path) -> None:
    folder = os.open(_OPEN_FILES, os.O_RDONLY)
    try:
        os.link(str(file.fileno()), path, src_dir_fd=folder)  # only with a folder does Python follow the link
    finally:
        os.close(folder)


def writable_place(path: Path) -> Path:
    try:
        place = path.resolve()
        if not place.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if place.exists() and not place.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name an ordinary file.")
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from error
    if not os.access(place.parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: its folder is not writable.")
    return place


def remove_parts(folder: Path) -> None:
    """What a killed writer has left."""
    for part in folder.glob(_PART.format("*")):
        with suppress(OSError):
            part.unlink()


def sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):  # else the file system just cannot, as FAT
            raise
