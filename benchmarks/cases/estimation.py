"""Estimates against a planted truth, scored by -20 log10 of their rms error, and bursts for `estimate` and `raw`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SHOTS, SIDE, Shot, handheld, processed, scene, scored, unsharp_mask
from benchmarks.synthetic import mosaics, photograph, shaken
from srcapture.cameras.sim.sensor import to_light
from srcore import Burst, Frame, Raw, super_resolve
from srcore.compute.arrays import Array
from srcore.compute.progress import Tracker
from srcore.pipeline.camera_burst import register_camera
from srcore.raw.balance import balance_of
from srcore.raw.coding import RawCoding
from srcore.raw.finish import Finish
from srcore.raw.look import Look
from srcore.validate.coverage import coverage_at, scattered_points
from srcore.validate.resolution import supported_scale

_HALF = (SIDE // 2,) * 2
_RAW = Raw(pattern="RGGB", black=256, white=4095)
_BALANCE = (2, 1, 1.6)
_BALANCED = replace(_RAW, balance=_BALANCE)


def error_score(errors: Any) -> float:
    return float(-10 * np.log10(np.mean(np.square(errors)) + 1e-12))


def _uneven(blurs: Sequence[float], noises: Sequence[float], passer_by: bool = False) -> Shot:
    frames = []
    for n, (pose, blur, noise) in enumerate(zip(shaken(_HALF, len(blurs)), blurs, noises, strict=True)):
        view = scene().copy()
        if passer_by and n > 4:
            view[90:, :170] = 0.3
        frames.append(Frame(photograph(view, [pose], blur=blur, noise=noise, seed=n)[0]))
    return frames, scene()


def _with_noise_curve() -> Shot:
    (frames, truth), curve = handheld(colour=True, noise=0), np.array([0.004, 0.004, 0.01, 0.04, 0.08])
    random = np.random.default_rng(0)
    noisy = (random.normal(f.pixels / 255, np.interp(f.pixels / 255, np.linspace(0, 1, 5), curve)) for f in frames)
    return [Frame(np.clip(pixels, 0, 1), noise=curve) for pixels in noisy], truth


def _with_hot_pixels() -> Shot:
    """And with glints, which must stay."""
    truth, random = scene(True).copy(), np.random.default_rng(0)
    truth[20::31, 20::29] = truth[21::31, 20::29] = truth[20::31, 21::29] = truth[21::31, 21::29] = 1
    hot = (random.random(_HALF) < 0.004) * random.uniform(100, 3000, _HALF)
    frames = (np.minimum(m + hot, 4095).astype(np.uint16) for m in mosaics(truth, shaken(_HALF, 8), electrons=500))
    return [Frame(pixels, raw=_BALANCED) for pixels in frames], truth


def _shapes() -> Array:
    """Large shapes of high contrast, which have clean edges, beside thin lines, which do not."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), 9)
    bright = np.where(np.arange(SIDE) < 0.7 * SIDE, field > 0, np.abs(field) < 0.008)
    return 0.1 + 0.6 * ndimage.gaussian_filter(1.0 * bright, 0.5) + 0.15 * scene()


def _seeing() -> Shot:
    """The air blurs every frame, and each in other places, and moves them about."""
    frames, (y, x) = [], np.indices(_HALF)

    def shimmer(n: int, x: Array, y: Array) -> tuple[Array, Array]:
        return bool(n) * np.sin(y / 30 + n), bool(n) * np.sin((x + y) / 45 + 2 * n)

    truth, poses = _shapes(), shaken(_HALF, 16)
    for n, pair in enumerate(zip(*(photograph(truth, poses, blur=b, bend=shimmer) for b in (1.3, 1.7)), strict=True)):
        share = np.clip(0.5 + np.sin(x / 25 + 2 * n) * np.cos(y / 25 + n), 0, 1)
        frames.append(Frame(np.rint(share * pair[0] + (1 - share) * pair[1]).astype(np.uint8)))
    return frames, truth


def _small(side: int, count: int) -> Shot:
    frames, truth = processed(unsharp_mask, shift=1.0)
    part = np.s_[20 : 20 + side, 30 : 30 + side]
    return [Frame(f.pixels[part]) for f in frames[:count]], truth[40 : 40 + 2 * side, 60 : 60 + 2 * side]


def _two_views() -> Shot:
    """Raw frames with parallax that changes faster than local flow can follow."""

    def parallax(n: int, x: Array, y: Array) -> tuple[Array, Array]:
        return n * (1.5 * np.sin(y / 20) + 0.7 * np.sin((x + y) / 3)), 0 * y

    (frames, truth), (y, x) = handheld(2, colour=True, noise=0.5, bend=parallax), np.indices(_HALF)
    lights = ((to_light(frame.pixels / 255) / _BALANCE)[y, x, y % 2 + x % 2] for frame in frames)
    return [Frame(np.rint(256 + 3839 * light).astype(np.uint16), raw=_BALANCED) for light in lights], truth


