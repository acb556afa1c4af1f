"""The data term of frames that each have their own motion blur, and so share no normal equations. In linear light,

    D(x) = ½ Σ_k Σ_samples w precision(A_k(x)) rho(y_k - A_k(x))

The precision is that of shot and read noise at the predicted light, beside that of the problem's noise in codes. The
samples' own values would bias it. A clipped sample counts only while the estimate is darker than it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.jit import leaf
from srcore.model.channels import luma_of
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Tile
from srcore.model.noise import code_precision, shot_precision
from srcore.model.operator import Jacobian
from srcore.model.problem import Problem
from srcore.model.psf_groups import GroupAccumulators
from srcore.model.samples import Samples
from srcore.model.tone import decode, encode
from srcore.reconstruct.data_term import may_be_outvoted, smoothed_densities
from srcore.reconstruct.robust import RobustResiduals, local_variance, threshold_terms
from srcore.register.pyramid import halved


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
class SmearQuadratic:
    """One PSF group's part of D near an estimate."""

    jacobian: Jacobian
    frames: list[_Readings]
    gradient: Floats  # by each spline coefficient
    density: Floats  # of the weights, by channel

    def add_gradient(self, out: Floats) -> None:
        self.jacobian.add_adjoint(self.gradient, out)

    def add_hessian_product(self, changes: Floats, out: Floats) -> float:
        splines, total = self.jacobian.forward(changes), self.gradient  # which has been used
        total.fill(0)
        for frame in self.frames:
            frame.places.add_normal(frame.weights, splines, total)
        curvature = float(np.einsum("i,i", splines.ravel(), total.ravel()))
        self.jacobian.add_adjoint(total, out)
        return curvature

    def add_diagonals(self, out: Floats) -> None:
        self.jacobian.add_normal_diagonals(self.density, out)


class SmearTerm:
    """It acts on all planes, and has the interface of `DataTerm`."""

    def __init__(self, problem: Problem, tile: Tile) -> None:
        self._problem, self._shape, self._operator = problem, tile.shape, problem.operator_on(tile)
        self._frames: dict[int, list[_Readings]] = {0: []}
        sums = GroupAccumulators(problem.groups, tile.shape)
        for view in problem.views:
            for samples in view.samples(tile):
                if samples.weight.any():
                    outvoted = view is not problem.views[0] and may_be_outvoted(problem, samples)
                    self._frames.setdefault(samples.group, []).extend(self._readings(samples, outvoted))
                    sums.add(samples)
        self.equations = sums.equations()
        self._densities = {group: self._density(group) for group in self._frames}
        self._tally, self._is_robust = np.zeros((2, *self._shape), np.float32), False

    @property
    def densities(self) -> list[Floats]:
        kinds = [group.kind for group in self._problem.groups]
        return [density[0] if kinds[n] == "colour" else density.sum(0) for n, density in self._densities.items()]

    def linearised(self, planes: Floats) -> list[SmearQuadratic]:
        """Weighs the samples anew."""
        problem, found, threshold = self._problem, [], planes[0, 0, :0]
        for group, frames in self._frames.items():
            splines, jacobian = self._operator.in_light(planes, group)
            if self._is_robust and not group:
                least, slack = threshold_terms(problem.noise.luma, problem.grid.scale)
                down, across = np.gradient(encode(splines[len(splines) // 2]))
                threshold = (least + slack * (down * down + across * across)).astype(np.float32).ravel()
            precision = (shot_precision if problem.groups[group].kind == "mosaic" else code_precision)(splines)
            (gradient := aligned(*splines.shape)).fill(0)
            for frame in frames:
                residuals, limit = frame.places.read(splines), threshold if frame.may_be_wrong else threshold[:0]
                parts = frame.light, frame.confidence, frame.ceilings, precision.ravel(), limit
                _weigh(frame.places.nodes, *parts, self._tally.reshape(2, -1), frame.weights, residuals)
                frame.places.spread(residuals, gradient)
            precision *= self._densities[group]
            found.append(SmearQuadratic(jacobian, frames, gradient, precision))
        return found

    def reweigh(self, planes: Floats) -> tuple[list[SmearQuadratic], Floats]:
        """From now on, outliers lose their weight."""
        self._is_robust = True
        terms, tally = self.linearised(planes), np.dstack([halved(plane) for plane in self._tally])
        return terms, local_variance(tally, self._problem.grid.scale)

    def residuals(self, planes: Floats) -> RobustResiduals:
        light = {group: self._operator.in_light(planes, group)[0] for group in self._frames}

        def predict(samples: Samples) -> Floats:
            maps = SampleMap.by_channel(samples, self._shape)
            shown = luma_of(encode(np.array([places.read(light[samples.group]) for places in maps])))
            return np.where(maps[0].nodes < 0, np.float32(np.nan), shown).reshape(samples.x.shape)

        codes = {group: encode(splines) for group, splines in light.items()}
        return RobustResiduals(codes, self._problem.noise.luma, self._problem.grid.scale, predict)

    def _readings(self, samples: Samples, may_be_wrong: bool) -> list[_Readings]:
        weight, ceilings = samples.weight.ravel(), decode(samples.ceilings)
        return [
            _Readings(places, channel.ravel(), weight, ceilings, aligned(channel.size), may_be_wrong)
            for places, channel in zip(SampleMap.by_channel(samples, self._shape), samples.light(), strict=True)
        ]

    def _density(self, group: int) -> Floats:
        (density := aligned(self._problem.groups[group].planes, *self._shape)).fill(0)
        for frame in self._frames[group]:
            frame.places.spread(frame.confidence, density)
        return smoothed_densities(self._problem, group, density)
