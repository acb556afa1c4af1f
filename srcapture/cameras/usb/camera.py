"""Takes bursts from a V4L2 camera. It keeps streaming between them."""

from __future__ import annotations

import ctypes
import mmap
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import Camera, CameraError, Capture, Description, mode_keys
from srcapture.cameras.controls import Controls
from srcapture.cameras.live_frame import FRESH, LiveFrame
from srcapture.cameras.settings import KEYS, Settings
from srcapture.cameras.usb import node as kernel
from srcapture.cameras.usb.controls import V4l2Controls
from srcapture.cameras.usb.listing import card_name, code_of, modes_of, stable_name, usb_cameras
from srcapture.formats.buffers import Layout
from srcapture.formats.crops import check_crop
from srcapture.formats.mjpeg import whole_jpeg
from srcapture.formats.picture import Picture
from srcore.errors import InputError

_BUFFERS = 6
_FRAME_DEADLINE = 8  # seconds
_METERING_SECONDS, _METERING_FRAMES = 1.5, 10  # of streaming, before the automation is trusted
_FRAMES_TO_LOCK = 3  # for controls to reach the sensor, if locking has changed them
_LENS_SECONDS = 0.5  # a webcam does not tell when its lens has arrived
_MOST_BAD_FRAMES = 60


@dataclass(frozen=True)
class _Delivery:
    content: bytes | None  # None if the driver calls it damaged
    sequence: int
    time: float


class UsbCamera(Camera):
    def __init__(self, text: str) -> None:
        settings = Settings("usb", text, KEYS["usb"])
        path, self._roi = _device(settings.name), settings.box("roi")
        self._source = f"usb:{stable_name(path)}"
        self._buffers: list[mmap.mmap] = []
        self._frames_seen, self._held, self._lens_rests = 0, False, 0.0
        self._metering_since = self._last_frame = time.monotonic()
        self._undo = ExitStack()
        try:
            self._node = kernel.Node(path)
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        try:
            self._layout, size = self._set_format(settings)
            self._controls = V4l2Controls(self._node, settings)
            self._fixed = self._own = settings.controls()
            self._own.check(self._controls.ranges, "This camera")
            self._undo.callback(self._controls.restore)
            self._controls.fix(self._own)
            self._start()
        except BaseException as error:
            self.close()
            raise kernel.explained(error, self._source) if isinstance(error, OSError) else error from error
        node = path.resolve()
        aliases = [f"usb:{name}" for name in ("", path, node, node.name.removeprefix("video"))]
        self._mode, size = mode_keys(size, self._roi), self._roi[2:] if self._roi else size
        self.description = Description(
            self._source, size, aliases=aliases, lens=self._controls.lens, ranges=self._controls.ranges
        )

    def burst(self, count: int) -> Iterator[Capture]:
        try:
            since = max(self._lock(), self._lens_rests)
            # A webcam stamps a frame when it begins to send it, which is after its exposure.
            yield from self._frames(count, since + self._controls.keys.get("exposure", 0))
            self._controls.verify()
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        finally:
            self.hold(self._held)

    def live_frame(self, member: int = 0) -> LiveFrame | None:
        try:
            latest = self._drain()
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        return (
            self._undecoded(latest.content)
            if latest and latest.content and time.monotonic() < latest.time + FRESH
            else None
        )

    def adjust(self, controls: Controls) -> None:
        if (controls := controls.over(self._own)) == self._fixed:
            return
        try:
            self._controls.fix(controls)
            self._drain()
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        self._fixed, self._frames_seen, self._metering_since = controls, 0, time.monotonic()

    def hold(self, held: bool) -> None:
        self._held = held
        if not held:
            self._controls.release()

    def settle(self) -> None:
        try:
            self._lock()
        except OSError as error:
            raise kernel.explained(error, self._source) from error

    def focus(self, position: float) -> None:
        self._controls.refocus(position)
        self._lens_rests = time.monotonic() + _LENS_SECONDS

    def check(self) -> None:
        try:
            self._drain()
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        if time.monotonic() > self._last_frame + _FRAME_DEADLINE:
            raise self._silent()

    def close(self) -> None:
        self._undo.close()
        with suppress(OSError):
            self._node.ask(v4l2.VIDIOC_STREAMOFF, ctypes.c_int(kernel.CAPTURE))
        while self._buffers:
            self._buffers.pop().close()
        self._node.close()

    def _lock(self) -> float:
        """Gives the time from which frames are metered."""
        since = time.monotonic()
        self._drain()
        while self._frames_seen < _METERING_FRAMES or time.monotonic() < self._metering_since + _METERING_SECONDS:
            since = self._next().time
        if self._controls.lock():
            self._drain()
            for _ in range(_FRAMES_TO_LOCK):
                self._next()
        return since

    def _frames(self, count: int, since: float) -> Iterator[Capture]:
        previous, bad = None, 0
        while count:
            delivery = self._next()
            if delivery.content and delivery.time < since and time.monotonic() < since + _FRAME_DEADLINE:
                continue
            frame = self._decoded(delivery.content) if delivery.content and delivery.time >= since else None
            if frame is None:
                if (bad := bad + 1) > _MOST_BAD_FRAMES:
                    raise CameraError(
                        f"{self._source} sends only damaged frames. Try a smaller size=, or another cable."
                    )
                continue
            keys: dict[str, Any] = {
                "camera": self._source,
                "time": round(delivery.time, 6),
                **self._controls.keys,
                **self._mode,
            }
            if "exposure" in keys:  # its readout is unknown
                keys["middle"] = round(delivery.time - keys["exposure"] / 2, 6)
            dropped = 0 if previous is None else max(delivery.sequence - previous - 1, 0)
            yield Capture(frame, keys | ({"dropped": dropped} if dropped else {}))
            previous, count, bad = delivery.sequence, count - 1, 0

    def _undecoded(self, content: bytes) -> LiveFrame | None:
        """None if it is cut short."""
        if self._layout is None:
            return LiveFrame(jpeg) if (jpeg := whole_jpeg(content)) else None
        return LiveFrame(content, self._layout, self._roi) if len(content) >= self._layout.length else None

    def _decoded(self, content: bytes) -> Picture | bytes | None:
        if self._layout is None:
            return whole_jpeg(content)
        return whole.picture() if (whole := self._undecoded(content)) else None

    def _drain(self) -> _Delivery | None:
        """An idle queue keeps the oldest frames. Gives the last of them."""
        latest = None
        for _ in self._buffers:
            if self._node.wait(0):
                latest = self._next()
        return latest

    def _next(self) -> _Delivery:
        for _ in range(_FRAME_DEADLINE):
            self.heartbeat()
            if not self._node.wait(1):
                continue
            with suppress(BlockingIOError):
                buffer = self._node.ask(v4l2.VIDIOC_DQBUF, _buffer(0))
                good = not buffer.flags & v4l2.V4L2_BUF_FLAG_ERROR
                content, stamp = self._buffers[buffer.index][: buffer.bytesused] if good else None, buffer.timestamp
                moment = time.monotonic()
                if buffer.flags & v4l2.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC:
                    moment = min(moment, stamp.tv_sec + stamp.tv_usec / 1e6)  # some drivers stamp the future
                delivery = _Delivery(content, buffer.sequence, moment)
                self._node.ask(v4l2.VIDIOC_QBUF, _buffer(buffer.index))
                self._frames_seen, self._last_frame = self._frames_seen + 1, time.monotonic()
                return delivery
        raise self._silent()

    def _silent(self) -> CameraError:
        return CameraError(f"{self._source} sent no frame for {_FRAME_DEADLINE} s. Check its cable and its power.")

    def _set_format(self, settings: Settings) -> tuple[Layout | None, tuple[int, int]]:
        """No layout stands for MJPEG."""
        if not card_name(self._node):
            raise InputError(f"{self._source} delivers no pictures. See 'srcam cameras' for those that do.")
        offered, wanted_format, wanted_size = modes_of(self._node), settings.text("format"), settings.size("size")
        modes = [m for m in offered if (wanted_format or m[0]).upper() == m[0] and (wanted_size or m[1:]) == m[1:]]
        if self._roi:  # a JPEG cannot be cropped without loss
            modes = [mode for mode in modes if mode[0] != "MJPEG"]
        if not modes:
            raise InputError(
                f"{self._source} has no such mode{' without MJPEG' * bool(self._roi)}. See 'srcam cameras'."
            )
        name, request = modes[0][0], v4l2.v4l2_format(type=kernel.CAPTURE)
        pixels = request.fmt.pix
        pixels.pixelformat, pixels.width, pixels.height, pixels.field = (
            code_of(name),
            *modes[0][1:],
            v4l2.V4L2_FIELD_NONE,
        )
        self._node.ask(v4l2.VIDIOC_S_FMT, request)
        if pixels.pixelformat != code_of(name):
            raise CameraError(f"{self._source} lists {name}, but does not deliver it.")
        size = (pixels.width, pixels.height)
        if self._roi:
            check_crop(self._roi, size)
        return (None if name == "MJPEG" else _layout(name, pixels)), size

    def _start(self) -> None:
        request = v4l2.v4l2_requestbuffers(count=_BUFFERS, type=kernel.CAPTURE, memory=v4l2.V4L2_MEMORY_MMAP)
        for index in range(self._node.ask(v4l2.VIDIOC_REQBUFS, request).count):
            buffer = self._node.ask(v4l2.VIDIOC_QUERYBUF, _buffer(index))
            self._buffers.append(self._node.map(buffer.m.offset, buffer.length))
            self._node.ask(v4l2.VIDIOC_QBUF, buffer)
        self._node.ask(v4l2.VIDIOC_STREAMON, ctypes.c_int(kernel.CAPTURE))


