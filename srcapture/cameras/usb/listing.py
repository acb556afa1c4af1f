"""Finds V4L2 cameras, their stable names and their controls."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import Listing
from srcapture.cameras.usb import node as kernel
from srcapture.cameras.usb.modes import modes_of
from srcapture.formats.inputs import natural_order

# A Pi's own sensors and codecs have nodes too, and these need libcamera.
_NOT_CAMERAS = (b"bcm2835", b"unicam", b"rp1-cfe", b"pispbe", b"rpivid", b"rpi-hevc", b"vimc")
_BUTTON = 4  # the first kind of control that has no plain value


def stable_name(path: Path) -> Path:
    """Numbers change with the order of plugging in. Twins without serial numbers share a name, so they go by port."""
    target = path.resolve()
    links = {kind: sorted((kernel.DEVICES / "v4l" / kind).glob("*")) for kind in ("by-id", "by-path")}
    unique = len({link.resolve() for link in links["by-id"]}) >= len(
        {p.resolve() for p in links["by-path"] if "usb" in p.name}
    )
    candidates = links["by-id"] * unique + links["by-path"]
    return next((link for link in candidates if link.resolve() == target and "," not in link.name), path)


def card_name(node: kernel.Node) -> str | None:
    """None for a node that delivers no pictures, such as the one for a webcam's metadata."""
    about = node.ask(v4l2.VIDIOC_QUERYCAP, v4l2.v4l2_capability())
    needed = v4l2.V4L2_CAP_VIDEO_CAPTURE | v4l2.V4L2_CAP_STREAMING
    usable = about.device_caps & needed == needed and not text_of(about.driver).encode().startswith(_NOT_CAMERAS)
    return text_of(about.card) if usable else None


def controls_of(node: kernel.Node) -> dict[int, Any]:
    """By id, since their names change between kernels."""
    found: dict[int, Any] = {}
    last = 0
    while True:
        try:
            control = node.ask(v4l2.VIDIOC_QUERYCTRL, v4l2.v4l2_queryctrl(id=last | v4l2.V4L2_CTRL_FLAG_NEXT_CTRL))
        except OSError as error:
            if error.errno == errno.ENODEV:
                raise
            return found
        last = control.id
        if control.type < _BUTTON and not control.flags & v4l2.V4L2_CTRL_FLAG_DISABLED:
            found[last] = control


def usb_cameras(*, detailed: bool) -> Iterator[Listing]:
    for path in sorted(kernel.DEVICES.glob("video[0-9]*"), key=lambda path: natural_order(path.name)):
        source = f"usb:{stable_name(path)}"
        try:
            with closing(kernel.Node(path)) as node:
                if not (card := card_name(node)) or not (modes := modes_of(node)):
                    continue
                controls = controls_of(node).values() if detailed else ()
                ranges = {text_of(control.name): f"{control.minimum} to {control.maximum}" for control in controls}
                listing = Listing(source, card, [str(mode) for mode in modes], ranges)
        except OSError as error:
            listing = Listing(source, "unknown", problem=str(kernel.explained(error, source)))
        yield listing


def text_of(field: Any) -> str:
    return bytes(field).partition(b"\0")[0].decode(errors="replace")
