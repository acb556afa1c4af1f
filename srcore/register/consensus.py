"""Finds the frames that the others do not bear out, such as a JPEG that has lost a sector of its card.

A comparison with the reference cannot tell which of two frames is wrong. The median of several frames can.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix, aligned, scratch
from srcore.compute.filters import separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import filled, greater, if_less, lesser, load, load_within, store, store_first
from srcore.compute.threads import parallel
from srcore.model.geometry import rescaled
from srcore.model.sampling import warped
from srcore.register.pyramid import BINOMIAL, Pyramid, halved
from srcore.tuning import consensus as tuning

_QUORUM = 3  # the fewest frames that can outvote one of them
_TOP = 255  # the highest level in the table of a tone curve


def find_outliers(frames: Sequence[Pyramid], motions: Mapping[int, Matrix], pixels: int) -> dict[int, Array]:
    """Return, for each frame that differs from the others much more than is usual, a mask of where it does.

    `motions` holds the transforms of the frames that are compared, by their numbers. They are halved until they have
    no more than so many `pixels`, and the masks cover the reference at that size. Each frame is predicted from the
    frames' median m by a tone curve of its own. It differs where the residual r of any channel has

        |r| > a median(|r|) + b |∇m| + c range(m)

    The first term is over the frames, and allows for noise and for things that always move. The second allows for
    parallax. Most of such a part must also differ from the frames before and after.
    """
    if len(motions) < _QUORUM:
        return {}
    numbers = sorted(motions)
    chosen = [numbers[k] for k in evenly_spaced(len(numbers), tuning.VOTERS)]
    votes = np.stack(parallel(lambda k: _thumbnail(frames[k], motions[k], pixels), chosen))
    median = known_median(votes, _QUORUM)
    if np.isnan(median).all():
        return {}
    model = _ToneModel(median)
    residuals = {k: model.residual(vote) for k, vote in zip(chosen, votes, strict=True)}
    allowed = tuning.DEVIATIONS * known_median(np.abs(np.stack(list(residuals.values()))))
    down, across = np.gradient(median, axis=(1, 2))
    allowed += tuning.PARALLAX * np.fmin(np.sqrt(down * down + across * across), 1)
    allowed = _pooled(allowed) + tuning.LEAST_DIFFERENCE * model.span

    def residual_of(k: int) -> Floats:
        return residuals[k] if k in residuals else model.residual(_thumbnail(frames[k], motions[k], pixels))

    def excessive(difference: Floats) -> Array:
        return np.asarray((_pooled(difference) > allowed).any(0))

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


def _thumbnail(frame: Pyramid, transform: Matrix, pixels: int) -> Floats:
    """Return the frame's channels as the reference would see them, with NaN where the frame shows nothing."""
    planes, level = frame.channels, 1
    while planes[0].size > pixels:
        level += 1
        is_built = len(planes) == 1 and level in frame.levels
        planes = frame.levels[level][None] if is_built else np.stack([halved(plane) for plane in planes])
    return warped(planes, rescaled(np.linalg.inv(transform), 0.5**level), planes.shape[1:], None, np.nan)


class _ToneModel:
    """Predicts a frame from the frames' median, by a curve for each channel that suits most of the frame.

    The median of several exposures still rises with the light, so such a curve explains any exposure and its clipping.
    """

    def __init__(self, median: Floats) -> None:
        low, high = (pick.reduce(median, (1, 2), keepdims=True) for pick in (np.fmin, np.fmax))
        self._median, self.span = median, float(high.max() - low.min())
        self._levels = np.fmax((median - low) * (_TOP / (high - low + 1e-9)) + 0.5, 0).astype(np.uint8)
        self._knots = [_knots(levels, ~np.isnan(plane)) for levels, plane in zip(self._levels, median, strict=True)]

    def residual(self, view: Floats) -> Floats:
        """Return what the curves leave beyond their own error, with NaN where the frame or the median is unknown."""
        residual = view - self._median
        for plane, levels, (knots, points) in zip(residual, self._levels, self._knots, strict=True):
            if (known := ~np.isnan(offsets := known_median(plane.take(points)))).any():
                curve = np.interp(np.arange(_TOP + 1), knots[known], offsets[known]).astype(np.float32)
                _subtract_curve(plane.ravel(), levels.ravel(), curve)
        return residual


def _knots(levels: Array, known: Array) -> tuple[Array, Array]:
    """The level of a knot in each step of the range that holds any points, and a column of flat indices to them."""
    places = np.flatnonzero(known)
    steps = levels.take(places) // -(-(_TOP + 1) // tuning.CURVE_KNOTS)
    ordered, counts = places[np.argsort(steps, kind="stable")], np.bincount(steps)
    starts, counts = (np.cumsum(counts) - counts)[counts > 0], counts[counts > 0]
    points = ordered[starts + np.outer(np.linspace(0, 1, tuning.KNOT_POINTS), counts - 1).astype(int)]
    return np.median(levels.take(points), axis=0), points


@leaf
def _subtract_curve(plane: Floats, levels: Array, curve: Floats) -> None:
    for i in range(plane.size):
        offset = curve[levels[i]]
        rest, slack = plane[i] - offset, np.float32(tuning.CURVE_ERROR) * abs(offset)
        plane[i] = rest - min(max(rest, -slack), slack)


@leaf
def _medians(stack: Floats, quorum: int, ordered: Floats, out: Floats) -> None:
    count, size = stack.shape
    for i in range(0, size, 16):
        known = lower = upper = filled(0.0, 16)
        for n in range(count):  # an insertion sort, with NaN as infinity
            value = lesser(load_within(stack, n * size + i, 16), np.inf)
            known = known + if_less(value, np.inf, 1.0, 0.0)
            for k in range(n):
                held = load(ordered, 16 * k, 16)
                store(ordered, 16 * k, lesser(held, value))
                value = greater(held, value)
            store(ordered, 16 * n, value)
        for n in range(count // 2 + 1):
            value = load(ordered, 16 * n, 16)
            lower, upper = if_less(known, 2.0 * n + 1, lower, value), if_less(known, 2.0 * n, upper, value)
        store_first(out, i, if_less(known, float(quorum), np.nan, (lower + upper) * 0.5), size - i)


def known_median(stack: Floats, quorum: int = 1) -> Floats:
    """Return the median along the first axis, leaving NaN out. It is NaN where fewer than `quorum` values remain."""
    _medians(
        stack.reshape(len(stack), -1), quorum, scratch(16 * len(stack)), (out := aligned(*stack.shape[1:])).ravel()
    )
    return out


def _pooled(planes: Floats) -> Floats:
    """Return the mean size of the values around each pixel, with NaN as 0."""
    return separable(np.fmax(np.abs(planes), 0), BINOMIAL)
