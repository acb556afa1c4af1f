"""Times the usual methods beside what a user would otherwise put together from OpenCV, or from OpenCV and drizzle.

There are three bursts: raw frames through a realistic lens, raw frames of a scene with depth, and colour frames that
move rigidly. Arrays in, array out, warm, on all cores. The runs are interleaved, and the best of three counts.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

import cv2
import numpy as np
from drizzle.resample import Drizzle

from benchmarks import large
from benchmarks.synthetic import dead_leaves, photograph, psnr, shaken
from srcore import Frame, Raw, super_resolve
from srcore.compute.arrays import Array
from srcore.model.srgb import to_code, to_linear

Pipeline = Callable[[list[Array]], Array]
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


def opencv_with_flow(raw: Raw, mosaics: list[Array]) -> Array:
    """Demosaic, dense optical flow (DIS), warp and average. It works on bytes of sRGB, as such a script would."""
    black = raw.blacks[0, 0]
    table = np.rint(255 * to_code(np.clip((np.arange(4096) - black) / (raw.white - black), 0, 1))).astype(np.uint8)
    frames = [cv2.cvtColor(table[mosaic], getattr(cv2, f"COLOR_Bayer{raw.pattern}2RGB_EA")) for mosaic in mosaics]
    first, *others = (cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames)
    total = cv2.resize(frames[0], None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC).astype(np.float32)
    still = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) / 2 - 0.25 for n in total.shape[1::-1])))
    search = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    for frame, grey in zip(frames[1:], others, strict=True):
        places = cv2.resize(search.calc(first, grey, None), None, fx=2, fy=2) + still
        cv2.accumulate(cv2.remap(frame, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE), total)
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


def _compare(frames: list[Array], truth: Array, peers: dict[str, Pipeline], levels: Raw | None = None) -> None:
    def ours(method: str) -> Pipeline:
        return lambda burst: super_resolve([Frame(f, raw=levels) for f in burst], method=method, reference=0).image

    pipelines = {"stack": ours("stack"), "fast": ours("fast"), "auto": ours("auto"), **peers}
    seconds, quality = dict.fromkeys(pipelines, np.inf), {}
    for _ in range(3):
        for name, pipeline in pipelines.items():
            start = time.perf_counter()
            image = pipeline(frames)
            seconds[name] = min(seconds[name], time.perf_counter() - start)
            if name not in quality:
                light = to_linear(image) if name in peers else image
                quality[name] = psnr(to_code(light * (levels.balance or 1)) if levels else image, truth, 48)
    for name, taken in seconds.items():
        print(f"  {name:8}{taken:6.2f} s, {seconds['opencv'] / taken:.2f} times OpenCV's speed, {quality[name]:.2f} dB")


def main() -> None:
    print("12 raw frames of 1024x768, through a realistic lens:")
    frames = large.through_hq_lens()
    peers = {"opencv": partial(opencv_with_flow, frames[0].raw)}
    _compare([frame.pixels for frame in frames], large.room(large.QUARTER) / 255, peers, frames[0].raw)
    print("12 raw frames of 1440x1080, with depth:")
    mosaics = list(large.raw_with_depth(large.ROOM, 12))
    _compare(mosaics, large.room(large.ROOM) / 255, {"opencv": partial(opencv_with_flow, large.LEVELS)}, large.LEVELS)
    print("8 colour frames of 1920x1080:")
    truth = dead_leaves(2160, 3840, colour=True)
    frames = photograph(truth, shaken((1080, 1920), 8, shift=3, degrees=0.1), noise=2)
    _compare(frames, truth, {"opencv": opencv, "drizzle": drizzle})


if __name__ == "__main__":
    main()
