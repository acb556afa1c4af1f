"""The curve from one frame's codes to another's, under an unknown tone curve: the ridge of their joint histogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, median
from srcore.tuning import photometric as tuning


@dataclass(frozen=True)
class Ridge:
    """Rising knots, in codes."""

    seen: Array
    wanted: Array

    def __call__(self, codes: Array) -> Array:
        """Straight between the knots, and beyond them."""
        first, last = (np.diff(self.wanted) / np.diff(self.seen))[[0, -1]]
        beyond = first * np.minimum(codes - self.seen[0], 0) + last * np.maximum(codes - self.seen[-1], 0)
        return np.interp(codes, self.seen, self.wanted) + beyond


def matched_histograms(seen: Array, wanted: Array) -> Ridge | None:
    """Equal quantiles show the same light, which needs no registration. Noise and things that moved bias them."""
    shares = (np.arange(tuning.CURVE_BINS) + 0.5) / tuning.CURVE_BINS
    return _rising(np.quantile(seen, shares), np.quantile(wanted, shares))


def by_rank_and_level(codes: Array) -> tuple[Array, Array]:
    """Return the order that sorts the codes, and their places from 0 to 2: the sum of relative rank and relative level.

    Even steps in these places suit both a dark scene and a few stars.
    """
    order = np.argsort(codes)
    return order, np.linspace(0, 1, len(order)) + (codes[order] - codes.min()) / (np.ptp(codes) + 1e-12)


def ridge_of(seen: Array, wanted: Array) -> Ridge | None:
    """From the codes of one channel at the same points. None if the frame tells no two of the levels apart.

    Each knot is the pair of medians in a bin of `wanted`. Bins that differ in `seen` by no more than its scatter are
    joined, or a flat ground would give the ratio of two noises for a slope.
    """
    if len(seen) < 2 * tuning.MIN_BIN_POINTS:
        return None
    order, places = by_rank_and_level(wanted)
    seen, wanted, ranks = seen[order], wanted[order], np.linspace(0, 1, len(order))
    starts = np.searchsorted(places, np.linspace(0, 2, tuning.CURVE_BINS, endpoint=False)[1:])
    groups: list[tuple[float, float, list[Array]]] = []
    for members in np.split(np.arange(len(order)), starts):
        if len(members) < tuning.MIN_BIN_POINTS:
            continue
        level = median(seen[members])
        scatter = median(np.abs(seen[members] - level))
        rise = (level - groups[-1][0]) / (min(scatter, groups[-1][1]) + 1e-9) if groups else np.inf
        if rise > tuning.KNOT_DISTANCE:
            groups.append((level, scatter, [members]))
        elif rise > -tuning.KNOT_DISTANCE:
            groups[-1][2].append(members)
    if len(groups) < 2:
        return None
    in_order = np.abs(ranks[np.argsort(np.argsort(seen))] - ranks) < tuning.MAX_RANK_CHANGE
    parts = [part[in_order[part]] for part in (np.concatenate(group[2]) for group in groups)]
    parts = [part for part in parts if len(part) >= tuning.MIN_BIN_POINTS]
    return _rising(*(np.array([median(codes[part]) for part in parts]) for codes in (seen, wanted)))


def _rising(seen: Array, wanted: Array) -> Ridge | None:
    kept = np.diff(np.maximum.accumulate(seen), prepend=-np.inf) > 1e-6
    return Ridge(seen[kept], wanted[kept]) if kept.sum() > 1 else None
