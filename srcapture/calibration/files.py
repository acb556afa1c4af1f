"""One JSON file for each camera and mode, with its dark frame and its flat field as TIFFs beside it."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from srcapture.calibration.exposure import MOST
from srcapture.formats.atomic import replacing, write_error
from srcapture.formats.manifest import read_json, write_json
from srcapture.formats.names import folded
from srcapture.formats.quoted import unquoted
from srcore.burst.limits import MAX_BLUR
from srcore.compute.arrays import Floats
from srcore.errors import InputError
from srcore.model.rings import MOST_RINGS, MOST_TERM, NODES, WAVES

FORMAT = 2
_HEADER = ("format", "camera", "mode", "upright")  # the keys that are no parts
SYSTEM_FOLDER = Path("/etc/srcam/calibration")
_QUOTED_NUMBER = re.compile(r"'[-+ ]*[0-9][0-9., ]*'")  # one that `unquoted` could not read
# For each part, its keys, each with the shape of its numbers and their range.
Rules = dict[str, tuple[tuple[int | None, ...], float, float]]
TAKEN_AT: Rules = dict.fromkeys(("exposure", "gain", "gain_setting"), ((), 0, MOST))
PARTS: dict[str, Rules] = {
    "lens": {
        "weights": ((NODES, NODES, None, None, WAVES), -MOST_TERM, MOST_TERM),
        "offsets": ((NODES, NODES, None, 2), -MOST_TERM, MOST_TERM),
        "covered": ((NODES, NODES), 0, 1),
    },
    "blur": {"sigma": ((), 0, MAX_BLUR)},
    "dark": TAKEN_AT,
    "flat": {},
    "noise": {"curve": ((None,), 0, 1), **TAKEN_AT},
    "distortion": {"terms": ((4,), -1e6, 1e6)},
    "geometry": {"mount": ((3, 3), -1e6, 1e6)},
}


@dataclass(frozen=True)
class Calibration:
    path: Path
    camera: str
    mode: str
    parts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    upright: frozenset[str] = frozenset()  # the parts from format 1, which are not in the sensor's orientation

    def known_parts(self) -> dict[str, Mapping[str, Any]]:
        """Return the parts without any that a later release has added."""
        return {name: values for name, values in self.parts.items() if name in PARTS}

    def planes(self, part: str, most_values: int) -> Floats:
        """Of "dark" or "flat"."""
        path = self._beside(part)
        try:
            with tifffile.TiffFile(path) as file:
                fits = len(file.series[0].shape) == 3 and 0 < file.series[0].size <= most_values
                planes = file.asarray().astype(np.float32) if fits else np.array(np.nan)
        except Exception as error:  # a damaged TIFF can raise almost anything
            raise InputError(f"Cannot read {path}: {error}. Calibrate {part} again.") from error
        if not np.isfinite(planes).all():
            raise InputError(f"{path} does not suit the frames. Calibrate {part} again.")
        return planes

    def save(self, part: str, values: Mapping[str, Any], planes: Floats | None = None) -> None:
        """Store a part, which must be in the sensor's orientation, beside the others."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(self.path.parent, error) from error
        if planes is not None:
            with replacing(self._beside(part)) as file:
                tifffile.imwrite(file, planes.astype(np.float32), photometric="minisblack", compression="zlib")
        header: dict[str, Any] = {"format": FORMAT, "camera": self.camera, "mode": self.mode}
        if upright := self.upright - {part}:
            header["upright"] = sorted(upright)
        write_json(self.path, {**header, **self.parts, part: values})

    def _beside(self, part: str) -> Path:
        return self.path.with_suffix(f".{part}.tif")


def folders() -> list[Path]:
    """Where calibrations are looked for. The first is where they are written: for root, where the service looks."""
    if named := os.environ.get("SRCAM_CALIBRATION"):
        return [Path(named)]
    own = Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "srcam", "calibration")  # noqa: PTH111
    return [SYSTEM_FOLDER] if os.geteuid() == 0 and "SUDO_USER" in os.environ else [own, SYSTEM_FOLDER]


def _stored_paths(folder: Path, camera: str, mode: str) -> list[Path]:
    """Return a folder's files for this camera and mode, under any spelling of their names, with this spelling first."""
    exact = folder / _file_name(camera, mode)
    paths = [exact] if os.path.exists(exact) else []  # noqa: PTH110 - unlike Path.exists, it never raises
    wanted = [folded(camera), folded(mode)]
    with suppress(OSError):
        for path in sorted(folder.glob(f"*{mode.rpartition(' ')[2]}-????????.json")):
            if path != exact and _names_in(path) == wanted:
                paths.append(path)
    return paths