def _colour_sweep() -> Shot:
    """A focus bracket of a vivid subject, whose colours differ between the frames by more than their noise."""
    truth = np.dstack([scene(), scene().T, scene()[::-1]])
    sharp, soft = (photograph(truth, [np.eye(3)] * 3, blur=blur) for blur in (0.3, 2))
    shares = (np.clip(np.abs(np.linspace(0, 2, _HALF[1]) - n), 0, 1)[:, None] for n in range(3))
    blends = (
        np.rint(a + share * (b / 1 - a)).astype(np.uint8) for a, b, share in zip(sharp, soft, shares, strict=True)
    )
    return [Frame(pixels, lens_position=n) for n, pixels in enumerate(blends)], truth


def _smeared() -> Shot:
    frames, truth = handheld()
    lengths = (0.01, 0.01, 0.01, 0.01, 1.2, 1.6, 1.9, 2.1)
    return [Frame(ndimage.gaussian_filter1d(f.pixels, n)) for f, n in zip(frames, lengths, strict=True)], truth


def _faint() -> Shot:
    frames, truth = handheld(4, blur=0.8, noise=0.1)
    return [Frame(0.5 + (frame.pixels / 255 - 0.5) / 25) for frame in frames], 0.5 + (truth - 0.5) / 25


def _point_sampled() -> Shot:
    """No lens and no aperture, as in a picture that was shrunk by dropping pixels."""
    large = scene(side=3 * SIDE)
    frames = [Frame(large[y::6, x::6]) for y, x in ((2, 2), (2, 5), (5, 2), (5, 5), (0, 3), (3, 0))]
    return frames, large[1::3, 1::3]


def _mapped_blur() -> Shot:
    frames, truth = SHOTS["focus-sweep"]()
    maps = (np.hypot(0.3, 2.2 * (np.linspace(0, 1, 16) - n / 5))[None] for n in range(len(frames)))
    return [Frame(f.pixels, blur_map=blurs) for f, blurs in zip(frames, maps, strict=True)], truth


def _model(shots: Sequence[tuple[Shot, dict[str, float]]]) -> Trial:
    """The report's blur in px, its sharpening, and its noise as a log ratio, where their truths are given."""

    def errors(frames: list[Frame], truths: dict[str, float]) -> list[float]:
        report = super_resolve(frames, scale=1, method="fast", reference=0).report
        return [np.log(255 * report[k] / v) if k == "noise" else report[k] - v for k, v in truths.items()]

    return lambda: error_score(np.concatenate([errors(frames, truths) for (frames, _), truths in shots]))


def _odd_lenses() -> Trial:
    return _model([(_faint(), {"blur": 0.8}), (_point_sampled(), {"blur": 0})])


def _small_frames() -> Trial:
    sizes = ((18, 3), (20, 3), (22, 4), (24, 3), (32, 8), (64, 8))
    return _model([(_small(*size), {"sharpening": 1, "noise": 1.5}) for size in sizes])


def _lenses() -> Trial:
    return _model([(handheld(4, blur=blur), {"blur": blur}) for blur in (0.1, 0.35, 0.7, 1.3)])


def _sharpenings() -> Trial:
    frames, truth = processed(unsharp_mask)
    shots = [(frames[:count], truth) for count in (1, 2, 5, 12)] + [_small(24, 8), _small(40, 3), _small(48, 8)]
    return _model([(shot, {"blur": 0.35, "sharpening": 1, "noise": 1.5}) for shot in shots])


def _noises() -> Trial:
    """A third of the scene is clipped at white, and some at black."""
    frames = [np.clip(2.0 * f.pixels - 100, 0, 255).astype(np.uint8) for f in handheld(4, noise=2)[0]]
    shots = [(([Frame(f) for f in frames[:count]], scene()), {"noise": 4.0}) for count in (1, 4)]
    return _model([*shots, (handheld(1, noise=4), {"noise": 4.0})])


