"""Measures the noise in a low and a high band of frequencies, from the flattest blocks of the frames.

Across the frames, a block changes by noise, and smoothly with its sub-pixel offset d. That second part is the scene
with its aliases. It is taken for a Gaussian process with the correlation exp(-|d_j - d_k|² / 2 l²). Along an
eigenvector of that matrix, with the eigenvalue λ, a block with the detail D then has the expected power

    E p = σ² + c D (λ + floor)

A robust regression over all blocks and eigenvectors gives the intercept σ². So detail does not pass for noise even if
no block is flat, and the standard error says how well the two could be told apart. Sigmas are in codes from 0 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import mixed_difference
from srcore.model.geometry import distance
from srcore.model.psf import sharpening_gain
from srcore.model.view import FULL_CONFIDENCE, View, luma_and_colour, luma_codes
from srcore.register.patches import Cut, even_places, is_clipped, patches_at
from srcore.tuning import estimate as tuning

_SIDE = tuning.SPECTRUM_BLOCK
_COSINES = fft.dct(np.eye(_SIDE, dtype=np.float32), axis=0, norm="ortho")
_FREQUENCY = np.hypot(*np.mgrid[:_SIDE, :_SIDE]).ravel() / (2 * _SIDE)
_IS_RAMP = _FREQUENCY <= 1 / (2 * _SIDE)  # these coefficients also change with shadows and clouds
_IN_BANDS = np.column_stack(
    [
        ~_IS_RAMP & (tuning.SPECTRUM_BANDS[0] > _FREQUENCY),
        (tuning.SPECTRUM_BANDS[1] < _FREQUENCY)
        & (_FREQUENCY < 0.5),  # beyond lies a chequerboard, as some sensors read out
    ]
)
_BAND_MEANS = (_IN_BANDS / _IN_BANDS.sum(0)).astype(np.float32)


@dataclass(frozen=True)
class NoiseBands:
    luma: float  # the sigma of white noise that is as strong in the low band; for one frame, in the high band
    colour: float  # likewise, of a colour difference
    error: float  # the standard error of the logarithm of `luma`
    tilt: float | None = None  # the luma's sigma in the high band over that in the low one. None for one frame
    tilt_error: float = 0.0  # the standard error of its logarithm


@dataclass(frozen=True)
class FlatBlocks:
    """Blocks all over the reference that are not clipped, the flattest first."""

    places: Array  # x and y of their middles
    levels: Floats  # their mean luma

    @classmethod
    def of(cls, reference: View) -> FlatBlocks:
        """They are ranked by the frequencies outside both bands, so the choice does not bias white noise in those."""
        places = even_places(reference.shape, _SIDE, tuning.BLOCKS_PER_SIDE).reshape(-1, 2)
        blocks = patches_at(reference.pixels, Cut.around(reference, places, _SIDE).corners, _SIDE)
        luma, clipped = luma_codes(blocks), is_clipped(blocks, is_mosaic=bool(reference.mosaic))
        detail = np.square(_dct(_without_mosaic(luma, reference))[:, ~_IN_BANDS.any(1) & (_FREQUENCY > 0)]).sum(1)
        order = np.argsort(detail)
        order = order if clipped.all() else order[~clipped[order]]
        return cls(places[order], luma.mean((1, 2))[order])


def measure_noise(views: Sequence[View], places: Array) -> NoiseBands:
    """Measure the noise on the first of the `FlatBlocks.places` that the frames share. The reference comes first."""
    views = sorted(views, key=lambda view: distance(view.transform, np.eye(3), view.shape))[: tuning.SPECTRUM_FRAMES]
    cuts = [Cut.around(view, places[: 2 * tuning.NOISE_BLOCKS], _SIDE) for view in views]
    shown = np.array([_shows_scene(view, cut) for view, cut in zip(views, cuts, strict=True)])
    # Frames join in, those that show most first, as long as they share half as many blocks as the first two do.
    order = np.argsort(-shown.sum(1), kind="stable")
    shared = np.logical_and.accumulate(shown[order])
    if len(views) == 1 or not shared[1].any():
        return _of_one_frame(views[0], cuts[0])
    count = np.count_nonzero(2 * shared.sum(1) >= shared[1].sum())
    views, cuts = [views[k] for k in order[:count]], [cuts[k] for k in order[:count]]
    chosen = np.flatnonzero(shared[count - 1])[: tuning.NOISE_BLOCKS]
    spectra = _dct(np.stack([_planes(view, cut.corners[chosen]) for view, cut in zip(views, cuts, strict=True)], 2))

    offsets = np.stack([cut.offsets[chosen] @ (1, 1j) for cut in cuts], axis=1)
    smears = np.array([complex(*view.smear) ** 2 for view in views]) / 24 / tuning.SCENE_CORRELATION
    # A smear changes a block too, by the round and the elongated part of its variance.
    distances = sum(np.abs(at[..., None] - at[..., None, :]) ** 2 for at in (offsets, smears, np.abs(smears)))
    correlation = np.exp(-distances / (2 * tuning.SCENE_CORRELATION**2))
    differences = fft.dct(np.eye(len(views)), axis=0, norm="ortho")[1:]  # an orthonormal basis without the mean
    eigenvalues, eigenvectors = np.linalg.eigh(differences @ correlation @ differences.T)
    powers = np.square((eigenvectors.swapaxes(1, 2) @ differences).astype(np.float32) @ spectra) @ _BAND_MEANS
    scene = np.square(spectra[0].mean(1))
    every, fine = scene[:, 1:].mean(1), scene @ _BAND_MEANS[:, 1]  # all detail leaks into the low band
    colour = powers[1:, ..., 0].mean(0) if len(powers) > 1 else powers[0, ..., 0]
    series = np.stack([powers[0, ..., 0], powers[0, ..., 1], colour])
    floor = tuning.LEAKAGE_FLOORS[any(view.flow is not None for view in views)]
    leakage = np.stack([every, fine, every])[..., None] * (eigenvalues + floor)
    (low, high, of_colour), influences = _intercepts(series, leakage)
    error, tilt_error = (float(np.linalg.norm(each)) / 2 for each in (influences[0], influences[1] - influences[0]))
    if 2 * error > 1:  # the detail explains all of the differences
        return replace(_of_one_frame(views[0], cuts[0]), tilt=1.0, tilt_error=np.inf)
    # The regression extrapolates from the quarter that leaks least. That may err by two standard errors more.
    tilt_error = math.hypot(tilt_error, math.log1p(np.quantile(leakage[0], 0.25) / low) / 4)
    return NoiseBands(low**0.5, of_colour**0.5 * (len(powers) > 1), error, (high / low) ** 0.5, tilt_error)


def rounding_tilt(table: Array | None, sigma: float) -> float:
    """Return the tilt that white noise may get from JPEG's rounding, whose steps grow with the frequency."""
    low, high = (0, 0) if table is None else (table.ravel() / 255) ** 2 / 12 @ _BAND_MEANS
    return math.sqrt(1 + max(high - low, 0) / sigma**2)


