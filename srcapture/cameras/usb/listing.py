"""Finds V4L2 cameras, their stable names, their formats and their controls."""

from __future__ import annotations

import errno
import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import Listing
from srcapture.cameras.usb import node as kernel
from srcapture.formats.inputs import natural_order

FORMATS = {"GREY": b"GREY", "YUYV": b"YUYV", "MJPEG": b"MJPG"}  # the better first
# A Pi's own sensors and codecs have nodes too, and these need libcamera.
_NOT_CAMERAS = (b"bcm2835", b"unicam", b"rp1-cfe", b"pispbe", b"rpivid", b"rpi-hevc", b"vimc")
_BUTTON = 4  # the first kind of control that has no plain value

Mode = tuple[str, int, int]


def code_of(name: str) -> int:
    return int.from_bytes(FORMATS[name], "little")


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


def modes_of(node: kernel.Node) -> list[Mode]:
    """The largest first, and uncompressed before compressed."""
    offered = _each(
        lambda n: node.ask(v4l2.VIDIOC_ENUM_FMT, v4l2.v4l2_fmtdesc(index=n, type=kernel.CAPTURE)).pixelformat
    )
    modes = []
    for name in [name for name in FORMATS if code_of(name) in offered]:
        for size in _each(lambda n, name=name: node.ask(kernel.ENUM_FRAMESIZES, kernel.FrameSize(n, code_of(name)))):  # type: ignore[misc]
            width, height = (0, 1) if size.type == v4l2.V4L2_FRMSIZE_TYPE_DISCRETE else (1, 4)
            modes.append((name, size.numbers[width], size.numbers[height]))
    has_colour = any(name != "GREY" for name, _, _ in modes)
    return sorted(modes, key=lambda mode: (has_colour and mode[0] == "GREY", -mode[1] * mode[2]))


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
                listing = Listing(source, card, [f"{width}x{height} {name}" for name, width, height in modes], ranges)
        except OSError as error:
            listing = Listing(source, "unknown", problem=str(kernel.explained(error, source)))
        yield listing


def _each(ask: Callable[[int], Any]) -> list[Any]:
    """V4L2 ends a list by refusing the next index."""
    found = []
    for index in itertools.count():
        try:
            found.append(ask(index))
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTTY):
                raise
            break
    return found


def text_of(field: Any) -> str:
    return bytes(field).partition(b"\0")[0].decode(errors="replace")
