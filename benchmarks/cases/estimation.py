"""Estimates and measurements against a planted truth, and bursts for the rules of `estimate` and `raw`.

A measurement scores -20 log10 of its rms error. A case of verdicts scores that of the share of them that are wrong.
"""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage, special

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SHOTS, SIDE, Shot, handheld, processed, scene, scored, unsharp_mask
from benchmarks.synthetic import dead_leaves, mosaics, photograph, shaken
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import Burst, Frame, InputError, Raw, relight, super_resolve
from srcore.compute.arrays import Array
from srcore.compute.progress import Tracker
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve
from srcore.measure.slanted_edge import edge_response
from srcore.model.distortion import Distortion
from srcore.pipeline.camera_burst import register_camera
from srcore.raw.coding import RawCoding, balance_of
from srcore.raw.finish import Finish
from srcore.raw.look import Look
from srcore.validate.coverage import coverage_at, scattered_points
from srcore.validate.resolution import supported_scale

_HALF = (SIDE // 2,) * 2
_RAW = Raw(pattern="RGGB", black=256, white=4095)
_BALANCE = (2, 1, 1.6)
_BALANCED = replace(_RAW, balance=_BALANCE)


def _score(errors: Any) -> float:
    return float(-10 * np.log10(np.mean(np.square(errors)) + 1e-12))


def _verdicts(measure: Callable[[Any], object], good: Sequence[Any], bad: Sequence[Any]) -> Trial:
    def accepts(subject: Any) -> bool:
        with suppress(InputError):
            measure(subject)
            return True
        return False

    # Half a wrong verdict is added, so that the best score is finite.
    return lambda: _score((0.5 + len(good) - sum(map(accepts, good)) + sum(map(accepts, bad))) / len([*good, *bad]))


def integrated(draw: Callable[[Array, Array], Array], shape: tuple[int, int], fineness: int = 6) -> Array:
    y, x = (np.indices(np.multiply(shape, fineness)) + 0.5) / fineness - 0.5
    return draw(x, y).reshape(shape[0], fineness, shape[1], fineness).mean((1, 3))


def edge(sigma: float, degrees: float, shape: tuple[int, int] = (80, 80)) -> Array:
    cos, sin = np.cos(np.deg2rad(degrees)), np.sin(np.deg2rad(degrees))
    return integrated(lambda x, y: 0.1 + 0.6 * special.ndtr(((x - 40.3) * cos + (y - 39) * sin) / sigma), shape)


def point(sigma: float) -> Array:
    return integrated(lambda x, y: 0.8 * np.exp(-((x - 30.4) ** 2 + (y - 41.3) ** 2) / (2 * sigma**2)), (80, 80))


def chessboard(lens: Distortion, rotation: float, shape: tuple[int, int] = (240, 320)) -> Array:
    def draw(x: Array, y: Array) -> Array:
        x, y = lens.straight(x, y)
        return 0.5 + 0.3 * np.sign(np.sin((x + rotation * y) / 11) * np.sin((y - rotation * x) / 11))

    return integrated(draw, shape, 4)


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

    return lambda: _score(np.concatenate([errors(frames, truths) for (frames, _), truths in shots]))


def _odd_lenses() -> Trial:
    return _model([(_faint(), {"blur": 0.8}), (_point_sampled(), {"blur": 0})])


def _halos() -> Trial:
    """Single frames, in which only the edges can show sharpening."""
    frame = photograph(_shapes(), [np.eye(3)])[0] / 255
    frames = {amount: np.clip(frame + amount * (unsharp_mask(frame) - frame), 0, 1) for amount in (0, 0.5, 1)}
    return _model([(([Frame(pixels)], frame), {"sharpening": amount}) for amount, pixels in frames.items()])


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
    return lambda: _score(np.subtract([supported_scale(*burst).scale for burst in bursts], truths))


def _coverage() -> Trial:
    """At scale 2, one frame covers a quarter of the pixels. The smeared ones beside it add no detail."""
    frames, _ = _uneven([0.3, 1.1, 1.1], [1.5] * 3)
    return lambda: _score(super_resolve(frames, method="fast", reference=0, maps=True).maps["coverage"] - 0.25)


def _balance() -> Trial:
    """A grey scene, one that is partly clipped, and a black one, whose gains should be 1."""
    grey = np.dstack([scene()] * 3)
    frames = [mosaics(grey, [np.eye(3)], exposure=exposure)[0][..., None] for exposure in (1, 2.5, 0)]
    frames = [np.tile(frame, (5, 1, 1)) for frame in frames]
    truths = [_BALANCE, _BALANCE, (1, 1, 1)]
    return lambda: _score(np.log([balance_of(pixels, _RAW) for pixels in frames]) - np.log(truths))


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

    return lambda: _score([unevenness(*pair) for pair in frames])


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
        return _score(image - truth)

    return trial


def _blurs() -> Trial:
    """From edges that are plain, sharpened, small, amid clutter or in a mosaic, and from points."""
    random, greens = np.random.default_rng(0), np.indices((80, 80)).sum(0) % 2 == 0
    cluttered, starred, wide = dead_leaves(300, 400), point(1.5), edge(0.6, 5, (160, 160))
    cluttered[100:180, 210:290], cluttered[190:290, 10:130] = edge(0.8, 5), 1.3 * edge(0.8, 0, (100, 120))
    starred[70, 70] = 0.9
    subjects = [(edge(0.35, 5), None, 0.35), (edge(0.7, 95), greens, 0.7), (edge(3, 8), None, 3), (wide, None, 0.6)]
    subjects += [(unsharp_mask(edge(0.6, 5)), None, 0.6), (cluttered, None, 0.8), (starred, None, 1.5)]
    subjects += [(edge(0.5, 9)[30:50, 30:50], None, 0.5), (point(0.7), greens, 0.7), (point(4), None, 4)]
    others = np.where(np.indices(greens.shape)[0] % 2, 0.9, 0.1)  # red and blue, of a vivid colour
    subjects += [(np.where(greens, edge(0.7, 5), others), greens, 0.7)]
    subjects = [(random.normal(light, 0.006), sampled, sigma) for light, sampled, sigma in subjects]
    return lambda: _score([lens_blur(light, sampled)[0] - sigma for light, sampled, sigma in subjects])


def _blur_subjects() -> Trial:
    random, plain, (y, x) = np.random.default_rng(0), edge(0.6, 5), np.indices((80, 80))
    speck, pair = plain.copy(), point(1) + np.roll(point(1), 7, 1)
    speck[5, 70] = 1
    ragged = np.array([np.roll(row, shift) for row, shift in zip(plain, random.integers(-2, 3, 80), strict=True)])
    ragged[:, :3], ragged[:, -3:] = 0.1, 0.7
    good = [plain, speck, 0.1 * point(1), point(0.1) * 3, plain + 0.02 * np.sin(x + y)]
    bad = [np.minimum(2 * plain, 1), 0.04 * point(1), pair, ragged, plain + 0.06 * np.sin(x + y)]
    return _verdicts(lambda light: lens_blur(light, None), good, bad)


def _edge_search() -> Trial:
    """A faint edge that has many bolder ones beside it, whose sides are uneven."""
    y, x = np.indices((400, 600))
    light = (y // 48 % 2) * (0.8 + 0.15 * np.sin(x / 8))
    light[:80, :80] = edge(0.8, 5) / 2
    return _verdicts(edge_response, [light], [light[100:]])


def _edge_regions() -> Trial:
    """An edge that is too near to the region's border has its PSF cut off."""
    plain = edge(0.6, 3)
    return _verdicts(partial(edge_response, plain), [(30, 20, 24, 40)], [(35, 20, 24, 40), (36, 20, 24, 40)])


def _dark_frame() -> Trial:
    random, (y, x) = np.random.default_rng(0), np.indices((96, 128, 1))[:2]
    fixed = 0.004 + 0.02 * np.exp(-(x + y) / 40) + (random.random(x.shape) < 0.004) * random.uniform(0, 0.4, x.shape)
    dark = moments(random.normal(fixed, 0.01).astype(np.float32) for _ in range(8))
    return lambda: _score(dark_frame(dark) - fixed)


def _dark_subjects() -> Trial:
    def frames(level: float, share: float) -> Any:
        return moments([np.where(np.linspace(0, 1, 4096) < share, 0.15, level).reshape(64, 64, 1)] * 4)

    return _verdicts(dark_frame, [frames(0.02, 0), frames(0, 0.015)], [frames(0.05, 0), frames(0, 0.03)])


def _vignette(depth: float = 0.5) -> Array:
    y, x = np.mgrid[-1:1:192j, -1:1:256j]
    return 0.6 * (1 - depth * (x * x + y * y) / 2)[..., None]


def _flat_field() -> Trial:
    light = _vignette()
    mean = np.random.default_rng(0).normal(light, 0.02).astype(np.float32)

    def trial() -> float:
        gains = flat_gains(mean, None)[0]
        spread = ndimage.zoom(gains, np.divide(light.shape[:2], gains.shape), order=1, mode="nearest", grid_mode=True)
        return _score(spread * light[..., 0] / light.max() - 1)

    return trial


def _flat_subjects() -> Trial:
    hot, scenery = _vignette(), _vignette() * (1 + 0.4 * dead_leaves(192, 256)[..., None])
    hot[::32, ::32] = 1
    good, bad = (
        [hot, _vignette(0.8), _vignette() / 15],
        [1.67 * _vignette(), _vignette(0.98), _vignette() / 30, scenery],
    )
    return _verdicts(lambda mean: flat_gains(mean, None), good, bad)


def _noise_curve() -> Trial:
    """Shot noise on a scene that trembles, with some pixels that flicker."""
    random, light = np.random.default_rng(0), ndimage.gaussian_filter(1.3 * scene() ** 2.2, 1.5)[..., None]
    flickers, levels = random.random(light.shape) < 0.003, np.linspace(0.05, 0.6, 23)
    seen = (random.poisson(2000 * ndimage.shift(light, (0.03 * n, 0, 0), mode="nearest")) / 2000 for n in range(6))
    still = moments((frame + 0.2 * flickers * (n % 2)).astype(np.float32) for n, frame in enumerate(seen))

    def trial() -> float:
        curve = noise_curve(still)
        return _score(np.interp(levels, np.linspace(0, 1, len(curve)), curve) / np.sqrt(levels / 2000) - 1)

    return trial


def _curve_subjects() -> Trial:
    def ramp(top: float) -> Any:
        return moments([np.linspace(0, top, 100 * 100).reshape(100, 100, 1)] * 4)

    return _verdicts(noise_curve, [ramp(0.35)], [ramp(0.12)])


def _distortion() -> Trial:
    """A chessboard in noise, half hidden by clutter, behind a strong lens and a weak one."""
    random, clutter, (y, x) = np.random.default_rng(0), dead_leaves(240, 320), np.mgrid[20:221:20, 20:301:20]
    lenses = [Distortion(163, 117, k1 / 200**2, 0) for k1 in (0.5, 0.02)]
    shown = ndimage.gaussian_filter(random.normal(size=clutter.shape), 20) > -0.008
    pictures = [random.normal(np.where(shown, chessboard(lens, 0.1), clutter), 0.03) for lens in lenses]

    def errors(lens: Distortion, picture: Array) -> Array:
        return np.subtract(fit_distortion([picture]).distortion.straight(x, y), lens.straight(x, y))

    return lambda: _score(list(map(errors, lenses, pictures)))


def _crossing_lines() -> Trial:
    """Lines of all directions, behind a strong lens."""
    random, lens = np.random.default_rng(0), Distortion(163, 117, 0.4 / 200**2, 0)
    lines = list(zip(np.linspace(0, np.pi, 12, endpoint=False), random.uniform(-120, 120, 12), strict=True))

    def draw(x: Array, y: Array) -> Array:
        x, y = lens.straight(x, y)
        return 0.5 + 0.3 * np.prod([np.sign((x - 160) * np.cos(a) + (y - 120) * np.sin(a) - d) for a, d in lines], 0)

    picture, (y, x) = integrated(draw, (240, 320), 3), np.mgrid[20:221:20, 20:301:20]
    return lambda: _score(np.subtract(fit_distortion([picture]).distortion.straight(x, y), lens.straight(x, y)))


def _line_subjects() -> Trial:
    board, (y, x) = chessboard(Distortion(0, 0, 0, 0), 0.1, (120, 160)), np.indices((120, 160))
    cross = ndimage.gaussian_filter(1.0 * (x + 0.1 * y > 40) * (x + 0.1 * y < 120) * (abs(y - 0.1 * x - 50) < 35), 0.7)
    return _verdicts(lambda luma: fit_distortion([luma]), [board], [cross, 0.5 + board / 255])


def _normals() -> Trial:
    """Of a glossy, bumpy surface with shadows, clipped parts and a black patch, whose normals face the camera."""
    random, angles = np.random.default_rng(0), np.arange(8) * np.pi / 4
    down, across = np.gradient(60 * ndimage.gaussian_filter(random.normal(size=(64, 64)), 4))
    normals, albedo = np.dstack([-across, down, np.ones_like(down)]), np.tile(np.linspace(0.3, 1.3, 64), (64, 1))
    normals[:12, :12], albedo[:12, :12] = (0, 0, 1), 0
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    lamps = np.column_stack([0.8 * np.cos(angles), 0.8 * np.sin(angles), np.full(8, 0.6)])
    gloss = (0.5 * np.maximum(normals @ (way := lamp + np.eye(3)[2]) / np.linalg.norm(way), 0) ** 80 for lamp in lamps)
    lights = (albedo * (np.maximum(normals @ lamp, 0) + shine) for lamp, shine in zip(lamps, gloss, strict=True))
    frames = [np.rint(255 * to_srgb(np.minimum(light, 1))).astype(np.uint8) for light in lights]
    return lambda: _score(relight(frames, lamps, scale=1).normals - normals)


def _relight_memory() -> Trial:
    """Scores -10 log10 of the peak, in gigabytes."""
    lamps = [(np.cos(n), np.sin(n), 1) for n in range(16)]

    def trial() -> float:
        tracemalloc.start()
        relight([np.full((400, 400), 100, np.uint8)] * len(lamps), lamps, scale=1, tone="linear")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return round(-10 * np.log10(peak / 1e9), 1)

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
    "estimate-halos": _halos,
    "estimate-small": _small_frames,
    "estimate-noise": _noises,
    "raw-balance": _balance,
    "raw-pedestal": _even_noise,
    "raw-highlight": _highlight,
    "report-scale": _supported_scale,
    "report-coverage": _coverage,
    "measure-blur": _blurs,
    "measure-dark": _dark_frame,
    "measure-flat": _flat_field,
    "measure-noise": _noise_curve,
    "measure-distortion": _distortion,
    "measure-lines": _crossing_lines,
    "measure-normals": _normals,
    "memory-relight": _relight_memory,
    "verdict-blur": _blur_subjects,
    "verdict-edge": _edge_regions,
    "verdict-search": _edge_search,
    "verdict-dark": _dark_subjects,
    "verdict-flat": _flat_subjects,
    "verdict-noise": _curve_subjects,
    "verdict-lines": _line_subjects,
}