def band_gains(amounts: Array) -> Array:
    """Return amounts x 2: the gain of white noise in both bands under an unsharp mask, with the leakage of a block."""
    frequency = np.fft.fftfreq(4 * _SIDE)  # a grid on which the sum has converged
    leakage = np.abs(np.fft.fft(_COSINES, len(frequency))) ** 2 / len(frequency)
    power = leakage @ sharpening_gain(amounts[:, None, None], np.hypot(frequency[:, None], frequency)) ** 2 @ leakage.T
    return np.sqrt(power.reshape(len(amounts), -1) @ _BAND_MEANS)


def _shows_scene(view: View, cut: Cut) -> Array:
    """Return, for each block, whether the frame has it and shows there what the reference does."""
    x, y = (cut.corners.T + _SIDE // 2) // 2
    return cut.inside & (view.confidence[y, x] > FULL_CONFIDENCE // 2)


def _of_one_frame(view: View, cut: Cut) -> NoiseBands:
    """Take the finest diagonal detail of the flattest blocks for noise. Texture can only add to it."""
    planes = _planes(view, cut.corners[: 1 + len(cut.corners) // _SIDE])
    luma, *colours = np.sqrt(np.median(np.square(mixed_difference(planes)).mean((2, 3)), axis=1))
    return NoiseBands(float(luma), float(np.mean(colours or 0)), np.inf)


def _planes(view: View, starts: Array) -> Floats:
    """Return luma and colour differences x blocks x rows x columns, at the reference's exposure."""
    blocks = patches_at(view.pixels, starts, _SIDE)
    codes = np.stack([view.shaded(view.codes(blocks[..., n], n), n, starts) for n in range(blocks.shape[3])], axis=3)
    return _without_mosaic(luma_and_colour(codes.reshape(-1, *blocks.shape[2:])).reshape(-1, *blocks.shape[:3]), view)


def _without_mosaic(blocks: Floats, view: View) -> Floats:
    """Take the mean of each colour off the blocks of a mosaic."""
    if not view.mosaic:
        return blocks
    same_colour = np.tile(np.eye(2, dtype=np.float32), (_SIDE // 2,) * 2) / np.float32(_SIDE // 2)
    return blocks - same_colour @ blocks @ same_colour


def _dct(blocks: Floats) -> Floats:
    """Transform the last two axes, and flatten them."""
    return (_COSINES @ blocks @ _COSINES.T).reshape(*blocks.shape[:-2], -1)


def _intercepts(powers: Array, leakage: Array) -> tuple[list[float], Array]:
    """Fit powers = σ² + c leakage to each series of blocks x eigenvectors, by iteratively reweighted least squares.

    A power's standard deviation is in proportion to its mean. c differs from block to block, so a power also counts
    only by the square of the noise's share in it. Returns each σ², and each block's influence on its logarithm.
    """
    x, y = leakage.reshape(len(powers), -1) + 1e-20, powers.reshape(len(powers), -1) + 1e-10
    variances = np.median(y, axis=1, keepdims=True) / 2
    slopes, prior = variances / np.median(x, axis=1, keepdims=True), np.diag([0, tuning.USUAL_LEAKAGE**-2.0])
    for _ in range(tuning.NOISE_ITERATIONS):
        expected = variances + slopes * x
        share, ratios = variances / expected, np.minimum(y / expected, tuning.NOISE_OUTLIER)
        design = np.stack([share, x / expected], axis=1)  # for the factor by which σ² changes, and for c
        weighted = design * share[:, None] ** 2
        normal, sums = weighted @ design.swapaxes(1, 2) + prior, weighted @ ratios[..., None]
        slopes = np.maximum(np.linalg.solve(normal, sums)[:, 1], 0)
        variances = variances * np.maximum((sums[:, 0] - normal[:, 0, 1:] * slopes) / normal[:, 0, :1], 0.25)
    influences = (np.linalg.inv(normal) @ weighted)[:, 0] * (ratios - 1)
    return variances[:, 0].tolist(), influences.reshape(powers.shape).sum(2)
