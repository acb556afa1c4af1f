"""From a SOURCE to its backend, in the calling process. A backend is imported only when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from srcapture.cameras.camera import Camera, CameraError, Listing
from srcapture.cameras.mains import MAINS
from srcapture.cameras.settings import KEYS, SHUTTERS, SYNC_ROLES, Settings
from srcore.errors import InputError

_WITHOUT_ONE = "To try srcam without one, use --camera sim:."


def open_backend(source: str | None) -> Camera:
    """Without a source, the first Pi camera, or else the first USB one."""
    if source is None:
        return open_backend(_first_attached())
    kind, _, detail = source.partition(":")
    match kind.lower():
        case "pi":
            from srcapture.cameras.pi.camera import PiCamera

            return PiCamera(detail)
        case "usb":
            from srcapture.cameras.usb.camera import UsbCamera

            return UsbCamera(detail)
        case "sim":
            from srcapture.cameras.sim.camera import SimulatedCamera

            return SimulatedCamera(detail)
        case "replay":
            from srcapture.cameras.replay import ReplayCamera

            return ReplayCamera(detail)
    raise _unknown(source)


def check_source(source: str) -> None:
    """All that can be told without the device."""
    kind, _, detail = source.partition(":")
    if (kind := kind.lower()) in KEYS:
        settings = Settings(kind, detail, KEYS[kind])
        settings.size("mode" if kind == "pi" else "size")
        settings.box("roi")
        for key, choices in {"sync": SYNC_ROLES, "shutter": SHUTTERS, "mains": MAINS}.items():
            settings.choice(key, choices)
        settings.controls()
        settings.number("raw", 0, 1)
        settings.number("fps", 0, 1e9)
    elif kind == "sim":
        from srcapture.cameras.sim.build import parse_settings

        parse_settings(detail)
    elif kind != "replay":
        raise _unknown(source)
    elif not Path(detail).exists():
        raise InputError(f"There is no folder {detail} to replay.")


def attached(kind: str, *, detailed: bool) -> Iterator[Listing]:
    """The "pi" or the "usb" cameras. For details, each is opened."""
    if kind == "pi":
        from srcapture.cameras.pi.library import pi_cameras

        return pi_cameras(detailed=detailed)
    from srcapture.cameras.usb.listing import usb_cameras

    return usb_cameras(detailed=detailed)


def _unknown(source: str) -> InputError:
    return InputError(f"{source!r} names no camera. Use pi:ID, usb:DEVICE, sim: or replay:FOLDER; see 'srcam cameras'.")


def _first_attached() -> str:
    problems = []
    for kind in ("pi", "usb"):
        for listing in attached(kind, detailed=False):
            if not listing.problem:
                return listing.source
            problems.append(listing.problem)
    if problems:
        raise CameraError(f"{problems[0]} {_WITHOUT_ONE}")
    raise InputError(f"No camera was found; 'srcam doctor' may tell why. {_WITHOUT_ONE}")
