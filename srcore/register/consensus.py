"""Finds the frames that the others do not bear out, such as a JPEG that has lost a sector of its card.

A comparison with the reference cannot tell which of two frames is wrong. The median of several frames can.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.threads import parallel
from srcore.model.geometry import rescaled
from srcore.model.sampling import warped
from srcore.register.pyramid import Pyramid, halved
from srcore.tuning import consensus as tuning

_QUORUM = 3  # the fewest frames that can outvote one of them


def find_outliers(frames: Sequence[Pyramid], motions: Mapping[int, Matrix], side: int) -> dict[int, Array]:
    """Return, for each frame that differs from the others much more than is usual, a mask of where it does.

    `motions` holds the transforms of the frames that are compared, by their numbers. They are halved until no side is
    longer than `side`, and the masks cover the reference at that size. Each frame is predicted from the frames' median
    m by a tone curve of its own. It differs where the residual r of any channel has

        |r| > a median(|r|) + b |∇m| + c range(m)

    The first term is over the frames, and allows for noise and for things that always move. The second allows for
    parallax. Most of such a part must also differ from the frames before and after.
    """
    if len(motions) < _QUORUM:
        return {}
    numbers = sorted(motions)
    chosen = [numbers[k] for k in evenly_spaced(len(numbers), tuning.VOTERS)]
    votes = np.stack(parallel(lambda k: _thumbnail(frames[k], motions[k], side), chosen))
    median = np.where((~np.isnan(votes)).sum(0) < _QUORUM, np.float32(np.nan), _median(votes))
    if np.isnan(median).all():
        return {}
    model = _ToneModel(median)
    residuals = {k: model.residual(vote) for k, vote in zip(chosen, votes, strict=True)}
    allowed = tuning.DEVIATIONS * _median(np.abs(np.stack(list(residuals.values()))))
    allowed += tuning.PARALLAX * np.nan_to_num(np.hypot(*np.gradient(median, axis=(1, 2))), nan=1)
    allowed = _pooled(allowed) + tuning.LEAST_DIFFERENCE * (np.nanmax(median) - np.nanmin(median))

    def residual_of(k: int) -> Floats:
        return residuals[k] if k in residuals else model.residual(_thumbnail(frames[k], motions[k], side))

    def excessive(difference: Floats) -> Array:
        return (_pooled(np.abs(difference)) > allowed).any(0)

    masks = parallel(lambda k: excessive(residual_of(k)), numbers)
    # A passer-by spoils a part of every frame, and then none is odd.
    usual = np.median([mask.mean() for mask in masks])
    least, odd = tuning.ODD_RATIO * usual + tuning.LEAST_SHARE, {}
    for place, (k, mask) in enumerate(zip(numbers, masks, strict=True)):
        if mask.mean() > least:
            # A scene that changes leaves the median too, but then the frame before or after shows the change.
            own, beside = residual_of(k), set(numbers[max(place - 1, 0) : place + 2]) - {k}
            alone = np.all([mask, *(excessive(own - residual_of(other)) for other in beside)], axis=0)
            if alone.mean() > max(least, mask.mean() / 2):
                odd[k] = mask
    return odd


def evenly_spaced(count: int, most: int) -> list[int]:
    """Return no more than `most` of the numbers below `count`, from the first to the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()]


def _thumbnail(frame: Pyramid, transform: Matrix, side: int) -> Floats:
    """Return the frame's channels as the reference would see them, with NaN where the frame shows nothing."""
    planes, scale = frame.channels, 0.5
    while max(planes.shape[1:]) > side and min(planes.shape[1:]) > tuning.LEAST_SIDE:
        planes, scale = np.stack([halved(plane) for plane in planes]), scale / 2
    return warped(planes, rescaled(np.linalg.inv(transform), scale), planes.shape[1:], None, np.nan)


class _ToneModel:
    """Predicts a frame from the frames' median, by a curve for each channel that suits most of the frame.

    The median of several exposures still rises with the light, so such a curve explains any exposure and its clipping.
    """

    def __init__(self, median: Floats) -> None:
        self._median, self._samples = median, [_points_by_level(plane) for plane in median]

    def residual(self, view: Floats) -> Floats:
        """Return what the curves leave beyond their own error, with NaN where the frame or the median is unknown."""
        residual = view - self._median
        for plane, median, samples in zip(residual, self._median, self._samples, strict=True):
            levels, offsets = _median(median.take(samples)), _median(plane.take(samples))
            if (known := ~np.isnan(offsets)).any():
                curve = np.interp(median, levels[known], offsets[known])
                plane -= curve
                plane -= np.clip(plane, -(slack := tuning.CURVE_ERROR * np.abs(curve)), slack)
        return residual


def _points_by_level(plane: Floats) -> Array:
    """Return flat indices into the plane, with a column for each step of its range that holds any points."""
    known = np.flatnonzero(~np.isnan(plane))
    values = plane.take(known)
    steps = np.digitize(values, np.linspace(values.min(), values.max(), tuning.CURVE_KNOTS + 1)[1:-1])
    members = (known[steps == step] for step in np.unique(steps))
    return np.column_stack([m[np.linspace(0, len(m) - 1, tuning.KNOT_POINTS).astype(int)] for m in members])


def _median(stack: Floats) -> Floats:
    """Return the median along the first axis, leaving NaN out. It is several times as quick as `np.nanmedian`."""
    ordered, known = np.sort(stack, axis=0), (~np.isnan(stack)).sum(0, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, np.maximum(place, 0) // 2, 0)[0] for place in (known - 1, known))
    return (lower + upper) / 2


def _pooled(planes: Floats) -> Floats:
    return np.stack([separable(np.nan_to_num(plane), gaussian_taps(tuning.POOL_SIGMA)) for plane in planes])
