"""Tidies the store after a crash, and deletes shots."""

from __future__ import annotations

import logging
import os
import secrets
import shutil
from pathlib import Path

from srcapture.formats import manifest
from srcapture.formats.atomic import remove_parts, sync_folder
from srcapture.store.ids import is_id
from srcapture.store.lock import locked
from srcapture.store.shots import AGAIN, FAILURE, REPORT, UNFINISHED, UPLOADING, Store

SET_ASIDE = ".set-aside"
_DELETING = ".deleting-"
_BLOCK_BYTES = 512  # the unit of st_blocks

log = logging.getLogger(__name__)


def recover(store: Store) -> list[str]:
    """A draft that is whole becomes a shot, whose id is given. Any other is set aside."""
    finished = []
    finish_deleting(store)
    for draft in sorted(store.folder.glob(f"{UNFINISHED}*")):
        try:
            with locked(draft) as abandoned:
                if abandoned and is_id(draft.name.removeprefix(UNFINISHED)) and not draft.is_symlink():
                    remove_parts(draft)
                    if (draft / manifest.NAME).exists():
                        finished.append(store.publish(draft).name)
                    else:
                        _set_aside(store, draft)
        except OSError as error:  # it stays hidden where it is
            log.warning("Cannot tidy %s: %s.", draft, error.strerror)
    return finished


def is_settled(shot: Path) -> bool:
    """Whether fusing has ended, well or badly."""
    return any((shot / mark).exists() for mark in (REPORT, FAILURE)) and not (shot / AGAIN).exists()


def is_fused(shot: Path) -> bool:
    """Return whether a shot has its picture, and is not waiting for another."""
    return (shot / REPORT).exists() and not (shot / AGAIN).exists()


def freed_bytes(shot: Path) -> int:
    """Return the room that deleting a shot would give. A file that has another hard link gives none."""
    try:
        files = [path.lstat() for path in shot.iterdir()] if os.access(shot, os.W_OK) else []
    except OSError:  # a user may be deleting it
        return 0
    return sum(_BLOCK_BYTES * file.st_blocks for file in files if file.st_nlink == 1)


def delete(store: Store, name: str) -> None:
    """It is hidden first, and durably, so that a crash leaves the whole shot in view or nothing."""
    store.renew_lock()
    doomed = (store.folder / name).rename(store.folder / f"{_DELETING}{name}-{secrets.token_hex(3)}")
    sync_folder(store.folder)
    shutil.rmtree(doomed, ignore_errors=True)
    if doomed.exists():
        log.warning("Some files of %s cannot be deleted. They stay in %s.", name, doomed)


def finish_deleting(store: Store) -> None:
    _remove_all(store, _DELETING)


def drop_uploads(store: Store) -> None:
    """Those that a daemon had begun to receive. Their senders still have them."""
    _remove_all(store, UPLOADING)


def _remove_all(store: Store, prefix: str) -> None:
    for folder in store.folder.glob(f"{prefix}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _set_aside(store: Store, draft: Path) -> None:
    place = store.folder / SET_ASIDE / draft.name.removeprefix(UNFINISHED)
    place.parent.mkdir(exist_ok=True)
    place = draft.rename(place.with_name(f"{place.name}-{secrets.token_hex(3)}") if place.exists() else place)
    log.warning("A burst broke off. Its frames are set aside in %s.", place)
