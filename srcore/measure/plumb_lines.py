"""A lens's distortion, from pictures of things that are straight: a chessboard, tiles, or the edges of a building."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.model.distortion import Distortion
from srcore.plurals import counted
from srcore.tuning import measure as tuning

_DELTA = 1e-4  # exact: the step of a finite difference, in half diagonals


@dataclass(frozen=True)
class DistortionFit:
    distortion: Distortion
    lines: int
    before: float  # how far the points lay from their lines, in pixels
    after: float


@dataclass(frozen=True)
class _EdgePoints:
    """In units of the half diagonal, from the middle of the picture."""

    x: Array
    y: Array
    angle: Array  # of the normal


def fit_distortion(lumas: Sequence[Array]) -> DistortionFit:
    """The radial distortion under which the edges in some H x W pictures are the straightest.

    A scan finds the k1 whose Hough transform has the most energy. Then lines are picked, and the centre, k1 and k2
    minimise sum d^2 / sqrt(1 + d^2), over the points' scaled distances d from their lines, plus a Gaussian prior.
    """
    height, width = lumas[0].shape
    radius, shrink = np.hypot(height, width) / 2, -(-max(height, width) // tuning.LINES_PICTURE_SIDE)
    pictures, pixel = [_edges(luma, shrink) for luma in lumas], shrink / radius
    scanned, priors = np.linspace(*tuning.K1_SCAN), np.repeat(tuning.DISTORTION_PRIOR, (2, 1, 1))

    def energy(k1: float) -> int:
        lens, bin_width = Distortion(0, 0, k1, 0), tuning.LINE_TOLERANCES[0] * pixel
        return sum((_votes(edges, lens, bin_width)[0] ** 2).sum() for edges in pictures)

    terms = np.array([0, 0, max(scanned, key=energy), 0])
    for tolerance in tuning.LINE_TOLERANCES:
        lines = [line for edges in pictures for line in _lines(edges, Distortion(*terms), tolerance * pixel)]
        if len(lines) < tuning.MIN_LINES:
            few = counted(len(lines), "long straight line was", "long straight lines were")
            raise InputError(
                f"Only {few} found, and {tuning.MIN_LINES} are needed. Fill the view with a chessboard or with tiles."
            )

        def residuals(guess: Array, lines: list[Array] = lines) -> Array:
            offsets = _offsets(lines, Distortion(*guess)) / (tuning.EDGE_POINT_ERROR * pixel)
            # The points of a line err alike, so each line counts as only a few.
            share = (tuning.POINTS_PER_LINE * len(lines) / len(offsets)) ** 0.5
            return np.r_[share * offsets / (1 + offsets**2) ** 0.25, guess / priors]

        terms = optimize.least_squares(residuals, terms, x_scale=priors).x
    x, y = terms[:2] * radius + ((width - 1) / 2, (height - 1) / 2)
    found = Distortion(float(x), float(y), float(terms[2] / radius**2), float(terms[3] / radius**4))
    if found.folds((height, width)):
        raise InputError("The lines give no sound distortion. Let them reach the corners of the view.")
    before, after = (radius * _offsets(lines, Distortion(*k)).std() for k in (np.zeros(4), terms))
    return DistortionFit(found, len(lines), float(before), float(after))


def _edges(luma: Array, shrink: int) -> _EdgePoints:
    """The maxima of the gradient along its own direction, to a fraction of a pixel."""
    height, width = luma.shape
    rows, columns = height // shrink, width // shrink
    small = luma[: rows * shrink, : columns * shrink].reshape(rows, shrink, columns, shrink).mean((1, 3))
    down, across = (ndimage.gaussian_filter(small, tuning.GRADIENT_SIGMA, order) for order in ((1, 0), (0, 1)))
    gradient, rim = np.hypot(down, across), math.ceil(3 * tuning.GRADIENT_SIGMA)  # where the filter sees the border
    share, quantile = tuning.GRADIENT_THRESHOLD, tuning.TOP_QUANTILE
    threshold = max(share * np.quantile(gradient, quantile), tuning.MIN_GRADIENT)
    y, x = np.array(np.nonzero(gradient[rim:-rim, rim:-rim] > threshold)) + rim
    here = gradient[y, x]
    dx, dy = across[y, x] / here, down[y, x] / here
    behind, ahead = (ndimage.map_coordinates(gradient, [y + k * dy, x + k * dx], order=1) for k in (-1, 1))
    crest = np.flatnonzero((here > behind) & (here >= ahead))
    crest = crest[:: 1 + len(crest) // tuning.MAX_EDGE_POINTS]
    shift = 0.5 * (behind - ahead)[crest] / (behind - 2 * here + ahead)[crest]
    radius = np.hypot(height, width) / 2
    x, y = (
        ((at[crest] + shift * d[crest] + 0.5) * shrink - n / 2) / radius
        for at, d, n in ((x, dx, width), (y, dy, height))
    )
    return _EdgePoints(x, y, np.arctan2(dy, dx)[crest])


def _straightened(edges: _EdgePoints, lens: Distortion) -> _EdgePoints:
    """Shrunk to the area that they had, or the distortion that shrinks most would seem the straightest."""
    x, y = lens.straight(edges.x, edges.y)
    far_x, far_y = lens.straight(edges.x - _DELTA * np.sin(edges.angle), edges.y + _DELTA * np.cos(edges.angle))
    size = np.sqrt((np.sum(x * x + y * y) + 1e-9) / (np.sum(edges.x**2 + edges.y**2) + 1e-9))
    return _EdgePoints(x / size, y / size, np.arctan2(x - far_x, far_y - y) % np.pi)


def _votes(edges: _EdgePoints, lens: Distortion, width: float) -> tuple[Array, _EdgePoints]:
    """The Hough transform, by angle and by distance from -2 to 2. Each point votes only near its own angle."""
    edges, bins = _straightened(edges, lens), int(4 / width) + 1
    count = tuning.HOUGH_ANGLES
    spread = round(tuning.ANGLE_TOLERANCE / 2 * count / np.pi)
    angles = (np.rint(edges.angle / np.pi * count).astype(int) + np.arange(-spread, spread + 1)[:, None]) % count
    distance = edges.x * np.cos(angles * np.pi / count) + edges.y * np.sin(angles * np.pi / count)
    cells = angles * bins + np.clip((distance + 2) / width, 0, bins - 1).astype(int)
    return np.bincount(cells.ravel(), minlength=count * bins).reshape(count, bins), edges


def _lines(edges: _EdgePoints, lens: Distortion, tolerance: float) -> list[Array]:
    """The points of each, as they lie in the picture."""
    votes, straight = _votes(edges, lens, 2 * tolerance)
    points, free, lines = np.stack([straight.x, straight.y]), np.ones(len(edges.x), bool), []
    is_peak = votes == ndimage.maximum_filter(votes, tuning.HOUGH_PEAK_SIDE)
    peaks = np.flatnonzero(is_peak & (votes >= tuning.MIN_LINE_POINTS))
    for peak in peaks[np.argsort(-votes.ravel()[peaks])][: tuning.MAX_PEAKS]:
        row, column = divmod(int(peak), votes.shape[1])
        angle = row * np.pi / len(votes)
        normal = np.array([np.cos(angle), np.sin(angle)])
        distance = (column + 0.5) * 2 * tolerance - 2
        along = free & (np.abs(np.sin(straight.angle - angle)) < tuning.ANGLE_TOLERANCE)
        for reach in tuning.LINE_REFITS:
            members = along & (np.abs(normal @ points - distance) < reach * tolerance)
            if members.sum() < tuning.MIN_LINE_POINTS:
                break
            normal = np.linalg.eigh(np.cov(points[:, members]))[1][:, 0]
            distance = normal @ points[:, members].mean(1)
        else:
            if np.ptp(points[:, members], axis=1).max() > tuning.MIN_LINE_LENGTH:
                lines.append(np.stack([edges.x[members], edges.y[members]]))
                free &= ~members
    return lines[: tuning.MAX_LINES]


def _offsets(lines: Sequence[Array], lens: Distortion) -> Array:
    """Of each point from its line, as they would be in the picture."""
    found = []
    for line in lines:
        points = np.array(lens.straight(*line))
        normal = np.linalg.eigh(np.cov(points))[1][:, 0]
        normal = normal * np.sign(normal @ np.linalg.eigh(np.cov(line))[1][:, 0])
        stretch = normal @ (np.array(lens.straight(*(line + _DELTA * normal[:, None]))) - points) / _DELTA
        found.append(normal @ (points - points.mean(1, keepdims=True)) / stretch)
    return np.concatenate(found)
