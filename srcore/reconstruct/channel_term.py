"""The data term in linear light, for samples that each see one channel:

    D(x) = ½ Σ_k Σ_samples w precision(A_k(x)) rho(y_k - A_k(x))

Each frame keeps its own samples, so it may have its own motion blur, and each colour its own PSF and warp. The
precision is that of shot and read noise at the predicted light, beside that of the problem's noise in codes. The
samples' own values would bias it. A clipped sample counts only while the estimate is darker than it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.jit import leaf
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Tile
from srcore.model.noise import code_precision, shot_precision
from srcore.model.operator import ChannelJacobian
from srcore.model.problem import Problem
from srcore.model.sampling import Samples
from srcore.model.tone import LUMA, encode
from srcore.reconstruct.data_term import may_be_outvoted, smoothed_density
from srcore.reconstruct.robust import RobustResiduals, local_variance, squared_threshold


@leaf
def _weigh(
    nodes: Array,
    light: Floats,
    confidence: Floats,
    ceilings: Floats,
    precision: Floats,
    threshold: Floats,
    tally: Floats,
    weights: Floats,
    residuals: Floats,
) -> None:
    """`residuals` hold the predictions, and take the weighted residuals. An empty `threshold` spares every sample."""
    size = np.uint32(tally.shape[1])
    for i in range(nodes.size):
        if nodes[i] < 0:
            weights[i] = residuals[i] = 0
            continue
        residual, own, kept = residuals[i] - light[i], precision[np.uint32(nodes[i])], confidence[i]
        channel = np.uint32(nodes[i] >= size) + np.uint32(nodes[i] >= size + size)
        if residual > 0 and light[i] >= ceilings[channel]:
            kept = np.float32(0)
        if threshold.size:
            node = np.uint32(nodes[i]) - channel * size
            squared = residual * residual * own
            if squared > threshold[node]:
                kept *= (threshold[node] / squared) ** 2
            tally[0, node] += kept
            tally[1, node] += kept * squared
        weights[i], residuals[i] = kept * own, kept * own * residual


@dataclass(frozen=True)
class _Readings:
    """One frame's samples on the tile, flat."""

    places: SampleMap
    light: Floats
    confidence: Floats
    ceilings: Floats
    weights: Floats  # with the precision and the robust loss, at the last estimate
    may_be_wrong: bool


@dataclass(frozen=True)
class ChannelQuadratic:
    """One PSF group's part of D near an estimate."""

    jacobian: ChannelJacobian
    frames: list[_Readings]
    gradient: Floats  # by each spline coefficient
    density: Floats  # of the weights, by channel

    def add_gradient(self, out: Floats) -> None:
        self.jacobian.add_blur_adjoint(self.gradient, out)

    def add_hessian_product(self, changes: Floats, out: Floats) -> None:
        splines, total = self.jacobian.blurred(changes), self.gradient  # which has been used
        total.fill(0)
        for frame in self.frames:
            frame.places.add_normal(frame.weights, splines, total)
        self.jacobian.add_blur_adjoint(total, out)

    def diagonals(self) -> list[Floats]:
        return list(self.jacobian.normal_diagonals(self.density))


class ChannelTerm:
    """All planes are solved together."""

    def __init__(self, problem: Problem, tile: Tile, also: Callable[[Samples], None] | None = None) -> None:
        """`also` is shown the samples as they are read."""
        self._problem, self._shape, self._operator = problem, tile.shape, problem.operator_on(tile)
        self._frames: dict[int, list[_Readings]] = {0: []}
        for view in problem.views:
            for samples in view.samples(tile):
                if samples.weight.any():
                    outvoted = view is not problem.views[0] and may_be_outvoted(problem, samples)
                    self._frames.setdefault(samples.group, []).extend(self._readings(samples, outvoted))
                    if also:
                        also(samples)
        self._densities = {group: self._density(group) for group in self._frames}
        self._tally = np.zeros((2, *self._shape), np.float32)

    @property
    def densities(self) -> dict[int, Floats]:
        """Of each PSF group's pixels."""
        kinds = [group.kind for group in self._problem.groups]
        return {n: density[0] if kinds[n] == "colour" else density.sum(0) for n, density in self._densities.items()}

    def linearised(self, planes: Floats, *, robust: bool) -> list[ChannelQuadratic]:
        """Weighs the samples anew. If it is `robust`, outliers lose their weight, and `variance` is renewed."""
        problem, found, threshold = self._problem, [], planes[0, 0, :0]
        self._tally.fill(0)
        for group, frames in self._frames.items():
            splines, jacobian = self._operator.linearised_by_channel(planes, group)
            if robust and not group:
                threshold = squared_threshold(_green(splines), problem.noise.luma, problem.grid.scale).ravel()
            precision = (shot_precision if problem.groups[group].kind == "mosaic" else code_precision)(splines)
            (gradient := aligned(*splines.shape)).fill(0)
            for frame in frames:
                residuals, limit = frame.places.read(splines), threshold if frame.may_be_wrong else threshold[:0]
                parts = (
                    frame.light,
                    frame.confidence,
                    frame.ceilings,
                    precision.ravel(),
                    limit,
                    self._tally.reshape(2, -1),
                )
                _weigh(frame.places.nodes, *parts, frame.weights, residuals)
                frame.places.spread(residuals, gradient)
            precision *= self._densities[group]
            found.append(ChannelQuadratic(jacobian, frames, gradient, precision))
        return found

    def variance(self) -> Floats:
        """Of the residuals around each node, in codes²."""
        return local_variance(self._tally, self._problem.grid.scale)

    def residuals(self, planes: Floats) -> RobustResiduals:
        """What compares samples with this estimate."""
        light = {group: self._operator.linearised_by_channel(planes, group)[0] for group in self._frames}

        def predict(samples: Samples) -> Floats:
            maps, values = SampleMap.by_channel(samples, self._shape), samples.values[0].ravel()
            shown = encode(np.array([places.read(light[samples.group]) for places in maps]))
            luma = np.einsum("c,cs", np.array(LUMA, np.float32), shown) if len(shown) == 3 else shown[0]
            channel = maps[0].nodes // np.int32(light[0][0].size)
            is_clipped = (values >= encode(samples.ceilings).take(channel)) & (luma > values)
            return np.where(is_clipped | (channel < 0), values, luma).reshape(samples.x.shape)

        greens = {group: _green(splines) for group, splines in light.items()}
        return RobustResiduals(greens, predict, self._problem.noise.luma, self._problem.grid.scale)

    def _readings(self, samples: Samples, may_be_wrong: bool) -> list[_Readings]:
        return [
            _Readings(
                places, channel.ravel(), samples.weight.ravel(), samples.ceilings, aligned(channel.size), may_be_wrong
            )
            for places, channel in zip(SampleMap.by_channel(samples, self._shape), samples.light(), strict=True)
        ]

    def _density(self, group: int) -> Floats:
        (density := aligned(self._problem.groups[group].planes, *self._shape)).fill(0)
        for frame in self._frames[group]:
            frame.places.spread(frame.confidence, density)
        return np.array([smoothed_density(self._problem, group, plane) for plane in density])


def _green(splines: Floats) -> Floats:
    """In codes."""
    return encode(splines[len(splines) // 2])
