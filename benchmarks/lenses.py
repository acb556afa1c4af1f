"""Raw bursts through simulated real lenses: the PSNR of bicubic interpolation, of an OpenCV stack, `fast` and `auto`.

The first two start from OpenCV's demosaicing, and the stack is that of `benchmarks.speed`. No method is told the lens,
but for the last column `auto` has it calibrated from the chart.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import cv2
import numpy as np
from PIL import Image

from benchmarks.cases.lenses import CAMERAS, burst, charted
from benchmarks.cases.plain import scene
from benchmarks.speed import opencv
from benchmarks.synthetic import bicubic, psnr
from srcapture.cameras.sim.sensor import BALANCE, to_srgb
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array
from srcore.model.measured_lens import MeasuredLens

SIDE, BORDER = 768, 16  # of the truth
USUAL = ("hq", "plain", "soft", "smeared", "binned")


def demosaiced(frame: Frame) -> Array:
    """As 8-bit sRGB."""
    if not (raw := frame.raw):
        return frame.pixels
    values = cv2.cvtColor(frame.pixels, cv2.COLOR_BayerRGGB2RGB_EA)
    light = (values - raw.blacks.mean()) / (raw.white - raw.blacks.mean())
    return np.rint(255 * to_srgb(light * BALANCE)).astype(np.uint8)


def scores(frames: list[Frame], truth: Array, lens: MeasuredLens) -> list[float]:
    plain = [demosaiced(frame) for frame in frames]
    jobs = ((frames, "fast"), (frames, "auto"), ([replace(frame, lens=lens) for frame in frames], "auto"))
    fused = (super_resolve(own, method=method, reference=0).image for own, method in jobs)
    ours = [to_srgb(image * BALANCE) if frames[0].raw else image for image in fused]
    return [psnr(image, truth, BORDER) for image in (bicubic(plain[0], truth.shape), opencv(plain), *ours)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cameras", nargs="*", default=USUAL, help=f"of {', '.join(CAMERAS)}")
    parser.add_argument("--scene", nargs="+", help="photographs, of whose middles the mean counts (default: synthetic)")
    parser.add_argument("--frames", type=int, default=12)
    args = parser.parse_args()
    if unknown := set(args.cameras) - CAMERAS.keys():
        parser.error(f"there is no camera {min(unknown)}")
    truths = [_middle(path) for path in args.scene] if args.scene else [scene(True, SIDE)]
    print(f"{'dB':10}{'bicubic':>9}{'stack':>9}{'fast':>9}{'auto':>9}{'charted':>9}   camera")
    for name in args.cameras:
        lenses = {size: charted(CAMERAS[name], size[0] // 2, size[1] // 2) for size in {t.shape for t in truths}}
        bursts = (burst(CAMERAS[name], truth, args.frames, seed) for seed, truth in enumerate(truths))
        found = [scores(frames, truth, lenses[truth.shape]) for frames, truth in zip(bursts, truths, strict=True)]
        print(f"{name:10}{''.join(f'{score:9.2f}' for score in np.mean(found, 0))}   sim:{CAMERAS[name]}", flush=True)


def _middle(path: str) -> Array:
    pixels = np.asarray(Image.open(path).convert("RGB"))
    height, width = (min(n, SIDE) // 4 * 4 for n in pixels.shape[:2])
    return pixels[(len(pixels) - height) // 2 :, (pixels.shape[1] - width) // 2 :][:height, :width] / 255


if __name__ == "__main__":
    main()
