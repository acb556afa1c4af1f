"""Loads picamera2, finds its cameras, and explains its failures."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from srcapture.cameras.camera import CameraError, Listing
from srcapture.cameras.pi.tuning_file import Tuning, chosen_tuning, offered_to_libcamera, own_tuning
from srcore.errors import InputError

_INSTALL = "Run 'sudo apt install python3-picamera2', then make the virtual environment with --system-site-packages."
_BOARD = Path("/proc/device-tree/model")


def is_a_pi() -> bool:
    return _BOARD.exists() and b"Raspberry Pi" in _BOARD.read_bytes()


def load_picamera2() -> Any:
    """The class, or None if the package is not installed."""
    os.environ.setdefault("LIBCAMERA_LOG_LEVELS", "*:ERROR")
    try:
        from picamera2 import Picamera2
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "picamera2":
            return None
        if "numpy" in str(error).lower() or "_ARRAY_API" in str(error):
            raise CameraError(
                "picamera2 was built for the system's numpy, and this environment has another. "
                "Run 'pip uninstall numpy' in it, or make it anew with scripts/setup."
            ) from error
        raise CameraError(f"picamera2 is installed but does not load: {error}. {_INSTALL}") from error
    return Picamera2


def open_picamera2(name: str, tuning_file: str | None) -> tuple[Any, Tuning, list[str]]:
    """Open the camera with this id, model or number.

    Returns it, the tuning that it runs with, and the sources that name it, of which the first is the stable one.
    """
    library = load_picamera2()
    if library is None:
        raise InputError(f"pi: cameras need picamera2. {_INSTALL}")
    tuning = chosen_tuning(library, tuning_file)
    with offered_to_libcamera(tuning) as path:
        cameras = _not_usb(library)
        for place, (number, info) in enumerate(cameras):
            names = [info["Id"], str(place), info.get("Model", info["Id"]), *[""] * (place == 0)]
            if name not in names:
                continue
            try:
                device = library(number, tuning=path)
            except RuntimeError as error:
                raise explained(error, f"pi:{info['Id']}") from error
            return device, tuning or own_tuning(device), [f"pi:{name}" for name in names]
    known = ", ".join(f"pi:{info['Id']}" for _, info in cameras) or "none; check the ribbon cable"
    hint = " libcamera leaves out a camera if the tuning file does not suit it or this board." if tuning else ""
    raise InputError(f"There is no camera pi:{name}. Attached: {known}.{hint}")


def explained(error: Exception, source: str) -> CameraError:
    causes, cause = "", error
    while cause is not None and len(causes) < 500:
        causes, cause = f"{causes} {cause}".rstrip("."), cause.__cause__  # type: ignore[assignment]
    if "busy" in causes.lower() or "acquire" in causes.lower():
        return CameraError(f"{source} is in use by another program. Stop that one first.")
    if "allocate memory" in causes.lower():
        return CameraError(f"There is no room for the buffers of {source}. Choose a smaller mode=, or enlarge the CMA.")
    return CameraError(f"{source} failed:{causes}.")


def pi_cameras(*, detailed: bool) -> Iterator[Listing]:
    try:
        library = load_picamera2()
    except CameraError as error:
        yield Listing("pi:", "unknown", problem=str(error))
        return
    if library is None and is_a_pi():
        yield Listing("pi:", "unknown", problem=f"pi: cameras need picamera2. {_INSTALL}")
    for number, info in _not_usb(library) if library else ():
        source, model = f"pi:{info['Id']}", info.get("Model", "unknown")
        try:
            yield Listing(source, model, *_details(library(number))) if detailed else Listing(source, model)
        except RuntimeError as error:
            yield Listing(source, model, problem=str(explained(error, source)))


def sensor_modes(device: Any) -> list[dict[str, Any]]:
    """Return the raw modes, each at its greatest depth. The camera must not be running, and is left unconfigured."""
    from picamera2 import allocators

    if "ColorFilterArrangement" not in device.camera_properties:
        return []
    # picamera2 configures each mode to read its limits, which would take 80 MB of buffers for an HQ camera.
    # The allocators' base class allocates nothing.
    allocator, device.allocator = device.allocator, allocators.Allocator()
    try:
        modes = device.sensor_modes
    finally:
        device.allocator = allocator
    return list(
        {tuple(m["size"]): m for m in sorted((m for m in modes if "size" in m), key=lambda m: m["bit_depth"])}.values()
    )


def _not_usb(library: Any) -> list[tuple[int, dict[str, Any]]]:
    """libcamera lists webcams too, but without their controls."""
    return [(number, info) for number, info in enumerate(library.global_camera_info()) if "/usb" not in info["Id"]]


def _details(device: Any) -> tuple[list[str], dict[str, str]]:
    try:
        modes = [
            f"{m['size'][0]}x{m['size'][1]} {m['bit_depth']}-bit raw, {m['fps']:g} fps" for m in sensor_modes(device)
        ]
        controls = {name: f"{least} to {most}" for name, (least, most, _) in sorted(device.camera_controls.items())}
        return modes or ["{}x{} processed".format(*device.sensor_resolution)], controls
    finally:
        device.close()
