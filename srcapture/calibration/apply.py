"""Gives each frame what has been measured of its camera."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from srcapture.calibration.dark import DarkFrame, DarkShares
from srcapture.calibration.exposure import ExposureSettings, is_near_one
from srcapture.calibration.light import light_of, mode_of, over_mosaic, with_light
from srcapture.calibration.lookup import FoundParts, StoredPart, find_parts
from srcapture.calibration.turning import DIRECTED_PARTS, row_order_keys
from srcapture.formats.binning import binning_keys
from srcapture.formats.inputs import Input
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Floats
from srcore.errors import InputError
from srcore.model.srgb import to_code, to_linear

if TYPE_CHECKING:  # it loads numba
    from srcore.model.measured_lens import MeasuredLens

# A blur is measured as if the pixels were plain squares. Binned ones add this, in px²: 3/16 by their sparse aperture,
# and 1/16 by their uneven places.
_BINNING_VARIANCE = 1 / 4
_SKIPPED, _OUTDATED = "calibration-skipped", "calibration-outdated"


@dataclass(frozen=True)
class _Loaded:
    """A camera's calibration, for its frames of one mode and orientation."""

    found: FoundParts
    dark: DarkFrame | None
    gains: Floats | None
    lens: MeasuredLens | None  # of the whole frame


@dataclass(frozen=True)
class _Use:
    """What was done to one frame."""

    loaded: _Loaded
    warnings: dict[tuple[str, str], str] = field(default_factory=dict)  # messages, by their code and their part


class Calibrator:
    """Calibrates the frames of one burst. Threads may share it."""

    def __init__(self, folders: Sequence[Path] | None = None) -> None:
        self._folders = folders
        self._loaded: dict[object, _Loaded] = {}
        self._guard = threading.Lock()
        self._uses: dict[str, _Use] = {}  # by the frames' names

    def corrected(self, picture: Picture, source: Input) -> Picture:
        """Return a whole, upright frame less its dark frame, over its flat field, and with the rest as `known`."""
        if "camera" not in source.keys:
            return picture
        loaded = self._loaded_for(picture, source)
        use = self._uses[source.name] = _Use(loaded, _outdated(loaded.found, picture, source.keys["camera"]))
        picture = replace(picture, known=picture.known | _known(use, picture, source))
        return _with_even_light(use, picture, source) if loaded.dark or loaded.gains is not None else picture

    def report(self, frames: Sequence[Input]) -> dict[str, Any]:
        """Return the report's key that lists the files which were found for these frames, each with its parts."""
        files: dict[str, list[str]] = {}
        for found in (self._uses[frame.name].loaded.found for frame in frames if frame.name in self._uses):
            for calibration in found.calibrations:
                own = [name for name, part in found.parts.items() if part.calibration is calibration]
                files[str(calibration.path)] = list(dict.fromkeys(files.get(str(calibration.path), []) + own))
        return {"calibration": files} if files else {}

    def warnings(self, frames: Sequence[Input]) -> list[dict[str, str]]:
        """Return a warning for each part of each camera that did not suit these frames. It tells of the first."""
        first: dict[object, dict[str, str]] = {}
        for frame in (frame for frame in frames if frame.name in self._uses):
            for (code, part), message in self._uses[frame.name].warnings.items():
                first.setdefault((frame.keys["camera"], code, part), {"code": code, "message": message})
        return list(first.values())

    def _loaded_for(self, picture: Picture, source: Input) -> _Loaded:
        layout = (picture.pixels.shape, picture.orientation, *row_order_keys(picture).values())
        with self._guard:
            if (key := (source.keys["camera"], mode_of(picture, source.keys), layout)) not in self._loaded:
                found = find_parts(picture, source.keys, self._folders)
                dark, flat, lens = (found.parts.get(name) for name in ("dark", "flat", "lens"))
                self._loaded[key] = _Loaded(
                    found,
                    _dark(dark, picture) if dark else None,
                    _gains(flat, picture) if flat else None,
                    lens.lens() if lens and picture.parity is None else None,
                )
            return self._loaded[key]


def _outdated(found: FoundParts, picture: Picture, camera: str) -> dict[tuple[str, str], str]:
    """Return the warnings for a turned frame about the parts of format 1, which may have been turned another way."""
    used = [name for name, part in found.parts.items() if name in part.calibration.upright and name in DIRECTED_PARTS]
    outcomes = dict.fromkeys(found.unsuited, "was not used")
    if picture.orientation != 1:
        outcomes |= dict.fromkeys(used, "is right only if it was held as for these frames")
    text = "The {} calibration of {} does not say how the camera was held, and {}. Calibrate it again."
    return {(_OUTDATED, name): text.format(name, camera, outcome) for name, outcome in outcomes.items()}


