"""Fits PSFs that vary smoothly over the field to all targets, by Gauss-Newton steps on

    Σ_targets ‖residuals‖² + Σ_weights Σ_modes ((c - mean) / sigma)²

Over the field each weight is a constant plus a Gaussian process, in its leading eigenfunctions. The mean is the round
PSF that fits the whole field, so what no target shows stays round and even: one edge gives a PSF too. No light is
negative, so a ring's waves are no stronger than the ring, which sets sigma. Each PSF sums to 1, about its centroid.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from srcore.compute.arrays import Array
from srcore.measure.lens.regression import OFFSET, Evidence, TargetFit
from srcore.measure.lens.targets import Target
from srcore.model.measured_lens import MeasuredLens, node_shares
from srcore.model.rings import NODES, ORDERS, RADII, WAVES, quadrature
from srcore.tuning import chart as tuning

_AT_A_TIME = 64  # targets, to spare the memory
_CERTAIN = 1e12  # exact: the weight of a constraint


class FieldFit:
    def __init__(self, shape: tuple[int, int], colours: int, rings: int) -> None:
        weights = np.zeros((NODES, NODES, colours, rings, WAVES))
        shares = (RADII * np.gradient(RADII) * np.exp(-((RADII / tuning.START_BLUR) ** 2) / 2))[:rings]
        weights[..., 0] = shares / shares.sum()
        self.lens = MeasuredLens(weights, np.zeros((NODES, NODES, colours, 2)), shape)
        self._round = weights[0, 0].copy()
        places = self.lens.places.reshape(-1, 2)
        covariance = np.exp(-((places[:, None] - places) ** 2).sum(2) / (2 * tuning.FIELD_LENGTH**2))
        variances, modes = np.linalg.eigh(covariance)
        self._modes = np.column_stack([np.ones(len(places)), (modes * np.sqrt(abs(variances)))[:, -tuning.MODES :]])

    def fit_round(self, targets: Sequence[Target]) -> None:
        """One step towards one round PSF for each colour."""
        self._step(targets, np.broadcast_to(ORDERS == 0, self._round.shape[1:]), is_even=True)
        self._round = self.lens.weights[0, 0]

    def fit_field(self, targets: Sequence[Target]) -> list[Evidence]:
        """Likewise with all the waves that a ring is large enough to show. Gives green's evidence before the step."""
        free = np.ceil(tuning.WAVES_PER_RADIUS * RADII[: self._round.shape[1], None]) >= ORDERS
        return self._step(targets, free, is_even=False)

    def fit_outlines(self, targets: Sequence[Target]) -> None:
        """One step for each, under green's PSFs as they are."""
        green = len(self._round) // 2
        for target, own in zip(
            targets, np.tensordot(self._shares(targets), self.lens.weights[:, :, green]), strict=True
        ):
            target.outline = TargetFit(target.colours[green], target.outline, own, None).better_outline()

    def cut_to(self, rings: int) -> None:
        self._round = self._round[:, :rings] / self._round[:, :rings, :1].sum(1, keepdims=True)
        self.lens = replace(self.lens, weights=np.tile(self._round, (NODES, NODES, 1, 1, 1)))

    def _step(self, targets: Sequence[Target], free: Array, *, is_even: bool) -> list[Evidence]:
        shares, colours = self._shares(targets), len(self._round)
        weights, offsets = self.lens.weights.copy(), self.lens.offsets.copy()
        for colour in sorted(range(colours), key=lambda colour: colour != colours // 2):
            is_green = colour == colours // 2
            local = np.tensordot(shares, weights[:, :, colour]), np.tensordot(shares, offsets[:, :, colour])
            found = [
                TargetFit(t.colours[colour], t.outline, own, None if is_green else complex(*offset)).evidence(free)
                for t, own, offset in zip(targets, *local, strict=True)
            ]
            mean = np.append(self._round[colour][free], (0, 0))
            changes = np.hstack([local[0][:, free], local[1]]) - mean
            sigmas = self._sigmas(colour, free, is_even=is_even, is_green=is_green)
            at_nodes = mean + self._solve(found, changes, shares.reshape(len(targets), -1), sigmas, free)
            weights[:, :, colour, free] = at_nodes[:, :-2].reshape(NODES, NODES, -1)
            offsets[:, :, colour] = at_nodes[:, -2:].reshape(NODES, NODES, 2)
            self.lens = replace(self.lens, weights=weights, offsets=offsets)
            if is_green:
                of_green = found
                self.fit_outlines(targets)
        return of_green

    def _shares(self, targets: Sequence[Target]) -> Array:
        """Targets x rows x columns of the nodes."""
        (height, width), centres = self.lens.shape, np.array([t.outline.centre for t in targets]) + (1 + 1j) / 2
        return node_shares(NODES, centres.imag / height)[:, :, None] * node_shares(NODES, centres.real / width)[:, None]

    def _sigmas(self, colour: int, free: Array, *, is_even: bool, is_green: bool) -> Array:
        """Modes x the free weights and the offset. Those of 0 are held."""
        sigmas = np.zeros((self._modes.shape[1], free.sum() + 2))
        if is_even:
            sigmas[0, :-2] = tuning.ROUND_SIGMA / (1 + (RADII[: len(free)] / tuning.START_BLUR) ** 2)
        else:
            rings = ndimage.uniform_filter1d(abs(self._round[colour, :, 0]), 3, mode="nearest") + tuning.FAINT_RING
            sigmas[:, :-2] = (rings[:, None] * tuning.WAVE_SIGMA / np.maximum(ORDERS - 1, 1))[free]
        sigmas[:, -2:] = 0 if is_green else tuning.OFFSET_SIGMA
        return sigmas

    def _solve(self, found: Sequence[Evidence], changes: Array, shares: Array, sigmas: Array, free: Array) -> Array:
        """Nodes x unknowns: how far they lie from their means. `changes` says so for the targets' present PSFs."""
        modes, count = shares @ self._modes, sigmas.shape[1]
        pulls, blocks = np.zeros(sigmas.shape), np.zeros((len(sigmas), len(sigmas), count, count))
        for some in np.array_split(np.arange(len(found)), 1 + len(found) // _AT_A_TIME):
            hessians = np.array([found[k].hessian[: OFFSET.stop, : OFFSET.stop] for k in some], np.float64)
            gradients = np.array([found[k].gradient[: OFFSET.stop] for k in some])
            pulls += modes[some].T @ (gradients + np.einsum("tab,tb->ta", hessians, changes[some]))
            for mode, row in zip(modes[some].T, blocks, strict=True):
                row += np.tensordot(modes[some].T * mode, hessians, 1)
        moments = _moments(free)
        blocks[np.diag_indices(len(sigmas))] += _CERTAIN * moments.T @ moments
        unknown, scales = np.flatnonzero(sigmas), sigmas[sigmas > 0]
        mode, term = np.divmod(unknown, count)
        normal = blocks[mode[:, None], mode, term[:, None], term]
        normal *= scales
        normal *= scales[:, None]
        normal[np.diag_indices(len(normal))] += 1
        solution = np.zeros(sigmas.shape)
        solution.flat[unknown] = scales * np.linalg.solve(normal, scales * pulls.flat[unknown])
        return self._modes @ solution


def _moments(free: Array) -> Array:
    """From the unknowns to a PSF's sum, and to the x and y of its centroid."""
    radii, shares = quadrature(2)
    moments = np.zeros((3, *free.shape))
    moments[0, :, 0] = 1
    moments[1, :, 1] = moments[2, :, 2] = (shares @ radii)[: len(free)] / 2
    return np.pad(moments[:, free], ((0, 0), (0, 2)))
