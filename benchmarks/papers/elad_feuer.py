"""Elad and Feuer (1997): `hybrid` on 16 affine frames of text and icons, as mean squared errors in levels of 63."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.common import PROSE, Data, page, show
from benchmarks.synthetic import photograph, pose
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

_BLUR, _NOISE = 0.29, 3 / 63  # with the pixel's aperture, the variance of their kernel
PRIORS = {
    "no regularisation": (96.17, {"smoothing": 0}),
    "uniform Laplacian": (154.82, {"smoothing": 2, "prior": "uniform"}),
    "locally adaptive": (112.22, {"smoothing": 2, "prior": "adaptive"}),
    "blend of the first two": (94.57, {"smoothing": 2, "prior": "blend"}),
}


def _screen() -> Array:
    scene, random = (page(PROSE[:5], 10, (100, 100)) > 0.6) * 0.9 + 0.05, np.random.default_rng(0)
    for left in range(6, 90, 24):
        scene[74:92, left : left + 18] = np.kron(random.integers(0, 4, (6, 6)) / 3, np.ones((3, 3)))
    return scene


def repeat(_: Data) -> None:
    scene, random = _screen(), np.random.default_rng(0)
    moves = random.uniform((-2.5, -2.5, 0, 0.9), (2.5, 2.5, 50, 1.1), (15, 4))
    poses = [np.eye(3), *(pose((50, 50), *move) for move in moves)]
    shots = photograph(scene, poses, blur=_BLUR, noise=255 * _NOISE)
    frames = [Frame(shot, transform=p, blur=_BLUR, noise=_NOISE) for shot, p in zip(shots, poses, strict=True)]
    for name, (theirs, options) in PRIORS.items():
        picture = super_resolve(frames, method="hybrid", reference=0, options=options | {"iterations": 40}).image
        show(name, theirs, f"{np.mean((63 * (picture - scene)) ** 2):.2f}")
