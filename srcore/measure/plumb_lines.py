"""A lens's distortion, from pictures of things that are straight: a chessboard, tiles, or the edges of a building."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.model.distortion import Distortion

_SIDE = 800  # larger pictures are shrunk to about this
_MOST_POINTS, _MOST_LINES, _FEWEST_LINES = 12_000, 40, 6
_ANGLES, _POINTS_OF_A_LINE = 240, 4
_SCANNED = np.linspace(-0.15, 0.6, 26)  # how far the corners may have to move out
_SHORTEST = 0.3  # of the half diagonal
_PRIORS = np.array([0.04, 0.04, 1.0, 0.1])  # how far the centre, k1 and k2 usually are from 0


@dataclass(frozen=True)
class Straightening:
    distortion: Distortion
    lines: int
    before: float  # how far the points lay from their lines, in pixels
    after: float


@dataclass(frozen=True)
class _Edges:
    """In units of the half diagonal, from the middle of the picture."""

    x: Array
    y: Array
    angle: Array  # of the normal


def fit_distortion(lumas: Sequence[Array]) -> Straightening:
    height, width = lumas[0].shape
    radius, shrink = np.hypot(height, width) / 2, -(-max(height, width) // _SIDE)
    pictures, pixel = [_edges(luma, shrink) for luma in lumas], shrink / radius
    scores = [sum((_votes(e, Distortion(0, 0, k, 0), 1.5 * pixel)[0] ** 2).sum() for e in pictures) for k in _SCANNED]
    terms = np.array([0, 0, _SCANNED[np.argmax(scores)], 0])
    for tolerance in (2.0, 1.2, 0.8):
        lines = [line for edges in pictures for line in _lines(edges, Distortion(*terms), tolerance * pixel)]
        if len(lines) < _FEWEST_LINES:
            raise InputError(
                f"Only {len(lines)} long straight lines were found, and {_FEWEST_LINES} are needed. Fill the view "
                "with a chessboard or with tiles."
            )

        def misfit(guess: Array, lines: list[Array] = lines) -> Array:
            offsets = _offsets(lines, Distortion(*guess)) / (0.3 * pixel)
            # The points of a line err alike, so each line counts as only a few.
            share = (_POINTS_OF_A_LINE * len(lines) / len(offsets)) ** 0.5
            return np.r_[share * offsets / (1 + offsets**2) ** 0.25, guess / _PRIORS]

        terms = optimize.least_squares(misfit, terms, x_scale=_PRIORS).x
    x, y = terms[:2] * radius + ((width - 1) / 2, (height - 1) / 2)
    found = Distortion(float(x), float(y), float(terms[2] / radius**2), float(terms[3] / radius**4))
    if found.folds((height, width)):
        raise InputError("The lines give no sound distortion. Let them reach the corners of the view.")
    before, after = (radius * _offsets(lines, Distortion(*k)).std() for k in (np.zeros(4), terms))
    return Straightening(found, len(lines), float(before), float(after))


def _edges(luma: Array, shrink: int) -> _Edges:
    """The crests of the slope, to a fraction of a pixel."""
    height, width = luma.shape
    rows, columns = height // shrink, width // shrink
    small = luma[: rows * shrink, : columns * shrink].reshape(rows, shrink, columns, shrink).mean((1, 3))
    down, across = (ndimage.gaussian_filter(small, 1.2, order) for order in ((1, 0), (0, 1)))
    slope = np.hypot(down, across)
    y, x = np.nonzero(slope[4:-4, 4:-4] > max(0.25 * np.quantile(slope, 0.99), 0.004)) + np.array([[4], [4]])
    here = slope[y, x]
    dx, dy = across[y, x] / here, down[y, x] / here
    behind, ahead = (ndimage.map_coordinates(slope, [y + k * dy, x + k * dx], order=1) for k in (-1, 1))
    crest = np.flatnonzero((here > behind) & (here >= ahead))
    crest = crest[:: 1 + len(crest) // _MOST_POINTS]
    shift = 0.5 * (behind - ahead)[crest] / (behind - 2 * here + ahead)[crest]
    radius = np.hypot(height, width) / 2
    x, y = (
        ((at[crest] + shift * d[crest] + 0.5) * shrink - n / 2) / radius
        for at, d, n in ((x, dx, width), (y, dy, height))
    )
    return _Edges(x, y, np.arctan2(dy, dx)[crest])


def _straightened(edges: _Edges, lens: Distortion) -> _Edges:
    """Shrunk to the area that they had, or the distortion that shrinks most would seem the straightest."""
    x, y = lens.straight(edges.x, edges.y)
    far_x, far_y = lens.straight(edges.x - 1e-4 * np.sin(edges.angle), edges.y + 1e-4 * np.cos(edges.angle))
    size = np.sqrt((np.sum(x * x + y * y) + 1e-9) / (np.sum(edges.x**2 + edges.y**2) + 1e-9))
    return _Edges(x / size, y / size, np.arctan2(x - far_x, far_y - y) % np.pi)


def _votes(edges: _Edges, lens: Distortion, width: float) -> tuple[Array, _Edges]:
    """Hough's table, by angle and by distance from the middle, in which each point votes near its own angle."""
    edges, bins = _straightened(edges, lens), int(4 / width) + 1
    angles = (np.rint(edges.angle / np.pi * _ANGLES).astype(int) + np.arange(-3, 4)[:, None]) % _ANGLES
    distance = edges.x * np.cos(angles * np.pi / _ANGLES) + edges.y * np.sin(angles * np.pi / _ANGLES)
    cells = angles * bins + np.clip((distance + 2) / width, 0, bins - 1).astype(int)
    return np.bincount(cells.ravel(), minlength=_ANGLES * bins).reshape(_ANGLES, bins), edges


