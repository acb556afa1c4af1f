"""Takes a lens's distortion out of the picture, as one more flow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.model.distortion import Distortion
from srcore.model.geometry import zoom
from srcore.model.sampling import flowed
from srcore.model.view import View
from srcore.tuning import model as tuning


def undistorted(view: View, distortion: Distortion, reference: View) -> View:
    """`distortion` is that of the reference's lens, in the reference's own pixels."""
    cell = tuning.DISTORTION_CELL
    lattice = (max(view.shape[0] // cell, 2), max(view.shape[1] // cell, 2))
    nodes = view.to_reference @ zoom(view.shape[1] / lattice[1], view.shape[0] / lattice[0])
    (wide, _, left), (_, tall, top), _ = reference.mount
    warped_x, warped_y = flowed(nodes, lattice, view.flow)
    # Far outside the reference the polynomial means nothing.
    height, width = reference.shape
    x, y = (warped_x - left) / wide, (warped_y - top) / tall
    near_x, near_y = np.clip(x, -2 * cell, width + 2 * cell), np.clip(y, -2 * cell, height + 2 * cell)
    (straight_x, straight_y), grow = distortion.straight(near_x, near_y), distortion.filling_zoom(reference.shape)
    x = (distortion.x + (straight_x - distortion.x) * grow + x - near_x) * wide + left
    y = (distortion.y + (straight_y - distortion.y) * grow + y - near_y) * tall + top
    return replace(view, flow=(np.stack([x, y]) - flowed(nodes, lattice, None)).astype(np.float32))
