"""Finds the step edges of a frame, and measures each one's width and overshoot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import inlined, kernel
from srcore.model.channels import luma_of
from srcore.model.psf import sharpening_gain
from srcore.model.tone import decode
from srcore.model.view import View, luma_codes
from srcore.register.pyramid import halve_codes, halved
from srcore.tuning import estimate as tuning

_PARAMETERS = 6  # of a step: level, height, position, rotation, curvature and log width
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_Settings = tuple[float, int, float, tuple[float, float, float, float]]


@dataclass(frozen=True)
class Edges:
    width: Array  # the sigma of the step, in px, fitted in linear light
    standard_error: Array  # of the width, with the whole residual taken as noise
    contrast: Array  # in the codes
    overshoot: Array  # as a share of that contrast
    drift: Array  # likewise: how the level changes farther out, as it does beside a line but not beside a step


def edge_patches(pixels: Array, half_luma: Floats, wanted: Array | None = None) -> Floats:
    """N square patches of luma codes, around the steepest spot of each cell of the frame, the steepest first.

    `wanted`, a mask at half size, limits where those spots may be.
    """
    side, border = tuning.EDGE_PATCH, tuning.EDGE_PATCH // 4
    inner = tuple(max(n // 2 - 2 * border, 0) for n in pixels.shape[:2])
    cell = max(2, round((inner[0] * inner[1] / tuning.EDGE_CELLS) ** 0.5))
    found = np.zeros((3, inner[0] // cell, inner[1] // cell), np.float32)
    _steepest(half_luma, border, tuning.LINE_PENALTY, found)
    steepness, rows, columns = found.reshape(3, -1)
    if wanted is not None:
        steepness = steepness * wanted[rows.astype(int), columns.astype(int)]
    chosen = np.argsort(-steepness)[: tuning.MAX_EDGES]
    chosen = chosen[steepness[chosen] > tuning.MIN_EDGE_CONTRAST**2]
    tops, lefts = (2 * at[chosen].astype(int) + 1 - side // 2 for at in (rows, columns))
    patches = np.array([pixels[y : y + side, x : x + side] for y, x in zip(tops, lefts, strict=True)], pixels.dtype)
    return luma_codes(patches.reshape(-1, side, side, pixels.shape[2]))


def in_focus_patches(views: Sequence[View], *, at_half_size: bool = False) -> Floats:
    """The `edge_patches` of some views with a defocus map, from where each is the sharpest; or those at half size."""
    found = []
    for view in views[:: -(-len(views) // tuning.EDGE_FRAMES)]:
        pixels, sharp = view.pixels, np.asarray(view.defocus) == 0
        luma = luma_of(halve_codes(pixels))
        if at_half_size:
            pixels, sharp = (np.clip(luma, 0, 1) * 65535).astype(np.uint16)[..., None], sharp[::2, ::2]
            luma = halved(luma)
        found.append(edge_patches(pixels, luma, sharp))
    return np.concatenate(found)


@kernel
def _steepest(plane: Floats, border: int, penalty: int, found: Floats) -> None:
    """By cell, the greatest squared gradient less `penalty` times the squared second differences, and its y and x.

    The cells lie symmetrically, so that a mirrored frame gives the same spots.
    """
    (rows, columns), height, width = found.shape[1:], plane.shape[0] - 2 * border, plane.shape[1] - 2 * border
    for y in range(border, border + height if found.size else 0):
        row = (2 * (y - border) + 1) * rows // (2 * height)
        for x in range(border, border + width):
            left, right, up, down = plane[y, x - 1], plane[y, x + 1], plane[y - 1, x], plane[y + 1, x]
            second = (left + right - 2 * plane[y, x]) ** 2 + (up + down - 2 * plane[y, x]) ** 2
            merit = (right - left) ** 2 + (down - up) ** 2 - penalty * second
            column = int((x - border + 0.5) * (columns / width))
            if merit > found[0, row, column]:
                found[0, row, column], found[1, row, column], found[2, row, column] = merit, y, x


class StepEdges:
    """The edges of some patches. They are measured again only if the camera turns out to have sharpened them."""

    def __init__(self, patches: Floats) -> None:
        self._patches, self.plain = patches, measure_edges(patches, 0.0)

    def unsharpened(self, amount: float) -> Edges:
        return measure_edges(self._patches, amount) if amount else self.plain


def measure_edges(patches: Floats, sharpening: float) -> Edges:
    """Undo the sharpening, and fit a slightly curved step to each patch. Patches that hold none are dropped."""
    if sharpening:
        side = patches.shape[1]
        frequency = np.hypot(*np.mgrid[:side, :side]) / (2 * side)
        spectra = fft.dctn(patches, axes=(1, 2)) / sharpening_gain(sharpening, frequency).astype(np.float32)
        patches = fft.idctn(spectra, axes=(1, 2))
    found = np.full((len(patches), 5), np.nan)
    # As arguments, these can be tried without compiling again.
    window = tuning.EDGE_DIRECTION_REACH, tuning.EDGE_FIT_REACH, tuning.OVERSHOOT_ZONES
    limits = tuning.MAX_EDGE_SHIFT, tuning.MIN_EDGE_CONTRAST
    settings = tuning.EDGE_START_WIDTH, tuning.EDGE_ITERATIONS, tuning.EDGE_DAMPING, tuning.EDGE_STEP_LIMITS
    _fit_all(patches, decode(patches), *window, *limits, settings, found)
    return Edges(*found[np.isfinite(found).all(1)].T)


@inlined
def _direction(light: Floats, reach: int) -> tuple[float, float, float, float]:
    """The middle of the edge nearest to the patch's centre, and its normal, which points to the bright side."""
    x = y = total = across = down = 0.0
    centre = len(light) // 2
    for row in range(centre - reach, centre + reach + 1):
        for column in range(centre - reach, centre + reach + 1):
            falling = light[row, column] - light[row - 1, column - 1]
            rising = light[row - 1, column] - light[row, column - 1]
            energy = falling * falling + rising * rising
            x, y, total = x + energy**2 * (column - 0.5), y + energy**2 * (row - 0.5), total + energy**2
            across, down = across + energy * (falling + rising), down + energy * (falling - rising)
    length = math.hypot(across, down)
    return x / total, y / total, across / length, down / length


