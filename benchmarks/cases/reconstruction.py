"""Bursts that reach the rarer rules of the solver, the alternation and the grid."""

from __future__ import annotations

import numpy as np

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SIDE, Shot, bayer, handheld, jpeg, processed, scene, scored, unsharp_mask
from benchmarks.synthetic import photograph, psnr, shaken
from srcore import Frame, ShiftAndAdd, super_resolve
from srcore.compute.arrays import Array


def _woven() -> Shot:
    """Threads beyond the frames' Nyquist limit mislead the first registration."""
    y, x = np.mgrid[:SIDE, :SIDE]
    truth = 0.2 + 0.6 * scene() + 0.15 * np.sin(1.45 * x + 0.1 * y) * np.sin(1.35 * y)
    return [Frame(frame) for frame in photograph(truth, shaken((SIDE // 4,) * 2, 24), 4, blur=0.1)], truth


def _salt_and_pepper() -> Shot:
    """Each frame but the reference has its own white and black pixels."""
    random, (frames, truth) = np.random.default_rng(0), handheld()
    for frame in frames[1:]:
        hit = random.random(frame.pixels.shape) < 0.005
        frame.pixels[hit] = random.choice([0, 255], hit.sum())
    return frames, truth


def _parallax(n: int, x: Array, y: Array) -> tuple[Array, Array]:
    """A near thing, of which every other frame sees much less movement."""
    return n * (0.8 if n % 2 else 0.03) * (np.hypot(x - 64, y - 70) < 30), 0 * y


def _stream() -> Trial:
    frames, truth = processed(unsharp_mask)

    def trial() -> float:
        fusion = ShiftAndAdd(frames[0])
        for frame in frames[1:]:
            fusion.add(frame)
        return psnr(fusion.result().image, truth)

    return trial


def _scale_1() -> Trial:
    frames, truth = handheld(blur=0.2)
    (binned,) = photograph(truth, [np.eye(3)], blur=0, noise=0)
    return lambda: psnr(super_resolve(frames, scale=1, reference=0).image, binned / 255)


def _distorted() -> Shot:
    middle, k1 = (SIDE / 2 - 1) / 2, 2e-5

    def barrel(_: int, x: Array, y: Array) -> tuple[Array, Array]:
        stretch = k1 * ((x - middle) ** 2 + (y - middle) ** 2)
        return (x - middle) * stretch, (y - middle) * stretch

    frames, truth = handheld(bend=barrel, shift=0.5)
    return [Frame(frame.pixels, distortion=(middle, middle, k1, 0)) for frame in frames], truth


CASES: dict[str, Case] = {
    "woven": lambda: scored(_woven()),
    "salt-and-pepper": lambda: scored(_salt_and_pepper()),
    "near-thing": lambda: scored(handheld(bend=_parallax)),
    "near-thing-pair": lambda: scored(handheld(2, bend=_parallax, blur=0.1, noise=0.5)),
    "near-thing-noisy": lambda: scored(handheld(bend=_parallax, noise=8)),
    "jpeg-tremor": lambda: scored(jpeg(70, shift=0.25, degrees=0, noise=0.5)),
    "bayer-one-fast": lambda: scored(bayer(1), method="fast"),
    "brighter-frames": lambda: scored(handheld(gains=[1, 3, 1, 2, 4, 1, 2, 3])),
    "stream": _stream,
    "scale-1": _scale_1,
    "distorted": lambda: scored(_distorted()),
}
