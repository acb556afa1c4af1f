"""The measurements of `srcore.measure` against a planted truth.

A measurement scores -20 log10 of its rms error. A case of verdicts scores that of the share of them that are wrong.
"""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage, special

from benchmarks.cases import Case, Trial
from benchmarks.cases.estimation import error_score
from benchmarks.cases.plain import scene, unsharp_mask
from benchmarks.synthetic import dead_leaves
from srcapture.cameras.sim.sensor import to_srgb
from srcore import InputError, relight
from srcore.compute.arrays import Array
from srcore.measure.lens_blur import lens_blur
from srcore.measure.plumb_lines import fit_distortion
from srcore.measure.sensor import dark_frame, flat_gains, moments, noise_curve
from srcore.measure.slanted_edge import edge_response
from srcore.model.distortion import Distortion


def _verdicts(measure: Callable[[Any], object], good: Sequence[Any], bad: Sequence[Any]) -> Trial:
    def accepts(subject: Any) -> bool:
        with suppress(InputError):
            measure(subject)
            return True
        return False

    # Half a wrong verdict is added, so that the best score is finite.
    return lambda: error_score(
        (0.5 + len(good) - sum(map(accepts, good)) + sum(map(accepts, bad))) / len([*good, *bad])
    )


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
    return lambda: error_score([lens_blur(light, sampled)[0] - sigma for light, sampled, sigma in subjects])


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
    return lambda: error_score(dark_frame(dark) - fixed)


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
        return error_score(spread * light[..., 0] / light.max() - 1)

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
        return error_score(np.interp(levels, np.linspace(0, 1, len(curve)), curve) / np.sqrt(levels / 2000) - 1)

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

    return lambda: error_score(list(map(errors, lenses, pictures)))


def _crossing_lines() -> Trial:
    """Lines of all directions, behind a strong lens."""
    random, lens = np.random.default_rng(0), Distortion(163, 117, 0.4 / 200**2, 0)
    lines = list(zip(np.linspace(0, np.pi, 12, endpoint=False), random.uniform(-120, 120, 12), strict=True))

    def draw(x: Array, y: Array) -> Array:
        x, y = lens.straight(x, y)
        return 0.5 + 0.3 * np.prod([np.sign((x - 160) * np.cos(a) + (y - 120) * np.sin(a) - d) for a, d in lines], 0)

    picture, (y, x) = integrated(draw, (240, 320), 3), np.mgrid[20:221:20, 20:301:20]
    return lambda: error_score(np.subtract(fit_distortion([picture]).distortion.straight(x, y), lens.straight(x, y)))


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
    return lambda: error_score(relight(frames, lamps, scale=1).normals - normals)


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


CASES: dict[str, Case] = {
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
