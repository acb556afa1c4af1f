"""The tests' fake picamera2 at a real sensor's size, for benchmarks/small_board.py.

STAND_IN_MODES lists each mode's size and the part of the sensor that it shows. The frames come from the files in
STAND_IN_FRAMES. What the real library and its buffers would hold is taken as plain memory, so that a limit counts it.
"""

import importlib.util
import json
import os
import sys
from pathlib import Path

import numpy as np

_FAKES = Path(__file__).parents[2] / "tests/fakes/pi"
_LIBRARY = 18_000_000  # bytes; an estimate for picamera2, libcamera and the modules that they import
sys.path.append(str(_FAKES))
_spec = importlib.util.spec_from_file_location("fake_picamera2", _FAKES / "picamera2.py")
_spec.loader.exec_module(_fake := importlib.util.module_from_spec(_spec))
allocators = _fake.allocators


class Picamera2(_fake.Picamera2):
    @property
    def sensor_modes(self):
        common = super().sensor_modes[0]
        modes = json.loads(os.environ["STAND_IN_MODES"])
        return [common | {"size": tuple(size), "crop_limits": tuple(area)} for size, area in modes]

    def start(self):
        raw = self.camera_configuration()["raw"]
        self._held = np.ones(_LIBRARY + self.camera_configuration()["buffers"] * raw["stride"] * raw["size"][1], "u1")
        self._files = sorted(Path(os.environ["STAND_IN_FRAMES"]).glob("{}x{}-*".format(*raw["size"])))
        self._read = 0
        super().start()

    def _buffer(self, name):
        self._read += 1
        return np.fromfile(self._files[self._read % len(self._files)], np.uint8)
