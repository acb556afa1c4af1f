"""Brings another camera's tone and colour to the reference's.

One curve acts on every pixel. What is then still lacking is smooth, or follows from the colour: a different matrix,
a different shading, or how a grey camera weighs the colours.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import resized
from srcore.model.view import luma_and_colour
from srcore.register.photometric.shading import smooth_part

_CODES = np.linspace(0, 1, 256)
_SHARES = np.linspace(0.02, 0.98, 25)
_POINTS = 20_000


@dataclass(frozen=True)
class ToneMatch:
    curve: Array  # at even steps of the code
    slope: float  # of the curve, typically
    colour_offset: Floats  # by working plane
    planes: Floats  # the working planes, with both applied

    def applied(self, codes: Array) -> Floats:
        return _through(self.curve, codes)


def match_tone(seen: Floats, wanted: Floats) -> ToneMatch:
    """From aligned channels of both cameras, grey or colour, with NaN where either sees nothing."""
    theirs, colour_offset = _planes(wanted), np.zeros_like(seen)
    valid = ~np.isnan(seen.sum(0) + wanted.sum(0))
    points = np.flatnonzero(valid)[:: 1 + valid.sum() // _POINTS]
    weight, shared = valid.astype(np.float32), min(len(seen), len(wanted))
    luma = _planes(seen)[0].ravel()[points]
    for _ in range(4):
        kept = weight.ravel()[points] > 0.2
        curve, slope = _curve(luma[kept], (theirs[0] - colour_offset[0]).ravel()[points][kept])
        ours = _planes(_through(curve, seen))
        gap, coloured = np.nan_to_num(theirs[:shared] - ours[:shared]), ours if len(ours) == 3 else theirs
        for number, plane in enumerate(gap):
            colour_offset[number] = _by_colour(plane, np.nan_to_num(coloured), weight, points, with_luma=number > 0)
            colour_offset[number] += resized(
                smooth_part(plane - colour_offset[number], weight)[None], (len(plane), plane.shape[1])
            )[0]
        error = np.abs(gap - colour_offset[:shared]).sum(0)
        weight = valid / (1 + (error / np.float32(4 * np.median(error[valid]) + 1e-3)) ** 2) ** 2
    return ToneMatch(curve, slope, colour_offset, ours + colour_offset)


def _planes(channels: Floats) -> Floats:
    return luma_and_colour(channels.transpose(1, 2, 0))


def _through(curve: Array, codes: Array) -> Floats:
    return np.interp(codes, _CODES, curve).astype(np.float32)


def _curve(ours: Array, theirs: Array) -> tuple[Array, float]:
    """A cubic through the matching quantiles, which blur and noise do not flatten as they would a regression."""
    x, y = np.quantile(ours, _SHARES), np.quantile(theirs, _SHARES)
    slope = float(np.clip((y.std() + 0.005) / (x.std() + 0.005), 0.2, 5))
    span = x[-1] - x[0] + 0.02
    terms = np.vander((np.clip([*x, *_CODES], x[0], x[-1]) - x.mean()) / span, 4)
    known = terms[: len(x)]
    bend = np.linalg.solve(known.T @ known + np.diag([0.01, 0.01, 0.01, 0]), known.T @ (y - slope * x))
    return np.maximum.accumulate(slope * _CODES + terms[len(x) :] @ bend), slope


def _by_colour(gap: Floats, planes: Floats, weight: Floats, points: Array, with_luma: bool) -> Floats:
    if len(planes) == 1:
        return np.zeros_like(gap)
    luma, red, blue = planes
    terms = np.stack([red, blue, red * (luma - 0.5), blue * (luma - 0.5), np.ones_like(luma), *[luma] * with_luma])
    taps = gaussian_taps(1.5)
    rows = np.array([separable(plane * weight, taps).ravel()[points] for plane in (*terms, gap)], np.float64)
    fit = np.linalg.solve(rows[:-1] @ rows[:-1].T + 1e-5 * len(points) * np.eye(len(terms)), rows[:-1] @ rows[-1])
    return np.tensordot(fit.astype(np.float32), terms, 1)
