"""A lens as a calibration found it: a PSF of any shape for each colour, on a lattice that spans the frame.

Between the nodes, PSFs are blended bilinearly. Each has its centroid in its middle, and `offsets` says where that lies.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array
from srcore.compute.caching import cached
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import GREEN, MIDDLE_FREQUENCIES, equivalent_sigma
from srcore.model.rings import ORDERS, otf_of_rings
from srcore.tuning import model as tuning

RADIAL_FREQUENCIES = np.linspace(0, 1, 129)  # cycles per px


def node_shares(count: int, positions: Array | float) -> Array:
    """Of each of so many nodes from end to end, along a new last axis, at positions from 0 to 1."""
    at = np.clip(positions, 0, 1) * (count - 1)
    return np.maximum(1 - abs(np.asarray(at)[..., None] - np.arange(count)), 0)


@dataclass(frozen=True, eq=False)
class MeasuredLens:
    """A place (x, y) in the field is measured from the frame's middle, in half diagonals."""

    weights: Array  # rows x columns x 1 or 3 colours x rings x waves, as in `rings`
    offsets: Array  # rows x columns x colours x 2: the x and y, in px, by which each colour lies off green
    shape: tuple[int, int]  # of the frame
    softening: Array | None = None  # at RADIAL_FREQUENCIES, the OTF of a round blur that a burst shows besides

    def otf(self, down: Array, across: Array, x: float, y: float, colour: int = GREEN) -> Array:
        """It includes that part of the colour's offset which `lateral_colour` cannot hold."""
        height, width = self.shape / np.hypot(*self.shape)
        rows, columns, colours = self.weights.shape[:3]
        shares = np.outer(node_shares(rows, (y / height + 1) / 2), node_shares(columns, (x / width + 1) / 2))
        colour = colour if colours == 3 else 0
        weights, (right, below) = (np.tensordot(shares, part[:, :, colour]) for part in (self.weights, self._split[1]))
        otf = otf_of_rings(weights, down, across) * np.exp(-2j * np.pi * (across * right + down * below))
        if self.softening is None:
            return otf
        return otf * np.interp(np.hypot(down, across), RADIAL_FREQUENCIES, self.softening)

    def equivalent_blur(self, x: float, y: float) -> float:
        return equivalent_sigma(abs(self.otf(*MIDDLE_FREQUENCIES, x, y)))

    @property
    def lateral_colour(self) -> LateralColour | None:
        """The magnifications and shifts that come nearest to the offsets."""
        return LateralColour(self._split[0], self.shape) if self._split[0].any() else None

    def in_the_middle(self) -> MeasuredLens:
        """A lens that has this one's middle, made round, all over its field."""
        weights = self._resampled(self.weights, np.array([0.5]), np.array([0.5])) * (ORDERS == 0)
        return replace(self, weights=weights, offsets=np.zeros_like(self.offsets[:1, :1]))

    def cropped(self, left: int, top: int, width: int, height: int) -> MeasuredLens:
        down = np.linspace(top, top + height, self.weights.shape[0]) / self.shape[0]
        across = np.linspace(left, left + width, self.weights.shape[1]) / self.shape[1]
        weights, offsets = (self._resampled(part, down, across) for part in (self.weights, self.offsets))
        return replace(self, weights=weights, offsets=offsets, shape=(height, width))

    @cached
    def places(self) -> Array:
        """Rows x columns x 2: the x and y of the nodes."""
        sides = zip(self.shape / np.hypot(*self.shape), self.weights.shape, strict=False)
        down, across = (np.linspace(-half, half, count) * (count > 1) for half, count in sides)
        return np.dstack(np.meshgrid(across, down))

    @cached
    def variation(self) -> float:
        """As for a `LensModel`: the change of a blur circle's diameter that would change the OTF as much."""
        if self.places.size == 2:
            return 0.0
        otfs = np.array([[self.otf(*MIDDLE_FREQUENCIES, *place) for place in row] for row in self.places])
        slopes = (
            abs(np.diff(otfs, axis=axis)).mean((2, 3)).max() / np.diff(self.places, axis=axis).max() for axis in (0, 1)
        )
        return float(max(slopes)) / tuning.OTF_PER_DIAMETER

    @cached
    def _split(self) -> tuple[Array, Array]:
        """The terms of a `LateralColour`, and the offsets that they leave."""
        if self.offsets.shape[2] == 1:
            return np.zeros((3, 3)), self.offsets
        design = np.dstack([self.places.reshape(-1, 2), np.broadcast_to(np.eye(2), (self.places.size // 2, 2, 2))])
        offsets = self.offsets.reshape(-1, 3, 2).swapaxes(1, 2)
        terms = np.linalg.lstsq(design.reshape(-1, 3), offsets.reshape(-1, 3), rcond=None)[0]
        return terms.T, (offsets - design @ terms).swapaxes(1, 2).reshape(self.offsets.shape)

    def _resampled(self, nodes: Array, down: Array, across: Array) -> Array:
        rows, columns = node_shares(nodes.shape[0], down), node_shares(nodes.shape[1], across)
        return np.einsum("yr,xc,rc...->yx...", rows, columns, nodes)
