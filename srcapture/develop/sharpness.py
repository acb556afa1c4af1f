"""The slanted-edge response of a picture, or of a shot's picture beside its reference frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from srcapture.calibration.light import light_of, over_mosaic, values_of
from srcapture.develop.plots import BLUE, GREY, ORANGE, Chart
from srcapture.formats.crops import Box
from srcapture.formats.inputs import Input, Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.manifest import read_json
from srcapture.formats.picture import Picture
from srcapture.formats.suffixes import format_of
from srcapture.store.shots import REPORT
from srcore.compute.arrays import Floats
from srcore.compute.progress import Tracker
from srcore.errors import InputError
from srcore.measure.slanted_edge import EdgeResponse, edge_response

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)


@dataclass(frozen=True)
class Sharpness:
    picture: EdgeResponse
    frame: EdgeResponse | None = None  # with its frequencies per pixel of the picture too
    files: tuple[Path, ...] = ()

    def as_json(self) -> dict[str, Any]:
        found = _entry(self.picture)
        if self.frame:
            found["frame"] = _entry(self.frame)
            before, after = self.frame.falls_to(0.5), self.picture.falls_to(0.5)
            found["gain"] = round(after / before, 3) if before and after else None
        return found

    def plot(self) -> Floats:
        top = max(1.05, *(float(edge.response.max()) + 0.05 for edge in (self.picture, self.frame) if edge))
        chart = Chart(
            "Slanted-edge response", "cycles per pixel of the picture", (0, 0.6), (0, min(top, 2)), (760, 480)
        )
        chart.line([(0.5, 0), (0.5, 1)], GREY, 1)
        for edge, name, colour in ((self.picture, "picture", BLUE), (self.frame, "one frame", ORANGE)):
            if edge:
                shown = edge.frequency <= 0.6
                chart.line(zip(edge.frequency[shown], np.minimum(edge.response[shown], 2), strict=True), colour)
                chart.key(f"{name}: MTF50 {edge.falls_to(0.5) or float('nan'):.3f}", colour)
        return chart.planes()


def measure_sharpness(path: Path, box: Box | None, linear: bool) -> Sharpness:
    if not path.is_dir():
        return Sharpness(_response(_load(path, 0)[0], box, linear, path), files=(path,))
    report = read_json(path / REPORT) if (path / REPORT).exists() else None
    result = next(iter(sorted(path.glob("picture.*"))), None)
    if (
        not result
        or not isinstance(report, dict)
        or type(report.get("reference")) is not int
        or report["reference"] < 0
    ):
        raise InputError(f"{path} is no fused shot: it needs its picture and its {REPORT}. Or name a picture.")
    (picture, _), (frame, files) = _load(result, 0), _load(path, report["reference"])
    if frame.raw and not linear and format_of(result) != "DNG":  # both must have gone through the same tone curve
        from srcapture.develop.appearance import as_seen

        frame = Picture(as_seen(frame))
    after = _response(picture, box, linear, result)
    zoom = np.array(picture.pixels.shape[1::-1]) / frame.pixels.shape[1::-1]
    left, top, width, height = (int(n) for n in np.array(after.box) / np.tile(zoom, 2))
    before = _response(frame, (left, top, width, height), linear and bool(frame.raw), path)
    before = replace(before, frequency=before.frequency / zoom[0 if before.upright else 1])
    return Sharpness(after, before, (result, *files))


def _load(path: Path, number: int) -> tuple[Picture, list[Path]]:
    inputs = find_inputs([path], Selection((number, number + 1, 1)))
    (picture,) = load_pictures(inputs, Tracker())
    assert not isinstance(picture, Input)
    return picture, inputs.files


def _response(picture: Picture, box: Box | None, linear: bool, path: Path) -> EdgeResponse:
    light = values_of(picture) if linear else light_of(picture)
    greens = over_mosaic(picture.raw.colours == 1, picture) if picture.raw and picture.raw.pattern else None
    try:
        return edge_response(light @ _LUMINANCE if light.shape[2] == 3 else light[..., 0], box, greens)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _entry(edge: EdgeResponse) -> dict[str, Any]:
    levels = {f"mtf{level}": edge.falls_to(level / 100) for level in (50, 10)}
    return {
        **{key: value and round(value, 4) for key, value in levels.items()},
        "peak": round(float(edge.response[edge.frequency <= 0.5].max()), 3),
        "slant": round(edge.slant, 2),
        "region": list(edge.box),
        "frequency": edge.frequency.round(4).tolist(),
        "response": edge.response.round(4).tolist(),
    }