@inlined
def _eliminate(system: Matrix) -> None:
    """Gauss-Jordan on a positive definite system, whose last column is the right side. The pivots stay in place."""
    for pivot in range(_PARAMETERS):
        for row in range(_PARAMETERS):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, _PARAMETERS + 1):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(_PARAMETERS):
        system[row, -1] /= system[row, row]


@inlined
def _limited(value: float, limit: float) -> float:
    return max(min(value, limit), -limit)


@kernel
def _fit_step(
    across: Matrix, along: Matrix, light: Matrix, length: float, settings: _Settings, system: Matrix, row: Matrix
) -> tuple[float, float, float]:
    """Fits light = level + step Phi((across + a + b along + c along^2) / width) by damped Gauss-Newton.

    Phi is the normal distribution function, and `along` runs from -length to length. `across` is corrected in place;
    `system` and `row` are scratch. Gives the width, its standard error, and how far the edge's middle moved, in px.
    """
    width, iterations, damping, (most_shift, most_rotation, most_curvature, most_growth) = settings
    level, step, moved, squares = light.mean(), light.max() - light.min(), 0.0, 0.0
    mean_square = length**2 / 3  # of `along`; without it, the curvature would also move the edge
    for _ in range(iterations):
        system[:], squares = 0, 0.0
        for i in range(len(light)):
            z = across[i] / width
            shape, gradient = 0.5 * math.erf(z / math.sqrt(2)), step * math.exp(-0.5 * z**2) / (_ROOT_TWO_PI * width)
            row[0], row[1], row[2], row[3] = 1, shape, gradient, gradient * along[i]
            row[4], row[5] = gradient * (along[i] ** 2 - mean_square), -gradient * across[i]
            row[6] = light[i] - level - step * shape  # the residual, after the Jacobian's row
            squares += row[6] ** 2
            for a in range(_PARAMETERS):
                for b in range(_PARAMETERS + 1):
                    system[a, b] += row[a] * row[b]
        for a in range(2, _PARAMETERS):
            system[a, a] += damping * step**2
        _eliminate(system)
        shift, rotation = _limited(system[2, -1], most_shift), _limited(system[3, -1], most_rotation)
        curvature = _limited(system[4, -1], most_curvature)
        for i in range(len(light)):
            across[i] += shift + rotation * along[i] + curvature * (along[i] ** 2 - mean_square)
        level, step, moved = level + system[0, -1], step + system[1, -1], moved + shift
        width *= math.exp(_limited(system[5, -1], most_growth))
    return width, width * math.sqrt(squares / (len(light) - _PARAMETERS) / system[5, 5]), moved


@kernel
def _fit_all(
    codes: Floats,
    light: Floats,
    direction_reach: int,
    fit_reach: tuple[float, float],
    borders: tuple[float, float, float, float],
    most_shift: float,
    least_contrast: float,
    settings: _Settings,
    found: Matrix,
) -> None:
    """Fills a row of `found` with the fields of `Edges` for each patch that holds a step."""
    side, (depth, length) = codes.shape[1], fit_reach
    points, system, row = np.empty((3, side**2)), np.empty((_PARAMETERS, _PARAMETERS + 1)), np.empty(_PARAMETERS + 1)
    zones = np.empty((2, 2, 3))  # sums and counts, by side of the edge and by distance
    for n in range(len(codes)):
        middle_x, middle_y, cos, sin = _direction(light[n], direction_reach)
        count = 0
        zones[:] = 0
        for y, x in np.ndindex(side, side):
            across, along = cos * (x - middle_x) + sin * (y - middle_y), cos * (y - middle_y) - sin * (x - middle_x)
            if abs(along) <= length and abs(across) <= depth:
                points[0, count], points[1, count], points[2, count] = across, along, light[n, y, x]
                count += 1
            if abs(along) <= length and borders[0] <= abs(across) <= borders[3]:
                bright, zone = int(across > 0), int(abs(across) > borders[1]) + int(abs(across) > borders[2])
                zones[0, bright, zone] += codes[n, y, x]
                zones[1, bright, zone] += 1
        if count <= _PARAMETERS:
            continue
        acrosses, alongs, values = points[0, :count], points[1, :count], points[2, :count]
        width, error, moved = _fit_step(acrosses, alongs, values, length, settings, system, row)
        inner, middle, outer = zones[0, 1] / zones[1, 1] - zones[0, 0] / zones[1, 0]
        if abs(moved) < most_shift and middle > least_contrast:
            found[n, 0], found[n, 1], found[n, 2] = width, error, middle
            found[n, 3], found[n, 4] = (inner / middle - 1) / 2, (outer / middle - 1) / 2
