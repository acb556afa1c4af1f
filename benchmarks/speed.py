"""Times both methods beside what a user would otherwise put together from OpenCV, or from OpenCV and drizzle.

Arrays in, array out, warm, on all cores. The runs are interleaved, and the best of three counts.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator

import cv2
import numpy as np
from drizzle.resample import Drizzle

from benchmarks.synthetic import dead_leaves, photograph, psnr, shaken
from srcore import super_resolve
from srcore.compute.arrays import Array

_TO_FINE = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])


def _ecc_motions(frames: list[Array], shrink: int) -> Iterator[Array]:
    """From each frame's pixels to the output's."""
    grey = (cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames)
    first, *others = (cv2.resize(g, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA) for g in grey)
    grow = np.array([[shrink, 0, (shrink - 1) / 2], [0, shrink, (shrink - 1) / 2], [0, 0, 1]])
    yield _TO_FINE
    for other in others:
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 1e-5)
        found = cv2.findTransformECC(other, first, np.eye(2, 3, dtype=np.float32), cv2.MOTION_EUCLIDEAN, stop)[1]
        yield _TO_FINE @ grow @ np.vstack([found, (0, 0, 1)]) @ np.linalg.inv(grow)


def _sharpened(mean: Array) -> Array:
    return cv2.addWeighted(mean, 2 / 255, cv2.GaussianBlur(mean, (0, 0), 1.2), -1 / 255, 0)


def opencv(frames: list[Array]) -> Array:
    height, width = (2 * n for n in frames[0].shape[:2])
    total = np.zeros((height, width, 3), np.float32)
    for frame, motion in zip(frames, _ecc_motions(frames, 4), strict=True):
        warped = cv2.warpAffine(frame, motion[:2], (width, height), None, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
        cv2.accumulate(warped, total)
    return _sharpened(total / len(frames))


def drizzle(frames: list[Array]) -> Array:
    height, width = frames[0].shape[:2]
    stacks = [Drizzle(out_shape=(2 * height, 2 * width), fillval=0, disable_ctx=True) for _ in range(3)]
    pixels = np.dstack([*np.meshgrid(np.arange(width), np.arange(height)), np.ones((height, width))])
    for frame, motion in zip(frames, _ecc_motions(frames, 2), strict=True):
        places = pixels @ motion[:2].T
        for channel, stack in enumerate(stacks):
            stack.add_image(frame[..., channel].astype(np.float32), exptime=1, pixmap=places, pixfrac=0.7)
    return _sharpened(np.dstack([stack.out_img for stack in stacks]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", nargs=2, type=int, default=(1920, 1080), metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--frames", type=int, default=8)
    args = parser.parse_args()
    width, height = args.size
    truth = dead_leaves(2 * height, 2 * width, colour=True)
    frames = photograph(truth, shaken((height, width), args.frames, shift=3, degrees=0.1), noise=2)

    def ours(method: str) -> Callable[[list[Array]], Array]:
        return lambda burst: super_resolve(burst, method=method, reference=0).image

    pipelines = {"fast": ours("fast"), "opencv": opencv, "auto": ours("auto"), "drizzle": drizzle}
    seconds, quality = dict.fromkeys(pipelines, np.inf), {}
    for _ in range(3):
        for name, pipeline in pipelines.items():
            start = time.perf_counter()
            image = pipeline(frames)
            seconds[name] = min(seconds[name], time.perf_counter() - start)
            quality[name] = psnr(image, truth, 48)
    for name in pipelines:
        print(f"{name}: {seconds[name]:.2f} s, {quality[name]:.2f} dB")
    for method, peer in (("fast", "opencv"), ("auto", "opencv"), ("auto", "drizzle")):
        gain, ratio = quality[method] - quality[peer], seconds[peer] / seconds[method]
        print(f"{method} beside {peer}: {gain:+.1f} dB, {ratio:.2f} times as fast")


if __name__ == "__main__":
    main()
