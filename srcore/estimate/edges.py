"""Finds the step edges of a frame, and measures how wide the sharpest of them are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import inlined, kernel
from srcore.model.channels import luma_of
from srcore.model.psf import APERTURE_SIGMA, sharpening_gain
from srcore.model.tone import decode
from srcore.model.view import View, luma_codes
from srcore.register.patches import patches_at
from srcore.register.pyramid import halve_codes, halved
from srcore.tuning import estimate as tuning

_PARAMETERS = 6  # of a step: level, height, position, rotation, curvature and log width
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class EdgeWidth:
    """The sharpest steps show the PSF. The others are soft in the scene."""

    width: float  # their Gaussian sigma in px, in linear light, with the pixel's aperture
    count: float  # how many clean steps there are, of any width

    @property
    def blur(self) -> float:
        """The sigma without the aperture. The lens has no more."""
        return math.sqrt(max(self.width**2 - APERTURE_SIGMA**2, 0))


def edge_patches(pixels: Array, half_luma: Floats, wanted: Array | None = None) -> Floats:
    """Return square patches of luma codes around the steepest spot of each cell of the frame, the steepest first.

    `wanted`, a mask at half size, limits where those spots may be.
    """
    side, border = tuning.EDGE_PATCH, tuning.EDGE_PATCH // 4
    inner = tuple(max(n // 2 - 2 * border, 0) for n in pixels.shape[:2])
    if not all(inner):
        return np.empty((0, side, side), np.float32)
    cell = max(2, round((inner[0] * inner[1] / tuning.EDGE_CELLS) ** 0.5))
    found = np.zeros((3, inner[0] // cell, inner[1] // cell), np.float32)
    _steepest(half_luma, border, tuning.LINE_PENALTY, found)
    steepness, spots = found[0].ravel(), found[:0:-1].reshape(2, -1).T.astype(np.intp)
    if wanted is not None:
        steepness = steepness * wanted[spots[:, 1], spots[:, 0]]
    chosen = np.argsort(-steepness)[: tuning.MAX_EDGES]
    chosen = chosen[steepness[chosen] > tuning.FAINTEST_EDGE**2 * steepness.max(initial=0)]
    return luma_codes(patches_at(pixels, 2 * spots[chosen] + 1 - side // 2, side))


def in_focus_patches(views: Sequence[View], *, at_half_size: bool = False) -> Floats:
    """Return the `edge_patches` of some views with a defocus map, from where each is the sharpest."""
    found = []
    for view in views[:: -(-len(views) // tuning.SPECTRUM_FRAMES)]:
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


def sharpest_edges(patches: Floats, sharpening: float = 0.0, *, of_stack: bool = False) -> EdgeWidth | None:
    """Undo the sharpening, and fit a slightly curved step to each patch. None if no patch holds one.

    A step counts by its contrast, and by how precisely its width is known: texture gives narrow fits by chance.
    """
    if sharpening and len(patches):
        side = patches.shape[1]
        frequency = np.hypot(*np.mgrid[:side, :side]) / (2 * side)
        spectra = fft.dctn(patches, axes=(1, 2)) / sharpening_gain(sharpening, frequency).astype(np.float32)
        patches = fft.idctn(spectra, axes=(1, 2))
    found = np.full((len(patches), 3), np.nan)
    _fit_steps(decode(patches), found)
    widths, errors, heights = found[np.isfinite(found).all(1)].T
    precise = 1 / (1 + np.square((errors / tuning.EDGE_WIDTH_ERROR) ** 2))
    order = np.argsort(widths)
    totals = np.cumsum((precise * np.sqrt(heights))[order])
    if not totals.any():
        return None
    return EdgeWidth(
        float(np.interp(tuning.SHARPEST_QUANTILES[of_stack] * totals[-1], totals, widths[order])), precise.sum()
    )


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
def _solve(system: Matrix) -> None:
    """Solve a positive definite system, from its upper triangle, into its last column. The pivots stay in place."""
    for pivot in range(_PARAMETERS):
        for row in range(pivot + 1, _PARAMETERS):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(row, _PARAMETERS + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(_PARAMETERS - 1, -1, -1):
        for column in range(row + 1, _PARAMETERS):
            system[row, -1] -= system[row, column] * system[column, -1]
        system[row, -1] /= system[row, row]


@inlined
def _fit_step(across: Matrix, along: Matrix, light: Matrix, system: Matrix, row: Matrix, found: Matrix) -> None:
    """Fit light = level + height Φ((across + a + b along + c along²) / width) by damped Gauss-Newton.

    Φ is the normal distribution function, and `along` runs from -1 to 1. `across` is corrected in place; `system` and
    `row` are scratch. `found` takes the width, its relative standard error and the height, unless the fit strays.
    """
    level, height, width, moved, squares = 0.0, 0.0, tuning.USUAL_WIDTH, 0.0, 0.0
    for i in range(len(light)):
        level += light[i] / len(light)
    for i in range(len(light)):
        height += 2 * math.copysign(1, across[i]) * (light[i] - level) / len(light)
    for _ in range(tuning.EDGE_ITERATIONS):
        system[:], squares = 0, 0.0
        for i in range(len(light)):
            z = across[i] / width
            shape, slope = 0.5 * math.erf(z / math.sqrt(2)), height * math.exp(-0.5 * z**2) / (_ROOT_TWO_PI * width)
            row[0], row[1], row[2], row[3] = 1, shape, slope, slope * along[i]
            row[4], row[5] = slope * (along[i] ** 2 - 1 / 3), -slope * across[i]  # curvature does not move the edge
            row[6] = light[i] - level - height * shape  # the residual, after the Jacobian's row
            squares += row[6] ** 2
            for a in range(_PARAMETERS):
                for b in range(a, _PARAMETERS + 1):
                    system[a, b] += row[a] * row[b]
        for a in range(2, _PARAMETERS):
            system[a, a] += tuning.EDGE_DAMPING * height**2
        _solve(system)
        for a in range(2, _PARAMETERS):  # the Jacobian holds for half a pixel
            system[a, -1] = max(min(system[a, -1], 0.5), -0.5)
        for i in range(len(light)):
            across[i] += system[2, -1] + system[3, -1] * along[i] + system[4, -1] * (along[i] ** 2 - 1 / 3)
        level, height, moved = level + system[0, -1], height + system[1, -1], moved + system[2, -1]
        width *= math.exp(system[5, -1])
    if abs(moved) < 1 and height > 0 and width < tuning.EDGE_FIT_REACH[0]:
        found[0], found[1], found[2] = width, math.sqrt(squares / (len(light) - _PARAMETERS) / system[5, 5]), height


@kernel
def _fit_steps(light: Floats, found: Matrix) -> None:
    """Fill a row of `found`, as `_fit_step` does, from the pixels around the edge in each patch."""
    side, (depth, length) = light.shape[1], tuning.EDGE_FIT_REACH
    points, system, row = np.empty((3, side**2)), np.empty((_PARAMETERS, _PARAMETERS + 1)), np.empty(_PARAMETERS + 1)
    for n in range(len(light)):
        middle_x, middle_y, cos, sin = _direction(light[n], int(length))
        count = 0
        for y, x in np.ndindex(side, side):
            across, along = cos * (x - middle_x) + sin * (y - middle_y), cos * (y - middle_y) - sin * (x - middle_x)
            if abs(along) <= length and abs(across) <= depth:
                points[0, count], points[1, count], points[2, count] = across, along / length, light[n, y, x]
                count += 1
        if count > _PARAMETERS:
            _fit_step(points[0, :count], points[1, :count], points[2, :count], system, row, found[n])
