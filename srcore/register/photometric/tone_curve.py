"""Brings another camera's tone and colour to the reference's.

    wanted = curve(seen) + a linear function of the colour + a smooth field

The three are fitted in turn, by IRLS, in luma and colour differences. The second stands for another colour matrix, or
for how a grey camera weighs the colours, and the third for another shading.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import resized
from srcore.model.view import luma_and_colour
from srcore.register.photometric.exposure import irls_weight
from srcore.register.photometric.shading import smooth_part
from srcore.tuning import cameras as tuning
from srcore.tuning import global_motion as global_motion_tuning
from srcore.tuning import photometric as photometric_tuning

_CODES = np.linspace(0, 1, 256)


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
    points = np.flatnonzero(valid)[:: 1 + valid.sum() // tuning.TONE_POINTS]
    weight, shared = valid.astype(np.float32), min(len(seen), len(wanted))
    luma = _planes(seen)[0].ravel()[points]
    for _ in range(global_motion_tuning.IRLS_ITERATIONS):
        kept = weight.ravel()[points] > tuning.CURVE_MIN_WEIGHT
        curve, slope = _curve(luma[kept], (theirs[0] - colour_offset[0]).ravel()[points][kept])
        ours = _planes(_through(curve, seen))
        residual, coloured = np.nan_to_num(theirs[:shared] - ours[:shared]), ours if len(ours) == 3 else theirs
        for number, plane in enumerate(residual):
            colour_offset[number] = _by_colour(plane, np.nan_to_num(coloured), weight, points, with_luma=number > 0)
            shading = smooth_part(plane - colour_offset[number], weight)
            colour_offset[number] += resized(shading[None], (len(plane), plane.shape[1]))[0]
        error = np.abs(residual - colour_offset[:shared]).sum(0)
        weight = valid * irls_weight(error, np.median(error[valid]), float(luma.std()))
    return ToneMatch(curve, slope, colour_offset, ours + colour_offset)


def _planes(channels: Floats) -> Floats:
    return luma_and_colour(channels.transpose(1, 2, 0))


def _through(curve: Array, codes: Array) -> Floats:
    return np.interp(codes, _CODES, curve).astype(np.float32)


def _curve(ours: Array, theirs: Array) -> tuple[Array, float]:
    """A cubic through the matching quantiles, which blur and noise do not flatten as they would a regression."""
    shares = (np.arange(photometric_tuning.CURVE_BINS) + 0.5) / photometric_tuning.CURVE_BINS
    x, y, floor = np.quantile(ours, shares), np.quantile(theirs, shares), tuning.CURVE_MIN_CONTRAST
    slope = float(np.clip((y.std() + floor) / (x.std() + floor), 1 / tuning.CURVE_MAX_SLOPE, tuning.CURVE_MAX_SLOPE))
    span = x[-1] - x[0] + 4 * floor  # the quantiles span about four sigmas
    terms = np.vander((np.clip([*x, *_CODES], x[0], x[-1]) - x.mean()) / span, 4)
    known = terms[: len(x)]
    cubic = np.linalg.solve(known.T @ known + tuning.CURVE_DAMPING * np.diag([1, 1, 1, 0]), known.T @ (y - slope * x))
    return np.maximum.accumulate(slope * _CODES + terms[len(x) :] @ cubic), slope


def _by_colour(residual: Floats, planes: Floats, weight: Floats, points: Array, with_luma: bool) -> Floats:
    if len(planes) == 1:
        return np.zeros_like(residual)
    luma, red, blue = planes
    terms = np.stack([red, blue, red * (luma - 0.5), blue * (luma - 0.5), np.ones_like(luma), *[luma] * with_luma])
    taps = gaussian_taps(tuning.COLOUR_SIGMA)
    rows = np.array([separable(plane * weight, taps).ravel()[points] for plane in (*terms, residual)], np.float64)
    damping = tuning.COLOUR_DAMPING * len(points) * np.eye(len(terms))
    fit = np.linalg.solve(rows[:-1] @ rows[:-1].T + damping, rows[:-1] @ rows[-1])
    return np.tensordot(fit.astype(np.float32), terms, 1)
