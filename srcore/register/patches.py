"""Cuts registered patches from the frames. All estimators take their pixels from here.

Patches are cut at whole pixels, since interpolating would blur them and colour their noise. The fraction of a pixel
that is left over is kept as each patch's offset.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array
from srcore.model.geometry import Shape
from srcore.model.view import View
from srcore.tuning import smear as tuning


@dataclass(frozen=True)
class Cut:
    """Where square patches lie in one frame. Coordinates are rows of x and y, in its pixels."""

    corners: Array  # of each patch's first pixel, moved into the frame if need be
    offsets: Array  # from a patch's middle to the spot of the scene that was asked for
    inside: Array  # whether the patch did not have to be moved

    @classmethod
    def around(cls, view: View, places: Array, side: int) -> Cut:
        """Locate patches around `places` of the reference. None is inside a frame that is turned too far to match."""
        cut, turn = (
            cls.at(view, view.pixels_at(places), side),
            view.transform[:2, :2] / view.transform[2, 2] - np.eye(2),
        )
        return replace(cut, inside=cut.inside & (np.abs(turn).max() * side < 2))  # exact: a px at a patch's rim

    @classmethod
    def at(cls, view: View, middles: Array, side: int) -> Cut:
        """Locate patches around points of the frame itself. In a mosaic, all of them begin with the same colour."""
        exact, step = middles - (side - 1) / 2, 2 if view.mosaic else 1
        wanted = step * np.rint(exact / step).astype(np.intp)
        corners = np.minimum(np.maximum(wanted, 0), [(length - side) // step * step for length in view.shape[::-1]])
        inside = (corners == wanted).all(1)
        return cls(corners, (exact - corners) * inside[:, None], inside)


def patches_at(pixels: Array, corners: Array, side: int) -> Array:
    """Return patches x side x side x channels of an H x W x C frame, from each patch's first x and y."""
    shape = (len(pixels) - side + 1, pixels.shape[1] - side + 1, side, side, pixels.shape[2])
    return np.lib.stride_tricks.as_strided(pixels, shape, pixels.strides[:2] + pixels.strides)[*corners.T[::-1]]


def even_places(shape: Shape, side: int, most: int, margin: int = 0) -> Array:
    """Return rows x columns x 2: the middles of patches that cover a frame evenly, `margin` px off its border.

    Along each side there are `most`, or as many as overlap by half. A mirrored frame gets the mirrored places.
    """
    axes = []
    for length in shape:
        span = max(length - side - 2 * margin, 0)
        count = min(2 * span // side + 1, most)
        axes.append((length - 1) / 2 + np.rint(np.linspace(-0.5, 0.5, count) * (span // 2 * 2) * (count > 1)))
    return np.stack(np.meshgrid(*axes[::-1]), axis=-1)


def is_clipped(patches: Array, *, is_mosaic: bool) -> Array:
    """Return, for each patch of one frame, whether some colour piles up at its darkest or brightest value."""
    count, half = len(patches), patches.shape[1] // 2
    if is_mosaic:
        colours = patches.reshape(count, half, 2, half, 2).transpose(2, 4, 0, 1, 3).reshape(4, count, -1)
    else:
        colours = np.ascontiguousarray(np.moveaxis(patches, 3, 0)).reshape(patches.shape[3], count, -1)
    extreme = (colours == colours.min((1, 2), keepdims=True)) | (colours == colours.max((1, 2), keepdims=True))
    return np.count_nonzero(extreme, axis=2).max(0) > tuning.CLIPPED_SHARE * colours.shape[2]