def _supported_scale() -> Trial:
    """The truth is twice the frequency at which the fused picture keeps half of the scene's amplitude."""
    bursts, truths, points = [], [], scattered_points((SIDE // 4,) * 2, 100)
    for count, blur, noise in ((4, 0.2, 1.5), (16, 0.2, 1.5), (16, 0.5, 6)):
        frames, truth = handheld(count, 4, degrees=1, blur=blur, noise=noise)
        burst = Burst(Frame(frame.pixels, blur=blur) for frame in frames)
        problem = register_camera(burst.frames, 0, "auto", Tracker()).problem
        bursts.append((problem, [coverage_at(view, points) for view in problem.views]))
        found, true = (fft.dctn(image) for image in (super_resolve(burst, scale=4, reference=0).image, truth))
        ring = (np.hypot(*np.indices(true.shape)) // 4).astype(int).ravel()
        kept = np.bincount(ring, (found * true).ravel()) / np.bincount(ring, (true * true).ravel())
        truths.append(np.interp(-0.5, -np.minimum.accumulate(kept), (np.arange(len(kept)) + 0.5) * 16 / SIDE))
    return lambda: error_score(np.subtract([supported_scale(*burst).scale for burst in bursts], truths))


def _coverage() -> Trial:
    """At scale 2, one frame covers a quarter of the pixels. The smeared ones beside it add no detail."""
    frames, _ = _uneven([0.3, 1.1, 1.1], [1.5] * 3)
    return lambda: error_score(super_resolve(frames, method="fast", reference=0, maps=True).maps["coverage"] - 0.25)


def _balance() -> Trial:
    """A grey scene, one that is partly clipped, and a black one, whose gains should be 1."""
    grey = np.dstack([scene()] * 3)
    frames = [mosaics(grey, [np.eye(3)], exposure=exposure)[0][..., None] for exposure in (1, 2.5, 0)]
    frames = [np.tile(frame, (5, 1, 1)) for frame in frames]
    truths = [_BALANCE, _BALANCE, (1, 1, 1)]
    return lambda: error_score(np.log([balance_of(pixels, _RAW) for pixels in frames]) - np.log(truths))


def _even_noise() -> Trial:
    """The pedestal should make the noise of the codes the same at every brightness."""
    random, frames = np.random.default_rng(0), []
    for side, top, read, full in ((400, 1.3, 10, 2000), (400, 0.05, 6, 2000), (400, 1, 1, 200), (48, 1, 3, 2000)):
        light = np.linspace(0, 1, side)[:, None, None] ** 2 * np.full((side, 1), top)
        values = 256 + 3839 * (random.poisson(full * light) + random.normal(0, read, light.shape)) / full
        frames.append((Frame(np.clip(values, 0, 4095).astype(np.uint16), raw=replace(_RAW, pattern=None)), top))

    def unevenness(frame: Frame, top: float) -> float:
        codes = RawCoding(frame).coded([frame])[0].pixels
        return float(np.log(codes[: int(len(codes) * min(0.8 / top, 1) ** 0.5)].std((1, 2)) + 1).std())

    return lambda: error_score([unevenness(*pair) for pair in frames])


def _tinted() -> Shot:
    """A scene that is nearly all red, from a camera that states no balance."""
    truth = scene(True) * (1, 0.25, 0.04)
    return [Frame(pixels, raw=_RAW) for pixels in mosaics(truth, shaken(_HALF, 8))], truth


def _highlight() -> Trial:
    """A clipped area should come out white."""
    truth = scene(True).copy()
    truth[60:190, 60:190] = 1
    frames = [Frame(pixels, raw=_RAW) for pixels in mosaics(truth, shaken(_HALF, 8), exposure=1.05)]
    light = super_resolve(frames, reference=0).image

    def trial() -> float:
        Finish(light.shape, np.array(_BALANCE), Look(brightness=1 / 1.05))(image := light.copy())
        return error_score(image - truth)

    return trial


def _fused(make: Callable[[], Shot]) -> Case:
    return lambda: scored(make())


CASES: dict[str, Case] = {
    "uneven-blur": _fused(partial(_uneven, [0.45, 0.1, 0.5, 0.6, 0.75, 0.9, 1.2, 0.7], [1.5] * 8, passer_by=True)),
    "uneven-noise": _fused(partial(_uneven, [0.35] * 8, [2, 2, 2, 2, 2, 5, 8, 14])),
    "noise-curve": _fused(_with_noise_curve),
    "seeing": _fused(_seeing),
    "two-views": _fused(_two_views),
    "colour-sweep": _fused(_colour_sweep),
    "smeared-frames": _fused(_smeared),
    "point-sampled": _fused(_point_sampled),
    "blur-map": _fused(_mapped_blur),
    "hot-pixels": _fused(_with_hot_pixels),
    "bayer-tinted": _fused(_tinted),
    "estimate-blur": _lenses,
    "estimate-sharpening": _sharpenings,
    "estimate-odd-blur": _odd_lenses,
    "estimate-small": _small_frames,
    "estimate-noise": _noises,
    "raw-balance": _balance,
    "raw-pedestal": _even_noise,
    "raw-highlight": _highlight,
    "report-scale": _supported_scale,
    "report-coverage": _coverage,
}
