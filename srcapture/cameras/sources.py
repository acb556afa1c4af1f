"""From a SOURCE, such as `sim:`, to its camera. A backend is imported only when it is asked for."""

from __future__ import annotations

from srcapture.cameras.camera import Camera
from srcore.errors import InputError

_CHOICES = "Use --camera sim: for the simulated camera, or --camera replay:FOLDER for frames taken earlier."


def open_camera(source: str | None) -> Camera:
    if source is None:
        raise InputError(f"No camera was found: this srcam has no driver for Pi or USB cameras. {_CHOICES}")
    kind, _, detail = source.partition(":")
    match kind.lower():
        case "sim":
            from srcapture.cameras.sim import SimulatedCamera

            return SimulatedCamera(detail)
        case "replay":
            from srcapture.cameras.replay import ReplayCamera

            return ReplayCamera(detail)
        case "pi" | "usb":
            raise InputError(f"This srcam has no driver for {kind}: cameras. {_CHOICES}")
    raise InputError(f"{source!r} names no camera. {_CHOICES}")
