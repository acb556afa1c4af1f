"""A stand-in for picamera2 that is as awkward as the real stack. FAKE_PI holds a JSON list of its cameras.

Controls act late and are rounded, the exposure down to whole lines. The first frames are withheld. The lens moves in
steps, is called focused before it has arrived, and the glass trails its metadata. Frames are lost while the callback
stalls. Rows are padded, the Bayer order is not the advertised one, and a Pi 5 shifts the bits or compresses them. Each
raw frame has its number in its first two pixels, and the glass's distance from its target in the third.

The control algorithms run at most 30 times a second. With a `light`, which is the exposure times the gain that the
whole view needs, it meters as libcamera does. Controls that are set from another thread than the callback's are always
lost, as they really are now and then. The tuning file is read once, when the cameras are first listed.
"""

import json
import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from control_algorithms import MOST_GAIN, Autofocus, AutomaticExposure

DEFAULTS = {
    "model": "imx219", "board": 4, "bits": 10, "mono": False, "focus": False, "lag": 6, "period": 10_000, "lose": [],
    "hang_after": None, "busy": False, "no_memory": False, "always_compress": False, "deaf": False, "once": None,
    "corner_gain": 2.0, "hunts": True, "real_time": False, "has_server": True,
    "has_route": True, "light": None, "least_gain": 1.0, "colour_shading": 1.0, "subject": [3.25, 3.25],
    "scans_forever": False, "cma": 10**9, "has_phase_data": True, "wobble": 0.0,
}  # fmt: skip
CAMERAS = [SimpleNamespace(**DEFAULTS | camera) for camera in json.loads(os.environ.get("FAKE_PI", "[{}]"))]
if os.environ.get("FAKE_PI_ABI"):
    raise ValueError("numpy.dtype size changed, may indicate binary incompatibility. Expected 96 from C header")

FULL = tuple(json.loads(os.environ.get("FAKE_PI_SIZE", "[168, 120]")))
GAINS, MATRIX = (2.2, 1.6), (1.6, -0.4, -0.2, -0.3, 1.5, -0.2, 0.0, -0.6, 1.6)
GAMMA = [(0, 0), (4096, 15312), (16384, 40642), (32768, 54876), (65535, 65535)]
LINE, WITHHELD = 18.904, 7  # microseconds, and frames
SHORTEST_STEP = 30_000_000  # nanoseconds between two runs of the control algorithms
TUNING_VARIABLE, NOIR_CORNER_GAIN = "LIBCAMERA_RPI_TUNING_FILE", 3.0
COLOURS = [(0.2, 0.2, 0.2), (0.4, 0.1, 0.08), (0.08, 0.12, 0.35), (5, 5, 5)]  # linear sRGB, in upright stripes


def falloff(x, y, corner_gain):
    """At shares of the sensor's width and height."""
    return 1 + (corner_gain - 1) * 2 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)


def tint(x, y, corner_gain, colour_shading):
    """The gain that red needs besides. It is least in the corners, where the fall-off is not."""
    return colour_shading ** (1 - (falloff(x, y, corner_gain) - 1) / max(corner_gain - 1, 1e-9))


