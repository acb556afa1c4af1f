"""Reads the lens's blur and the camera's sharpening from the straight edges in a frame.

Comparing frames cannot reveal a response that they all share, but a clean step can: its width is the blur, and its
overshoot is the sharpening.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.optics import SHARPENING_RADIUS, Response
from srcore.model.tone import LUMA, to_linear

_REACH = 6
_MOST_EDGES = 150
_DOWN, _ACROSS = (axis.ravel() for axis in np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1])
_APERTURE = 12**-0.5  # the sigma of a pixel's square
_USUAL_BLUR, _MOST_BLUR = 0.3, 1.2
_CRISP = 0.7  # the sigma, in output pixels, of an edge that is sharp yet neither jagged nor ringing


@dataclass(frozen=True)
class Edges:
    """A model of each edge: its sigma before sharpening, its sharpening, and how far it can be relied on."""

    width: Array
    sharpening: Array
    weight: Array


def estimate_response(pixels: Array, codes: Floats, half_luma: Floats, scale: float, blur: float | None) -> Response:
    """Errs towards too little, since undoing a blur that was never there rings. A `blur` that is given stands."""
    patches = _patches(pixels, codes, _find_edges(half_luma))
    if not len(patches):
        return Response(_USUAL_BLUR if blur is None else blur)
    free = _fit(patches, None)
    sharpening = _quantile(free.sharpening, free.weight, 0.5, usual=0.0)
    sharpening = 0.0 if sharpening < 0.25 else min(sharpening, 2.5)
    if blur is None:
        edges = _fit(patches, sharpening)
        unseen = math.hypot(_APERTURE, _CRISP / scale)
        width = _quantile(edges.width, edges.weight, 0.25, usual=math.hypot(_USUAL_BLUR, unseen))
        blur = min(math.sqrt(max(width**2 - unseen**2, 0)), _MOST_BLUR)
    return Response(blur, sharpening)


def _quantile(values: Array, weight: Array, share: float, usual: float) -> float:
    """A weighted quantile, drawn towards the usual value when there are few good edges."""
    order = np.argsort(values)
    total = np.cumsum(weight[order])
    found = values[order][np.searchsorted(total, share * total[-1])]
    return float(usual + (found - usual) * total[-1] / (total[-1] + 0.5))


def _find_edges(half_luma: Floats) -> Array:
    """Full-size (row, column) of the places where strong slopes share one direction, at most one to a cell."""
    down, across = np.zeros((2, *half_luma.shape), np.float32)
    np.subtract(half_luma[2:], half_luma[:-2], out=down[1:-1])
    np.subtract(half_luma[:, 2:], half_luma[:, :-2], out=across[:, 1:-1])
    yy, xx, xy = (separable(product, gaussian_taps(1.2)) for product in (down * down, across * across, down * across))
    aligned = ((xx - yy) ** 2 + 4 * xy * xy) / ((xx + yy) ** 2 + np.float32(1e-12))
    merit = (down * down + across * across) * (aligned * aligned) ** 2
    cell, border = max(3, round((merit.size / (8 * _MOST_EDGES)) ** 0.5)), _REACH // 2 + 1
    rows, columns = (max(n - 2 * border, 0) // cell for n in merit.shape)
    inner = merit[border : border + rows * cell, border : border + columns * cell]
    cells = inner.reshape(rows, cell, columns, cell).transpose(0, 2, 1, 3).reshape(-1, cell * cell)
    best = cells.argmax(1)
    strength = cells[np.arange(len(cells)), best]
    chosen = np.argsort(-strength)[:_MOST_EDGES]
    chosen = chosen[strength[chosen] > 0.02**2]
    corner, within = np.divmod(chosen, max(columns, 1)), np.divmod(best[chosen], cell)
    return 2 * (border + cell * np.array(corner) + np.array(within)).T


def _patches(pixels: Array, codes: Floats, centres: Array) -> Array:
    """The luma codes around each centre, a row for each."""
    channels = codes[pixels[centres[:, :1] + _DOWN, centres[:, 1:] + _ACROSS]]
    return channels[..., 0] if channels.shape[2] == 1 else channels @ np.array(LUMA, np.float32)


def _first_guess(light: Array) -> tuple[Array, Array]:
    """The angle of each edge's normal, and the edge's distance from the patch's centre."""
    down, across = (
        g.reshape(len(light), -1) for g in np.gradient(light.reshape(-1, 2 * _REACH + 1, 2 * _REACH + 1), axis=(1, 2))
    )
    near = np.exp(-(_DOWN**2 + _ACROSS**2) / 12.0)
    angle = 0.5 * np.arctan2((2 * down * across) @ near, (across**2 - down**2) @ near)
    energy = (down**2 + across**2) ** 2 * near + 1e-30
    distance = np.cos(angle)[:, None] * _ACROSS + np.sin(angle)[:, None] * _DOWN
    return angle, (energy * distance).sum(1) / energy.sum(1)


def _fit(patches: Array, sharpening: float | None) -> Edges:
    """Gauss-Newton on all edges at once, in linear light."""
    light = to_linear(patches)
    angle, place = _first_guess(light)
    cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
    across, along = cos * _ACROSS + sin * _DOWN - place[:, None], cos * _DOWN - sin * _ACROSS
    near = np.argsort(np.maximum(np.abs(across) / 4.5, np.abs(along) / 3), axis=1)[:, :54]
    light, codes, across, along = (
        np.take_along_axis(a, near, 1).astype(np.float32) for a in (light, patches, across, along)
    )

    width, amount, level, step = (np.full((len(light), 1), v, np.float32) for v in (0.6, sharpening or 0, 0, 0))
    for round_ in range(7):
        wide = np.hypot(width, np.float32(SHARPENING_RADIUS))
        own, halo = ndtr(across / width) - 0.5, ndtr(across / wide) - 0.5
        own_slope, halo_slope = (np.exp(-0.5 * (across / s) ** 2) / (s * 2.5066) for s in (width, wide))
        shape, slope = (1 + amount) * own - amount * halo, step * ((1 + amount) * own_slope - amount * halo_slope)
        widening = -step * across * ((1 + amount) * own_slope - amount * halo_slope * (width / wide) ** 2)
        overshoot = step * (own - halo) * (sharpening is None and round_ > 1)
        rows = np.stack([np.ones_like(shape), shape, slope, slope * along, widening, overshoot], axis=1)
        error = light - level - step * shape
        curvature = rows @ rows.transpose(0, 2, 1) + (1e-3 * step[..., None] ** 2 + 1e-9) * np.eye(6)
        change = np.linalg.solve(curvature, rows @ error[..., None]).astype(np.float32).transpose(1, 0, 2)
        level, step = level + change[0], step + change[1]
        across = across + np.clip(change[2], -0.5, 0.5) + np.clip(change[3], -0.1, 0.1) * along
        width = np.clip(width * np.exp(np.clip(change[4], -0.4, 0.4)), 0.2, 3)
        amount = np.clip(amount + np.clip(change[5], -0.7, 0.7), -0.5, 3)

    misfit = np.sqrt((error**2).mean(1)) / (np.abs(step[:, 0]) + 1e-6)
    clipped = ((codes > 0.99) | (codes < 0.004)).mean(1) > 0.1  # a clipped step looks sharper than it is
    return Edges(width[:, 0], amount[:, 0], np.where(clipped, 0.05, 1) / (1 + (misfit / 0.04) ** 4))