def _known(use: _Use, picture: Picture, source: Input) -> dict[str, Any]:
    """Return the arguments of `srcore.Frame` that the calibration gives, for the part of the frame that is fused."""
    parts, keys, known = use.loaded.found.parts, source.keys, dict[str, Any]()
    left, top = source.crop[:2] if source.crop else (0, 0)
    if use.loaded.lens:
        known["lens"] = use.loaded.lens.cropped(*source.crop) if source.crop else use.loaded.lens
    elif "blur" in parts:
        variance = parts["blur"].values["sigma"] ** 2 - _BINNING_VARIANCE * bool(binning_keys(picture, keys))
        known["blur"] = math.sqrt(max(variance, 0)) * min(keys.get("pixel_size", [1]))
    if "noise" in parts:
        measured_at = ExposureSettings.of_part(parts["noise"].values)
        if is_near_one(ExposureSettings.of_frame(picture, keys).gain_over(measured_at)):
            known["noise"] = parts["noise"].values["curve"]
        else:
            message = f"The noise calibration of {keys['camera']} is for another gain, so it was not used."
            use.warnings[_SKIPPED, "noise"] = message
    if "distortion" in parts:
        known["distortion"] = np.subtract(parts["distortion"].values["terms"], (left, top, 0, 0))
    if "geometry" in parts:
        known["mount"] = np.array(parts["geometry"].values["mount"]) @ [[1, 0, left], [0, 1, top], [0, 0, 1]]
    return known


def _with_even_light(use: _Use, picture: Picture, source: Input) -> Picture:
    """Subtract the dark frame and apply the flat field."""
    if picture.pixels.dtype.kind == "f" and not 0 <= picture.pixels.min() <= picture.pixels.max() <= 1:
        raise InputError(f"{source.name} leaves 0..1, so no dark frame or flat field fits. Give --no-calibration.")
    parts = use.loaded.found.parts
    is_linear = parts["dark" if use.loaded.dark else "flat"].is_linear
    light = light_of(picture, is_linear=is_linear)
    if use.loaded.dark:
        light = _without_dark(use, use.loaded.dark, light, ExposureSettings.of_frame(picture, source.keys), source)
    if use.loaded.gains is not None:
        if parts["flat"].is_linear != is_linear:  # The two were measured on different kinds of file.
            light = to_linear(light) if is_linear else to_code(light)
            is_linear = not is_linear
        light = light * use.loaded.gains
        picture = replace(picture, look=replace(picture.look, shading=None))
    return with_light(picture, light, is_linear=is_linear)


def _without_dark(use: _Use, dark: DarkFrame, light: Floats, settings: ExposureSettings, source: Input) -> Floats:
    shares = dark.shares_in(light, settings)
    if shares != DarkShares() or not dark.is_for(settings):
        use.warnings[_SKIPPED, "dark"] = (
            f"The dark calibration of {source.keys['camera']} ({dark.settings}) does not match {source.name} "
            f"({settings}), so {shares}. One that is taken as the frames were would remove more."
        )
    return dark.subtracted(light, shares)


def _dark(part: StoredPart, picture: Picture) -> DarkFrame:
    planes = np.moveaxis(part.planes(picture.pixels.size), 0, 2)
    if planes.shape != np.atleast_3d(picture.pixels).shape:
        path = part.calibration.path
        raise InputError(f"The dark frame of {path} has another size than the frames. Calibrate it again.")
    return DarkFrame(planes, ExposureSettings.of_part(part.values))


def _gains(part: StoredPart, picture: Picture) -> Floats:
    from srcore.model.field import resized  # it loads numba

    planes, is_mosaic = part.planes(picture.pixels.size), picture.raw and picture.raw.pattern
    if len(planes) != (3 if is_mosaic else np.atleast_3d(picture.pixels).shape[2]):
        path = part.calibration.path
        raise InputError(f"The flat field of {path} has other channels than the frames. Calibrate it again.")
    gains = np.moveaxis(resized(planes, (picture.pixels.shape[0], picture.pixels.shape[1])), 0, 2)
    if picture.raw and is_mosaic:
        return np.take_along_axis(gains, over_mosaic(picture.raw.colours, picture)[..., None], 2)
    return gains