def find_calibrations(camera: str, mode: str, places: Sequence[Path] | None = None) -> list[Calibration]:
    """Read the files for this camera and mode from the first folder that has any."""
    found = (_stored_paths(folder, camera, mode) for folder in (folders() if places is None else places))
    return [_read(path, camera, mode) for path in next(filter(None, found), [])]


def own_paths(camera: str, mode: str) -> list[Path]:
    """Return the files for this camera and mode in the folder that this user writes to."""
    return _stored_paths(folders()[0], camera, mode)


def own_path(camera: str, mode: str) -> Path:
    """Return the file that this user adds to, which may not exist yet."""
    return next(iter(own_paths(camera, mode)), folders()[0] / _file_name(camera, mode))


def own_calibration(camera: str, mode: str) -> Calibration:
    """Read the calibration that this user adds to, which may be empty yet."""
    path = own_path(camera, mode)
    return _read(path, camera, mode) if os.path.exists(path) else Calibration(path, camera, mode)  # noqa: PTH110


def upright_parts(document: Mapping[str, Any]) -> frozenset[str]:
    """Return the parts of a calibration's JSON object that were measured under format 1."""
    listed = list(document) if unquoted(document.get("format")) == 1 else document.get("upright")
    return frozenset(name for name in PARTS if name in document and isinstance(listed, list) and name in listed)


def _names_in(path: Path) -> list[str] | None:
    """Return the folded camera and mode that a file states. A damaged file may be any other camera's, and has none."""
    with suppress(InputError):
        if isinstance(document := read_json(path), dict):
            return [folded(str(document.get(key))) for key in ("camera", "mode")]
    return None


def _file_name(camera: str, mode: str) -> str:
    plain = re.sub("[^A-Za-z0-9]+", "-", f"{camera} {mode}").strip("-")[-80:].lstrip("-")
    return f"{plain}-{zlib.crc32(repr((camera, mode)).encode()):08x}.json"


def _read(path: Path, camera: str, mode: str) -> Calibration:
    document = read_json(path)
    if not isinstance(document, dict) or unquoted(document.get("format")) not in (1, FORMAT):
        raise InputError(f"{path} is no calibration of format 1 or 2, which this srcam reads. Upgrade, or delete it.")
    parts = {name: values for name, values in document.items() if name not in _HEADER}
    for name in parts.keys() & PARTS.keys():
        if fault := _fault(name, values := _unquoted(name, parts[name])):
            remedy = f"Mend it, or remove it with 'srcam calibrate {name} --forget' and calibrate again."
            raise InputError(f"The {name} in {path} is damaged: {fault}. {remedy}")
        parts[name] = values
    return Calibration(path, camera, mode, parts, upright_parts(document))


def _unquoted(part: str, values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    return {key: unquoted(value) if key in PARTS[part] else value for key, value in values.items()}


def _fault(part: str, values: Any) -> str | None:
    if not isinstance(values, dict):
        return "it must be keys and values in braces"
    for key, (shape, least, most) in PARTS[part].items():
        if not _is_sound(values, key, shape, least, most):
            kind = f"{'x'.join(str(n or 'N') for n in shape)} numbers" if shape else "a number"
            quotes = ", without quotes or commas" * bool(_QUOTED_NUMBER.search(repr(values.get(key))))
            return f"its {key} must be {kind} from {least:g} to {most:g}{quotes}"
    if not isinstance(values.get("row_order", ""), str):
        return "its row_order must be a text"
    return "its weights and offsets describe no lens" if part == "lens" and not _is_a_lens(values) else None


def _is_sound(values: Mapping[str, Any], key: str, shape: tuple[int | None, ...], least: float, most: float) -> bool:
    if values.get(key) is None:
        return key in TAKEN_AT
    try:
        numbers = np.asarray(values[key])
    except ValueError:
        return False
    fits = numbers.ndim == len(shape) and all(n in (None, size) for n, size in zip(shape, numbers.shape, strict=True))
    return fits and numbers.dtype.kind in "if" and bool(((numbers >= least) & (numbers <= most)).all())


def _is_a_lens(values: Mapping[str, Any]) -> bool:
    """Whether it has one colour or three, and each PSF holds all of the light."""
    weights, offsets = np.asarray(values["weights"]), np.asarray(values["offsets"])
    fits = weights.shape[2] == offsets.shape[2] in (1, 3) and weights.shape[3] <= MOST_RINGS
    return fits and np.allclose(weights[..., 0].sum(3), 1, atol=1e-3)
