"""The sampling part of the normal equations, summed over the frames.

For sampling S and weights W, these are the stencil S'WS and the planes S'Wy. Once they are summed, an iteration costs
the same for 4 frames or 40. Elad and Hel-Or's diagonal is the case where every sample falls on a node.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned_zeros
from srcore.compute.jit import inlined, kernel
from srcore.compute.lanes import load, store
from srcore.compute.stencil import Stencil, forward_steps
from srcore.model.geometry import Shape
from srcore.model.sampling import Samples, is_inside, nearest_node, spline

# Each node's weight as a polynomial in the sample's offset, for B-splines of order 1 and 2.
_BASIS = {1: np.array([(1, -1, 0), (0, 1, 0)]), 2: np.array([(0.125, -0.5, 0.5), (0.75, 0, -1), (0.125, 0.5, 0.5)])}


def _lane_tables(order: int) -> tuple[Floats, Floats]:
    """A node is one vector: a lane for each step of the stencil, then three for the planes.

    The first table holds, by axis, node, power and lane, the polynomial for the weight of the lane's neighbour. The
    second marks the lanes of the stencil, and that of each plane.
    """
    steps = forward_steps(order)
    neighbours = np.zeros((2, order + 1, 3, len(steps) + 3), np.float32)
    neighbours[:, :, 0, len(steps) :] = 1
    for axis, node, lane in np.ndindex(2, order + 1, len(steps)):
        if 0 <= (other := node + steps[lane][axis]) <= order:
            neighbours[axis, node, :, lane] = _BASIS[order][other]
    marks = np.eye(len(steps) + 3, dtype=np.float32)
    return neighbours, np.vstack([marks[: len(steps)].sum(0), marks[len(steps) :]])


_TABLES = {order: _lane_tables(order) for order in _BASIS}


@inlined
def _add_pair(nodes: Floats, at: int, first: Floats, second: Floats) -> None:
    store(nodes, at, load(nodes, at, 8) + first)
    store(nodes, at + 8, load(nodes, at + 8, 8) + second)


@kernel
def _add_linear(
    xs: Floats, ys: Floats, weight: Floats, values: Floats, table: Floats, marks: Floats, nodes: Floats
) -> None:
    height, width = nodes.shape[:2]
    one, first, second, third = np.float32(1), values[0], values[min(1, len(values) - 1)], values[-1]
    # Loaded here, since the compiler cannot know that the stores below leave the tables alone.
    gram, luma, red, blue = load(marks, 0, 8), load(marks, 8, 8), load(marks, 16, 8), load(marks, 24, 8)
    upper, upper_rise, lower, lower_rise = load(table, 0, 8), load(table, 8, 8), load(table, 24, 8), load(table, 32, 8)
    left, left_rise, right, right_rise = load(table, 48, 8), load(table, 56, 8), load(table, 72, 8), load(table, 80, 8)
    for i in range(xs.size):
        if weight[i] != 0 and is_inside(xs[i], ys[i], height, width):
            column, row = np.int32(xs[i]), np.int32(ys[i])
            dx, dy = xs[i] - np.float32(column), ys[i] - np.float32(row)
            payload = gram + luma * first[i] + red * second[i] + blue * third[i]
            near, far = (left + left_rise * dx) * (one - dx), (right + right_rise * dx) * dx
            above = (upper + upper_rise * dy) * ((one - dy) * weight[i]) * payload
            below = (lower + lower_rise * dy) * (dy * weight[i]) * payload
            _add_pair(nodes, (row * width + column) * 8, above * near, above * far)
            _add_pair(nodes, ((row + 1) * width + column) * 8, below * near, below * far)


@inlined
def _neighbours(table: Floats, node: int, offset: np.float32) -> Floats:
    at = 48 * node
    return (load(table, at + 32, 16) * offset + load(table, at + 16, 16)) * offset + load(table, at, 16)


@kernel
def _add_quadratic(
    xs: Floats, ys: Floats, weight: Floats, values: Floats, table: Floats, marks: Floats, nodes: Floats
) -> None:
    height, width = nodes.shape[:2]
    second, third = min(1, len(values) - 1), len(values) - 1
    for i in range(xs.size):
        if weight[i] != 0 and is_inside(xs[i], ys[i], height, width):
            (column, dx), (row, dy) = nearest_node(xs[i]), nearest_node(ys[i])
            across, down = spline(dx), spline(dy)
            payload = load(marks, 0, 16) + load(marks, 16, 16) * values[0, i]
            payload = (
                payload + load(marks, 32, 16) * values[second, i] + load(marks, 48, 16) * values[third, i]
            ) * weight[i]
            left = _neighbours(table, 3, dx) * across[0]
            middle = _neighbours(table, 4, dx) * across[1]
            right = _neighbours(table, 5, dx) * across[2]
            for a in range(3):
                line = _neighbours(table, a, dy) * payload * down[a]
                at = ((row + a - 1) * width + column - 1) * 16
                store(nodes, at, load(nodes, at, 16) + line * left)
                store(nodes, at + 16, load(nodes, at + 16, 16) + line * middle)
                store(nodes, at + 32, load(nodes, at + 32, 16) + line * right)


@kernel
def _to_planes(nodes: Floats, planes: Floats) -> None:
    size, lanes = nodes.shape
    for start in range(0, size, 256):  # a block stays in the first cache while each lane is drawn from it
        block = nodes[start : start + 256]
        for lane in range(0, lanes, 4):
            first, second = planes[lane, start : start + 256], planes[lane + 1, start : start + 256]
            third, fourth = planes[lane + 2, start : start + 256], planes[lane + 3, start : start + 256]
            for i in range(len(block)):
                node = block[i, lane : lane + 4]
                first[i], second[i], third[i], fourth[i] = node[0], node[1], node[2], node[3]


@dataclass(frozen=True)
class Equations:
    gram: Stencil  # S'WS
    data: Floats  # S'Wy, by plane

    def coupled(self, planes: Floats) -> Floats:
        """The stencil on each plane, since no sample ties two together."""
        return self.gram(planes[0])[None] if len(planes) == 1 else np.stack([self.gram(plane) for plane in planes])

    def plus(self, other: Equations, share: float) -> Equations:
        weights = self.gram.weights + np.float32(share) * other.gram.weights
        return Equations(Stencil(weights, self.gram.steps), self.data + np.float32(share) * other.data)

    def densities(self) -> Floats:
        """The weight of the samples, which all planes share."""
        return self.gram(np.ones_like(self.data[0]))[None]


class Sums:
    """Adds up frames on one tile. Order 1 spreads each sample over 2x2 nodes, and order 2 over 3x3."""

    def __init__(self, shape: Shape, planes: int, order: int) -> None:
        self._planes, self._order = planes, order
        self._nodes = aligned_zeros(*shape, 8 * order)

    def add(self, samples: Samples) -> None:
        """A negative weight takes back a sample that was added before."""
        add = _add_linear if self._order == 1 else _add_quadratic
        values = np.ascontiguousarray(samples.values).reshape(self._planes, samples.x.size)
        add(samples.x.ravel(), samples.y.ravel(), samples.weight.ravel(), values, *_TABLES[self._order], self._nodes)

    def equations(self) -> Equations:
        height, width, lanes = self._nodes.shape
        planes = np.empty((lanes, height, width), np.float32)
        _to_planes(self._nodes.reshape(-1, lanes), planes.reshape(lanes, -1))
        return Equations(Stencil(planes[:-3], forward_steps(self._order)), planes[-3:][: self._planes])
