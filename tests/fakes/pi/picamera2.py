"""A stand-in for picamera2 that is as awkward as the real stack. FAKE_PI holds a JSON list of its cameras.

Controls act late and are rounded, the exposure down to whole lines. The first frames are withheld. The lens moves in
steps, is called focused before it has arrived, and the glass trails its metadata. Frames are lost while the callback
stalls. Rows are padded, the Bayer order is not the advertised one, and a Pi 5 shifts the bits or compresses them. Each
raw frame has its number in its first two pixels, and the glass's distance from its target in the third.

With a `light`, which is the exposure times the gain that the whole view needs, it meters as libcamera does.
"""

import json
import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

DEFAULTS = {
    "model": "imx219", "board": 4, "bits": 10, "mono": False, "focus": False, "lag": 6, "period": 10_000, "lose": [],
    "hang_after": None, "busy": False, "no_memory": False, "always_compress": False, "deaf": False, "once": None,
    "corner_gain": 2.0, "digital_gain": 1.0, "hunts": True, "real_time": False, "has_server": True,
    "has_route": True, "light": None, "least_gain": 1.0, "colour_shading": 1.0, "subject": [3.25, 3.25],
    "scans_forever": False, "cma": 10**9,
}  # fmt: skip
CAMERAS = [SimpleNamespace(**DEFAULTS | camera) for camera in json.loads(os.environ.get("FAKE_PI", "[{}]"))]
if os.environ.get("FAKE_PI_ABI"):
    raise ValueError("numpy.dtype size changed, may indicate binary incompatibility. Expected 96 from C header")

FULL = tuple(json.loads(os.environ.get("FAKE_PI_SIZE", "[168, 120]")))
GAINS, MATRIX = (2.2, 1.6), (1.6, -0.4, -0.2, -0.3, 1.5, -0.2, 0.0, -0.6, 1.6)
GAMMA = [(0, 0), (4096, 15312), (16384, 40642), (32768, 54876), (65535, 65535)]
LINE, WITHHELD = 18.904, 7  # microseconds, and frames
PROFILES = [  # normal and short: times and gains
    ((100, 10_000, 30_000, 60_000, 66_666), (1, 2, 4, 6, 10)),
    ((100, 5000, 10_000, 20_000, 66_666), (1, 2, 4, 6, 10)),
]
COLOURS = [(0.2, 0.2, 0.2), (0.4, 0.1, 0.08), (0.08, 0.12, 0.35), (5, 5, 5)]  # linear sRGB, in upright stripes


def falloff(x, y, corner_gain):
    """At shares of the sensor's width and height."""
    return 1 + (corner_gain - 1) * 2 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)


def tint(x, y, corner_gain, colour_shading):
    """The gain that red needs besides. It is least in the corners, where the fall-off is not."""
    return colour_shading ** (1 - (falloff(x, y, corner_gain) - 1) / max(corner_gain - 1, 1e-9))


def divided(total, controls):
    """Into the time and the gain, along the profile."""
    (times, gains), period = PROFILES[controls.get("AeExposureMode", 0)], controls.get("AeFlickerPeriod", 0)
    corners = [(time, gain) for k, time in enumerate(times) for gain in gains[max(k - 1, 0) : k + 1]]
    time = np.interp(total, np.prod(corners, axis=1), np.array(corners)[:, 0])
    time = time // period * period if controls.get("AeFlickerMode") == 1 and time >= period else time
    return time, total / time


def own_jpeg_colours():
    return np.interp(np.clip(COLOURS, 0, 1), *(np.array(GAMMA).T / 65535))


class Allocator:
    def allocate(self, config, spec):
        pass


class DmaAllocator(Allocator):
    def allocate(self, config, spec):
        streams = [config[name] for name in ("main", "raw") if config[name]]
        if spec.no_memory or config["buffers"] * sum(one["stride"] * one["size"][1] for one in streams) > spec.cma:
            raise OSError(12, "Cannot allocate memory")
        config["has_buffers"] = True


allocators = SimpleNamespace(Allocator=Allocator, DmaAllocator=DmaAllocator)


