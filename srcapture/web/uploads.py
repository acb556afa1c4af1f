"""Receives a burst or a video in pieces, and makes a shot of it. Its limits are checked before the first byte."""

from __future__ import annotations

import logging
import math
import os
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from srcapture.config.recipe import FusionSettings
from srcapture.daemon.appliance import Appliance
from srcapture.daemon.disk_quota import bytes_needed
from srcapture.daemon.job_file import job_document, job_for, selection_for
from srcapture.formats.inputs import natural_order
from srcapture.formats.pictures import MOVIES, STILLS
from srcapture.remote.protocol import refusal
from srcapture.store.shots import UPLOADING
from srcapture.text import counted, printable
from srcapture.web.preview_renderer import PreviewRenderer
from srcore.errors import InputError

log = logging.getLogger(__name__)

LIMITS = {"files": 100, "bytes": 500_000_000, "piece": 500_000, "video_frames": 30}
_MOST_AT_ONCE, _IDLE_SECONDS = 4, 300.0


@dataclass
class _Upload:
    folder: Path
    names: dict[Path, str]  # as the sender has them
    sizes: dict[Path, int]
    touched: float = field(default_factory=time.monotonic)
    turn: threading.Lock = field(default_factory=threading.Lock)
    arrived: int = 0  # bytes


class Uploads:
    def __init__(self, appliance: Appliance, renderer: PreviewRenderer) -> None:
        self._appliance, self._renderer = appliance, renderer
        self._open: dict[str, _Upload] = {}
        self._guard = threading.Lock()

    def begin(self, files: Any) -> str:
        """Open an upload of `files`, each with its name and size, and return its key. It deletes no shot."""
        listed, appliance, key = _checked(files), self._appliance, secrets.token_hex(8)
        folder = appliance.store.folder / f"{UPLOADING}{key}"
        ranks = sorted(range(len(listed)), key=lambda number: natural_order(listed[number][0]))
        paths = [folder / f"{ranks.index(number):03}{_suffix(name)}" for number, (name, _) in enumerate(listed)]
        names, sizes = (dict(zip(paths, column, strict=True)) for column in zip(*listed, strict=True))
        with self._guard:
            if len(self._open) >= _MOST_AT_ONCE:
                raise refusal("busy", f"{_MOST_AT_ONCE} uploads are under way. Try again in a few minutes.")
            appliance.jobs.check_room(appliance.config.limits.queue)
            appliance.quota.check_writable(by_trial=False)
            appliance.quota.check_possible(sum(sizes.values()) + self._outstanding())
            with appliance.quota.explaining():
                folder.mkdir()
            self._open[key] = _Upload(folder, names, sizes)
        return key

    def receive(self, key: str, number: int, offset: int, piece: bytes) -> int:
        """How much of that file has arrived. A piece may be sent again."""
        with self._using(key) as upload:
            if number >= len(upload.sizes):
                raise refusal("value", f"There is no file {number} in this upload. They count from 0.")
            path = list(upload.sizes)[number]
            if offset > (held := _length(path)) or offset + len(piece) > upload.sizes[path]:
                raise refusal("value", f"This piece does not fit: {held} of {upload.sizes[path]} bytes have arrived.")
            if growth := max(offset + len(piece) - held, 0):
                later = sum(upload.sizes.values()) - upload.arrived - growth
                self._appliance.quota.claim(growth, may_delete=True, later=later)
            with self._appliance.quota.explaining(), path.open("r+b" if held else "wb") as file:
                file.seek(offset)
                file.write(piece)
                if held + growth == upload.sizes[path]:
                    file.flush()
                    os.fsync(file.fileno())
            upload.arrived += growth
            return held + growth

    def finish(self, key: str, fusing: FusionSettings) -> str:
        """The new shot's id. After a refusal, it can be asked for again with other settings."""
        appliance = self._appliance
        with self._using(key) as upload:
            for path, size in upload.sizes.items():
                if _length(path) != size:
                    raise refusal("value", f"Only {_length(path)} of the {size} bytes of {upload.names[path]} arrived.")
            paths = sorted(upload.sizes)
            if paths[0].suffix in MOVIES and not fusing.range:
                fusing = replace(fusing, range=f"0:{LIMITS['video_frames']}")
            try:  # in another process, since a decoder may crash
                size, frames = self._renderer.render("survey", paths, selection_for(fusing))
            except InputError as error:
                raise InputError(_with_own_names(str(error), upload)) from error
            job_for(upload.folder, fusing).check_against(size, frames)
            appliance.quota.claim(bytes_needed(math.prod(size), 0, fusing, len(appliance.jobs)), may_delete=True)
            entries = {path: {"original": upload.names[path]} for path in paths}
            name = appliance.store.adopt(entries, job_document(fusing, "upload", time.monotonic())).name
            self._drop(key)
        log.info("Stored %s: %s, by upload.", name, counted(len(paths), "file"))
        if fusing.fuse:
            appliance.jobs.add(name)
        return name

    def cancel(self, key: str) -> None:
        with self._using(key):
            self._drop(key)

    def drop_idle(self) -> None:
        for key, upload in self._open.copy().items():
            if time.monotonic() > upload.touched + _IDLE_SECONDS and upload.turn.acquire(blocking=False):
                self._drop(key)
                upload.turn.release()

    def _outstanding(self) -> int:
        """Return how many bytes the open uploads have announced and not yet sent."""
        return sum(sum(upload.sizes.values()) - upload.arrived for upload in self._open.values())

    @contextmanager
    def _using(self, key: str) -> Iterator[_Upload]:
        if upload := self._open.get(key):
            with upload.turn:
                if key in self._open:
                    upload.touched = time.monotonic()
                    yield upload
                    return
        raise refusal("no-shot", "There is no such upload. It was idle for too long, or the daemon has restarted.")

    def _drop(self, key: str) -> None:
        with self._guard:
            upload = self._open.pop(key, None)
        if upload:
            shutil.rmtree(upload.folder, ignore_errors=True)


def _checked(files: Any) -> list[tuple[str, int]]:
    if not isinstance(files, list) or not 0 < len(files) <= LIMITS["files"]:
        raise InputError(f"An upload needs from 1 to {LIMITS['files']} files.")
    listed = []
    for file in files:
        match file:
            case {"name": str(name), "size": int(size)} if size >= 0 and not isinstance(size, bool):
                listed.append((printable(name[-200:]), size))
            case _:
                raise InputError('Each of the files needs its name and its size, as {"name": "a.jpg", "size": 1234}.')
    for name, size in listed:
        if _suffix(name) not in STILLS | MOVIES:
            raise InputError(f"{name} is no picture or video that srcam reads.")
        if _suffix(name) in MOVIES and len(listed) > 1:
            raise InputError(f"{name} is a video, and must be uploaded by itself.")
        if not size:
            raise InputError(f"{name} is empty.")
    if sum(size for _, size in listed) > LIMITS["bytes"]:
        raise InputError(f"An upload may have at most {LIMITS['bytes'] // 10**6} MB.")
    return listed


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _length(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _with_own_names(sentence: str, upload: _Upload) -> str:
    for path, name in upload.names.items():
        sentence = sentence.replace(str(path), name)
    return sentence
