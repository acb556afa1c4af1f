"""Turns frames and results into what a browser can show."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from srcapture import machine
from srcapture.cameras.live_frame import LiveFrame
from srcapture.config.recipe import FusionSettings
from srcapture.daemon.job_file import selection_for
from srcapture.develop.appearance import as_seen, balance_for
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import open_pages, read_page
from srcapture.web import levels
from srcapture.web.live_motion import MotionGauge
from srcore.burst.limits import MAX_CAMERAS
from srcore.burst.sensor import Raw
from srcore.compute.arrays import Array
from srcore.compute.progress import Tracker
from srcore.errors import SrcamError

_LIVE, _THUMBNAIL, _COARSE, _MAGNIFIED = 800, 320, 200, (160, 120)  # pixels
_ROWS, _MARGIN = 64, 2
_BYTES = 16  # for each pixel of a result, while it is decoded


def live(frame: LiveFrame, spot: tuple[float, float], camera: int = 0) -> dict[str, Any]:
    picture = frame.outline()
    size = picture.pixels.shape[1::-1]
    width, height = map(min, _MAGNIFIED, size)
    left, top = (
        min(max(round(share * n - side / 2), 0), n - side)
        for share, n, side in zip(spot, size, (width, height), strict=True)
    )
    thin = _thinned(picture, _LIVE, partial(frame.pixels_at, picture))
    pixels = frame.pixels_at(picture, top + np.arange(height), left + np.arange(width))
    window = replace(picture.window((left, top, width, height)), pixels=pixels)
    part = as_seen(replace(window, raw=window.raw and replace(window.raw, balance=tuple(balance_for(thin)))))
    view, gauge = _reduced(thin, _LIVE), _gauge(camera, size, (left, top))
    clipped, overlay = levels.clipping(thin, view)
    whole = view.convert("L").reduce(-(-max(view.size) // _COARSE))  # for motion that leaves the magnifier
    gauge.add([(np.atleast_3d(part).mean(2), 1), (np.asarray(whole, float), size[0] / whole.width)])
    return {
        "size": size,
        "window": (left, top, width, height),
        "focus": round(sharpness(part), 2),
        "view": _data_url(view, "jpeg", quality=75),
        "magnified": _data_url(Image.fromarray(part), "png", compress_level=1),
        "histogram": levels.histogram(view),
        "clipped": clipped,
        "clipping": _data_url(overlay, "png", compress_level=1),
        "motion": gauge.verdict(),
    }


@lru_cache(MAX_CAMERAS)
def _gauge(*_: object) -> MotionGauge:
    return MotionGauge()


def sharpness(part: Array) -> float:
    """The steps between neighbours, as a percentage of the brightness. It peaks in focus.

    The two steps that are multiplied come from different rows, so noise averages out.
    """
    grey, energy = np.atleast_3d(part).mean(2), 0.0
    for plane in (grey, grey.T):
        steps = plane[:, 2:] - plane[:, :-2]
        energy += float((steps[:-2] * steps[2:]).mean())
    return 100 * math.sqrt(max(energy, 0)) / (float(grey.mean()) + 8)


def survey(paths: list[Path], selection: Selection) -> tuple[tuple[int, int], int]:
    """Of an upload, by its headers: the size of its frames, and how many are to be fused."""
    inputs = find_inputs(paths, selection)
    return inputs.size, len(inputs.frames)


def thumbnail(shot: Path, number: int, fusing: FusionSettings) -> bytes:
    picture = _frame(shot, number, fusing)
    thin = _thinned(picture, _THUMBNAIL, lambda rows, columns: picture.pixels[np.ix_(rows, columns)])
    return _encoded(_reduced(thin, _THUMBNAIL), "jpeg", quality=80)


def frame(shot: Path, number: int, fusing: FusionSettings) -> bytes:
    return _faithful(_frame(shot, number, fusing))


def result(path: Path, linear: bool) -> bytes:
    if path.suffix == ".jpg" and not linear:
        return path.read_bytes()
    page = next(open_pages(path))
    if _BYTES * math.prod(page.size) > machine.available_memory():
        raise SrcamError("There is too little free memory to show this picture. Download it, or fuse it as jpg.")
    picture = read_page(page)
    if linear and not picture.raw:
        picture = replace(picture, raw=Raw(pattern=None, black=0, white=np.iinfo(picture.pixels.dtype).max))
    return _faithful(picture)


def _frame(shot: Path, number: int, fusing: FusionSettings) -> Picture:
    inputs = find_inputs([shot], selection_for(fusing))
    number = number if number < len(inputs.frames) else 0
    (picture,) = load_pictures(replace(inputs, frames=inputs.frames[number : number + 1]), Tracker())
    assert isinstance(picture, Picture)  # if none can be read, that is raised
    return picture


def _faithful(picture: Picture) -> bytes:
    return _encoded(_developed(picture), "jpeg", quality=95, subsampling=0)


def _developed(picture: Picture) -> Image.Image:
    """Strip by strip, since developing takes many times the picture's memory."""
    if picture.raw:
        picture = replace(picture, raw=replace(picture.raw, balance=tuple(balance_for(picture))))
    (height, width), whole = picture.pixels.shape[:2], None
    for top in range(0, height, _ROWS):
        first = max(top - _MARGIN, 0)
        strip = Image.fromarray(
            as_seen(picture, (0, first, width, min(top + _ROWS + _MARGIN, height) - first))[top - first :]
        )
        whole = whole or Image.new(strip.mode, (width, height))
        whole.paste(strip, (0, top))
    assert whole
    return whole


def _thinned(picture: Picture, side: int, pixels_at: Callable[[Array, Array], Array]) -> Picture:
    """A raw one, by whole cells of 2x2, which keeps a mosaic."""
    if not picture.raw:
        return picture
    step = max(max(picture.pixels.shape[:2]) // side, 1)
    rows, columns = (np.flatnonzero(np.arange(n) // 2 % step == 0) for n in picture.pixels.shape[:2])
    return replace(picture, pixels=pixels_at(rows, columns))


def _reduced(picture: Picture, side: int) -> Image.Image:
    image = _developed(picture) if picture.raw else Image.fromarray(as_seen(picture))
    image.thumbnail((side, side), Image.Resampling.BILINEAR)
    return image


def _encoded(image: Image.Image, kind: str, **options: Any) -> bytes:
    image.save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def _data_url(image: Image.Image, kind: str, **options: Any) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(_encoded(image, kind, **options)).decode()}"
