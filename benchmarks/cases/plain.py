"""The usual bursts, each fused by `auto` and, as NAME-fast, by `fast`."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.cases import Case, Trial
from benchmarks.synthetic import dead_leaves, mosaics, photograph, psnr, shaken
from srcapture.cameras.sim.sensor import BALANCE, to_srgb
from srcapture.formats.png_jpeg import read_jpeg
from srcore import Frame, Raw, super_resolve
from srcore.compute.arrays import Array

SIDE = 256  # of the truth
Shot = tuple[list[Frame], Array]  # frames, and the truth


@cache
def scene(colour: bool = False, side: int = SIDE) -> Array:
    """Dead leaves with a faint texture on them, and a smooth part, as a photograph has."""
    random, leaves = np.random.default_rng(1), np.atleast_3d(dead_leaves(side, side, colour=colour))
    texture = sum(ndimage.gaussian_filter(random.normal(size=(side, side, 1)), s) * s for s in (0.7, 2, 6))
    sky = np.clip(12 * (0.25 - np.linspace(0, 1, side)), 0, 1)[:, None, None]
    return np.clip((leaves + 0.05 * texture) * (1 - sky) + 0.7 * sky, 0, 1).squeeze()


def handheld(
    count: int = 8, scale: int = 2, shift: float = 1.5, degrees: float = 0.2, colour: bool = False, **camera: Any
) -> Shot:
    poses = shaken((SIDE // scale,) * 2, count, shift=shift, degrees=degrees)
    return [Frame(frame) for frame in photograph(scene(colour), poses, scale, **camera)], scene(colour)


def processed(change: Callable[[Array], Array], **camera: Any) -> Shot:
    frames, truth = handheld(12, **camera)
    return [Frame(np.clip(np.rint(change(f.pixels.astype(float))), 0, 255).astype(np.uint8)) for f in frames], truth


def unsharp_mask(frame: Array) -> Array:
    return 2 * frame - ndimage.gaussian_filter(frame, 1.0)


def _isp(frame: Array) -> Array:
    """Flat parts are denoised, and then all is sharpened."""
    smooth = ndimage.gaussian_filter(frame, 1.0)
    return unsharp_mask(smooth + (frame - smooth) * (1 - np.exp(-(((frame - smooth) / 8) ** 2))))


def jpeg(quality: int = 60, **camera: Any) -> Shot:
    frames, truth = handheld(colour=True, **camera)
    coded = []
    for frame in frames:
        Image.fromarray(frame.pixels).save(stream := io.BytesIO(), "JPEG", quality=quality)
        picture = read_jpeg(stream.getvalue())
        coded.append(Frame(picture.pixels, quantisation=picture.quantisation))
    return coded, truth


def bayer(count: int = 12, **sensor: Any) -> Shot:
    raw = Raw(pattern="RGGB", black=256, white=4095, balance=BALANCE)
    return [Frame(m, raw=raw) for m in mosaics(scene(True), shaken((SIDE // 2,) * 2, count), **sensor)], scene(True)


def _stated(blur: float) -> Shot:
    frames, truth = handheld(12, blur=blur)
    return [Frame(frame.pixels, blur=blur) for frame in frames], truth


def _defocus() -> Shot:
    blurs = enumerate((0.35, 0.45, 0.55, 0.65, 0.75))
    return [Frame(photograph(scene(), [np.eye(3)], blur=b, seed=n)[0], blur=b) for n, b in blurs], scene()


def _focus_sweep() -> Shot:
    """A tilted subject, of which each frame has another band in focus."""
    sigmas, depth, frames = np.linspace(0.3, 2.3, 6), np.linspace(0, 1, SIDE // 2), []
    for n, pose in enumerate(shaken((SIDE // 2,) * 2, 6, shift=0.7, degrees=0.05)):
        shares = (np.interp(np.hypot(0.3, 2.2 * (depth - n / 5)), sigmas, one) for one in np.eye(len(sigmas)))
        blurred = (photograph(scene(), [pose], blur=sigma, seed=n)[0] for sigma in sigmas)
        blend = sum(share * frame for share, frame in zip(shares, blurred, strict=True))
        frames.append(Frame(np.rint(blend).astype(np.uint8), lens_position=n))
    return frames, scene()


def _passer_by() -> Shot:
    views = [scene().copy() for _ in range(8)]
    for n, view in enumerate(views):
        view[100:150, 40 + 12 * n : 90 + 12 * n] = 1 - scene()[-60:-10, -60:-10]
    poses = shaken((SIDE // 2,) * 2, 8)
    return [Frame(photograph(view, [poses[n]], seed=n)[0]) for n, view in enumerate(views)], views[0]


def _wobble(n: int, x: Array, y: Array) -> tuple[Array, Array]:
    return bool(n) * np.sin(y / 30 + n), bool(n) * np.sin((x + y) / 45 + 2 * n)


def _apertures() -> Shot:
    """At scale 2 of the truth's pixels, so the sizes are halved."""
    poses, pixels = shaken((SIDE,) * 2, 2), ((2, 1), (1, 2))
    frames = (
        photograph(scene(), [pose], 1, pixel=p, blur=0.3, noise=1)[0] for pose, p in zip(poses, pixels, strict=True)
    )
    return [Frame(f, pixel_size=(w / 2, h / 2), blur=0.15) for f, (w, h) in zip(frames, pixels, strict=True)], scene()


