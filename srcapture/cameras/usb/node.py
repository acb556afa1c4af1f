"""A V4L2 device node: the only place that talks to the kernel."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import mmap
import os
import select
from pathlib import Path
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import CameraError

DEVICES = Path("/dev")
CAPTURE = v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE
ENUM_FRAMESIZES, ENUM_FRAMEINTERVALS = 0xC02C564A, 0xC034564B  # videodev2 lacks them, and their structures

_MEANINGS = {
    errno.EBUSY: "is in use by another program. Stop that one first",
    errno.ENODEV: "was unplugged",
    errno.EACCES: "may not be opened by this user. Run 'sudo usermod -aG video $USER', then log in again",
    errno.ENOSPC: "cannot get enough USB bandwidth. Choose a smaller size=, format=MJPEG, or another port",
}


class FrameSize(ctypes.Structure):
    """For a single size, `numbers` is the width and the height. Otherwise it is least, most and step of each."""

    _fields_ = (
        ("index", ctypes.c_uint32),
        ("pixel_format", ctypes.c_uint32),
        ("type", ctypes.c_uint32),
        ("numbers", ctypes.c_uint32 * 8),
    )


class FrameInterval(ctypes.Structure):
    """`numbers` holds fractions of a second, numerator first: one interval, or else the least, most and step."""

    _fields_ = (
        ("index", ctypes.c_uint32),
        ("pixel_format", ctypes.c_uint32),
        ("width", ctypes.c_uint32),
        ("height", ctypes.c_uint32),
        ("type", ctypes.c_uint32),
        ("numbers", ctypes.c_uint32 * 8),
    )


def explained(error: OSError, source: str) -> CameraError:
    if isinstance(error, CameraError):
        return error
    return CameraError(f"{source} {_MEANINGS.get(error.errno or 0, f'failed: {error.strerror}')}.")


class Node:
    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)

    def ask(self, request: int, structure: Any) -> Any:
        fcntl.ioctl(self._descriptor, request & 0xFFFFFFFF, structure)
        return structure

    def map(self, offset: int, length: int) -> mmap.mmap:
        return mmap.mmap(self._descriptor, length, offset=offset)

    def wait(self, seconds: float) -> bool:
        """Whether a frame, or an error, is ready."""
        watch = select.poll()
        watch.register(self._descriptor, select.POLLIN)
        return bool(watch.poll(1000 * seconds))

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1
