"""Pictures of how a burst went: shifts, coverage, rejected frames, the lens's PSFs and the fallback."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from srcapture.develop.job import DIAGNOSTICS
from srcapture.develop.plots import BLUE, GREY, ORANGE, Chart
from srcapture.formats.atomic import write_error
from srcapture.formats.sheets import captioned, psf_picture
from srcapture.formats.write import quantised, write_result
from srcore.compute.arrays import Floats

if TYPE_CHECKING:  # it loads numba
    from srcore.validate.lens_findings import PsfSheet

_SIDE = 900


def thinned(band: Floats, top: int, shape: tuple[int, ...]) -> Floats:
    """A band's part of the small grey picture that the maps are drawn on."""
    step = max(1, max(shape) // _SIDE)
    return np.atleast_3d(band[-top % step :: step, ::step]).mean(2)


def write_diagnostics(
    folder: Path, grey: Floats, report: Mapping[str, Any], maps: Mapping[str, Floats], psfs: PsfSheet
) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error
    grey = grey / max(float(np.quantile(grey, 0.99)), 1e-3)
    sheets = (
        _shifts(report),
        _overlay(grey, 1 - maps["coverage"], "Red: pixels of the picture that hold no sample of any frame"),
        _overlay(grey, maps["rejected"], "Red: frames that did not count here, since they differ or are out of focus"),
        psf_picture(psfs),
        _overlay(
            grey, maps["fell-back"], "Red: stepped down, from less sharpening (faint) to the reference alone (full)"
        ),
    )
    for name, sheet in zip(DIAGNOSTICS, sheets, strict=True):
        write_result(folder / name, sheet, deep=False)


def _shifts(report: Mapping[str, Any]) -> Floats:
    """Of the picture's middle, beside the same without its whole pixels. A line is a frame's smear."""
    middle = np.append(np.array(report["size"]) / report["scale"] // 2, 1)
    placed = [(k, frame) for k, frame in enumerate(report["frames"]) if frame["transform"]]
    own = np.array([np.linalg.solve(frame["transform"], middle) for _, frame in placed])
    shifts = middle[:2] - own[:, :2] / own[:, 2:]
    halves = np.array([frame.get("smear", (0, 0)) for _, frame in placed]) / 2
    reach = max(1.15 * float((np.abs(shifts) + np.abs(halves)).max()), 1)
    title = "Shift of each frame, and its smear" if halves.any() else "Shift of each frame"
    whole = Chart(title, "pixels", (-reach, reach), (reach, -reach))
    parts = Chart("Where its samples fall within a pixel", "An even spread is best.", (-0.5, 0.5), (0.5, -0.5))
    for (number, frame), shift, half in zip(placed, shifts, halves, strict=True):
        colour = ORANGE if number == report["reference"] else BLUE if frame["used"] else GREY
        whole.line([tuple(shift - half), tuple(shift + half)], colour)
        whole.dot(tuple(shift), colour)
        parts.dot(tuple((shift + 0.5) % 1 - 0.5), colour)
    for words, colour in (("reference", ORANGE), ("used", BLUE), ("left out", GREY)):
        whole.key(words, colour)
    return np.hstack([whole.planes(), parts.planes()])


def _overlay(grey: Floats, share: Floats, caption: str) -> Floats:
    size = (max(round(_SIDE * grey.shape[1] / max(grey.shape)), 1), max(round(_SIDE * len(grey) / max(grey.shape)), 1))
    picture = Image.fromarray(quantised(grey, 8)).resize(size).convert("RGB")
    picture.paste(
        (230, 20, 20), mask=Image.fromarray(quantised(0.8 * share, 8)).resize(size, Image.Resampling.BILINEAR)
    )
    return captioned(picture, caption)
