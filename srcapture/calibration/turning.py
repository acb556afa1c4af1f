"""Turns the parts of a calibration between the sensor's orientation and a picture's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from srcapture.formats.orientation import to_upright
from srcapture.formats.picture import Picture
from srcore.compute.arrays import Array, Floats, Matrix
from srcore.model.rings import ORDERS

DIRECTED_PARTS = ("lens", "dark", "flat", "distortion", "geometry")  # The others are the same in any orientation.
_UPSIDE_DOWN = 4  # as in EXIF
_TOP_DOWN, _BOTTOM_UP, _UNSTATED = "TOP-DOWN", "BOTTOM-UP", "UNSTATED"


def row_order_keys(picture: Picture) -> dict[str, str]:
    """Return the key by which a part records how its frames' rows were stored. Only FITS has a choice in that."""
    return {} if picture.cards is None else {"row_order": picture.cards.get("ROWORDER", _UNSTATED)}


def turns_to(picture: Picture, values: Mapping[str, Any]) -> tuple[int, ...]:
    """Return the orientations that, one after another, turn a stored part with these values into the picture's.

    A program that writes FITS bottom-up has flipped the rows of one that writes top-down. But programs also began to
    state ROWORDER without changing their rows, so a file without that card is taken to be stored like the other.
    """
    orders = {keys.get("row_order", _TOP_DOWN) for keys in (values, row_order_keys(picture))}
    return (_UPSIDE_DOWN, picture.orientation) if orders == {_TOP_DOWN, _BOTTOM_UP} else (picture.orientation,)


def turned_planes(planes: Floats, orientation: int) -> Floats:
    """Turn C x H x W planes as `to_upright` turns a picture."""
    return np.ascontiguousarray(np.moveaxis(to_upright(np.moveaxis(planes, 0, 2), orientation), 2, 0))


def turned_values(part: str, values: Mapping[str, Any], orientation: int, size: tuple[int, int]) -> dict[str, Any]:
    """Return a part's values for frames of this width and height after `to_upright` has turned them."""
    turn, turned = _matrix(orientation, size), dict(values)
    if part == "distortion":
        x, y, *factors = values["terms"]
        turned["terms"] = [*(turn @ [x, y, 1])[:2].tolist(), *factors]
    elif part == "geometry":
        turned["mount"] = (values["mount"] @ np.linalg.inv(turn)).tolist()
    elif part == "lens":
        nodes = {
            "weights": _turned_waves(np.array(values["weights"], float), turn[:2, :2]),
            "offsets": values["offsets"] @ turn[:2, :2].T,
            "covered": np.array(values["covered"]),
        }
        turned |= {key: (to_upright(numbers, orientation) + 0).tolist() for key, numbers in nodes.items()}
    return turned


def _matrix(orientation: int, size: tuple[int, int]) -> Matrix:
    """Return the 3x3 matrix from a pixel's (x, y, 1) to its place after `to_upright`."""
    corners = to_upright(np.dstack(np.meshgrid([0, size[0] - 1], [0, size[1] - 1])), orientation)
    origin = corners[0, 0]
    axes = np.sign([corners[0, 1] - origin, corners[1, 0] - origin])
    return np.vstack([np.column_stack([axes, -axes @ origin]), [0, 0, 1]]).astype(float)


def _turned_waves(weights: Array, axes: Matrix) -> Array:
    """Turn the angular harmonics of `srcore.model.rings`, along the last axis.

    Write a cos mθ + b sin mθ as a + ib. Turning the PSF by φ multiplies that by exp(imφ), and mirroring it in the x
    axis conjugates it.
    """
    handedness = np.sign(np.linalg.det(axes))
    harmonics = (weights[..., 1::2] + 1j * handedness * weights[..., 2::2]) * complex(*axes[:, 0]) ** ORDERS[1::2]
    turned = weights.copy()
    turned[..., 1::2], turned[..., 2::2] = harmonics.real, harmonics.imag
    return turned
