"""Fits a blur to each frame's relative transfer function T_k, with a free gain g_k and a free common factor c:

    T_k(f) = g_k c(f) sinc(f · s_k)         a straight path s_k, in px
    T_k(f) = g_k c(f) exp(-2π² v_k |f|²)    defocus, of variance v_k in px²

A blur that all frames share cannot be told from c. But paths in several directions share none, and a penalty on their
lengths chooses the least blur where they do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.view import View
from srcore.register.patch_spectra import textured_patches
from srcore.register.smear.transfer import Transfers, relative_transfers
from srcore.tuning import smear as tuning

# From frames x parameters and the frequencies: the transfer, and its derivatives by the parameters.
_Blur = Callable[[Array, Floats], tuple[Array, Array]]


@dataclass(frozen=True)
class _Fit:
    parameters: Array  # by frame
    common: Array  # by frequency
    predicted: Array  # frames x frequencies
    costs: Array  # chi-squared, by frame


def estimate_smears(views: Sequence[View], half_luma: Floats) -> Array:
    """For each view its path, as x and y in px of the first, with either sign. 0 where none is worth modelling."""
    none = np.zeros((len(views), 2))
    if len(views) < 2 or min(views[0].shape) < 2 * tuning.PATCH:
        return none
    parts = min(tuning.PATCHES_PER_SIDE, math.isqrt(tuning.MOST_PATCHES // len(views)))
    found = relative_transfers(views, textured_patches(half_luma, tuning.PATCH, parts))
    common, penalty = np.abs(found.values).max(0), _length_penalty(found)
    trials = _trial_paths()
    shapes = np.sinc(np.einsum("ta,fa->tf", trials.astype(np.float32), found.frequencies))
    for _ in range(2):  # the first start takes the sharpest frame at each frequency for unblurred
        paths = _fit(found, _path, trials[_nearest(found, shapes * common)[0]], penalty)
        common = paths.common
    lengths = np.hypot(*paths.parameters.T)
    significance = lengths**2 / _standard_errors(found, paths)
    # The rivals: defocus in every frame, and in this one alone.
    in_all = _fit(found, _defocus, np.zeros((len(views), 1)), np.zeros(len(views))).costs
    in_one = _nearest(found, _defocus(np.arange(*tuning.TRIAL_VARIANCES)[:, None], found.frequencies)[0] * common)[1]
    advantage = np.minimum(in_all, in_one) / (paths.costs + 1e-9)
    kept = (lengths > tuning.MIN_LENGTH) & (lengths < tuning.MAX_LENGTH) & (significance > tuning.MIN_SIGNIFICANCE)
    kept &= advantage * tuning.USUAL_MISFIT > 1
    telling = (lengths > tuning.TELLING_LENGTH) & (significance > tuning.TELLING_SIGNIFICANCE)
    telling &= kept & (advantage > tuning.TELLING_FIT)
    is_smeared = telling.any() and np.minimum(paths.costs, in_one).sum() < in_all.sum()
    return paths.parameters * kept[:, None] if is_smeared and lengths[0] < tuning.MAX_LENGTH else none


def _path(paths: Array, frequencies: Floats) -> tuple[Array, Array]:
    angle = np.pi * paths @ frequencies.T + 1e-9
    transfer = np.sin(angle) / angle
    return transfer, ((np.cos(angle) - transfer) / angle)[:, None] * (np.pi * frequencies.T)


def _defocus(variances: Array, frequencies: Floats) -> tuple[Array, Array]:
    slope = -2 * np.pi**2 * (frequencies**2).sum(1)
    transfer = np.exp(np.minimum(variances * slope, 20))
    return transfer, (transfer * slope)[:, None]


def _trial_paths() -> Array:
    """Well beyond the longest that is kept, so that a longer one is known for what it is."""
    reach = round(2 * tuning.MAX_LENGTH / tuning.TRIAL_STEP)
    return (np.mgrid[-reach:reach, :reach].reshape(2, -1).T + 0.5) * tuning.TRIAL_STEP


def _nearest(found: Transfers, shapes: Array) -> tuple[Array, Array]:
    """For each frame, the number of the trial transfer that fits best, and its chi-squared."""
    weighted = found.precision * found.values
    explained = np.maximum(np.einsum("kf,tf", weighted, shapes), 0) ** 2
    explained /= np.einsum("kf,tf", found.precision, shapes**2) + 1e-9
    return explained.argmax(1), (weighted * found.values).sum(1) - explained.max(1)


def _fit(found: Transfers, blur: _Blur, start: Array, penalty: Array) -> _Fit:
    """Minimises Σ_k chi-squared_k + penalty_k |parameters_k|², by Levenberg-Marquardt.

    The frames are eliminated first (the Schur complement), so that the work is linear in their number.
    """
    values, count = found.values, len(found.frequencies)
    terms, (damping, factor) = np.column_stack([np.ones(len(values)), start]), tuning.FIT_DAMPING
    penalised, identity = np.arange(terms.shape[1]) > 0, np.eye(terms.shape[1])

    def evaluated(terms: Array, precision: Array) -> tuple[_Fit, Array, Array]:
        transfer, derivatives = blur(terms[:, 1:], found.frequencies)
        own = terms[:, :1] * transfer
        common = (precision * own * values).sum(0) / ((precision * own**2).sum(0) + 1e-9)
        jacobian = np.concatenate([transfer[:, None], terms[:, :1, None] * derivatives], axis=1) * common
        costs = (found.precision * (values - own * common) ** 2).sum(1)
        return _Fit(terms[:, 1:], common, own * common, costs), own, jacobian

    fit, own, jacobian = evaluated(terms, found.precision)
    for _ in range(tuning.FIT_ITERATIONS):
        # A frame that this kind of blur does not describe must not bend the others.
        usual = float(np.median(fit.costs)) + 1e-9
        shares = np.minimum(tuning.USUAL_MISFIT * usual / (fit.costs + 1e-9), 1)
        precision, ridge = found.precision * shares[:, None], (penalty * shares)[:, None] * penalised
        weighted, error = jacobian * precision[:, None], values - fit.predicted
        hessian = weighted @ jacobian.swapaxes(1, 2) + (ridge[..., None] + 1e-9) * identity
        hessian *= 1 + damping * identity
        gradient, coupling = (weighted * error[:, None]).sum(2) - ridge * terms, weighted * own[:, None]
        inverse = np.linalg.inv(hessian)
        alone, response = np.einsum("kab,kb->ka", inverse, gradient), inverse @ coupling
        schur = np.diag((precision * own**2).sum(0) * (1 + 1e-6) + 1e-9) - np.einsum("kaf,kag", coupling, response)
        change = np.linalg.solve(schur, (precision * own * error).sum(0) - np.einsum("kaf,ka", coupling, alone))
        moved = terms + alone - response @ change
        trial = evaluated(moved, precision)
        gain = shares @ (fit.costs - trial[0].costs) + (ridge * (terms**2 - moved**2)).sum()
        if gain < 0:
            damping *= factor
            continue
        terms, (fit, own, jacobian), damping = moved, trial, damping / factor
        if gain < usual / count:
            break
    return fit


def _standard_errors(found: Transfers, paths: _Fit) -> Array:
    """Of each squared length: from the scatter between the patches (the sandwich estimator), or from the noise."""
    nonzero = paths.parameters + 1e-6
    slope = np.einsum("kaf,ka->kf", _path(nonzero, found.frequencies)[1], nonzero) * paths.common
    slope /= 2 * (nonzero**2).sum(1, keepdims=True)
    weighted = found.precision * paths.predicted
    slope -= paths.predicted * ((weighted * slope).sum(1) / ((weighted * paths.predicted).sum(1) + 1e-9))[:, None]
    information = (found.precision * slope**2).sum(1) + 1e-9
    scatter = (np.einsum("kpf,kf->kp", found.scores, slope) ** 2).sum(1)
    return np.sqrt(np.maximum(scatter, information)) / information


def _length_penalty(found: Transfers) -> Array:
    """By frame, the penalty that takes half a standard error, and what aliasing feigns, off its squared length."""
    weights, curvature = found.precision * found.values**2, np.pi**2 / 6 * found.frequencies**2
    total = weights.sum(1, keepdims=True) + 1e-9
    information = np.maximum(weights @ curvature**2 - (weights @ curvature) ** 2 / total, 0).mean(1)
    return information**0.5 + 2 * tuning.FEIGNED_SMEAR * information
