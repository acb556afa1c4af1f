"""Finds the known shapes in a plane of linear light, roughly. An ordinary scene must give none."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage, spatial

from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import MAD_TO_SIGMA
from srcore.measure.lens.outlines import FURTHEST, Ellipse, Outline, PointOfLight, StraightEdge
from srcore.tuning import chart as tuning
from srcore.tuning import measure as measure_tuning

Found = list[tuple[Outline, float]]  # each with its room: how far from the outline nothing else shows


def find_discs(plane: Floats) -> Found:
    """Dark ellipses that have neighbours of their own size, at about the chart's spacing."""
    step = -(-max(plane.shape) // tuning.SEARCH_SIDE)
    height, width = (n // step for n in plane.shape)
    small = plane[: height * step, : width * step].reshape(height, step, width, step).mean((1, 3))
    small = ndimage.uniform_filter(small, 3)
    windows = (max(max(small.shape) // parts, tuning.LEAST_WINDOW) for parts in tuning.WINDOWS)
    found = max((_in_rows(_dark_ellipses(small, window, step)) for window in windows), key=len)
    return found if len(found) >= tuning.FEWEST_DISCS else []


def _dark_ellipses(plane: Floats, window: int, step: int) -> list[Ellipse]:
    """The parts that are darker than half way from the ink to the paper within the window, and fill their ellipse."""
    paper, ink = ndimage.maximum_filter(plane, window), ndimage.minimum_filter(plane, window)
    labels, count = ndimage.label((2 * plane < paper + ink) & (ink < tuning.LIGHTEST_INK * paper))
    rows, columns = np.nonzero(labels)
    owners, points = labels[rows, columns] - 1, columns + 1j * rows
    areas = np.bincount(owners, minlength=count)

    def means(values: Array) -> Array:
        return (np.bincount(owners, values.real, count) + 1j * np.bincount(owners, values.imag, count)) / areas

    centres = means(points)
    away = points - centres[owners]
    spread, skew = means(abs(away) ** 2).real + 1 / 6, means(away**2)  # a pixel's own variance is 1 / 12 each way
    longer, shorter = (np.sqrt(2 * (spread + sign * abs(skew))) for sign in (1, -1))
    sound = (areas > tuning.ELLIPSE_FILL * np.pi * longer * shorter) & (longer < tuning.MOST_STRETCH * shorter)
    rim = np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
    sound &= (areas >= tuning.LEAST_AREA) & ~np.isin(np.arange(count) + 1, rim)
    # Small ones are too ragged to tell, and are only counted.
    on_circle = (longer + shorter)[owners] * away - ((longer - shorter) * np.exp(1j * np.angle(skew)))[
        owners
    ] * away.conj()
    is_round = abs(means(on_circle**4)) <= tuning.MOST_SQUARENESS * means(abs(on_circle) ** 4).real
    sound &= is_round | (shorter * step < tuning.LEAST_RADIUS)
    centres = (centres + (1 + 1j) / 2) * step - (1 + 1j) / 2
    radii, stretches = step * (longer + shorter) / 2, step * (longer - shorter) / 2 * np.exp(1j * np.angle(skew))
    return [Ellipse(*terms) for terms in zip(centres[sound], radii[sound], stretches[sound], strict=True)]


def _in_rows(ellipses: list[Ellipse]) -> Found:
    if len(ellipses) < tuning.FEWEST_DISCS:
        return []
    centres, radii = np.array([e.centre for e in ellipses]), np.array([e.radius for e in ellipses])
    places, found = centres[:, None].view(np.float64), Found()
    for ellipse, others in zip(ellipses, spatial.KDTree(places).query(places, 5)[1][:, 1:], strict=True):
        gaps = ellipse.locate(centres[others])[0]
        own = abs(centres[others] - ellipse.centre) - gaps  # its radius towards each
        spacing, sizes = (gaps / own + 1) * tuning.DISC_RADIUS, radii[others] / ellipse.radius
        if ((abs(np.log(spacing)) < tuning.SPACING_SLACK) & (abs(np.log(sizes)) < tuning.SIZE_SLACK)).sum() >= 2:
            found.append((ellipse, float((gaps - own).min()) / 2))
    return found


def find_edges(plane: Floats) -> Found:
    """Stretches of straight, slanted steps, if those are most of what the frame shows."""
    side, smooth = tuning.EDGE_LENGTH, ndimage.gaussian_filter(plane, measure_tuning.GRADIENT_SIGMA)
    rows, columns = (n // side for n in plane.shape)
    if not rows * columns:
        return []
    down, across = (part[: rows * side, : columns * side] for part in np.gradient(smooth))
    energy = (down**2 + across**2).reshape(rows, side, columns, side).sum((1, 3))
    energy -= energy.min()
    busy = np.argwhere(energy > tuning.BUSY_SHARE * energy.max())
    some = busy[:: len(busy) // tuning.MOST_TRIED + 1]
    edges = [_edge_near(smooth, complex(*(block[::-1] + 0.5) * side)) for block in some]
    found: Found = [(edge, side / 2) for edge in edges if edge]
    return found if len(found) > tuning.PLAIN_SHARE * len(some) else []


def _edge_near(smooth: Floats, centre: complex) -> StraightEdge | None:
    for _ in range(2):
        points, light = _around(smooth, centre, tuning.EDGE_LENGTH * 3 // 4)
        down, across = np.gradient(light)
        if not (weights := (down**2 + across**2) ** 2).any() or not (mean := complex(across.sum(), down.sum())):
            return None
        centre = complex(np.average(points, weights=weights))
    axis = np.exp(0.5j * np.angle(((across + 1j * down) ** 2).sum()))
    edge = StraightEdge(centre, axis if (axis / mean).real > 0 else -axis)
    distance = edge.locate(points)[0]
    sides = [light[sign * distance > tuning.EDGE_LENGTH / 4] for sign in (-1, 1)]
    if not all(part.size for part in sides) or (step := sides[1].mean() - sides[0].mean()) <= 0:
        return None
    # Along the rows, the columns or a diagonal, the pixels bunch at a few distances.
    slant = abs(np.angle(axis**8)) / 8
    is_clean = max(part.std() for part in sides) < measure_tuning.MAX_CLUTTER * step
    is_straight = abs(((across + 1j * down) ** 2).sum()) > tuning.LEAST_COHERENCE * (down**2 + across**2).sum()
    is_strong = sides[0].mean() < tuning.LIGHTEST_INK * sides[1].mean()
    return edge if is_clean and is_straight and is_strong and slant > math.radians(tuning.LEAST_SLANT) else None


def find_points(plane: Floats) -> Found:
    """Lone peaks, if the rest of the frame is empty."""
    side = 4 * FURTHEST
    ground = ndimage.uniform_filter(np.minimum(plane, np.quantile(plane[::3, ::3], tuning.EMPTY_SHARE)), side)
    excess = ndimage.uniform_filter(plane - ground, 3)
    noise = MAD_TO_SIGMA * float(np.median(abs(excess[::3, ::3]))) + 1e-6
    least = max(tuning.POINT_SIGNIFICANCE * noise, tuning.FAINTEST_POINT * float(excess.max()))
    peaks, found = np.argwhere((excess > least) & (excess == ndimage.maximum_filter(excess, 3))), Found()
    peaks = peaks[np.argsort(-excess[tuple(peaks.T)])][: tuning.MOST_TRIED]
    for row, column in peaks:
        points, light = _around(excess, complex(column, row), tuning.POINT_ROOM)
        core = light > excess[row, column] / 2
        centre = complex(np.average(points[core], weights=light[core]))
        far = abs(points - centre) > 3 * math.sqrt(core.sum() / math.pi)
        is_whole = light.size == (2 * tuning.POINT_ROOM + 1) ** 2
        is_alone = far.any() and abs(light[far]).max() < measure_tuning.MAX_CLUTTER * excess[row, column] + 4 * noise
        if is_whole and is_alone and all(abs(centre - other.centre) > 1 for other, _ in found):
            found.append((PointOfLight(centre), tuning.POINT_ROOM))
    is_empty = np.mean(abs(excess[::3, ::3]) < least) > tuning.EMPTY_SHARE
    return found if is_empty and found and len(found) > tuning.LONE_SHARE * len(peaks) else []


def _around(plane: Floats, centre: complex, reach: int) -> tuple[Array, Floats]:
    x, y = round(centre.real), round(centre.imag)
    window = np.s_[
        max(y - reach, 0) : min(y + reach + 1, len(plane)), max(x - reach, 0) : min(x + reach + 1, plane.shape[1])
    ]
    rows, columns = np.mgrid[window]
    return columns + 1j * rows, plane[window]
