"""Every method on the same bursts: its PSNR over bicubic interpolation of the reference, and its time over `fast`'s."""

from __future__ import annotations

import argparse
import io
import time
from collections.abc import Callable

import numpy as np
from PIL import Image

from benchmarks.synthetic import bicubic, dead_leaves, photograph, psnr, shaken
from srcapture.formats.png_jpeg import read_jpeg
from srcore import Frame, InputError, super_resolve
from srcore.compute.arrays import Array
from srcore.methods.catalogue import INVENTING, METHODS

SIDE = 384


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
    "turned": lambda scene: _shaken(scene, degrees=1),
    "noisy": lambda scene: _shaken(scene, noise=10),
    "jpeg": _jpeg,
    "specks": _specks,
    "blurs": _blurs,
    "one": lambda scene: _shaken(scene)[:1],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--scene", help="a photograph (default: synthetic)")
    args = parser.parse_args()
    scene, other = (dead_leaves(SIDE, SIDE, seed, colour=True) for seed in (0, 1))
    if args.scene:
        scene = np.asarray(Image.open(args.scene).convert("RGB"))[:SIDE, :SIDE] / 255
    bursts = {name: make(scene) for name, make in BURSTS.items()}

    def fused(frames: list[Frame], method: str) -> tuple[Array, float]:
        start, training = time.perf_counter(), [other[1:]] if method == INVENTING else None
        return super_resolve(frames, method=method, reference=0, training=training).image, time.perf_counter() - start

    unit = min(fused(bursts["shifted"], "fast")[1] for _ in range(3))
    print(f"{'':12}{''.join(f'{name:>9}' for name in bursts)}   time, where fast takes {unit:.2f} s")
    for method in args.methods:
        cells = []
        for frames in bursts.values():
            try:
                gain = psnr(fused(frames, method)[0], scene) - psnr(bicubic(frames[0].pixels, scene.shape), scene)
                cells.append(f"{gain:+9.1f}")
            except InputError:
                cells.append("  refused")
        print(f"{method:12}{''.join(cells)}{fused(bursts['shifted'], method)[1] / unit:7.1f}", flush=True)


if __name__ == "__main__":
    main()
