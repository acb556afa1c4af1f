"""Coordinates. A pixel's centre has integer (x, y); a transform is a 3x3 matrix acting on (x, y, 1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.caching import cached
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH

Shape = tuple[int, int]
Box = tuple[int, int, int, int]  # top, bottom, left and right


def translation(dx: float, dy: float) -> Matrix:
    return np.array([[1, 0, dx], [0, 1, dy], [0, 0, 1.0]])


def rotation(radians: float, shape: Shape) -> Matrix:
    """A rotation about the picture's centre."""
    cos, sin, x, y = math.cos(radians), math.sin(radians), (shape[1] - 1) / 2, (shape[0] - 1) / 2
    return translation(x, y) @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ translation(-x, -y)


def zoom(across: float, down: float | None = None) -> Matrix:
    """From a grid to a finer one that covers the same area."""
    down = across if down is None else down
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1.0]])


def rescaled(transform: Matrix, factor: float) -> Matrix:
    """The same motion between pictures with `factor` times as many pixels on a side."""
    return zoom(factor) @ transform @ zoom(1 / factor)


def pitch_of(transform: Matrix) -> tuple[float, float]:
    """How far a pixel reaches down and across, once it has been moved."""
    across, down = np.hypot(*(transform[:2, :2] / transform[2, 2]).T)
    return float(down), float(across)


def project(transform: Matrix, points: Array) -> Matrix:
    """Move points, given as rows of (x, y)."""
    moved = points @ transform[:, :2].T + transform[:, 2]
    return moved[:, :2] / moved[:, 2:]


def corners(shape: Shape) -> Matrix:
    right, bottom = shape[1] - 1, shape[0] - 1
    return np.array([[0, 0], [right, 0], [0, bottom], [right, bottom]], np.float64)


def lattice(shape: Shape, count: int) -> Matrix:
    """`count` by `count` points spread evenly over a picture."""
    share = (np.arange(count) + 0.5) / count
    x, y = np.meshgrid(share * shape[1] - 0.5, share * shape[0] - 0.5)
    return np.column_stack([x.ravel(), y.ravel()])


def distance(first: Matrix, second: Matrix, shape: Shape) -> float:
    """How far two transforms disagree at a picture's corners, on average, in pixels."""
    right, bottom = shape[1] - 1, shape[0] - 1
    x, y, depth = np.array((first, second)).swapaxes(0, 1) @ (
        (0, right, 0, right),
        (0, 0, bottom, bottom),
        (1, 1, 1, 1),
    )
    x, y = x / depth, y / depth
    return sum(np.hypot(x[0] - x[1], y[0] - y[1]).tolist()) / 4


@dataclass(frozen=True, eq=False)
class Tile:
    """A rectangle of the fine grid that is worked on alone: its core, and a halo that takes the border effects."""

    rows: slice
    columns: slice
    halo: int
    from_reference: Matrix
    grid_shape: Shape

    @cached
    def shape(self) -> Shape:
        width = self.columns.stop - self.columns.start + 2 * self.halo
        # An odd height keeps the planes of a stencil from competing for the same cache sets.
        return (self.rows.stop - self.rows.start + 2 * self.halo) | 1, -(-width // WIDTH) * WIDTH

    @property
    def core(self) -> tuple[slice, slice]:
        height, width = self.rows.stop - self.rows.start, self.columns.stop - self.columns.start
        return slice(self.halo, self.halo + height), slice(self.halo, self.halo + width)

    @cached
    def placement(self) -> tuple[float, float, float, float]:
        """`from_reference`, as the zoom of x and of y, and then the shift of each."""
        (zoom_x, _, shift_x), (_, zoom_y, shift_y), _ = self.from_reference.tolist()
        return zoom_x, zoom_y, shift_x, shift_y

    @cached
    def area(self) -> tuple[float, float, float, float]:
        """Its left, top, right and bottom in the reference, with the halo."""
        (zoom_x, zoom_y, x, y), (height, width) = self.placement, self.shape
        return -x / zoom_x, -y / zoom_y, (width - 1 - x) / zoom_x, (height - 1 - y) / zoom_y

    @cached
    def picture(self) -> Box:
        """The part of it that lies within the picture."""
        (height, width), top, left = self.shape, self.halo - self.rows.start, self.halo - self.columns.start
        return max(top, 0), min(top + self.grid_shape[0], height), max(left, 0), min(left + self.grid_shape[1], width)


@leaf
def extend(plane: Floats, box: Box) -> None:
    """Repeat the border of a part of the plane over the rest."""
    (height, width), (top, bottom, left, right) = plane.shape, box
    for y in range(height):
        nearest = min(max(y, top), bottom - 1)
        for x in range(width if nearest != y else left):
            plane[y, x] = plane[nearest, min(max(x, left), right - 1)]
        for x in range(right, width):
            plane[y, x] = plane[nearest, right - 1]


@dataclass(frozen=True)
class Grid:
    """A fine grid that covers the reference frame exactly."""

    frame_shape: Shape
    shape: Shape

    @classmethod
    def at_scale(cls, frame_shape: Shape, scale: float) -> Grid:
        return cls(frame_shape, (round(frame_shape[0] * scale), round(frame_shape[1] * scale)))

    @property
    def scale(self) -> float:
        return self.shape[1] / self.frame_shape[1]

    def tile(self, rows: slice, columns: slice, halo: int) -> Tile:
        to_fine = zoom(self.scale, self.shape[0] / self.frame_shape[0])
        return Tile(rows, columns, halo, translation(halo - columns.start, halo - rows.start) @ to_fine, self.shape)

    def tiles(self, shape: Shape, halo: int) -> list[Tile]:
        """Tiles of at most about this shape, in reading order. They start on even pixels."""
        height, width = self.shape
        count = -(-height // shape[0])
        rows = [k * height // count // 2 * 2 for k in range(count)] + [height]
        # With its halo, a tile is a whole number of vectors wide.
        step = -(-width // -(-width // shape[1]))
        step += -(step + 2 * halo) % WIDTH
        columns = [*range(0, width, step), width]
        return [self.tile(slice(*ys), slice(*xs), halo) for ys in pairwise(rows) for xs in pairwise(columns)]
