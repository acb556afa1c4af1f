"""Decides whether the frames differ by smear, by defocus or not at all, and measures that blur.

Each frame's relative transfer function is fitted with a free gain g_k and a free common factor c:

    T_k(f) = g_k c(f) sinc(f · s_k) exp(-2π² v_k |f|²)

A frame has either the straight path s_k, in px, or the defocus v_k, a variance in px². Three models compete: no blur,
defocus alone, and either kind in each frame. The one that best predicts patches that were left out wins. A blur that
all frames share cannot be told from c. But paths in several directions share none, and a penalty on their lengths
chooses the least blur where they do.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.caching import cached
from srcore.register.patch_spectra import FREQUENCIES, PatchSpectra
from srcore.register.smear.transfer import Transfers, relative_transfers
from srcore.tuning import smear as tuning

_GAIN, _PATH, _VARIANCE = 0, slice(1, 3), 3  # a frame's parameters
_FALL = -2 * np.pi**2 * (FREQUENCIES**2).sum(1)  # of the logarithm of the transfer, for each px² of defocus


@dataclass(frozen=True)
class FrameBlurs:
    smears: Array  # frames x 2: x and y of each path, in px of the reference, with either sign
    variances: Array  # of each frame's defocus less the reference's, in px²


@dataclass(frozen=True)
class _Fit:
    parameters: Array  # frames x 4
    own: Array  # frames x frequencies: T_k without c
    common: Array  # c
    jacobian: Array  # frames x 4 x frequencies, of T_k; 0 for a parameter that is not free
    costs: Array  # chi-squared, by frame


class _Pooled:
    """The transfers of all patches together."""

    def __init__(self, found: Transfers) -> None:
        self.precision = found.information.sum(1).astype(float)
        self.values = found.evidence.sum(1) / (self.precision + 1e-18)

    def evaluated(self, parameters: Array, free: Array, shares: Array) -> _Fit:
        """Return the model with the best common factor, for which the frames count by their `shares`."""
        angle = np.pi * parameters[:, _PATH] @ FREQUENCIES.T + 1e-9
        streak, defocus = np.sin(angle) / angle, np.exp(np.minimum(parameters[:, _VARIANCE, None] * _FALL, 20))
        scale = parameters[:, _GAIN, None] * defocus
        own, slope = scale * streak, np.pi * scale * (np.cos(angle) - streak) / angle
        weighted = self.precision * shares[:, None] * own
        common = (weighted * self.values).sum(0) / ((weighted * own).sum(0) + 1e-9)
        jacobian = np.stack([streak * defocus, slope * FREQUENCIES[:, 0], slope * FREQUENCIES[:, 1], own * _FALL], 1)
        costs = (self.precision * (self.values - own * common) ** 2).sum(1)
        return _Fit(parameters, own, common, jacobian * common * free[..., None], costs)

    @cached
    def penalties(self) -> Array:
        """Frames x parameters. They take half a standard error, and what aliasing feigns, off each squared length."""
        weights, curvature = self.precision * self.values**2, np.pi**2 / 6 * FREQUENCIES**2
        total = weights.sum(1, keepdims=True) + 1e-9
        information = np.maximum(weights @ curvature**2 - (weights @ curvature) ** 2 / total, 0).mean(1)
        return np.outer(information**0.5 + 2 * tuning.FEIGNED_SMEAR * information, [0, 1, 1, 0])


def estimate_frame_blurs(patches: PatchSpectra) -> FrameBlurs:
    """Return the blurs of the model that wins. Smears are 0 unless one is long enough to be worth modelling."""
    count = len(patches.luma)
    none = FrameBlurs(np.zeros((count, 2)), np.zeros(count))
    if count < 2:
        return none
    pooled = _Pooled(found := relative_transfers(patches))
    unblurred = np.tile(np.eye(4)[_GAIN], (count, 1))
    sharp = _fitted(pooled, unblurred, unblurred)
    if sharp.costs.max() < tuning.DECISIVE * len(FREQUENCIES):  # noise explains them, so no model can be decisive
        return none
    defocused, mixed = _fitted(pooled, unblurred, unblurred + np.eye(4)[_VARIANCE]), _mixed_fit(pooled)
    if_sharp, if_defocused, if_mixed = (_held_out_costs(found, fit) for fit in (sharp, defocused, mixed))
    paths, variances = mixed.parameters[:, _PATH], mixed.parameters[:, _VARIANCE]
    lengths, if_round = np.hypot(*paths.T), np.minimum(if_sharp, if_defocused)
    has_smear = ((lengths > tuning.LEAST_LENGTH) & (if_round > tuning.DECISIVE * if_mixed)).any()
    if has_smear and if_mixed.sum() < if_defocused.sum() and lengths[0] < tuning.MAX_LENGTH:
        kept = (lengths > tuning.LEAST_LENGTH / 2) & (lengths < tuning.MAX_LENGTH) & (if_mixed < if_round)
        kept &= (lengths * kept).max() > tuning.LEAST_LENGTH
        # A path that is not modelled counts as the round blur of the same mean variance.
        smears, variances = paths * kept[:, None], variances + ~kept * np.minimum(lengths, tuning.MAX_LENGTH) ** 2 / 24
    elif (if_sharp > tuning.DECISIVE * if_defocused).any():
        smears, variances = none.smears, defocused.parameters[:, _VARIANCE]
    else:
        return none
    return FrameBlurs(smears, variances - variances[0])


def _mixed_fit(pooled: _Pooled) -> _Fit:
    """Give each frame a path or a defocus. At first, the sharpest frame at each frequency is taken for unblurred."""
    common, (parameters, shapes) = np.abs(pooled.values).max(0), _trials()
    for _ in range(2):
        # Not by BLAS, whose threads would wake for a product of this size.
        sums = np.einsum("kf,tf", (pooled.precision * pooled.values * common).astype(np.float32), shapes)
        squares = np.einsum("kf,tf", (pooled.precision * common**2).astype(np.float32), shapes**2)
        start = parameters[(sums / np.sqrt(squares + 1e-9)).argmax(1)]
        fit = _fitted(pooled, start, start != 0)
        common = fit.common
    return fit


@cache
def _trials() -> tuple[Array, Floats]:
    """Return the parameters and the transfers of a lattice of blurs. A fit cannot cross a zero of the sinc by itself.

    The paths reach well beyond the longest that is kept, so that a longer one is known for what it is.
    """
    steps = np.arange(tuning.TRIAL_STEP / 2, 2 * tuning.MAX_LENGTH, tuning.TRIAL_STEP)
    paths = np.stack(np.meshgrid(np.concatenate([-steps, steps]), steps), axis=-1).reshape(-1, 2)
    parameters = np.zeros((len(steps) + len(paths), 4))
    parameters[:, _GAIN], parameters[: len(steps), _VARIANCE], parameters[len(steps) :, _PATH] = 1, steps**2 / 24, paths
    shapes = np.sinc(parameters[:, _PATH] @ FREQUENCIES.T) * np.exp(parameters[:, _VARIANCE, None] * _FALL)
    return parameters, shapes.astype(np.float32)


def _fitted(pooled: _Pooled, start: Array, free: Array) -> _Fit:
    """Minimise Σ_k chi-squared_k + penalty_k |s_k|² over the `free` parameters, by Levenberg-Marquardt.

    The frames are eliminated first (the Schur complement), so that the work is linear in their number.
    """
    fit, damping = pooled.evaluated(start, free, np.ones(len(start))), tuning.DAMPING
    for _ in range(tuning.FIT_ITERATIONS):
        # A frame that the model does not describe must not bend the others.
        usual = float(np.median(fit.costs)) + 1e-9
        shares = np.minimum(tuning.USUAL_MISFIT * usual / (fit.costs + 1e-9), 1)
        precision, ridge = pooled.precision * shares[:, None], pooled.penalties * shares[:, None]
        weighted, error = fit.jacobian * precision[:, None], pooled.values - fit.own * fit.common
        hessian = weighted @ fit.jacobian.swapaxes(1, 2) + (ridge[..., None] + 1e-9) * np.eye(4)
        gradient = weighted @ error[..., None] - (ridge * fit.parameters)[..., None]
        coupling, inverse = weighted * fit.own[:, None], np.linalg.inv(hessian * (1 + damping * np.eye(4)))
        alone, response = inverse @ gradient, inverse @ coupling
        schur = np.diag((precision * fit.own**2).sum(0) * (1 + 1e-6) + 1e-9) - (coupling.swapaxes(1, 2) @ response).sum(
            0
        )
        change = np.linalg.solve(schur, (precision * fit.own * error).sum(0) - (coupling * alone).sum((0, 1)))
        trial = pooled.evaluated(fit.parameters + alone[..., 0] - response @ change, free, shares)
        gain = shares @ (fit.costs - trial.costs) + (ridge * (fit.parameters**2 - trial.parameters**2)).sum()
        fit, damping = (trial, damping / 4) if gain >= 0 else (fit, damping * 4)
        if 0 <= gain < usual / len(FREQUENCIES):
            break
    return fit


def _held_out_costs(found: Transfers, fit: _Fit) -> Array:
    """Return each frame's chi-squared if every patch were predicted by a fit without it, after one Newton step."""
    residuals = found.evidence - found.information * (fit.own * fit.common)[:, None].astype(np.float32)
    jacobian = fit.jacobian.astype(np.float32).swapaxes(1, 2)
    pulls, products = residuals @ jacobian, jacobian[..., None] * jacobian[..., None, :]
    hessians = (found.information @ products.reshape(*jacobian.shape[:2], -1)).reshape(*pulls.shape, -1).astype(float)
    others = (hessians.sum(1, keepdims=True) - hessians) * (1 + tuning.DAMPING * np.eye(4)) + 1e-6 * np.eye(4)
    steps = np.linalg.solve(others, pulls[..., None])
    return fit.costs + (steps * (2 * pulls[..., None] + hessians @ steps)).sum((1, 2, 3))
