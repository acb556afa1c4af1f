"""The experiment of chapter 7 in Chaudhuri (ed.), Super-Resolution Imaging: two cameras converge by 1 degree.

Equal cameras gain only where their pixels happen not to coincide. Cameras with 2x1 and 1x2 pixels gain everywhere.
Run: python -m benchmarks.apertures
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import srcore
from benchmarks.synthetic import motion_errors, photograph
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore.compute.arrays import Array, Matrix

SIDE, WINDOW = 256, 16
FOCAL_LENGTH = 256  # pixels
BAND = (0.28, 0.4)  # cycles per pixel; a pixel that is two wide samples only up to 0.25
_MIDDLE = (0.2 * SIDE, 0.5 * SIDE)  # of the plate, so that its fine rings cross the middle of the view
_RISE = 0.5 / (0.55 * SIDE)  # of the frequency, for each pixel outwards


@dataclass(frozen=True)
class Outcome:
    contrast: Array  # the share that is recovered, in each window within the band
    rounds: int
    motion_error: float


def zone_plate(fineness: int) -> Array:
    """Linear light. It fades out before the pixels' own Nyquist limit."""
    y, x = (np.mgrid[: SIDE * fineness, : SIDE * fineness] + 0.5) / fineness - 0.5
    radius = np.hypot(x - _MIDDLE[0], y - _MIDDLE[1])
    return 0.35 + 0.25 * np.cos(np.pi * _RISE * radius**2) * np.clip((0.48 - _RISE * radius) / 0.05, 0, 1)


def converged(degrees: float) -> Matrix:
    """From a camera that is turned about the middle of the plate to one that faces it."""
    turn, to_middle = np.deg2rad(degrees), np.array([[1, 0, -(SIDE - 1) / 2], [0, 1, -(SIDE - 1) / 2], [0, 0, 1]])
    seen = np.array([[np.cos(turn), 0, 0], [0, 1, 0], [np.sin(turn) / FOCAL_LENGTH, 0, 1]])
    return np.linalg.inv(to_middle) @ np.linalg.inv(seen) @ to_middle


def experiment(second: tuple[int, int]) -> Outcome:
    plate, poses = zone_plate(3), [np.eye(3), converged(1)]
    frames = [
        srcore.Frame(
            photograph(to_srgb(plate), [pose], 3, blur=0, noise=1, pixel=pixel, seed=k)[0],
            camera=str(k),
            pixel_size=pixel,
            blur=0,
        )
        for k, (pose, pixel) in enumerate(zip(poses, [(2, 1), second], strict=True))
    ]
    result = srcore.super_resolve(frames, scale=1, reference=0)
    count = SIDE // WINDOW
    truth = plate.reshape(SIDE, 3, SIDE, 3).mean((1, 3))
    truth, found = ((light - 0.35).reshape(count, WINDOW, count, WINDOW) for light in (truth, to_light(result.image)))
    y, x = (np.mgrid[:count, :count] + 0.5) * WINDOW
    frequency = _RISE * np.hypot(x - _MIDDLE[0], y - _MIDDLE[1])
    kept = (frequency > BAND[0]) & (frequency < BAND[1]) & (np.minimum(x, y) > WINDOW) & (y < SIDE - WINDOW)
    contrast = (truth * found).sum((1, 3))[kept] / (truth * truth).sum((1, 3))[kept]
    error = motion_errors(result.report, poses, (SIDE, SIDE))[0]
    return Outcome(contrast, result.report.get("rounds", 0), float(error))


def main() -> None:
    print("Cameras        contrast recovered: least, median, most   alternations   motion error")
    for second in ((2, 1), (1, 2)):
        found = experiment(second)
        shares = "{:20.2f} {:7.2f} {:7.2f}".format(*np.quantile(found.contrast, (0, 0.5, 1)))
        print(f"2x1 and {second[0]}x{second[1]}     {shares} {found.rounds:17} {found.motion_error:11.3f} px")


if __name__ == "__main__":
    main()
