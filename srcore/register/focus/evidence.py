"""Whether other frames show parts of the reference's scene in better focus.

Two models predict each patch r of the reference from the same patch f of an aligned frame:

    tone      r = a + b f + c f²      haze, shadows, a cloud, or another exposure
    defocus   r = a + G * f           a Gaussian blur G, which keeps the light and so has no gain

Both may also shift the patch a little. A patch is out of focus where the second predicts it clearly better. A lens
blurs over one pixel or over fifty, so the models are compared on every level of a pyramid. A blur shows on the level
where it is about a pixel wide.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import detail_of, gaussian_taps, separable
from srcore.compute.threads import parallel
from srcore.model.geometry import rescaled
from srcore.model.sampling import AS_SAMPLED, warped
from srcore.model.srgb import GAMMA
from srcore.model.tone import decode, encode
from srcore.register.photometric.exposure import match_light
from srcore.register.pyramid import Pyramid, halved
from srcore.tuning import focus as tuning
from srcore.tuning import photometric as photometric_tuning

_SHIFTS = 2  # of the terms that `_derivatives` gives; the others widen the blur


def defocused_share(reference: Pyramid, others: Sequence[tuple[Array, Matrix]]) -> float:
    """Return the share of the reference's textured patches that another frame shows in better focus.

    `others` holds the pixels of each frame, and its transform to the reference. The share is that of the pyramid's
    level on which it is greatest.
    """
    if not (others and reference.levels):
        return 0.0
    finest = min(reference.levels)
    levels = [separable(reference.levels[finest], AS_SAMPLED)]
    while min(levels[-1].shape) >= 4 * tuning.EVIDENCE_PATCH:
        levels.append(halved(levels[-1]))

    def compared(other: tuple[Array, Matrix]) -> list[Array]:
        back = rescaled(np.linalg.inv(other[1]), 0.5**finest)
        plane = warped(Pyramid(other[0]).levels[finest], back, reference.levels[finest].shape[:2], None, np.nan)
        planes = list(itertools.accumulate(levels[1:], lambda finer, _: halved(finer), initial=plane))
        wanted = np.where(np.isnan(planes[-1]), np.float32(-1), levels[-1])
        gain = float(match_light(np.nan_to_num(planes[-1])[None], wanted[None]).gain[0])
        return [_judge_patches(soft, sharp, gain) for soft, sharp in zip(levels, planes, strict=True)]

    counts = (np.any(found, axis=0).sum((1, 2)) for found in zip(*parallel(compared, others), strict=True))
    return float(max(defocused / max(textured, tuning.MIN_TEXTURED_PATCHES) for textured, defocused in counts))


def _judge_patches(soft: Floats, sharp: Floats, gain: float) -> Array:
    """Return two masks over the patches: where the planes show the same texture, and where `soft` is defocused.

    `sharp` is NaN where the frame shows nothing, and `gain` brings its light to that of `soft`.
    """
    ours, theirs = (detail_of(plane, gaussian_taps(tuning.TEXTURE_SIGMA)) for plane in (soft, sharp))
    # A sensor's pattern is texture that the frames share, and the gain of a darker one makes it as much stronger.
    theirs *= np.float32(gain ** (1 / GAMMA) / (gain if gain > photometric_tuning.SLIGHT_GAIN else 1))
    own, other, shared = (_patch_sums(a, b) for a, b in ((ours, ours), (theirs, theirs), (ours, theirs)))
    textured = shared > tuning.SAME_TEXTURE_NCC * np.sqrt(own * other)
    # What a sharper frame adds is more of the reference's own texture. What a noisier one adds is unrelated to it.
    added, added_energy = shared - own, np.maximum(other - 2 * shared + own, 0)
    defocused = textured & (added > tuning.STRONGER_TEXTURE * own)
    defocused &= added > tuning.ADDED_TEXTURE_NCC * np.sqrt(own * added_energy)
    if defocused.sum() * tuning.EVIDENCE_FRAMES <= tuning.DEFOCUSED_SHARE * textured.sum():  # too few to matter
        return np.stack([textured, np.zeros_like(defocused)])
    defocused[defocused] = _explained_by_defocus(soft, sharp, gain, np.argwhere(defocused))
    return np.stack([textured, defocused])


def _explained_by_defocus(soft: Floats, sharp: Floats, gain: float, places: Array) -> Array:
    """Compare the two models of this module in the patches whose row and column are given."""
    taps = [gaussian_taps(sigma) for sigma in tuning.TRIAL_BLURS]
    margin = len(taps[-1])
    wanted, around = _patches(soft, places, 0), _patches(sharp, places, margin)
    unknown = np.isnan(around)
    light = decode(np.where(unknown, np.nanmean(around, (1, 2), keepdims=True), around)) * np.float32(gain)

    def blurred(kernel: Floats) -> Floats:
        """The patches have a rim of one pixel, for their derivatives."""
        planes = encode(separable(light.reshape(-1, light.shape[2]), kernel)).reshape(light.shape)
        return planes[:, margin - 1 : 1 - margin, margin - 1 : 1 - margin]

    seen = blurred(np.array([1, 0], np.float32))
    level = _inner(seen) - seen.mean((1, 2), keepdims=True)
    tone_errors, _ = _regress([level, level**2, *_derivatives(seen)[:_SHIFTS]], wanted)
    trials = np.stack([blurred(kernel) for kernel in taps])
    errors = np.stack([_regress(_derivatives(trial)[:_SHIFTS], wanted - _inner(trial))[0] for trial in trials])
    best, bar = errors.argmin(0), tuning.DEFOCUS_RESIDUAL * tone_errors

    # A smear blurs too, but in one direction, which is the same all over the frame. So the blur is freed in its shape.
    nearest = trials[best, np.arange(len(places))]
    free_errors, weights = _regress(_derivatives(nearest), wanted - _inner(nearest))
    covariances = weights[:, _SHIFTS:] + np.outer(np.square(tuning.TRIAL_BLURS)[best], [1, 1, 0])
    return (errors.min(0) < bar) & _is_round(covariances[free_errors < bar])


def _is_round(covariances: Array) -> bool:
    """Whether the typical blur is about as wide in every direction. Each row holds xx, yy and xy."""
    if not len(covariances):
        return False
    xx, yy, xy = np.median(covariances / (np.abs(covariances[:, :2]).sum(1, keepdims=True) + 1e-12), axis=0)
    least, greatest = np.linalg.eigvalsh([[xx, xy], [xy, yy]])
    return bool(least > tuning.ROUND_BLUR * greatest)


def _patch_sums(first: Floats, second: Floats) -> Floats:
    """Return the inner product of two planes within each whole patch."""
    side = tuning.EVIDENCE_PATCH
    rows, columns = (n // side for n in first.shape)
    strips = (plane[: rows * side, : columns * side].reshape(rows, side, -1) for plane in (first, second))
    return np.einsum("rsx,rsx->rx", *strips).reshape(rows, columns, side).sum(2)


def _patches(plane: Floats, places: Array, margin: int) -> Floats:
    """Cut out the patches at these rows and columns, each with a margin. The plane's border is repeated."""
    steps = np.arange(-margin, tuning.EVIDENCE_PATCH + margin)
    y, x = (np.clip(tuning.EVIDENCE_PATCH * places[:, [n]] + steps, 0, plane.shape[n] - 1) for n in (0, 1))
    return plane[y[:, :, None], x[:, None]]