class Picamera2:
    instances = []  # noqa: RUF012

    @staticmethod
    def global_camera_info():
        ours = [{"Id": f"/base/i2c@{k}/{camera.model}@10", "Model": camera.model} for k, camera in enumerate(CAMERAS)]
        return [*ours, {"Id": "/base/usb@7e980000-1.3:1.0-046d:0825", "Model": "webcam"}]

    def __init__(self, number):
        self.spec = spec = CAMERAS[number]
        if spec.busy:
            raise RuntimeError("Camera __init__ sequence did not complete.") from RuntimeError(
                "Device or resource busy"
            )
        if spec.once and Path(spec.once).exists():
            spec.hang_after = None
        self.camera_properties = {"Model": spec.model, "ColorFilterArrangement": 5 * spec.mono}
        self.camera_properties |= {"PixelArraySize": FULL, "UnitCellSize": (1120, 1120)}
        self.camera_controls = {
            "ExposureTime": (75, 1_000_000, None), "AnalogueGain": (spec.least_gain, 16.0, None),
            "Sharpness": (0.0, 16.0, 1.0), "NoiseReductionMode": (0, 4, 0), "ExposureValue": (-8.0, 8.0, 0.0),
            "FrameDurationLimits": (spec.period, 10**7, None), "AeExposureMode": (0, 3, 0), "AeFlickerMode": (0, 1, 0),
            "AeFlickerPeriod": (100, 10**6, None),
        }  # fmt: skip
        self.camera_controls |= {} if spec.mono else {"ColourGains": (0.0, 32.0, None)}
        self.camera_controls |= {"AfMode": (0, 2, 0), "LensPosition": (0.0, 15.0, 1.0)} if spec.focus else {}
        self.camera_controls |= {"AfMetering": (0, 1, 0), "AfWindows": ((0,) * 4,) * 3} if spec.focus else {}
        self.camera_controls |= {"SyncMode": (0, 2, 0)}
        self.sensor_resolution, self.post_callback, self.started, self.configurations = FULL, None, False, 0
        self.controls, self._pending, self._number, self._hung = {}, [], 0, False
        self._commanded, self._glass, self._brightness = 0.0, 0.0, 1
        self.allocator = DmaAllocator()
        self.instances.append(self)

    @property
    def sensor_modes(self):
        assert not self.started, "Camera must be stopped before configuring"
        name = f"R{self.spec.bits}" if self.spec.mono else f"SRGGB{self.spec.bits}"
        areas = {(64, 48): (52, 36, 64, 48), (84, 60): (0, 0, *FULL), FULL: (0, 0, *FULL)}
        common = {
            "format": f"{name}_CSI2P",
            "unpacked": name,
            "bit_depth": self.spec.bits,
            "fps": 1e6 / self.spec.period,
        }
        for size in areas:  # each mode is configured, to read its limits
            raw = {"format": name, "size": size}
            self.configure(self.create_still_configuration({"size": (64, 48)}, raw, {"output_size": size}, {}, 4))
        return [common | {"size": size, "crop_limits": area} for size, area in areas.items()]

    def load_tuning_file(self, name):
        if name != f"{self.spec.model}{'_mono' * self.spec.mono}.json":
            raise RuntimeError("Tuning file not found")
        rows, columns = (32, 32) if self.spec.board == 5 else (12, 16)
        y, x = np.mgrid[:rows, :columns] + 0.5
        shading = {"luminance_lut": falloff(x / columns, y / rows, self.spec.corner_gain).ravel().tolist()}
        red = tint(x / columns, y / rows, self.spec.corner_gain, self.spec.colour_shading).ravel()
        shading["calibrations_Cr"] = [{"ct": ct, "table": (red * ct / 3000).tolist()} for ct in (3000, 6000)]
        return {
            "version": 2,
            "algorithms": [{"rpi.alsc": shading}, {"rpi.contrast": {"gamma_curve": np.ravel(GAMMA).tolist()}}],
        }

    def create_still_configuration(self, main, raw, sensor, controls, buffer_count=1, queue=True):
        controls = {"NoiseReductionMode": 2} | controls
        return {
            "main": {"format": "BGR888"} | main,
            "raw": raw,
            "sensor": sensor,
            "controls": controls,
            "buffers": buffer_count,
        }

    def configure(self, config):
        assert not self.started, "Camera must be stopped before configuring"
        self._config, self.controls = config, dict(config["controls"])
        config["main"]["stride"] = -(-3 * config["main"]["size"][0] // 32) * 32
        if raw := config["raw"]:
            raw["size"] = config["sensor"].get("output_size", (64, 48))
            raw["format"] = raw["format"].replace("RGGB", "BGGR")
            if self.spec.board == 5:
                packed = "CSI2P" in raw["format"] or self.spec.always_compress
                raw["format"] = "BGGR_PISP_COMP1" if packed else raw["format"].replace(str(self.spec.bits), "16")
            raw["stride"] = -(-2 * raw["size"][0] // 64) * 64
        self.allocator.allocate(config, self.spec)
        self.configurations += "has_buffers" in config

    def camera_configuration(self):
        return self._config

    def set_controls(self, controls):
        for name in controls.keys() - self.camera_controls.keys():
            raise RuntimeError(f"Control {name} is not advertised by libcamera")
        if not self.started:
            self.controls |= controls
        elif not self.spec.deaf:
            self._pending.append((self._number + self.spec.lag, dict(controls)))

    def start(self):
        assert self._config["has_buffers"]
        if self.spec.real_time:  # drawn ahead, as a sensor costs the processor nothing
            drawn = [self._buffer("raw") for self._number in range(13)]
            self._buffer = lambda _: drawn[self._number % len(drawn)].copy()
        self.started = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        if self._hung:
            threading.Event().wait()
        was_started, self.started = self.started, False
        if was_started:
            self._thread.join()

    def _run(self):
        """The sensor keeps its own time, so that a busy test machine loses no frames, unless `real_time` is set."""
        stamp, delivered = time.monotonic_ns(), 0
        while self.started:
            self._number += 1
            while self._pending and self._pending[0][0] <= self._number:
                self.controls |= self._pending.pop(0)[1]
            frame = self._metadata()
            stamp += 1000 * frame["FrameDuration"]
            time.sleep(max(stamp - time.monotonic_ns(), 0) / 1e9)
            if (
                self.spec.real_time
                and time.monotonic_ns() - stamp > (self._config["buffers"] - 1) * 1000 * frame["FrameDuration"]
            ):
                continue  # no buffer was free for it
            if self._number <= WITHHELD:
                continue
            read = []
            request = SimpleNamespace(get_metadata=lambda f=frame, s=stamp: f | {"SensorTimestamp": s})
            request.make_buffer = lambda name, r=read: r.append(name) or self._buffer(name)
            if delivered in self.spec.lose:
                self.spec.lose.remove(delivered)
            elif delivered == self.spec.hang_after:
                self._hung = True
                if self.spec.once:
                    Path(self.spec.once).touch()
                return
            elif callback := self.post_callback:
                callback(request)
                delivered += len(read)

    def _metadata(self):
        controls, searching = self.controls, 0.5 ** (self._number / 3)
        # Left to itself, the exposure converges and then goes on hunting.
        hunt = 1 + 0.2 * (self.spec.hunts and self._number % 40 > 33)
        exposure, gain = 4000 * (1 + searching) * hunt, 2.0
        if self.spec.light:
            exposure, gain = divided(self.spec.light * 2 ** controls.get("ExposureValue", 0), controls)
        exposure, gain = controls.get("ExposureTime") or exposure, controls.get("AnalogueGain") or gain
        frame = {
            "ExposureTime": int(exposure // LINE * LINE),
            "AnalogueGain": max(round(16 * gain) / 16, self.spec.least_gain),
        }
        self._brightness = frame["ExposureTime"] * frame["AnalogueGain"] / self.spec.light if self.spec.light else 1
        frame["FrameDuration"] = max(
            controls.get("FrameDurationLimits", (0,))[0], self.spec.period, frame["ExposureTime"]
        )
        frame |= {
            "SensorBlackLevels": (4096,) * 4,
            "DigitalGain": 1.0 if controls.get("ExposureTime") else self.spec.digital_gain,
            "AeState": 1 if searching > 0.02 else 2,
        }
        if not self.spec.mono:
            gains = controls["ColourGains"] if any(controls.get("ColourGains", ())) else GAINS
            frame |= {"ColourGains": gains, "ColourCorrectionMatrix": MATRIX, "ColourTemperature": 4500}
        if self.spec.focus:
            is_left = controls.get("AfMetering") == 1 and controls["AfWindows"][0][0] < FULL[0] / 4
            subject = self.spec.subject[not is_left] + self.spec.scans_forever * self._number % 5
            self._target = controls.get("LensPosition", 1.0) if controls.get("AfMode", 0) == 0 else subject
            self._glass += 0.7 * (self._commanded - self._glass)
            self._commanded += float(np.clip(self._target - self._commanded, -0.3, 0.3))
            scanning = controls.get("AfMode") == 2 and self.spec.scans_forever
            frame |= {"LensPosition": self._commanded, "AfState": 1 if scanning else 2}
        if (role := controls.get("SyncMode")) and (role == 1 or self.spec.has_route):  # else its socket fails
            least, most = controls.get("FrameDurationLimits", (0, 1))
            frame["SyncReady"] = self._number > 100 and least == most and (role == 1 or self.spec.has_server)
        return frame

    def _buffer(self, name):
        stream, random = self._config[name], np.random.default_rng(self._number)
        (width, height), bits = stream["size"], self.spec.bits
        stripes = np.broadcast_to(np.arange(width) * len(COLOURS) // width, (height, width))
        if name == "main":
            pixels = np.clip(
                255 * own_jpeg_colours()[stripes] + random.normal(0, 1, (height, width, 3)), 0, 255
            ).astype("u1")
        else:
            y, x = np.mgrid[:height, :width]
            light = (COLOURS @ np.linalg.inv(np.reshape(MATRIX, (3, 3))).T / (GAINS[0], 1, GAINS[1]))[stripes]
            light = light[y, x, 1 if self.spec.mono else 2 - y % 2 - x % 2]
            place = x / (width - 1), y / (height - 1), self.spec.corner_gain
            light *= self._brightness / falloff(*place)
            light /= np.where(y % 2 & x % 2, tint(*place, self.spec.colour_shading), 1)
            black, white = 4096 >> (16 - bits), 2**bits - 1
            pixels = np.clip(
                np.rint(black + light * (white - black) + random.normal(0, 1, light.shape)), 0, white
            ).astype("<u2")
            pixels[0, :3] = *divmod(self._number, 256), 100 * abs(self._glass - getattr(self, "_target", 0))
            pixels <<= 16 - bits if self.spec.board == 5 else 0
        rows = random.integers(0, 256, (height, stream["stride"]), np.uint8)
        rows[:, : pixels[0].nbytes] = pixels.reshape(height, -1).view("u1")
        return rows.ravel()
