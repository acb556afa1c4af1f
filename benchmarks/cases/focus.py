"""Focus brackets, and bursts that might pass for one."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage, signal

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import SIDE, scene
from benchmarks.cases.registration import SHAPE, STILL, as_bytes, by_motion, by_picture
from benchmarks.synthetic import dead_leaves, photograph, pose, shaken
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import Frame, super_resolve
from srcore.compute.arrays import Array, Matrix


def _bracket(breathing: float, flicker: float = 1) -> tuple[list[Array], list[Matrix]]:
    """A tilted subject, of which each frame has another band in focus."""
    sigmas, frames = np.linspace(0.3, 3.3, 5), []
    poses = [pose(SHAPE, 0.3 * n, -0.2 * n, 0, 1 - breathing * n) for n in range(5)]
    for n, motion in enumerate(poses):
        blur = np.hypot(0.3, 3.2 * (np.linspace(0, 1, SHAPE[1]) - n / 4))
        shares = (np.interp(blur, sigmas, one) for one in np.eye(len(sigmas)))
        blurred = (photograph(scene(), [motion], blur=sigma, seed=n, gains=[flicker ** (n % 2)])[0] for sigma in sigmas)
        frames.append(as_bytes(np.sum([share * frame for share, frame in zip(shares, blurred, strict=True)], 0)))
    return frames, poses


def _bracket_with_intruders() -> Trial:
    """The lens breathes strongly. One frame is nowhere in focus, one is of another scene, and one is black."""
    frames, poses = _bracket(0.03)
    soft = photograph(scene(), poses[-1:], blur=4)[0]
    other = photograph(dead_leaves(SIDE, SIDE, 5), [STILL])[0]
    burst = [Frame(frame, lens_position=n) for n, frame in enumerate([*frames, soft, other, np.zeros_like(soft)])]
    return by_motion(burst[:5], poses, burst[5:])


def _breathing() -> Trial:
    """The reference is chosen. The score is the share of the picture that the narrowest frame covers, in dB."""
    frames = [Frame(frame, lens_position=n) for n, frame in enumerate(_bracket(0.01)[0])]

    def trial() -> float:
        narrowest = super_resolve(frames, scale=1, method="fast").report["frames"][-1]
        return float(10 * np.log10(np.linalg.det(narrowest["transform"])))

    return trial


def _glow() -> Trial:
    """A bright thing on a dark ground, through a wide aperture."""
    radius, random, frames = np.hypot(*np.indices(SHAPE) - 63.5), np.random.default_rng(0), []
    light = np.where(radius < 24, to_light(0.5 + 0.5 * dead_leaves(*SHAPE)), 0.004)
    for n, blur in enumerate((12, 6, 0.6, 6, 12)):
        disc = np.clip(blur + 0.5 - np.hypot(*np.mgrid[-13:14, -13:14]), 0, 1)
        codes = to_srgb(signal.convolve(np.pad(light, 13, "edge"), disc / disc.sum(), "valid"))
        frames.append(Frame(np.clip(random.normal(codes, 0.006), 0, 1), lens_position=n))
    return by_picture(frames, to_srgb(light), method="fast", reference=2)


def _no_bracket(kind: str) -> Trial:
    """Frames that are sharper in parts, or report another lens position, though the focus stays."""
    poses, views = shaken(SHAPE, 6), [scene().copy() for _ in range(6)]
    if kind == "nearer":
        poses = [pose(SHAPE, n / 3, 0, 0, 0.88**n) for n in range(6)]
        return by_picture(photograph(scene(), poses[:1], blur=1) + photograph(scene(), poses[1:], blur=0.6), scene())
    for n, view in enumerate(views):
        view[:, :128] = ndimage.gaussian_filter(view[:, :128], 3)
        view[100:210, 4 + 12 * n : 64 + 12 * n] = scene()[100:210, 180:240]
    frames = (photograph(view, [poses[n]], seed=n)[0] for n, view in enumerate(views))
    return by_picture([Frame(f, lens_position=1 + n / 200) for n, f in enumerate(frames)], views[0], method="fast")


CASES: dict[str, Case] = {
    "bracket-breathing": _breathing,
    "bracket-untold": lambda: by_picture(_bracket(0.008)[0], scene(), method="fast"),
    "motion-bracket": _bracket_with_intruders,
    "bracket-flicker": lambda: by_picture(_bracket(0, 0.4)[0], scene(), method="fast"),
    "bracket-glow": _glow,
    "no-bracket-mover": partial(_no_bracket, "mover"),
    "no-bracket-nearer": partial(_no_bracket, "nearer"),
}
