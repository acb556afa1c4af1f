"""A stand-in for the kernel's side of a UVC webcam. FAKE_USB holds its settings, as JSON.

An idle queue keeps its oldest frames, rows are padded, JPEGs lack Huffman tables and have zeros after their end, and a
value cannot be set while its automation is on. The driver caches the gain, so it misses what the automatic exposure
does to it. Luma is the number in the file "scene" at the time of exposure.

The frame interval caps the exposure without a word, and cannot be set while frames stream. Frames come every 10 ms
whatever the interval is, to keep the tests quick.
"""

import errno
import io
import json
import os
import re
import time
from pathlib import Path

import numpy as np
import videodev2 as v4l2
from PIL import Image

from srcapture.cameras.usb import node

DEFAULTS = {"formats": ["MJPG", "YUYV"], "damaged": [], "unplug_after": None, "fail": None, "stuck": False}
DEFAULTS |= {"refused": []}  # of "g_ctrl" and "s_ctrl", for the control that holds the frame rate
DEFAULTS |= {"sizes": [(64, 48), (160, 120)], "metered": 150}  # the exposure is in units of 100 microseconds
DEFAULTS |= {"rates": {}}  # for a mode like "YUYV 64x48": a list, [] if it lacks the mode, or {"from": 1, "to": 60}
DEFAULTS |= {"tells_rates": True}
RATES, PERIOD = [60, 30, 15, 5], 0.01
AUTOMATION = {
    v4l2.V4L2_CID_EXPOSURE_ABSOLUTE: (v4l2.V4L2_CID_EXPOSURE_AUTO, 3),
    v4l2.V4L2_CID_FOCUS_ABSOLUTE: (v4l2.V4L2_CID_FOCUS_AUTO, 1),
}


def refuse(number):
    raise OSError(number, os.strerror(number))


class Buffer(bytearray):
    def __getitem__(self, part):
        return bytes(super().__getitem__(part))

    def close(self):
        self.clear()


