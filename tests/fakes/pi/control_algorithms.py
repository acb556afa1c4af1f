"""Models of libcamera's automatic exposure and autofocus on a Pi, for the fake picamera2.

Each has a `step`, which the fake calls at most 30 times a second, as libcamera does.
"""

import numpy as np

IDLE, SEARCHING, CONVERGED = 0, 1, 2  # of AeState
SCANNING, FOCUSED = 1, 2  # of AfState, which is IDLE in the manual mode
MANUAL, CONTINUOUS = 0, 2  # of AfMode
MOST_GAIN = 16.0
PROFILES = [  # normal and short: times and gains
    ((100, 10_000, 30_000, 60_000, 66_666), (1, 2, 4, 6, 10)),
    ((100, 5000, 10_000, 20_000, 66_666), (1, 2, 4, 6, 10)),
]


def divided(total, controls):
    """Divide a total exposure into the time, the analogue gain and the digital gain."""
    time, gain = controls.get("ExposureTime"), controls.get("AnalogueGain")
    if not time and gain:
        time = total / gain
    elif not time:
        (times, gains), period = PROFILES[controls.get("AeExposureMode", 0)], controls.get("AeFlickerPeriod", 0)
        corners = [(time, gain) for k, time in enumerate(times) for gain in gains[max(k - 1, 0) : k + 1]]
        time = np.interp(total, np.prod(corners, axis=1), np.array(corners)[:, 0])
        time = time // period * period if controls.get("AeFlickerMode") == 1 and time >= period else time
    gain = min(total / time, MOST_GAIN)
    return time, gain, float(np.clip(total / time / gain, 1, 4))


class AutomaticExposure:
    """Approaches its target by 15% of the gap at each step, and is "converged" after five small steps."""

    def __init__(self):
        self._steps = self._small_steps = self.total = self._target = 0
        self._last = np.zeros(3)

    def step(self, light, controls):
        """Return the time and the two gains for the sensor. `light` is the total exposure that the scene needs."""
        self._steps += 1
        fixed = controls.get("ExposureTime", 0) * controls.get("AnalogueGain", 0)
        self._target = fixed or light * 2 ** controls.get("ExposureValue", 0)
        if fixed or self._steps <= 10:
            self.total = self._target
        elif abs(self._target / self.total - 1) > 0.02:
            speed = 0.15**0.5 if abs(self.total / self._target - 1) < 0.2 else 0.15
            self.total += speed * (self._target - self.total)
        return divided(self.total, controls)

    def watch(self, frame):
        """Update the lock status from what the sensor did."""
        now = np.array([frame["ExposureTime"], frame["AnalogueGain"], self._target])
        moved, allowed = abs(now - self._last), 0.1 * self._last + (200, 0, 1e-9)
        if (moved < allowed).all():
            self._small_steps += 1
        elif (moved > 1.5 * allowed).any():
            self._small_steps = 0
        self._last = now

    def state(self, controls):
        if controls.get("ExposureTime") and controls.get("AnalogueGain"):
            return IDLE
        return CONVERGED if self._small_steps >= 5 else SEARCHING


class Autofocus:
    """Follows the subject if it has phase data. Otherwise it scans: on each restart, and when the scene changes."""

    def __init__(self):
        self.position = self.target = 0.0
        self.state, self.restarts = IDLE, 0
        self._mode, self._scan, self._scene, self._steps = MANUAL, [], None, 0

    def apply(self, controls):
        mode = controls.get("AfMode", self._mode)
        if mode != self._mode:
            self.restarts += mode == CONTINUOUS
            self.state = SCANNING if mode == CONTINUOUS else IDLE
            self._mode, self._scene, self._scan = mode, None, []
        if mode == MANUAL:
            self.target = controls.get("LensPosition", self.target)

    def step(self, subject, spec):
        self._steps += 1
        if self._mode == CONTINUOUS and spec.has_phase_data:  # it is called focused while it is still on its way
            self.target = subject + spec.wobble * (self._steps % 2)
            self.state = SCANNING if spec.scans_forever else FOCUSED
        elif self._mode == CONTINUOUS:
            self._scan_by_contrast(subject)
        self.position += float(np.clip(self.target - self.position, -1.5, 1.5))

    def _scan_by_contrast(self, subject):
        if subject != self._scene:
            stops = [self.position, *np.linspace(0, subject + 2, 5), subject + 0.25, subject - 0.25, subject]
            self._scan = [None] * (10 if self._scene else 16) + np.repeat(stops, 6).tolist()
            self._scene = subject
        if self._scan and (target := self._scan.pop(0)) is not None:
            self.target, self.state = target, SCANNING if self._scan else FOCUSED
