"""Chooses a sensor mode, and configures the camera once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from srcapture.cameras.camera import CaptureMemory
from srcapture.cameras.fitting import finest_that_fits, mode_notices
from srcapture.cameras.pi.library import sensor_modes
from srcapture.formats.buffers import Layout, is_raw
from srcore.errors import InputError

_BUFFERS = 4
_PROCESS = 35_000_000  # bytes: 17 MB that are measured, and an estimate for picamera2 with its imports
_METERING_SIZE = (320, 240)  # the main stream cannot be switched off, so it is kept small
_NO_DENOISING = 0


@dataclass(frozen=True)
class Stream:
    name: str  # "raw" or "main"
    layout: Layout
    mode: dict[str, Any] | None


def choose_mode(
    device: Any, size: tuple[int, int] | None, *, cropped: bool, raw: bool
) -> tuple[dict[str, Any] | None, list[str]]:
    """Return the sensor mode, and a notice if a finer one was passed over for lack of memory.

    By default it is the finest mode with the whole field of view that this machine can fuse, or else the coarsest.
    """
    modes = sorted(sensor_modes(device), key=lambda mode: -_area(mode["size"]))
    if size and modes:
        known = ", ".join("{}x{}".format(*mode["size"]) for mode in modes)
        if not (modes := [mode for mode in modes if tuple(mode["size"]) == size]):
            raise InputError(f"The camera has no mode {size[0]}x{size[1]}. It has {known}.")
    elif modes:
        widest = max(_area(mode["crop_limits"][2:]) for mode in modes)
        modes = [mode for mode in modes if _area(mode["crop_limits"][2:]) > 0.9 * widest]
        if device.camera_properties.get("Model", "").startswith("imx708"):
            modes = modes[1:] or modes  # its full size is interpolated from a coarser mosaic
        if not cropped:
            sizes = [tuple(mode["size"]) for mode in modes]
            chosen = finest_that_fits(sizes, lambda size: capture_memory(size, is_raw=raw))
            return modes[sizes.index(chosen)], mode_notices(chosen, sizes[0])
    return modes[0] if modes else None, []


def capture_memory(size: tuple[int, int], *, is_raw: bool, is_stated: bool = False) -> CaptureMemory:
    """Return what a Pi camera holds while it streams frames of this size, before any roi is cut from them."""
    frame = 2 * _area(size) + 3 * _area(_METERING_SIZE) if is_raw else 3 * _area(size)
    return CaptureMemory(_PROCESS + _BUFFERS * frame, is_raw, is_stated)


def configure(device: Any, mode: dict[str, Any] | None, size: tuple[int, int] | None, *, raw: bool) -> Stream:
    """Raw if it is wanted and the camera really delivers it; else processed, with denoising and sharpening off."""
    sensor = {"output_size": tuple(mode["size"]), "bit_depth": mode["bit_depth"]} if mode else {}
    if mode and raw:
        # Unpacked, because a Pi 5 answers any other request with lossy compression.
        wanted = {"format": mode["unpacked"], "size": tuple(mode["size"])}
        stream = _apply(device, "raw", main={"size": _METERING_SIZE}, raw=wanted, sensor=sensor)
        if is_raw(stream["format"]):
            return Stream("raw", _layout(stream), mode)
    main = {"format": "BGR888", "size": tuple(mode["size"]) if mode else size or device.sensor_resolution}
    return Stream("main", _layout(_apply(device, "main", main=main, raw=None, sensor=sensor)), mode)


def _apply(device: Any, name: str, **streams: Any) -> dict[str, Any]:
    plain = {"NoiseReductionMode": _NO_DENOISING, "Sharpness": 0.0}
    controls = {control: value for control, value in plain.items() if control in device.camera_controls}
    device.configure(
        device.create_still_configuration(buffer_count=_BUFFERS, queue=False, controls=controls, **streams)
    )
    return device.camera_configuration()[name]  # the format and the Bayer order may differ from those asked for


def _layout(stream: dict[str, Any]) -> Layout:
    return Layout(str(stream["format"]), stream["size"][0], stream["size"][1], stream["stride"], full_range=True)


def _area(size: tuple[int, int]) -> int:
    return size[0] * size[1]