def _lines(edges: _Edges, lens: Distortion, tolerance: float) -> list[Array]:
    """The points of each, as they lie in the picture."""
    votes, straight = _votes(edges, lens, 2 * tolerance)
    points, free, lines = np.stack([straight.x, straight.y]), np.ones(len(edges.x), bool), []
    peaks = np.flatnonzero((votes == ndimage.maximum_filter(votes, 5)) & (votes >= 15))
    for peak in peaks[np.argsort(-votes.ravel()[peaks])][: 3 * _MOST_LINES]:
        row, column = divmod(int(peak), votes.shape[1])
        normal = np.array([np.cos(row * np.pi / _ANGLES), np.sin(row * np.pi / _ANGLES)])
        distance = (column + 0.5) * 2 * tolerance - 2
        along = free & (np.abs(np.sin(straight.angle - row * np.pi / _ANGLES)) < 0.08)
        for reach in (1.5, 1, 1):
            if (members := along & (np.abs(normal @ points - distance) < reach * tolerance)).sum() < 20:
                break
            normal = np.linalg.eigh(np.cov(points[:, members]))[1][:, 0]
            distance = normal @ points[:, members].mean(1)
        else:
            if np.ptp(points[:, members], axis=1).max() > _SHORTEST:
                lines.append(np.stack([edges.x[members], edges.y[members]]))
                free &= ~members
    return lines[:_MOST_LINES]


def _offsets(lines: Sequence[Array], lens: Distortion) -> Array:
    """Of each point from its line, as they would be in the picture."""
    found = []
    for line in lines:
        points = np.array(lens.straight(*line))
        normal = np.linalg.eigh(np.cov(points))[1][:, 0]
        normal = normal * np.sign(normal @ np.linalg.eigh(np.cov(line))[1][:, 0])
        stretch = normal @ (np.array(lens.straight(*(line + 1e-4 * normal[:, None]))) - points) / 1e-4
        found.append(normal @ (points - points.mean(1, keepdims=True)) / stretch)
    return np.concatenate(found)
