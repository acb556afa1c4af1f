"""Gives each frame what has been measured of its camera."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from srcapture.calibration.files import Calibration, find_calibration
from srcapture.calibration.light import light_of, mode_of, over_mosaic, with_light
from srcapture.formats.crops import Box
from srcapture.formats.inputs import Input
from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Floats
from srcore.errors import InputError

_ALIKE = 1.3  # exposures or gains that differ by less count as the same


@dataclass(frozen=True)
class _Loaded:
    calibration: Calibration
    dark: Floats | None
    gains: Floats | None


class Calibrator:
    """For one burst. Threads may share it."""

    def __init__(self, folders: Sequence[Path] | None = None) -> None:
        self._folders = folders
        self._loaded: dict[tuple[str, str], _Loaded | None] = {}
        self._guard = threading.Lock()
        self._skipped: set[tuple[str, str]] = set()

    def corrected(self, picture: Picture, source: Input) -> Picture:
        """Less the dark frame, over the flat field, and with the rest as `known`. It must not be cropped yet."""
        if not (loaded := self._for(picture, keys := source.keys)):
            return picture
        parts = {name: part for name, part in loaded.calibration.parts.items() if self._applies(name, part, keys)}
        picture = replace(picture, known=self._known(parts, keys, source.crop))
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

    def _for(self, picture: Picture, keys: Entry) -> _Loaded | None:
        if "camera" not in keys:
            return None
        with self._guard:
            if (key := (keys["camera"], mode_of(picture, keys))) not in self._loaded:
                found = find_calibration(*key, self._folders)
                self._loaded[key] = _Loaded(found, _dark(found, picture), _gains(found, picture)) if found else None
            return self._loaded[key]

    def _applies(self, name: str, part: Mapping[str, Any], keys: Entry) -> bool:
        for key in {"dark": ("exposure", "gain"), "noise": ("gain",)}.get(name, ()):
            if part.get(key) and keys.get(key) and not 1 / _ALIKE < part[key] / keys[key] < _ALIKE:
                self._skipped.add((name, keys["camera"]))
                return False
        return True

    def _known(self, parts: Mapping[str, Mapping[str, Any]], keys: Entry, crop: Box | None) -> dict[str, Any]:
        (left, top), known = crop[:2] if crop else (0, 0), dict[str, Any]()
        if "blur" in parts:
            known["blur"] = parts["blur"]["sigma"] * min(keys.get("pixel_size", [1]))
        if "noise" in parts:
            known["noise"] = parts["noise"]["curve"]
        if "distortion" in parts:
            known["distortion"] = np.subtract(parts["distortion"]["terms"], (left, top, 0, 0))
        if "geometry" in parts:
            known["mount"] = np.array(parts["geometry"]["mount"]) @ [[1, 0, left], [0, 1, top], [0, 0, 1]]
        return known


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
