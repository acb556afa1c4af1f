"""Bursts that are hard to register.

Those named motion-*, flow-* and gain-* are scored by the error of that estimate, and most others by their picture.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SIDE, scene, scored
from benchmarks.synthetic import branches, dead_leaves, motion_errors, photograph, pose, shaken
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import Burst, Frame, super_resolve
from srcore.compute.arrays import Array, Matrix
from srcore.model.sampling import flowed
from srcore.register.alignment import Aligner

SHAPE = (SIDE // 2, SIDE // 2)
STILL = np.eye(3)
MARGIN = 64  # of the wide scene, around the reference's view
_LOST, _EXACT = 10, 3e-4  # errors in pixels, between which the score runs


def as_bytes(codes: Array) -> Array:
    return np.rint(codes).clip(0, 255).astype(np.uint8)


def _decibels(errors: Any) -> float:
    return float(np.mean(-20 * np.log10(np.clip(errors, _EXACT, _LOST))))


def by_motion(
    frames: Sequence[Any], poses: Sequence[Matrix], intruders: Sequence[Any] = (), register: str = "auto"
) -> Trial:
    """A frame that is left out is lost, and so is an intruder that is used."""
    shape = getattr(frames[0], "pixels", frames[0]).shape

    def trial() -> float:
        report = super_resolve([*frames, *intruders], scale=1, method="fast", reference=0, register=register).report
        used = np.array([frame["used"] for frame in report["frames"]])
        errors = motion_errors({"frames": report["frames"][: len(frames)]}, poses, shape)
        errors = np.r_[np.where(used[1 : len(frames)], errors, _LOST), _LOST * used[len(frames) :]]
        return _decibels(errors)

    return trial


def _flow(frames: Sequence[Array], truths: Sequence[Any]) -> Trial:
    """`truths` are the (dx, dy) from each pixel of a frame to the first frame."""
    reference, *others = Burst(frames).frames
    shape = frames[0].shape[:2]

    def trial() -> float:
        errors, aligner = [], Aligner(reference)
        for found, truth in zip(map(aligner.align, others), truths, strict=True):
            places = np.inf if found.reason or found.transform is None else flowed(found.transform, shape, found.flow)
            errors.append(np.hypot(*(places - np.indices(shape)[::-1] - truth)).mean())
        return _decibels(errors)

    return trial


def _gains(view: Callable[[], Array], gains: Sequence[float], noise: float = 3) -> Trial:
    """By the error in the code that a middle grey gets."""
    reference, *others = Burst(photograph(view(), shaken(SHAPE, 1 + len(gains)), gains=[1, *gains], noise=noise)).frames

    def error(aligner: Aligner, frame: Frame, grey: float) -> float:
        if not (photometry := (found := aligner.align(frame)).photometry):
            return _LOST
        if found.relit:
            codes, first = np.unique(frame.pixels[..., 0], return_index=True)
            grey = float(np.interp(255 * grey, codes, found.pyramid.pixels[..., 0].ravel()[first])) / 255
        return float(255 * np.median(np.abs(photometry.exposure.levels(np.array([grey])) - 0.5)))

    def trial() -> float:
        aligner, greys = Aligner(reference), to_srgb(np.array(gains) * to_light(np.array(0.5)))
        return _decibels([error(aligner, frame, grey) for frame, grey in zip(others, greys, strict=True)])

    return trial


def by_picture(frames: Sequence[Any], truth: Array, **options: Any) -> Trial:
    return scored(([frame if isinstance(frame, Frame) else Frame(frame) for frame in frames], truth), **options)


def wide_scene() -> Array:
    return scene(side=SIDE + 4 * MARGIN)


def _moving(
    poses: Sequence[Matrix], view: Callable[[], Array] = wide_scene, register: str = "auto", **camera: Any
) -> Trial:
    frames = photograph(view(), [STILL, *poses], margin=MARGIN, **camera)
    return by_motion(frames, [STILL, *poses], register=register)


def _poses(count: int, shift: float, degrees: float, seed: int = 0) -> list[Matrix]:
    steps = np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * (shift, shift, degrees)
    return [pose(SHAPE, *step) for step in steps]


def _grid(period: float, share: float) -> Array:
    y, x = np.indices(wide_scene().shape) * np.pi / period
    return 0.5 + share * (wide_scene() - 0.5) + 0.25 * np.tanh(3 * np.sin(x) * np.sin(y))


def _stripes(noise: float) -> Trial:
    poses = [pose(SHAPE, 0.7 * n) for n in range(5)]
    return by_motion(photograph(np.tile(scene()[200], (SIDE, 1)), poses, noise=noise), poses)


def _dust(shift: float, degrees: float) -> Trial:
    random, shadow, poses = np.random.default_rng(1), np.zeros(SHAPE), shaken(SHAPE, 6, 0, shift, degrees)
    shadow[tuple(random.integers(0, SHAPE[0], (2, 40)))] = 8
    frames = photograph(0.6 + 0.3 * (wide_scene() - 0.6), poses, margin=MARGIN, noise=1)
    return by_motion(
        [np.uint8(frame * (1 - ndimage.gaussian_filter(shadow, 1.3).clip(0, 0.8))) for frame in frames], poses
    )


def _branches() -> Trial:
    poses, cover = [pose(SHAPE, 0.5 * n * n, -0.4 * n, 0.1 * n) for n in range(6)], branches(SHAPE, 12)
    frames = photograph(0.5 + 0.4 * (wide_scene() - 0.5), poses, margin=MARGIN)
    return by_motion([as_bytes(frame * (1 - cover)) for frame in frames], poses)


def _small(side: int) -> Trial:
    poses = shaken((side, side), 8, shift=side / 16)
    return by_motion(photograph(scene()[-2 * side - 16 :, -2 * side - 16 :], poses, margin=4), poses)


def _large() -> Trial:
    poses = [STILL, pose((864, 864), 21.3, -8.6, 4)]
    return by_motion(photograph(np.hstack([dead_leaves(864, 432), dead_leaves(864, 432, 1)]), poses, 1, noise=6), poses)


def _intruders() -> Trial:
    """Blank, smeared, nearly black, and of other scenes."""
    poses = shaken(SHAPE, 7)
    frames = photograph(scene(), poses, gains=[1, 1, 1, 1, 0.03, 1, 1])
    others = [photograph(dead_leaves(SIDE, SIDE, seed), [STILL])[0] for seed in (5, 6)]
    blank = photograph(np.full((SIDE, SIDE), 0.5), [STILL])[0]
    return by_motion(frames[:3], poses[:3], [blank, ndimage.uniform_filter1d(frames[3], 8), frames[4], *others])


def _unlike_blurs() -> Trial:
    poses, blurs = shaken(SHAPE, 4), (0.35, 2.5, 4, 5)
    frames = (photograph(scene(), [p], blur=b, noise=3, seed=int(b))[0] for p, b in zip(poses, blurs, strict=True))
    return by_motion([Frame(frame, blur=blur) for frame, blur in zip(frames, blurs, strict=True)], poses)


def _blank() -> Trial:
    truth = 0.4 + 0.2 * np.hypot(*np.indices((SIDE, SIDE)) / SIDE) ** 2
    frames = photograph(truth, [STILL] * 6, noise=4, gains=[1, 0.9, 1.1, 0.8, 1.2, 0.95])
    return by_picture(frames, truth, method="fast")


def _drift(intruder: bool) -> Trial:
    """The reference is chosen. The score is the mean number of frames over each of its pixels, in dB."""
    frames = photograph(wide_scene(), [pose(SHAPE, 15 * n, 0) for n in range(-4, 5)], margin=MARGIN)
    if intruder:
        frames.append(as_bytes(255 * (dead_leaves(*SHAPE, seed=5) > 0.5)))

    def trial() -> float:
        records = super_resolve(frames, scale=1, method="fast").report["frames"]
        return float(10 * np.log10(sum(1 - abs(r["transform"][0][2]) / SHAPE[1] for r in records if r["used"])))

    return trial


def _shading() -> Trial:
    """Uneven flicker, and a thing that moves."""
    views, (y, x) = [scene().copy() for _ in range(6)], np.indices((SIDE, SIDE)) / SIDE - 0.5
    for n, view in enumerate(views[1:]):
        view *= 1 + 0.25 * (x * np.cos(n) + y * np.sin(n)) - 0.2 * (x * x + y * y)
        view[100:170, 20 + 30 * n : 90 + 30 * n] = 0.05
    frames = [photograph(view, [p], seed=n)[0] for n, (view, p) in enumerate(zip(views, shaken(SHAPE, 6), strict=True))]
    return by_picture(frames, scene(), method="fast")


def _parallax(step: int, side: int, picture: bool = False) -> Trial:
    """A square in front, which moves by `step` pixels from frame to frame."""
    front, frames, truths = dead_leaves(2 * side, 2 * side, seed=2) ** 2, [], np.zeros((4, 2, *SHAPE))
    views = [view.copy() for view in [dead_leaves(SIDE, SIDE)] * 4]
    for n, (view, truth) in enumerate(zip(views, truths, strict=True)):
        left = 16 + step * n
        view[60 : 60 + 2 * side, 2 * left : 2 * (left + side)] = front
        truth[0, 30 : 30 + side, left : left + side] = -step * n
        frames += photograph(view, [STILL], noise=3, seed=n)
    return by_picture(frames, views[0], method="fast") if picture else _flow(frames, list(truths[1:]))


def _sway(n: int, amount: float, x: Array, y: Array) -> tuple[Array, Array]:
    return bool(n) * amount * np.sin(y / 20 + 2 * n), bool(n) * amount * 0.7 * np.sin((x + y) / 30 - n)


def _swaying(amount: float, **camera: Any) -> Trial:
    frames = photograph(scene(), [STILL] * 4, bend=lambda n, x, y: _sway(n, amount, x, y), **camera)
    return _flow(frames, [_sway(n, amount, *np.indices(SHAPE)[::-1]) for n in (1, 2, 3)])


def _specks() -> Trial:
    """Small things that only the reference shows."""
    (y, x), view = np.indices((SIDE, SIDE)), scene().copy()
    view[(y % 20 < 2) & (x % 20 < 2) & (y < 44)] = 0.4
    frames = photograph(scene(), shaken(SHAPE, 6))
    return by_picture([*photograph(view, [STILL], seed=1), *frames[1:]], view, method="fast")


def _letterbox() -> Trial:
    """Black bars, which are equal in all frames."""
    view = np.pad(scene()[32:-32], ((32, 32), (0, 0)))
    frames = photograph(view, shaken(SHAPE, 4, shift=0.5))
    for frame in frames:
        frame[:12] = frame[-12:] = 0
    return by_picture(frames, view, method="fast")


def _stripes_across() -> Trial:
    """Only the reference shows a faint ripple along them, which must not make the others count as blurred."""
    view = np.tile(scene()[200], (SIDE, 1))
    frames = photograph(view, [pose(SHAPE, 0.7 * n) for n in range(1, 5)])
    rippled = view + 0.015 * np.sin(np.arange(SIDE) / 4)[:, None]
    return by_picture([*photograph(rippled, [STILL], seed=1), *frames], rippled, method="fast")


def weave() -> Array:
    y, x = np.indices((SIDE, SIDE))
    return 0.5 * scene() + 0.25 + 0.2 * np.sin(1.9 * x + 0.3 * y + x * y / 3000)


def _air() -> Trial:
    frames: list[Array] = []
    for n, motion in enumerate(shaken(SHAPE, 17)):
        sharp, soft = (
            photograph(scene(), [motion], blur=b, noise=3, seed=n, bend=lambda _, x, y: _sway(len(frames), 1, x, y))[0]
            for b in (0.4, 1.1)
        )
        share = np.clip(1.5 - np.abs(np.arange(SHAPE[1]) - 32 * (n % 5)) / 20, 0, 1)
        frames.append(as_bytes(share * sharp + (1 - share) * soft))
    return by_picture(frames, scene(), method="fast")


_TILTS = [np.array([[1 + n / 100, n / 150, -1], [0, 1, 2], [n * 1e-4, -n * 5e-5, 1]]) for n in (0.2, 0.5, 1, 3)]

CASES: dict[str, Case] = {
    "motion-rotation": partial(_moving, _poses(6, 10, 33)),
    "motion-far": partial(_moving, _poses(8, 56, 30, 1), noise=4),
    "motion-far-shift": partial(_moving, [pose(SHAPE, *step) for step in ((68, 3), (-5, -72), (55, 50, 2))]),
    "motion-zoom": partial(_moving, [pose(SHAPE, n, -n, zoom=1.08**-n) for n in range(1, 7)]),
    "motion-perspective": partial(_moving, _TILTS),
    "motion-grid": partial(_moving, _poses(5, 1.2, 0.2), partial(_grid, 7.3, 0)),
    "motion-pattern": partial(_moving, _poses(6, 20, 4), partial(_grid, 9, 0.3)),
    "motion-faint": partial(_moving, _poses(6, 20, 10), lambda: 0.5 + 0.1 * (wide_scene() - 0.5), noise=4),
    "motion-stripes": partial(_stripes, 1.5),
    "motion-noiseless": partial(_stripes, 0),
    "motion-dust": partial(_dust, 5, 0.2),
    "motion-dust-far": partial(_dust, 15, 1),
    "motion-branches": _branches,
    "motion-turned": partial(_moving, [pose(SHAPE, 3, -2, degrees) for degrees in (180, 177, 90, -92, 130)]),
    "motion-aliased": lambda: by_motion(photograph(weave(), shaken(SHAPE, 6), blur=0.1), shaken(SHAPE, 6)),
    "motion-small": partial(_small, 20),
    "motion-large": _large,
    "motion-intruders": _intruders,
    "motion-unlike-blurs": _unlike_blurs,
    "motion-fourier": partial(_moving, _poses(6, 8, 10), register="fourier", blur=0.1),
    "motion-blocks": partial(_moving, _poses(3, 20, 2), register="blocks"),
    "blank": _blank,
    "drift": partial(_drift, False),
    "drift-intruder": partial(_drift, True),
    "gain-clipped": partial(_gains, lambda: 1.5 * scene(True), [0.3, 0.5, 1.02, 2]),
    "gain-dark": partial(_gains, lambda: np.maximum(scene() - 0.5, 0), [0.3, 0.5, 2, 3], 0.3),
    "gain-white": partial(_gains, lambda: scene(True) * (1, 1, 30), [0.8, 1.2]),
    "shading": _shading,
    "flow-parallax": partial(_parallax, 4, 56),
    "flow-small-thing": partial(_parallax, 3, 30),
    "flow-wild": partial(_swaying, 6),
    "flow-sway": partial(_swaying, 3, noise=5),
    "flow-slight": partial(_swaying, 0.12),
    "specks": _specks,
    "letterbox": _letterbox,
    "parallax": partial(_parallax, 6, 55, picture=True),
    "flow-noisy": partial(_swaying, 0.45, noise=9),
    "stripes": _stripes_across,
    "weave": lambda: by_picture(photograph(weave(), shaken(SHAPE, 4), blur=0.2), weave(), method="fast"),
    "motion-corner": partial(
        _moving, [pose(SHAPE, *step) for step in ((41, 39, -33), (46, 51, 15), (52, 41, 20))], noise=0
    ),
    "air": _air,
}