def tuning_of(spec, corner_gain):
    rows, columns = (32, 32) if spec.board == 5 else (12, 16)
    y, x = np.mgrid[:rows, :columns] + 0.5
    shading = {"luminance_lut": falloff(x / columns, y / rows, corner_gain).ravel().tolist()}
    red = tint(x / columns, y / rows, corner_gain, spec.colour_shading).ravel()
    shading["calibrations_Cr"] = [{"ct": ct, "table": (red * ct / 3000).tolist()} for ct in (3000, 6000)]
    contrast = {"gamma_curve": np.ravel(GAMMA).tolist()}
    return {"version": 2, "algorithms": [{"rpi.alsc": shading}, {"rpi.contrast": contrast}]}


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
    tuning_in_use = None  # {} for each sensor's own

    @staticmethod
    def global_camera_info():
        if Picamera2.tuning_in_use is None:
            path = os.environ.get(TUNING_VARIABLE)
            Picamera2.tuning_in_use = json.loads(Path(path).read_text()) if path else {}
        ours = [{"Id": f"/base/i2c@{k}/{camera.model}@10", "Model": camera.model} for k, camera in enumerate(CAMERAS)]
        return [*ours, {"Id": "/base/usb@7e980000-1.3:1.0-046d:0825", "Model": "webcam"}]

    def __init__(self, number, tuning=None):
        os.environ.pop(TUNING_VARIABLE, None)
        os.environ.update({TUNING_VARIABLE: tuning} if tuning else {})
        self.global_camera_info()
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
            "ExposureTime": (75, 1_000_000, None), "AnalogueGain": (spec.least_gain, MOST_GAIN, None),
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
        self._glass, self._brightness, self._last_step, self._to_sensor = 0.0, 1, 0, []
        self.exposure, self.autofocus = AutomaticExposure(), Autofocus()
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

    @staticmethod
    def load_tuning_file(name):
        if Path(name).is_absolute() and Path(name).is_file():
            return json.loads(Path(name).read_text())
        for spec in CAMERAS:
            if name == f"{spec.model}{'_mono' * spec.mono}.json":
                return tuning_of(spec, spec.corner_gain)
            if name == f"{spec.model}_noir.json":
                return tuning_of(spec, NOIR_CORNER_GAIN)
        raise RuntimeError("Tuning file not found")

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
            self._apply(controls)
        elif not self.spec.deaf and threading.current_thread() is self._thread:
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

    def _apply(self, controls):
        self.controls |= controls
        self.autofocus.apply(controls)

    def _run(self):
        """The sensor keeps its own time, so that a busy test machine loses no frames, unless `real_time` is set."""
        stamp, delivered = time.monotonic_ns(), 0
        while self.started:
            self._number += 1
            while self._pending and self._pending[0][0] <= self._number:
                self._apply(self._pending.pop(0)[1])
            is_step = self._number <= WITHHELD or stamp - self._last_step >= SHORTEST_STEP
            self._last_step = stamp if is_step else self._last_step
            frame = self._metadata(is_step)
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

    def _metadata(self, is_step):
        controls = self.controls
        exposure, gain, digital_gain = self._metered(is_step) if self.spec.light else self._unmetered()
        frame = {
            "ExposureTime": int(exposure // LINE * LINE),
            "AnalogueGain": max(round(16 * gain) / 16, self.spec.least_gain),
            "DigitalGain": digital_gain,
            "SensorBlackLevels": (4096,) * 4,
        }
        self._brightness = frame["ExposureTime"] * frame["AnalogueGain"] / self.spec.light if self.spec.light else 1
        frame["FrameDuration"] = max(
            controls.get("FrameDurationLimits", (0,))[0], self.spec.period, frame["ExposureTime"]
        )
        if is_step:
            self.exposure.watch(frame)
        frame["AeState"] = self.exposure.state(controls)
        if not self.spec.mono:
            gains = controls["ColourGains"] if any(controls.get("ColourGains", ())) else GAINS
            frame |= {"ColourGains": gains, "ColourCorrectionMatrix": MATRIX, "ColourTemperature": 4500}
        if self.spec.focus:
            is_left = controls.get("AfMetering") == 1 and controls["AfWindows"][0][0] < FULL[0] / 4
            self._glass += 0.7 * (self.autofocus.position - self._glass)
            if is_step:
                self.autofocus.step(self.spec.subject[not is_left], self.spec)
            frame |= {"LensPosition": self.autofocus.position, "AfState": self.autofocus.state}
        role = controls.get("SyncMode")
        if is_step and role and (role == 1 or self.spec.has_route):  # without a route, a client's socket fails
            least, most = controls.get("FrameDurationLimits", (0, 1))
            frame["SyncReady"] = self._number > 100 and least == most and (role == 1 or self.spec.has_server)
        return frame

    def _metered(self, is_step):
        """Return what the automatic exposure asked for two frames ago, as the sensor takes that long."""
        asked = self.exposure.step(self.spec.light, self.controls) if is_step else self._to_sensor[-1]
        self._to_sensor = [*self._to_sensor[-2:], asked]
        return self._to_sensor[0]

    def _unmetered(self):
        """Without a `light`, the exposure converges and then goes on hunting, and the picture does not follow it."""
        hunt = 1 + 0.2 * (self.spec.hunts and self._number % 40 > 33)
        exposure = 4000 * (1 + 0.5 ** (self._number / 3)) * hunt
        return self.controls.get("ExposureTime") or exposure, self.controls.get("AnalogueGain") or 2.0, 1.0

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
            pixels[0, :3] = *divmod(self._number, 256), 100 * abs(self._glass - self.autofocus.target)
            pixels <<= 16 - bits if self.spec.board == 5 else 0
        rows = random.integers(0, 256, (height, stream["stride"]), np.uint8)
        rows[:, : pixels[0].nbytes] = pixels.reshape(height, -1).view("u1")
        return rows.ravel()