class Webcam:
    latest = None

    def __init__(self, path):
        self.spec, self.is_metadata = (
            DEFAULTS | json.loads(os.environ.get("FAKE_USB", "{}")),
            path.resolve().name == "video1",
        )
        self.values = dict.fromkeys(AUTOMATION, 150) | dict(AUTOMATION.values())
        self.values |= {v4l2.V4L2_CID_EXPOSURE_AUTO_PRIORITY: 1, v4l2.V4L2_CID_POWER_LINE_FREQUENCY: 0}
        self.values[v4l2.V4L2_CID_EXPOSURE_ABSOLUTE] = self.spec["metered"]
        self.is_streaming, self.starts = False, 0
        self.values[v4l2.V4L2_CID_GAIN], self.gain = 0, 64
        self.buffers, self.queued, self.sequence, self.locked_frames, self.unplugged = [], [], 0, 0, False
        Webcam.latest = self

    def ask(self, request, data):
        names = {getattr(v4l2, name): name[7:].lower() for name in dir(v4l2) if name.startswith("VIDIOC_")}
        name = (names | {node.ENUM_FRAMESIZES: "enum_framesizes", node.ENUM_FRAMEINTERVALS: "enum_frameintervals"})[
            request
        ]
        if self.unplugged:
            refuse(errno.ENODEV)
        if self.spec["fail"] and self.spec["fail"][0] == name:
            refuse(getattr(errno, self.spec["fail"][1]))
        if name in self.spec["refused"] and data.id == v4l2.V4L2_CID_EXPOSURE_AUTO_PRIORITY:
            refuse(errno.EPIPE)
        getattr(self, f"_{name}", lambda _: None)(data)
        return data

    def map(self, offset, length):
        self.buffers.append(Buffer(length))
        return self.buffers[-1]

    def wait(self, seconds):
        delay = self._due() - time.monotonic()
        time.sleep(min(max(delay, 0), seconds))
        return delay <= seconds

    def close(self):
        self.queued = []

    def _querycap(self, data):
        data.device_caps = v4l2.V4L2_CAP_STREAMING | (
            v4l2.V4L2_CAP_META_CAPTURE if self.is_metadata else v4l2.V4L2_CAP_VIDEO_CAPTURE
        )
        data.driver[:8], data.card[:11] = b"uvcvideo", b"Fake webcam"

    def _enum_fmt(self, data):
        if data.index >= len(self.spec["formats"]):
            refuse(errno.EINVAL)
        data.pixelformat = int.from_bytes(self.spec["formats"][data.index].encode(), "little")

    def _rates(self, code, width, height):
        return self.spec["rates"].get(f"{code.to_bytes(4, 'little').decode()} {width}x{height}", RATES)

    def _enum_framesizes(self, data):
        sizes = [size for size in self.spec["sizes"] if self._rates(data.pixel_format, *size)]
        if data.index >= len(sizes):
            refuse(errno.EINVAL)
        data.type, data.numbers[:2] = v4l2.V4L2_FRMSIZE_TYPE_DISCRETE, sizes[data.index]

    def _enum_frameintervals(self, data):
        rates = self._rates(data.pixel_format, data.width, data.height)
        if not self.spec["tells_rates"]:
            refuse(errno.ENOTTY)
        if data.index >= (1 if isinstance(rates, dict) else len(rates)):
            refuse(errno.EINVAL)
        if isinstance(rates, dict):
            data.type, data.numbers[:6] = v4l2.V4L2_FRMIVAL_TYPE_CONTINUOUS, (1, rates["to"], 1, rates["from"], 1, 1)
        else:
            data.type, data.numbers[:2] = v4l2.V4L2_FRMIVAL_TYPE_DISCRETE, (1, rates[data.index])

    def _s_parm(self, data):
        if self.is_streaming or not self.spec["tells_rates"]:
            refuse(errno.EBUSY if self.is_streaming else errno.ENOTTY)
        interval = data.parm.capture.timeperframe
        rates = range(self.rates["from"], self.rates["to"] + 1) if isinstance(self.rates, dict) else self.rates
        self.rate = min(rates, key=lambda rate: abs(1 / rate - interval.numerator / interval.denominator))
        interval.numerator, interval.denominator = 1, self.rate

    def _streamon(self, _):
        self.is_streaming, self.starts = True, self.starts + 1

    def _streamoff(self, _):
        self.is_streaming, self.queued, self.sequence = False, [], 0

    @property
    def exposure(self):
        """The seconds for which the sensor is really exposed while the controls are locked."""
        return min(self.values[v4l2.V4L2_CID_EXPOSURE_ABSOLUTE] / 10_000, 1 / self.rate)

    def _s_fmt(self, data):
        pixels = data.fmt.pix
        self.format, self.size = pixels.pixelformat.to_bytes(4, "little"), (pixels.width, pixels.height)
        self.rates = self._rates(pixels.pixelformat, *self.size)
        self.rate = self.rates["to"] if isinstance(self.rates, dict) else max(self.rates)
        self.stride = pixels.bytesperline = pixels.width * (2 if self.format == b"YUYV" else 1) + 16

    def _queryctrl(self, data):
        later = [control for control in sorted(self.values) if control > data.id & 0x0FFFFFFF]
        data.id = later[0] if later else refuse(errno.EINVAL)
        data.type, data.maximum, data.step, data.name[:14] = 1, 5000, 1, b"Control %x" % data.id

    def _g_ctrl(self, data):
        data.value = self.values[data.id]

    def _s_ctrl(self, data):
        if self.spec["stuck"] or (
            data.id in AUTOMATION and self.values[AUTOMATION[data.id][0]] == AUTOMATION[data.id][1]
        ):
            refuse(errno.EACCES)
        self.values[data.id] = data.value
        self.gain = data.value if data.id == v4l2.V4L2_CID_GAIN else self.gain

    def _querybuf(self, data):
        data.length = self.stride * self.size[1] + 4096

    def _qbuf(self, data):
        if data.index in dict(self.queued):
            refuse(errno.EINVAL)
        self.queued.append((data.index, time.monotonic()))

    def _due(self):
        """A buffer takes the first frame that begins after it was queued; the rest are lost."""
        self.exposed = max(self.queued[0][1], getattr(self, "finished", 0))
        return self.exposed + PERIOD

    def _dqbuf(self, data):
        self.finished = self._due()
        data.index, self.sequence = self.queued.pop(0)[0], self.sequence + 1
        locked = self.values[v4l2.V4L2_CID_EXPOSURE_AUTO] == 1
        self.locked_frames += locked
        self.unplugged = self.locked_frames == self.spec["unplug_after"]
        content = self._content(locked)
        fault = dict(self.spec["damaged"]).get(self.locked_frames)
        content = content[: len(content) // 3] if fault == "short" else content
        data.flags = v4l2.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | (v4l2.V4L2_BUF_FLAG_ERROR if fault == "flag" else 0)
        data.bytesused, data.sequence = len(content), self.sequence
        data.timestamp.tv_sec, data.timestamp.tv_usec = divmod(int(self.exposed * 1e6), 10**6)
        self.buffers[data.index][: len(content)] = content

    def _content(self, locked):
        changes = json.loads(Path("scene").read_text()) if Path("scene").exists() else []
        level = [100, *(value for moment, value in changes if moment <= self.exposed)][-1] + (
            0 if locked else self.sequence % 30
        )
        luma = np.random.default_rng(self.sequence).normal(level, 2, self.size[::-1]).astype(np.uint8)
        if self.format == b"MJPG":
            Image.fromarray(luma).convert("RGB").save(file := io.BytesIO(), "JPEG", quality=85, subsampling="4:2:2")
            content = file.getvalue()
            return (
                content[: re.search(b"\xff\xc4", content).start()] + content[content.index(b"\xff\xda") :] + bytes(99)
            )
        rows = np.full((self.size[1], self.stride), 128, np.uint8)
        rows[:, : self.stride - 16 : 2 if self.format == b"YUYV" else 1] = luma
        return rows.tobytes()


def plug_in(folder):
    """Device nodes and their links, as udev makes them."""
    (folder / "v4l/by-id").mkdir(parents=True)
    for index in (0, 1):
        (folder / f"video{index}").touch()
        (folder / f"v4l/by-id/usb-Fake_Webcam-video-index{index}").symlink_to(f"../../video{index}")
