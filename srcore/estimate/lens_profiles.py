"""Cuts the profiles across the steepest edges and lines out of some patches of a picture without aliasing.

A profile is the scene's, blurred by the lens along the edge's normal. It is taken in linear light, from the dark side
to the bright one, and scaled to unit variance. So it does not change with contrast, offset, rotation or mirroring.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array, Floats

# The network of `lens_network` was trained for all of these, so they are no matter of tuning.
SCALE, SIDE = 2, 128  # nodes for each px, and along a patch
_MARGIN, _CELL, _KEPT = 16, 16, 20  # nodes without edges, nodes for each candidate, and edges of a patch
_SMOOTHING = 1.3  # exact: nodes, for the gradient
_CLEAR = 1.5  # exact: an edge counts half if its gradient per px is so many times the noise
_OUTWARDS = np.array([1.25, 2.5, 3.75, 5, 6.5, 8.25, 10.5, 13, 16])  # exact: nodes
_ACROSS, _ALONG = np.concatenate([-_OUTWARDS[::-1], [0], _OUTWARDS]), np.array([-5, -2, 0, 2, 5])
FEATURES = 3 * len(_ACROSS) + 1


@dataclass(frozen=True)
class Profiles:
    """Each is patches x edges x something."""

    features: Floats  # the profile, how it changes along the edge evenly and oddly, and its contrast among the others
    place: Floats  # x and y in the lens's field
    normal: Floats  # x and y
    clarity: Floats  # from 0 for noise to 1

    @property
    def straightness(self) -> float:
        """Near 1 for edges and lines, and 0 for spots: how little the clear profiles change along their edges."""
        change = np.square(self.features[..., len(_ACROSS) : 2 * len(_ACROSS)]).mean(2)
        return 1 - float(
            np.average(np.minimum(change, 1), weights=self.clarity[..., 0] * self.features[..., -1] ** 2 + 1e-12)
        )


def edge_profiles(light: Floats, middles: Array, node: float, noise: float) -> Profiles:
    """`light` is patches x SIDE x SIDE, as the lens and a square pixel blur it, and `noise` is that of its root.

    `middles` are the patches' x and y, and `node` is the length of a node, both in half diagonals of the field.
    """
    rows, columns, gradient = _steepest(np.sqrt(np.maximum(light, 0)))
    steepness = np.linalg.norm(gradient, axis=-1, keepdims=True)
    normal = gradient / (steepness + np.float32(1e-9))
    cos, sin = normal[..., 0, None, None], normal[..., 1, None, None]
    x = columns[..., None, None] + cos * _ACROSS - sin * _ALONG[:, None]
    y = np.clip(rows[..., None, None] + sin * _ACROSS + cos * _ALONG[:, None], 1, SIDE - 2)
    y += SIDE * np.arange(len(light))[:, None, None, None]
    # Without its prefilter the spline also damps what lies beyond the pixels' Nyquist rate, and is the least certain.
    cuts = ndimage.map_coordinates(light.reshape(-1, SIDE), [y, x], order=3, mode="nearest", prefilter=False)
    profile, first, last = cuts[:, :, 1:-1].mean(2), cuts[:, :, 0], cuts[:, :, -1]
    shapes = [profile - profile.mean(2, keepdims=True), (first + last) / 2 - profile, np.abs(first - last) / 2]
    spread = profile.std(2, keepdims=True) + np.float32(1e-6)
    contrast = np.sqrt(steepness / (np.sqrt(np.mean(steepness**2)) + np.float32(1e-9)))
    features = np.concatenate([np.clip(shape / spread, -4, 4) for shape in shapes] + [contrast], axis=2)
    place = middles[:, None] + (np.stack([columns, rows], axis=-1) - (SIDE - 1) / 2) * node
    clarity = steepness**4 / (steepness**4 + (_CLEAR * noise + 1e-6) ** 4)
    return Profiles(*(part.astype(np.float32) for part in (features, place, normal, clarity)))


def _steepest(planes: Floats) -> tuple[Array, Array, Floats]:
    """Rows, columns and gradients per px of the steepest spots, one to a cell, on the ridges of the gradient."""
    smooth = ndimage.gaussian_filter(planes, (0, _SMOOTHING, _SMOOTHING), truncate=3)
    smooth = smooth[:, _MARGIN - 2 : 2 - _MARGIN, _MARGIN - 2 : 2 - _MARGIN]
    across, down = smooth[:, 1:-1, 2:] - smooth[:, 1:-1, :-2], smooth[:, 2:, 1:-1] - smooth[:, :-2, 1:-1]
    energy = across**2 + down**2
    across, down, middle = across[:, 1:-1, 1:-1], down[:, 1:-1, 1:-1], energy[:, 1:-1, 1:-1]
    beside, above = np.maximum(energy[:, 1:-1, 2:], energy[:, 1:-1, :-2]), energy[:, :-2, 1:-1]
    ridges = middle * (
        middle >= np.where(np.abs(across) > np.abs(down), beside, np.maximum(above, energy[:, 2:, 1:-1]))
    )
    count, patches = len(ridges[0]) // _CELL, np.arange(len(planes))[:, None]
    cells = ridges.reshape(-1, count, _CELL, count, _CELL).swapaxes(2, 3).reshape(len(planes), count**2, -1)
    chosen = np.argsort(-cells.max(2))[:, :_KEPT]
    within = cells.argmax(2)[patches, chosen]
    rows, columns = chosen // count * _CELL + within // _CELL, chosen % count * _CELL + within % _CELL
    gradient = np.stack([across[patches, rows, columns], down[patches, rows, columns]], axis=-1)
    return rows + _MARGIN, columns + _MARGIN, gradient
