"""The simulation behind Table 1 of Vandewalle, Süsstrunk and Vetterli (2006).

A windowed picture is shifted and turned at random, cut off at 0.12 cycles per pixel, and decimated by eight. That
leaves all but the lowest frequencies aliased.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from benchmarks.synthetic import dead_leaves, pose
from srcore.compute.arrays import Array, Matrix
from srcore.register.global_motion.fourier import FourierRegistration
from srcore.register.global_motion.search import MotionSearch
from srcore.register.pyramid import Pyramid

_FACTOR, _CUTOFF = 8, 0.12


def errors(picture: Array, runs: int, seed: int = 0) -> Array:
    """Mean absolute errors. Rows: the frequency-domain step alone, then refined. Columns: pixels, then degrees."""
    side = min(picture.shape) // _FACTOR * _FACTOR
    axis = np.linspace(-1, 1, side)
    window = np.cos(np.pi / 2 * np.clip((np.hypot(axis[:, None], axis) - 0.72) / 0.24, 0, 1)) ** 2
    passed = (np.abs(fft.fftfreq(side))[:, None] < _CUTOFF) & (fft.rfftfreq(side) < _CUTOFF)
    smooth = ndimage.spline_filter(fft.irfft2(fft.rfft2(picture[:side, :side] * window) * passed))
    y, x = np.mgrid[: side // _FACTOR, : side // _FACTOR]

    def frame(motion: Matrix) -> Array:
        where = np.tensordot(motion, [x, y, np.ones_like(x)], 1)[1::-1] * _FACTOR + (_FACTOR - 1) / 2
        return (0.1 + 0.8 * ndimage.map_coordinates(smooth, where, prefilter=False)).astype(np.float32)

    def pyramid(pixels: Array) -> Pyramid:
        return Pyramid(np.rint(pixels * 65535).astype(np.uint16)[..., None])

    reference, random, found = frame(np.eye(3)), np.random.default_rng(seed), []
    fourier, search = FourierRegistration(reference), MotionSearch(pyramid(reference))
    centre = np.array([(len(x) - 1) / 2] * 2 + [1])
    for _ in range(3 * runs):
        shift, degrees = np.rint(random.normal(0, 2, 2) * _FACTOR) / _FACTOR, random.normal(0, 1)
        moved = frame(pose(x.shape, shift[0], shift[1], degrees))
        for motion in (fourier.estimate(moved), search.match(pyramid(moved)).transform):
            turn = np.rad2deg(np.arctan2(motion[1, 0] - motion[0, 1], motion[0, 0] + motion[1, 1]))
            place = motion @ centre
            found.append((np.abs(place[:2] / place[2] - centre[:2] - shift).mean(), abs(turn - degrees)))
    return np.reshape(found, (-1, 2, 2)).mean(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="*", type=Path, help="large photographs (default: three synthetic scenes)")
    parser.add_argument("--runs", type=int, default=150, help="for each picture, with three moved frames each")
    args = parser.parse_args()
    pictures = [np.asarray(Image.open(path).convert("L")) / 255 for path in args.pictures]
    alone, refined = np.mean(
        [errors(p, args.runs) for p in pictures or [dead_leaves(1768, 1768, k) for k in range(3)]], 0
    )
    print(f"frequency domain alone  {alone[0]:.4f} px  {alone[1]:.4f} deg   (the paper: 0.029, 0.126)")
    print(f"refined                 {refined[0]:.4f} px  {refined[1]:.4f} deg   (Keren, in the paper: 0.019, 0.053)")


if __name__ == "__main__":
    main()
