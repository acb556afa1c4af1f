"""Gives each frame what has been measured of its camera."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from srcapture.calibration.files import Calibration, find_calibration
from srcapture.calibration.light import light_of, mode_of, over_mosaic, with_light
from srcapture.formats.binning import binning_keys
from srcapture.formats.crops import Box
from srcapture.formats.inputs import Input
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Floats
from srcore.errors import InputError

if TYPE_CHECKING:  # it loads numba
    from srcore.model.measured_lens import MeasuredLens

# A blur is measured as if the pixels were plain squares. Binned ones add this, in px²: 3/16 by their sparse aperture,
# and 1/16 by their uneven places.
_BINNING_VARIANCE = 1 / 4
_ALIKE = 1.3  # exposures or gains that differ by less count as the same


@dataclass(frozen=True)
class _Loaded:
    calibration: Calibration
    dark: Floats | None
    gains: Floats | None
    lens: MeasuredLens | None  # of the part that is fused


class Calibrator:
    """For one burst. Threads may share it."""

    def __init__(self, folders: Sequence[Path] | None = None) -> None:
        self._folders = folders
        self._loaded: dict[tuple[str, str], _Loaded | None] = {}
        self._guard = threading.Lock()
        self._skipped: set[tuple[str, str]] = set()

    def corrected(self, picture: Picture, source: Input) -> Picture:
        """Less the dark frame, over the flat field, and with the rest as `known`. It must not be cropped yet."""
        if not (loaded := self._for(picture, keys := source.keys, source.crop)):
            return picture
        parts = {name: part for name, part in loaded.calibration.parts.items() if self._applies(name, part, keys)}
        picture = replace(
            picture,
            known=picture.known | self._known(parts, loaded.lens, source, is_binned=bool(binning_keys(picture, keys))),
        )
        if "dark" not in parts and loaded.gains is None:
            return picture
        if picture.pixels.dtype.kind == "f" and not 0 <= picture.pixels.min() <= picture.pixels.max() <= 1:
            raise InputError(f"{source.name} leaves 0..1, so no dark frame or flat field fits. Give --no-calibration.")
        light = light_of(picture) - (loaded.dark if "dark" in parts and loaded.dark is not None else 0)
        if loaded.gains is None:
            return with_light(picture, light)
        return with_light(replace(picture, look=replace(picture.look, shading=None)), light * loaded.gains)

    def report(self) -> dict[str, Any]:
        used = [loaded.calibration for loaded in self._loaded.values() if loaded]
        return {"calibration": {str(found.path): list(found.parts) for found in used}} if used else {}

    def warnings(self) -> list[dict[str, str]]:
        text = "The {} calibration of {} is for another exposure or gain, so it was not used."
        return [{"code": "calibration-skipped", "message": text.format(*names)} for names in sorted(self._skipped)]

    def _for(self, picture: Picture, keys: Entry, crop: Box | None) -> _Loaded | None:
        if "camera" not in keys:
            return None
        with self._guard:
            if (key := (keys["camera"], mode_of(picture, keys))) not in self._loaded:
                found = find_calibration(*key, self._folders)
                self._loaded[key] = (
                    _Loaded(found, _dark(found, picture), _gains(found, picture), _lens(found, picture, crop))
                    if found
                    else None
                )
            return self._loaded[key]

    def _applies(self, name: str, part: Mapping[str, Any], keys: Entry) -> bool:
        for key in {"dark": ("exposure", "gain"), "noise": ("gain",)}.get(name, ()):
            if part.get(key) and keys.get(key) and not 1 / _ALIKE < part[key] / keys[key] < _ALIKE:
                self._skipped.add((name, keys["camera"]))
                return False
        return True

    def _known(
        self, parts: Mapping[str, Mapping[str, Any]], lens: MeasuredLens | None, source: Input, *, is_binned: bool
    ) -> dict[str, Any]:
        (left, top), keys, known = source.crop[:2] if source.crop else (0, 0), source.keys, dict[str, Any]()
        if lens:
            known["lens"] = lens
        elif "blur" in parts:
            sigma = math.sqrt(max(parts["blur"]["sigma"] ** 2 - _BINNING_VARIANCE * is_binned, 0))
            known["blur"] = sigma * min(keys.get("pixel_size", [1]))
        if "noise" in parts:
            known["noise"] = parts["noise"]["curve"]
        if "distortion" in parts:
            known["distortion"] = np.subtract(parts["distortion"]["terms"], (left, top, 0, 0))
        if "geometry" in parts:
            known["mount"] = np.array(parts["geometry"]["mount"]) @ [[1, 0, left], [0, 1, top], [0, 0, 1]]
        return known


def _lens(found: Calibration, picture: Picture, crop: Box | None) -> MeasuredLens | None:
    lens = found.lens(*picture.pixels.shape[:2]) if picture.parity is None else None
    return lens.cropped(*crop) if lens and crop else lens


def _dark(found: Calibration, picture: Picture) -> Floats | None:
    if "dark" not in found.parts:
        return None
    if (planes := np.moveaxis(found.planes("dark", picture.pixels.size), 0, 2)).shape != np.atleast_3d(
        picture.pixels
    ).shape:
        raise InputError(f"The dark frame of {found.path} has another size than the frames. Calibrate it again.")
    return planes


def _gains(found: Calibration, picture: Picture) -> Floats | None:
    if "flat" not in found.parts:
        return None
    from srcore.model.field import resized  # it loads numba

    field, is_mosaic = found.planes("flat", picture.pixels.size), picture.raw and picture.raw.pattern
    if len(field) != (3 if is_mosaic else np.atleast_3d(picture.pixels).shape[2]):
        raise InputError(f"The flat field of {found.path} has other channels than the frames. Calibrate it again.")
    gains = np.moveaxis(resized(field, (picture.pixels.shape[0], picture.pixels.shape[1])), 0, 2)
    if picture.raw and is_mosaic:
        return np.take_along_axis(gains, over_mosaic(picture.raw.colours, picture)[..., None], 2)
    return gains