def _device(name: str) -> Path:
    if not name:
        if not (listings := sorted(usb_cameras(detailed=False), key=lambda listing: bool(listing.problem))):
            raise InputError("No USB camera is attached.")
        return Path(listings[0].source.removeprefix("usb:"))
    path = kernel.DEVICES / f"video{name}" if name.isdecimal() else Path(name)
    if not path.exists():
        raise InputError(f"There is no camera at {path}. Plug it in, or see 'srcam cameras'.")
    if not path.resolve().name.startswith("video"):
        raise InputError(f"{path} is no video device. See 'srcam cameras'.")
    return path


def _buffer(index: int) -> Any:
    return v4l2.v4l2_buffer(index=index, type=kernel.CAPTURE, memory=v4l2.V4L2_MEMORY_MMAP)


def _layout(name: str, pixels: Any) -> Layout:
    """Where the driver states no range or matrix, V4L2's defaults follow from the colour space."""
    by_default = not pixels.quantization and pixels.colorspace == v4l2.V4L2_COLORSPACE_JPEG
    full_range = by_default or pixels.quantization == v4l2.V4L2_QUANTIZATION_FULL_RANGE
    rec709 = (
        pixels.ycbcr_enc == v4l2.V4L2_YCBCR_ENC_709
        if pixels.ycbcr_enc
        else pixels.colorspace == v4l2.V4L2_COLORSPACE_REC709
    )
    return Layout(name, pixels.width, pixels.height, pixels.bytesperline, full_range, rec709)
