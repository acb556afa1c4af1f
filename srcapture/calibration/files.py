"""One JSON file for each camera and mode, with its dark frame and its flat field as TIFFs beside it."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tifffile

from srcapture.formats.atomic import replacing, write_error
from srcapture.formats.manifest import read_json, write_json
from srcapture.formats.quoted import unquoted
from srcore.burst.limits import MAX_BLUR
from srcore.compute.arrays import Floats
from srcore.errors import InputError
from srcore.model.rings import MOST_RINGS, MOST_TERM, NODES, WAVES

if TYPE_CHECKING:  # it loads numba
    from srcore.model.measured_lens import MeasuredLens

FORMAT = 1
SYSTEM_FOLDER = Path("/etc/srcam/calibration")
_QUOTED_NUMBER = re.compile(r"'[-+ ]*[0-9][0-9., ]*'")  # one that `unquoted` could not read
# For each part, its keys, each with the shape of its numbers and their range.
Rules = dict[str, tuple[tuple[int | None, ...], float, float]]
TAKEN_AT: Rules = {"exposure": ((), 0, 1e6), "gain": ((), 0, 1e6)}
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

    def lens(self, height: int, width: int) -> MeasuredLens | None:
        if not (part := self.parts.get("lens")):
            return None
        from srcore.model.measured_lens import MeasuredLens

        return MeasuredLens(np.array(part["weights"], float), np.array(part["offsets"], float), (height, width))

    def save(self, part: str, values: Mapping[str, Any], planes: Floats | None = None) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(self.path.parent, error) from error
        if planes is not None:
            with replacing(self._beside(part)) as file:
                tifffile.imwrite(file, planes.astype(np.float32), photometric="minisblack", compression="zlib")
        write_json(self.path, {"format": FORMAT, "camera": self.camera, "mode": self.mode, **self.parts, part: values})

    def _beside(self, part: str) -> Path:
        return self.path.with_suffix(f".{part}.tif")


def folders() -> list[Path]:
    """Where calibrations are looked for. The first is where they are written: for root, where the service looks."""
    if named := os.environ.get("SRCAM_CALIBRATION"):
        return [Path(named)]
    own = Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "srcam", "calibration")  # noqa: PTH111
    return [SYSTEM_FOLDER] if os.geteuid() == 0 and "SUDO_USER" in os.environ else [own, SYSTEM_FOLDER]


def calibration_paths(camera: str, mode: str, places: Sequence[Path] | None = None) -> list[Path]:
    return [folder / _file_name(camera, mode) for folder in (folders() if places is None else places)]


def find_calibration(camera: str, mode: str, places: Sequence[Path] | None = None) -> Calibration | None:
    paths = calibration_paths(camera, mode, places)
    return next((_read(path, camera, mode) for path in paths if os.path.exists(path)), None)  # noqa: PTH110


def own_calibration(camera: str, mode: str) -> Calibration:
    """The one that this user adds to, which may be empty yet."""
    path = calibration_paths(camera, mode)[0]
    return _read(path, camera, mode) if os.path.exists(path) else Calibration(path, camera, mode)  # noqa: PTH110


def _file_name(camera: str, mode: str) -> str:
    plain = re.sub("[^A-Za-z0-9]+", "-", f"{camera} {mode}").strip("-")[-80:].lstrip("-")
    return f"{plain}-{zlib.crc32(repr((camera, mode)).encode()):08x}.json"


def _read(path: Path, camera: str, mode: str) -> Calibration:
    document = read_json(path)
    if not isinstance(document, dict) or unquoted(document.get("format")) != FORMAT:
        raise InputError(f"{path} is no calibration of format {FORMAT}, which this srcam reads. Upgrade, or delete it.")
    parts = {name: values for name, values in document.items() if name not in ("format", "camera", "mode")}
    for name in parts.keys() & PARTS.keys():
        if fault := _fault(name, values := _unquoted(name, parts[name])):
            remedy = f"Mend it, or remove it with 'srcam calibrate {name} --forget' and calibrate again."
            raise InputError(f"The {name} in {path} is damaged: {fault}. {remedy}")
        parts[name] = values
    return Calibration(path, camera, mode, parts)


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
