"""The methods of the literature: a small burst for each, named after it, and NAME-WHAT for its options and rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.cases import Case, Trial, plain
from benchmarks.cases.plain import Shot, scene, scored
from benchmarks.papers.common import PROSE, page
from benchmarks.synthetic import photograph, pose, psnr, shaken
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array
from srcore.compute.resources import ResourceLimits, within_limits
from srcore.methods.catalogue import METHODS

SIDE = 96  # of the truth


def _truth() -> Array:
    return scene()[-SIDE:, :SIDE]


@cache
def shifted(count: int = 6, **camera: Any) -> Shot:
    poses = shaken((SIDE // 2,) * 2, count, degrees=0)
    return [Frame(frame) for frame in photograph(_truth(), poses, **camera)], _truth()


def _stated(error: float = 0, count: int = 6, noise: float | None = None) -> Shot:
    """With transforms that are stated, and wrong by about so many pixels."""
    (frames, truth), shape = shifted(count), (SIDE // 2,) * 2
    pairs = zip(shaken(shape, count, degrees=0), shaken(shape, count, seed=1, shift=error, degrees=0), strict=True)
    return [replace(f, transform=a @ b, noise=noise) for f, (a, b) in zip(frames, pairs, strict=True)], truth


def _rotated() -> Shot:
    """Too little to be refused as a translation, but for one frame's corners not by much."""
    poses = [*shaken((SIDE // 2,) * 2, 5, degrees=0), pose((SIDE // 2,) * 2, 0.4, 0.7, 0.9)]
    return [Frame(frame) for frame in photograph(_truth(), poses)], _truth()


def _cropped(make: Callable[[], Shot], top: int = 80, left: int = 16) -> Shot:
    """Of a usual burst, the part that the passer-by crosses. It begins at the border of a JPEG's block."""
    frames, truth = make()
    window = np.s_[top // 2 : (top + SIDE) // 2, left // 2 : (left + 2 * SIDE) // 2]
    crops = [replace(frame, pixels=np.ascontiguousarray(frame.pixels[window])) for frame in frames]
    return crops, truth[top : top + SIDE, left : left + 2 * SIDE]


def _usual(name: str) -> Callable[[], Shot]:
    return cache(partial(_cropped, plain.SHOTS[name]))


def _video() -> Shot:
    """MPEG-4, with one stated transform that is wrong, and a row of vectors that are not the motion at all."""
    from benchmarks.papers.chapter_9 import through_mpeg4  # only now, since it needs the video library

    poses = [pose((SIDE // 2,) * 2, 0.5 * n, -0.5 * (n // 2)) for n in range(4)]
    truth = 0.5 + 0.3 * (_truth() - 0.5)  # so faint that the blocks need the vectors
    clip = through_mpeg4([frame / 255 for frame in photograph(truth, poses, noise=6)], 4)
    poses[1] = pose((SIDE // 2,) * 2, 0.25, 0.25)
    assert clip[1].stream and clip[1].stream.vectors is not None
    clip[1].stream.vectors[1] = (6, -5)
    frames = [Frame(p.pixels[..., 1], stream=p.stream, transform=t) for p, t in zip(clip, poses, strict=True)]
    return frames, truth


def _text(count: int = 1, unlike: bool = False, width: int = 280) -> Shot:
    truth = page(PROSE[4:6], 12, (48, width))
    frames = photograph(truth, shaken((24, width // 2), count, shift=0.5, degrees=0), blur=0.2, noise=1)
    burst = [Frame(frame, blur=0.2) for frame in frames]
    if unlike:
        (wide,) = photograph(truth, [np.eye(3)], blur=0.2, noise=1, pixel=(2, 1))
        burst.append(Frame(wide, blur=0.2, pixel_size=(2, 1), transform=np.eye(3)))
    return burst, truth


def _case(name: str, make: Callable[[], Shot], **options: str) -> Case:
    method = name.partition("-")[0]

    def case() -> Trial:
        training = [page(PROSE[:4], 12, (70, 280))] if method == "hallucinate" else None
        return scored(make(), method=method, options=options, training=training)

    return case


def _seams(method: str) -> Trial:
    """How well the picture from the smallest tiles agrees with that from one."""
    fuse = partial(super_resolve, shifted(blur=0.6)[0], method=method, reference=0)

    def trial() -> float:
        with within_limits(ResourceLimits(tile_memory=1)):
            tiled = fuse().image
        return psnr(tiled, fuse().image)

    return trial


_noisy, _exact = partial(shifted, noise=12), partial(_stated, noise=0)
_passer_by, _jpeg = _usual("passer-by"), _usual("jpeg")
_SHOTS: dict[str, Callable[[], Shot]] = {
    **{method: shifted for method in METHODS if method not in ("auto", "fast")},
    **{f"{method}-noisy": _noisy for method in ("ml", "ibp", "landweber", "warp")},
    **{f"{method}-exact": _exact for method in ("ml", "ibp", "landweber")},
    **{f"{method}-passer-by": _passer_by for method in ("interpolate", "fourier", "ellipsoid", "warp")},
    "map-isp": plain.SHOTS["isp"],
    "fourier-rotated": _rotated,
    "em": partial(_stated, 0.2, 4),
    "em-rough": partial(_stated, 0.6, 4),
    "interpolate-many": partial(shifted, 16, noise=4),
    "landweber-rough": partial(_stated, 0.3),
    "compressed": _jpeg,
    "compressed-video": _video,
    "hallucinate": _text,
    "hallucinate-burst": partial(_text, 10, width=96),
    "hallucinate-unlike": partial(_text, unlike=True, width=96),
}
CASES = {name: _case(name, make) for name, make in _SHOTS.items()} | {
    "map-uniform": _case("map", shifted, prior="uniform"),
    "map-blend": _case("map", shifted, prior="blend"),
    "hybrid-blend": _case("hybrid", shifted, prior="blend"),
    "mrf-annealing": _case("mrf", shifted, optimiser="annealing"),
    "mrf-descent": _case("mrf", _usual("defocus"), optimiser="descent"),
    **{f"{method}-seams": partial(_seams, method) for method in ("ml", "fourier")},
}
