"""What re-registering against the estimate gains on heavily aliased frames.

Each burst is reconstructed three times by the same solver: with the motion from frame-to-frame registration held
fixed, with alternation, and with the true motion.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, motion_errors, photograph, psnr, shaken
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array

_SCALE, _FRAMES, _BLUR = 4, 24, 0.1


def woven(side: int, seed: int) -> Array:
    """Faint shapes under threads that are finer than the frames' pixels can hold."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:side, :side] / _SCALE
    cloth = 0.5 + 0.5 * (dead_leaves(side, side, seed) - 0.5)
    for angle in random.uniform(0, np.pi, 2):
        patchy = ndimage.gaussian_filter(random.normal(size=(side, side)), 12) > 0
        cloth += 0.14 * patchy * np.sin(2 * np.pi * random.uniform(0.65, 0.8) * (x * np.cos(angle) + y * np.sin(angle)))
    return cloth


def compare(scene: Array, seed: int) -> Array:
    """Rows: fixed, alternated, true. Columns: the motion's error in pixels, and the PSNR."""
    shape = [n // _SCALE for n in scene.shape]
    poses = shaken(shape, _FRAMES, seed)
    frames = photograph(scene, poses, _SCALE, blur=_BLUR, noise=1, seed=seed)
    options: dict[str, Any] = {"scale": _SCALE, "reference": 0, "blur": _BLUR}

    def held(motions: Sequence[Any]) -> list[Frame]:
        return [
            Frame(frame, transform=motion) for frame, motion in zip(frames, motions, strict=True) if motion is not None
        ]

    first = [frame["transform"] for frame in super_resolve(frames, method="fast", **options).report["frames"]]
    results = [super_resolve(burst, **options) for burst in (held(first), frames, held(poses))]
    return np.array([(motion_errors(r.report, poses, shape).mean(), psnr(r.image, scene, 16)) for r in results])


def main() -> None:
    print(f"{'':22}{'registered once':>22}{'alternated':>22}{'true motion':>22}")
    for name, draw in (("shapes", lambda side, seed: dead_leaves(side, side, seed)), ("woven", woven)):
        for side in (48, 128):
            rows = np.mean([compare(draw(side * _SCALE, seed), seed) for seed in range(3)], axis=0)
            print(f"{f'{name}, {side} px':22}" + "".join(f"{error:10.4f} px{db:6.2f} dB" for error, db in rows))


if __name__ == "__main__":
    main()