def _clipped() -> Shot:
    """Highlights beyond white, which the lens spreads before the sensor clips them."""
    bright = scene() * 1.35
    return [Frame(frame) for frame in photograph(bright, shaken((SIDE // 2,) * 2, 8))], np.minimum(bright, 1)


def _large() -> Shot:
    """Too large to be alternated whole, or to be one tile."""
    truth = scene(side=3 * SIDE)
    return [Frame(frame) for frame in photograph(truth, shaken((3 * SIDE // 2,) * 2, 6), blur=0.2)], truth


SHOTS: dict[str, Callable[[], Shot]] = {
    "shake": handheld,
    "shake-x4": partial(handheld, 16, 4, blur=0.2),
    "colour": partial(handheld, colour=True),
    "noisy": partial(handheld, 16, noise=10, colour=True),
    "tripod": partial(handheld, shift=0, degrees=0),
    "one-frame": partial(handheld, 1),
    "three-frames": partial(handheld, 3),
    "soft-lens": partial(handheld, 12, blur=0.8),
    "soft-stated": partial(_stated, 0.8),
    "sharpened": partial(processed, unsharp_mask),
    "isp": partial(processed, _isp, noise=3),
    "jpeg": jpeg,
    "jpeg-still": partial(jpeg, shift=0, degrees=0),
    "bayer": bayer,
    "bayer-few": partial(bayer, 4),
    "bayer-dark": partial(bayer, electrons=200),
    "defocus": _defocus,
    "focus-sweep": _focus_sweep,
    "flicker": partial(handheld, gains=[1, 0.7, 0.9, 1.2, 0.8, 0.75, 1.1, 0.95]),
    "passer-by": _passer_by,
    "wobble": partial(handheld, bend=_wobble),
    "apertures": _apertures,
    "clipped": _clipped,
    "large": _large,
}


def scored(shot: Shot, **options: Any) -> Trial:
    """At the scale of the truth. Raw frames give linear light, which is balanced and coded first."""
    frames, truth = shot
    scale = len(truth) / (len(frames[0].pixels) * frames[0].pixel_size[1])

    def trial() -> float:
        image = super_resolve(frames, **{"scale": scale, "reference": 0} | options).image
        return psnr(to_srgb(image * BALANCE) if frames[0].raw else image, truth)

    return trial


def _case(make: Callable[[], Shot], method: str) -> Case:
    return lambda: scored(make(), method=method)


CASES = {
    name + suffix: _case(make, method)
    for name, make in zip(SHOTS, map(cache, SHOTS.values()), strict=True)
    for suffix, method in (("", "auto"), ("-fast", "fast"))
}