def _inner(patches: Floats) -> Floats:
    return patches[:, 1:-1, 1:-1]


def _derivatives(patches: Floats) -> list[Floats]:
    """Return how patches change with a shift in x and in y, and with a blur's covariance xx, yy and xy."""
    across, down = np.diff(patches, axis=2), np.diff(patches, axis=1)
    slope = (across[:, :, 1:] + across[:, :, :-1]) / 2
    return [
        slope[:, 1:-1],
        (down[:, 1:, 1:-1] + down[:, :-1, 1:-1]) / 2,
        np.diff(across[:, 1:-1], axis=2) / 2,
        np.diff(down[:, :, 1:-1], axis=1) / 2,
        (slope[:, 2:] - slope[:, :-2]) / 2,
    ]


def _regress(terms: Sequence[Floats], wanted: Floats) -> tuple[Array, Array]:
    """Fit each patch by least squares, with these terms and a constant. Return its squared error and the weights."""
    columns = np.stack([*terms, wanted], axis=1).reshape(len(wanted), len(terms) + 1, -1).astype(np.float64)
    columns -= columns.mean(2, keepdims=True)
    gram = columns @ columns.transpose(0, 2, 1)
    weights = np.linalg.solve(gram[:, :-1, :-1] + 1e-12 * np.eye(len(terms)), gram[:, :-1, -1:])[..., 0]
    return gram[:, -1, -1] - (weights * gram[:, :-1, -1]).sum(1), weights
