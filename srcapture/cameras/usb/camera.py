"""Takes bursts from a V4L2 camera. It keeps streaming between them."""

from __future__ import annotations

import ctypes
import math
import mmap
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import videodev2 as v4l2

from srcapture.cameras.camera import CAMERA_PROCESS, Camera, CameraError, Capture, CaptureMemory, Description, mode_keys
from srcapture.cameras.controls import Controls, Ranges
from srcapture.cameras.live_frame import FRESH, LiveFrame
from srcapture.cameras.settings import KEYS, Settings
from srcapture.cameras.usb import node as kernel
from srcapture.cameras.usb.controls import V4l2Controls
from srcapture.cameras.usb.listing import card_name, stable_name, usb_cameras
from srcapture.cameras.usb.modes import BUFFERS, Mode, code_of, fitting_mode, modes_of
from srcapture.formats.buffers import Layout
from srcapture.formats.crops import check_crop
from srcapture.formats.mjpeg import whole_jpeg
from srcapture.formats.picture import Picture
from srcore.errors import InputError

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
        self._asked_interval: Fraction | None = None
        self._interval = math.inf  # the seconds from frame to frame that the driver granted, if it tells
        self._undo = ExitStack()
        try:
            self._node = kernel.Node(path)
        except OSError as error:
            raise kernel.explained(error, self._source) from error
        try:
            self._fixed = self._own = settings.controls()
            self._mode, notices = self._choose_mode(settings)
            self._layout, size = self._set_format()
            self._controls = V4l2Controls(self._node, settings)
            self._own.check(ranges := self._ranges(), "This camera")
            self._undo.callback(self._controls.restore)
            self._map_buffers()
            self._stream(self._mode.interval_for(_seconds(self._own)))
            self._controls.fix(self._own)
        except BaseException as error:
            self.close()
            raise kernel.explained(error, self._source) if isinstance(error, OSError) else error from error
        node = path.resolve()
        aliases = [f"usb:{name}" for name in ("", path, node, node.name.removeprefix("video"))]
        self._mode_keys, size = mode_keys(size, self._roi), self._roi[2:] if self._roi else size
        held = CAMERA_PROCESS + sum(map(len, self._buffers))
        memory = CaptureMemory(held, is_size_stated=bool(self._roi or settings.size("size")))
        self.description = Description(
            self._source, size, notices=notices, aliases=aliases, lens=self._controls.lens, ranges=ranges, memory=memory
        )

    def burst(self, count: int) -> Iterator[Capture]:
        try:
            since = max(self._lock(), self._lens_rests)
            # A webcam stamps a frame when it begins to send it, which is after its exposure.
            yield from self._frames(count, since + self._keys.get("exposure", 0))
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
            if (interval := self._mode.interval_for(_seconds(controls))) != self._asked_interval:
                self._restart(interval)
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

    @property
    def _keys(self) -> dict[str, float]:
        keys = self._controls.keys
        return keys | ({"exposure": min(keys["exposure"], self._interval)} if "exposure" in keys else {})

    def _ranges(self) -> Ranges:
        ranges = dict(self._controls.ranges)
        if span := ranges.get("exposure"):
            ranges["exposure"] = (span[0], math.floor(min(span[1], 1e6 * self._mode.longest_exposure)))
        return ranges

    def _meter(self) -> float:
        """Wait for the automation, and return the time from which frames are metered."""
        since = time.monotonic()
        self._drain()
        while self._frames_seen < _METERING_FRAMES or time.monotonic() < self._metering_since + _METERING_SECONDS:
            since = self._next().time
        return since

    def _lock(self) -> float:
        """Lock the controls, and return the time from which frames are metered."""
        since = self._meter()
        if self._asked_interval and not self._controls.is_locked:
            # In dim light the automation stretches the frames, and the lock would cut its exposure back to the
            # interval. A restart takes seconds, so an interval that is too long stays until half of it would do.
            needed = self._mode.interval_for(self._controls.exposure)
            if needed and not needed <= self._asked_interval < 2 * needed:
                self._restart(needed)
                since = self._meter()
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
                **self._keys,
                **self._mode_keys,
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

    def _choose_mode(self, settings: Settings) -> tuple[Mode, list[str]]:
        """Return the mode, and a notice if a larger one was passed over for lack of memory."""
        if not card_name(self._node):
            raise InputError(f"{self._source} delivers no pictures. See 'srcam cameras' for those that do.")
        name, size = (settings.text("format") or "").upper(), settings.size("size")
        modes = [mode for mode in modes_of(self._node) if name in ("", mode.format) and size in (None, mode.size)]
        if self._roi:  # a JPEG cannot be cropped without loss
            modes = [mode for mode in modes if mode.format != "MJPEG"]
        if not modes:
            raise InputError(
                f"{self._source} has no such mode{' without MJPEG' * bool(self._roi)}. See 'srcam cameras'."
            )
        # A roi counts pixels of the largest mode, so another would show a different part of the view.
        return (modes[0], []) if self._roi else fitting_mode(modes, _seconds(self._own))

    def _set_format(self) -> tuple[Layout | None, tuple[int, int]]:
        """Return the layout of the frames, which is None for MJPEG, and their size."""
        name, request = self._mode.format, v4l2.v4l2_format(type=kernel.CAPTURE)
        pixels = request.fmt.pix
        pixels.pixelformat, pixels.field = code_of(name), v4l2.V4L2_FIELD_NONE
        pixels.width, pixels.height = self._mode.size
        self._node.ask(v4l2.VIDIOC_S_FMT, request)
        if pixels.pixelformat != code_of(name):
            raise CameraError(f"{self._source} lists {name}, but does not deliver it.")
        size = (pixels.width, pixels.height)
        if self._roi:
            check_crop(self._roi, size)
        return (None if name == "MJPEG" else _layout(name, pixels)), size

    def _map_buffers(self) -> None:
        request = v4l2.v4l2_requestbuffers(count=BUFFERS, type=kernel.CAPTURE, memory=v4l2.V4L2_MEMORY_MMAP)
        for index in range(self._node.ask(v4l2.VIDIOC_REQBUFS, request).count):
            buffer = self._node.ask(v4l2.VIDIOC_QUERYBUF, _buffer(index))
            self._buffers.append(self._node.map(buffer.m.offset, buffer.length))

    def _stream(self, interval: Fraction | None) -> None:
        if interval and len(self._mode.intervals) > 1:
            request = v4l2.v4l2_streamparm(type=kernel.CAPTURE)
            request.parm.capture.timeperframe = v4l2.v4l2_fract(interval.numerator, interval.denominator)
            granted = self._node.ask(v4l2.VIDIOC_S_PARM, request).parm.capture.timeperframe
            self._interval = granted.numerator / granted.denominator
        elif interval:
            self._interval = float(interval)
        for index in range(len(self._buffers)):
            self._node.ask(v4l2.VIDIOC_QBUF, _buffer(index))
        self._node.ask(v4l2.VIDIOC_STREAMON, ctypes.c_int(kernel.CAPTURE))
        self._asked_interval, self._frames_seen, self._metering_since = interval, 0, time.monotonic()

    def _restart(self, interval: Fraction | None) -> None:
        """Change the frame interval, which a webcam's driver allows only while the stream is off."""
        self._node.ask(v4l2.VIDIOC_STREAMOFF, ctypes.c_int(kernel.CAPTURE))
        self._stream(interval)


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


def _seconds(controls: Controls) -> float:
    """Return the fixed exposure, or 0 if it is metered."""
    return (controls.exposure or 0) / 1e6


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
