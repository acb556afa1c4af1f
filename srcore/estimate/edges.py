"""Finds the step edges of a frame, and measures each one's width and overshoot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.jit import inlined, kernel
from srcore.model.psf import sharpening_gain
from srcore.model.tone import decode
from srcore.model.view import luma_codes

_SIDE = 16
_MOST_EDGES = 600
_ACROSS, _ALONG = 3.2, 2.2  # how far from the edge's middle the model must hold, in pixels
_PARAMETERS = 6


@dataclass(frozen=True)
class Edges:
    width: Array  # the sigma of the step, in linear light
    doubt: Array  # the standard error of the width, with all misfit taken as noise
    contrast: Array  # in the codes
    overshoot: Array  # as a share of that contrast
    drift: Array  # likewise: how the level changes farther out, as it does beside a line but not beside a step


def edge_patches(pixels: Array, half_luma: Floats, wanted: Array | None = None) -> Floats:
    """The luma around the steepest spot of each part of the frame, or of those that are `wanted` at half size."""
    border = _SIDE // 4
    inner = tuple(max(n // 2 - 2 * border, 0) for n in pixels.shape[:2])
    cell = max(2, round((inner[0] * inner[1] / (3 * _MOST_EDGES)) ** 0.5))
    found = np.zeros((3, inner[0] // cell, inner[1] // cell), np.float32)
    _steepest(half_luma, border, cell, found)
    steepness, rows, columns = found.reshape(3, -1)
    if wanted is not None:
        steepness = steepness * wanted[rows.astype(int), columns.astype(int)]
    chosen = np.argsort(-steepness)[:_MOST_EDGES]
    chosen = chosen[steepness[chosen] > 0.02**2]
    tops, lefts = (2 * (at[chosen].astype(int) - border) for at in (rows, columns))
    patches = np.array([pixels[y : y + _SIDE, x : x + _SIDE] for y, x in zip(tops, lefts, strict=True)], pixels.dtype)
    return luma_codes(patches.reshape(-1, _SIDE, _SIDE, pixels.shape[2]))


@kernel
def _steepest(plane: Floats, border: int, cell: int, found: Floats) -> None:
    """Curvature counts against a spot, so that steps win over lines and corners."""
    for row, column in np.ndindex(found.shape[1:]):
        for y in range(border + row * cell, border + (row + 1) * cell):
            for x in range(border + column * cell, border + (column + 1) * cell):
                left, right, up, down = plane[y, x - 1], plane[y, x + 1], plane[y - 1, x], plane[y + 1, x]
                bend = (left + right - 2 * plane[y, x]) ** 2 + (up + down - 2 * plane[y, x]) ** 2
                merit = (right - left) ** 2 + (down - up) ** 2 - 2 * bend
                if merit > found[0, row, column]:
                    found[0, row, column], found[1, row, column], found[2, row, column] = merit, y, x


class StepEdges:
    """Patches, measured as they are. That is all it takes, unless the camera turns out to have sharpened them."""

    def __init__(self, patches: Floats) -> None:
        self._patches, self.plain = patches, measure_edges(patches, 0.0)

    def unsharpened(self, amount: float) -> Edges:
        return measure_edges(self._patches, amount) if amount else self.plain


def measure_edges(patches: Floats, sharpening: float) -> Edges:
    """Undo the sharpening, and fit a slightly curved step to each patch. Patches that hold none are dropped."""
    if sharpening:
        frequency = np.hypot(*np.mgrid[:_SIDE, :_SIDE]) / (2 * _SIDE)
        spectra = fft.dctn(patches, axes=(1, 2)) / sharpening_gain(sharpening, frequency).astype(np.float32)
        patches = fft.idctn(spectra, axes=(1, 2))
    found = np.full((len(patches), 5), np.nan)
    _fit_all(patches, decode(patches), found)
    return Edges(*found[np.isfinite(found).all(1)].T)


@inlined
def _direction(light: Floats) -> tuple[float, float, float, float]:
    """The middle of the edge nearest to the patch's centre, and its normal, which points to the bright side."""
    x = y = total = across = down = 0.0
    for row in range(_SIDE // 2 - 2, _SIDE // 2 + 3):
        for column in range(_SIDE // 2 - 2, _SIDE // 2 + 3):
            falling, rising = (
                light[row, column] - light[row - 1, column - 1],
                light[row - 1, column] - light[row, column - 1],
            )
            energy = falling * falling + rising * rising
            x, y, total = x + energy**2 * (column - 0.5), y + energy**2 * (row - 0.5), total + energy**2
            across, down = across + energy * (falling + rising), down + energy * (falling - rising)
    length = math.hypot(across, down)
    return x / total, y / total, across / length, down / length


@inlined
def _eliminate(system: Matrix) -> None:
    """Gauss-Jordan on a positive matrix with the right side as its last column. The pivots stay on the diagonal."""
    for pivot in range(_PARAMETERS):
        for row in range(_PARAMETERS):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, _PARAMETERS + 1):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(_PARAMETERS):
        system[row, -1] /= system[row, row]


@kernel
def _fit_step(across: Matrix, along: Matrix, light: Matrix, system: Matrix, row: Matrix) -> tuple[float, float, float]:
    """Gauss-Newton. Gives the width, its standard error, and how far the middle moved."""
    level, step, width, moved, misfit = light.mean(), light.max() - light.min(), 0.6, 0.0, 0.0
    for _ in range(5):
        system[:], misfit = 0, 0.0
        for i in range(len(light)):
            reach = across[i] / width
            shape, slope = 0.5 * math.erf(reach / math.sqrt(2)), step * math.exp(-0.5 * reach**2) / (2.5066 * width)
            row[0], row[1], row[2], row[3], row[4] = 1, shape, slope, slope * along[i], slope * (along[i] ** 2 - 1.6)
            row[5], row[6] = -slope * across[i], light[i] - level - step * shape
            misfit += row[6] ** 2
            for a in range(_PARAMETERS):
                for b in range(_PARAMETERS + 1):
                    system[a, b] += row[a] * row[b]
        for a in range(2, _PARAMETERS):
            system[a, a] += 2e-3 * step**2
        _eliminate(system)
        shift, tilt, bend = (max(min(system[2, -1], 0.5), -0.5), system[3, -1], system[4, -1])
        for i in range(len(light)):
            across[i] += (
                shift + max(min(tilt, 0.2), -0.2) * along[i] + max(min(bend, 0.05), -0.05) * (along[i] ** 2 - 1.6)
            )
        level, step, moved = level + system[0, -1], step + system[1, -1], moved + shift
        width = max(width * math.exp(max(min(system[5, -1], 0.4), -0.4)), 0.15)
    return width, width * math.sqrt(misfit / (len(light) - _PARAMETERS) / system[5, 5]), moved


@kernel
def _fit_all(codes: Floats, light: Floats, found: Matrix) -> None:
    points, system, row = np.empty((3, _SIDE**2)), np.empty((_PARAMETERS, _PARAMETERS + 1)), np.empty(_PARAMETERS + 1)
    zones = np.empty((2, 2, 3))  # sums and counts, by side and by distance
    for n in range(len(codes)):
        middle_x, middle_y, cos, sin = _direction(light[n])
        count = 0
        zones[:] = 0
        for y, x in np.ndindex(_SIDE, _SIDE):
            across, along = cos * (x - middle_x) + sin * (y - middle_y), cos * (y - middle_y) - sin * (x - middle_x)
            if abs(along) <= _ALONG and abs(across) <= _ACROSS:
                points[0, count], points[1, count], points[2, count] = across, along, light[n, y, x]
                count += 1
            if abs(along) <= _ALONG and 1 <= abs(across) <= 5.8:
                side, zone = int(across > 0), int(abs(across) > 2.4) + int(abs(across) > 4)
                zones[0, side, zone] += codes[n, y, x]
                zones[1, side, zone] += 1
        if count < 2 * _PARAMETERS:
            continue
        width, doubt, moved = _fit_step(points[0, :count], points[1, :count], points[2, :count], system, row)
        inner, middle, outer = zones[0, 1] / zones[1, 1] - zones[0, 0] / zones[1, 0]
        if abs(moved) < 1 and middle > 0.02:
            found[n, 0], found[n, 1], found[n, 2] = width, doubt, middle
            found[n, 3], found[n, 4] = (inner / middle - 1) / 2, (outer / middle - 1) / 2
