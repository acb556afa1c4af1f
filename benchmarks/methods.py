"""Every method on the same bursts and the same motion: its PSNR over bicubic interpolation of the reference.

Only `auto` refines the motion by alternating, so each method is told the transforms that `auto` reported. Frames with
stated transforms get no outlier mask, photometric match or local flow. Two small tables show what alternation
and those give. The time is that of the processor, over `fast`'s; set NUMBA_NUM_THREADS=1 for it.
"""

from __future__ import annotations

import argparse
import io
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PIL import Image

from benchmarks.synthetic import bicubic, dead_leaves, photograph, psnr, shaken
from srcapture.formats.png_jpeg import read_jpeg
from srcore import Frame, InputError, Result, super_resolve
from srcore.compute.arrays import Array
from srcore.methods.catalogue import INVENTING, METHODS

SIDE = 384
CONTROLS = ("auto", "map", "landweber")  # also run on the motion before alternation, and on their own registration


def _shaken(scene: Array, degrees: float = 0, **camera: float) -> list[Frame]:
    return [Frame(frame) for frame in photograph(scene, shaken((SIDE // 2,) * 2, 8, degrees=degrees), **camera)]


def _jpeg(scene: Array) -> list[Frame]:
    frames = []
    for frame in _shaken(scene):
        Image.fromarray(frame.pixels).save(stream := io.BytesIO(), "JPEG", quality=60)
        picture = read_jpeg(stream.getvalue())
        frames.append(Frame(picture.pixels, quantisation=picture.quantisation))
    return frames


def _specks(scene: Array) -> list[Frame]:
    """Each frame, the reference too, has its own white and black pixels."""
    random, frames = np.random.default_rng(0), _shaken(scene)
    for frame in frames:
        hit = random.random(frame.pixels.shape[:2]) < 0.005
        frame.pixels[hit] = random.choice([0, 255], (hit.sum(), 1))
    return frames


def _blurs(scene: Array) -> list[Frame]:
    return [
        Frame(photograph(scene, [np.eye(3)], blur=b, seed=n)[0], blur=b) for n, b in enumerate((0.3, 0.5, 0.7, 1) * 2)
    ]


BURSTS: dict[str, Callable[[Array], list[Frame]]] = {
    "shifted": _shaken,
    "rotated": lambda scene: _shaken(scene, degrees=1),
    "noisy": lambda scene: _shaken(scene, noise=10),
    "jpeg": _jpeg,
    "specks": _specks,
    "blurs": _blurs,
    "one": lambda scene: _shaken(scene)[:1],
}


def with_motion_of(method: str, frames: list[Frame]) -> list[Frame]:
    """The reference's transform stays unstated, or the frames' blurs would no longer be compared."""
    entries = super_resolve(frames, method=method, reference=0).report["frames"]
    others = zip(frames[1:], entries[1:], strict=True)
    return [frames[0], *(replace(frame, transform=entry["transform"]) for frame, entry in others if entry["used"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--scene", help="a photograph (default: synthetic)")
    parser.add_argument("--time", action="store_true", help="only the times")
    args = parser.parse_args()
    scene, other = (dead_leaves(SIDE, SIDE, seed, colour=True) for seed in (0, 1))
    if args.scene:
        scene = np.asarray(Image.open(args.scene).convert("RGB"))[:SIDE, :SIDE] / 255
    unstated = [make(scene) for make in BURSTS.values()]

    def fuse(frames: list[Frame], method: str) -> Result:
        return super_resolve(frames, method=method, reference=0, training=[other[1:]] if method == INVENTING else None)

    def gain(frames: list[Frame], method: str) -> str:
        try:
            picture = fuse(frames, method).image
        except InputError:
            return "  refused"
        return f"{psnr(picture, scene) - psnr(bicubic(frames[0].pixels, scene.shape), scene):+9.1f}"

    def seconds(method: str) -> float:
        """On the first burst as it comes, so with its registration."""
        start = time.process_time()
        fuse(unstated[0], method)
        return time.process_time() - start

    def relative_time(method: str) -> float:
        """`fast` is timed beside each method, so that the machine's load weighs on both. Quick ones get more tries."""
        own, unit = [], []
        while len(own) < 5 and sum(own) < 5:
            own.append(seconds(method))
            unit.append(min(seconds("fast"), seconds("fast")))
        return min(own) / min(unit)

    def table(title: str, methods: list[str], bursts: list[list[Frame]]) -> None:
        print(f"{title}\n{'':12}{''.join(f'{name:>9}' for name in BURSTS)}")
        for method in methods:
            print(f"{method:12}{''.join(gain(frames, method) for frames in bursts)}", flush=True)

    if not args.time:
        controls = [method for method in args.methods if method in CONTROLS]
        table("On the motion after alternation", args.methods, [with_motion_of("auto", f) for f in unstated])
        table("On the motion before alternation", controls, [with_motion_of("fast", f) for f in unstated])
        table("With no motion stated", controls, unstated)
    print(f"Time, where fast takes {min(seconds('fast') for _ in range(5)):.3f} s")
    for method in args.methods:
        print(f"{method:12}{relative_time(method):9.1f}", flush=True)


if __name__ == "__main__":
    main()
