"""Chapter 4: `em` and `fourier` on four frames at 30 dB, in dB over bilinear interpolation."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from benchmarks.papers.common import Data, enlarged, point_samples, show
from benchmarks.synthetic import pose, psnr
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

# The true shifts, and those that the estimate starts from.
_SHARP = [(0, 0), (0.14, 0.21), (0.34, 0.41), (0.67, 0.79)], [(0, 0), (0.2, 0.3), (0.5, 0.6), (0.6, 0.7)]
_BLURRED = [(0, 0), (0.15, 0.65), (0.6, 0.4), (0.25, 0.75)], [(0, 0), (0.3, 0.7), (0.7, 0.45), (0.4, 0.7)]
_BLUR = 0.74  # of their Gaussian, cut to 3x3


def _wiener(frame: Array, scene: Array) -> Array:
    """With the best damping there is."""
    down, across = np.meshgrid(*[np.arange(128) / 256] * 2, indexing="ij")
    squared = down**2 + across**2
    passed, spectrum = np.exp(-2 * (np.pi * _BLUR) ** 2 * squared), fft.dctn(frame)
    tries = (
        enlarged(fft.idctn(spectrum * passed / (passed**2 + d * squared)), 2, 1) for d in np.geomspace(0.003, 1, 8)
    )
    return max(tries, key=lambda picture: psnr(picture, scene))


def _trial(scene: Array, shifts: tuple[list, list], blur: float) -> list[float]:
    true, initial = shifts
    soft = to_srgb(ndimage.gaussian_filter(to_light(scene), 2 * blur))
    clean = [point_samples(soft, *shift) for shift in true]
    shots = np.random.default_rng(0).normal(clean, noise := float(np.std(clean)) / 10**1.5)
    rival = psnr(_wiener(shots[0], scene) if blur else enlarged(clean[0], 2, 1), scene)
    gains = []
    for method, given in (("fourier", true), ("em", initial)):
        known = {"blur": blur, "fill": 0.01, "noise": noise}
        frames = [
            Frame(shot, transform=pose((1, 1), *shift), **known) for shot, shift in zip(shots, given, strict=True)
        ]
        result = super_resolve(
            frames, method=method, reference=0, options={"iterations": 60} if method == "em" else None
        )
        gains.append(psnr(result.image, scene) - rival)
    found = np.array([frame["transform"] for frame in result.report["frames"]])[1:, :2, 2]
    return [*gains, np.abs(found - true[1:]).mean()]


def repeat(data: Data) -> None:
    scenes = data.scenes(256, 256)
    known, estimated, error = np.mean([_trial(scene, _SHARP, 0) for scene in scenes], axis=0)
    show("no blur, true shifts (fourier)", "+2.39", f"{known:+.2f}")
    show("no blur, estimated shifts (em)", "+1.50", f"{estimated:+.2f}")
    show("  mean error of those shifts, px", "0.054", f"{error:.3f}")
    _, estimated, error = np.mean([_trial(scene, _BLURRED, _BLUR) for scene in scenes], axis=0)
    show("blurred (em), over Wiener and bilinear", "+0.75", f"{estimated:+.2f}")
    show("  mean error of those shifts, px", "0.115", f"{error:.3f}")
