"""A shot's files: as they are, zipped, or as a browser can show them."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flask import Response, request, send_file

from srcapture.daemon.job_file import file_names
from srcapture.daemon.results import noted, stated_fusing
from srcapture.formats import manifest
from srcapture.remote.protocol import refusal
from srcapture.store.shots import REPORT, file_in
from srcapture.text import printable
from srcapture.web.gallery import check_frames, frame_names, version_of
from srcapture.web.preview_renderer import PreviewRenderer

_BLOCK = 1 << 18
_TYPES = {".jpg": "image/jpeg", ".png": "image/png", ".tif": "image/tiff", ".json": "application/json"}


def attachment(shot: Path, name: str) -> Response:
    if name.startswith(".") or not (path := file_in(shot, name)):
        raise refusal("no-shot", f"{shot.name} has no file {name!r:.40}.")
    kind = _TYPES.get(path.suffix, "application/octet-stream")  # never one that a browser would run
    return send_file(path, kind, as_attachment=True, download_name=f"{shot.name}-{printable(name)}")


def for_display(renderer: PreviewRenderer, shot: Path, part: str) -> Response:
    response = Response(mimetype="image/jpeg", headers={"Cache-Control": "private, no-cache"})
    response.set_etag(version := version_of(shot))
    if version not in request.if_none_match:
        response.set_data(_rendered(renderer, shot, part, version))
    response.make_conditional(request)
    return response


def _rendered(renderer: PreviewRenderer, shot: Path, part: str, version: str) -> bytes:
    fusing = stated_fusing(shot)
    if part == "after":
        names = file_names(fusing)
        if picture := file_in(shot, names["picture"]):
            return renderer.render("result", picture, fusing.linear)
        if preview := file_in(shot, names.get("preview", "")):
            return preview.read_bytes()
        raise refusal("not-ready", f"{shot.name} has no picture yet.")
    check_frames(shot)
    reference = noted(shot, REPORT).get("reference")
    number = reference if type(reference) is int and reference >= 0 else 0
    if part == "thumbnail":
        return renderer.thumbnail(version, shot, number, fusing)
    return renderer.render("frame", shot, number, fusing)


class _Pipe(io.RawIOBase):
    """zipfile writes into it, and the response takes it out again."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def drained(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def zipped_frames(shot: Path) -> Response:
    """As a folder that `srcam fuse` takes. It is never held whole."""
    check_frames(shot)
    paths = {name: path for name in (manifest.NAME, *frame_names(shot)) if (path := file_in(shot, name))}

    def blocks() -> Iterator[bytes]:
        with zipfile.ZipFile(pipe := _Pipe(), "w") as archive:
            for name, path in paths.items():
                entry = zipfile.ZipInfo.from_file(path, f"{shot.name}/{name}", strict_timestamps=False)
                with path.open("rb") as source, archive.open(entry, "w") as target:
                    while block := source.read(_BLOCK):
                        target.write(block)
                        yield pipe.drained()
        yield pipe.drained()

    headers = {"Content-Disposition": f'attachment; filename="{shot.name}.zip"'}
    return Response(blocks(), mimetype="application/zip", headers=headers)
