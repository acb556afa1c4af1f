"""The robust loss of the data term, by iteratively reweighted least squares.

A sample with the residual r keeps min(1, t⁴ / r⁴) of its weight, which minimises

    rho(r) = r² / 2  up to t,        t² - t⁴ / (2 r²)  beyond

The threshold t, in codes, allows for the noise and for the estimate's gradient per px:
t² = (OUTLIER_THRESHOLD * noise)² + (OUTLIER_SLACK * gradient)². A clipped sample counts only while the estimate is
darker than it.

A sensor's noise has no bias in light. So a raw sample's residual is taken there, to second order, and brought back to
codes at the estimate's slope. Its weight follows the shot noise, which in codes falls a little as the light grows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import (
    ODD,
    RAMP,
    every,
    floor,
    greater,
    if_less,
    lesser,
    load,
    load_within,
    sqrt,
    store,
    store_first,
    woven,
)
from srcore.model.channels import luma_of
from srcore.model.samples import Samples
from srcore.model.sampling import with_slopes
from srcore.model.srgb import GAMMA, KNEE, OFFSET
from srcore.tuning import solver as tuning

SHOWN, ACROSS, DOWN, RESIDUAL, WEIGHT = range(5)  # the planes of a comparison
NO_TALLY = np.empty((0, 0, 2), np.float32)


def unabsorbed_share(frames: float) -> float:
    """How much of the errors' variance shows in the residuals. The estimate absorbs the rest."""
    return 1 - min(tuning.ABSORBED_FRAMES / frames, tuning.MOST_ABSORBED)


def threshold_terms(noise: float, scale: float) -> tuple[float, float]:
    """t² is the first, plus the second times the squared gradient per node."""
    return float(tuning.OUTLIER_THRESHOLD * noise) ** 2 + 1e-12, (tuning.OUTLIER_SLACK * scale) ** 2


@leaf
def _reweigh(
    xs: Floats,
    ys: Floats,
    weights: Floats,
    values: Floats,
    ceilings: Floats,
    least: float,
    slack: float,
    is_raw: bool,
    cells: Array,
    spare: Floats,
    tally: Floats,
    found: Floats,
) -> None:
    """`tally` takes the weights and the squares that are left, two samples at a time, on cells of 2x2 nodes."""
    (rows, columns), size = xs.shape, xs.size
    for row in range(rows):
        ceiling = load(ODD, 0, 16) * (ceilings[row & 1, 1] - ceilings[row & 1, 0]) + ceilings[row & 1, 0]
        for i in range(0, columns, 16):
            at = row * columns + i
            value, weight, shown = load_within(values, at, 16), load_within(weights, at, 16), load_within(found, at, 16)
            across, down = load_within(found, ACROSS * size + at, 16), load_within(found, DOWN * size + at, 16)
            counts = if_less(load(RAMP, 0, 16), float(columns - i), if_less(shown + across, np.inf, 1.0, 0.0), 0.0)
            residual = if_less(counts, 1.0, 0.0, value - shown)
            squared, threshold = residual * residual, (across * across + down * down) * slack + least
            share = lesser(threshold / (squared + 1e-20), 1.0)
            kept = counts * if_less(value, ceiling, weight, if_less(residual, 0.0, 0.0, weight))
            kept = if_less(share, 1.0, kept * share * share, kept)
            unbiased, precise = residual, kept
            if is_raw:
                level = if_less(shown, np.inf, greater(shown, KNEE), 1.0) + OFFSET
                bend = lesser(greater(residual / level, -1.0), 1.0) * ((GAMMA - 1) / 2)
                unbiased, precise = residual + residual * bend, kept * sqrt(level * tuning.TYPICAL_CODE**-1)
            store_first(found, RESIDUAL * size + at, unbiased, columns - i)
            store_first(found, WEIGHT * size + at, precise, columns - i)
            if tally.size:
                x, y = load_within(xs, at, 16) * 0.5 + 0.25, load_within(ys, at, 16) * 0.5 + 0.25
                both, x = every(counts, 0, 2) * every(counts, 1, 2), (every(x, 0, 2) + every(x, 1, 2)) * 0.5
                store(cells, i // 2, if_less(both, 1.0, 0.0, floor(every(y, 0, 2)) * float(tally.shape[1]) + floor(x)))
                squared = squared * kept
                kept, squared = every(kept, 0, 2) + every(kept, 1, 2), every(squared, 0, 2) + every(squared, 1, 2)
                store(spare, i, woven((kept * both, squared * both)))
        for i in range(columns // 2 if tally.size else 0):
            at = 2 * cells[i]
            store(tally, at, load(tally, at, 2) + load(spare, 2 * i, 2))


def empty_tally(shape: tuple[int, ...]) -> Floats:
    """For a tile of this shape."""
    return np.zeros(((shape[0] + 1) // 2, (shape[1] + 1) // 2, 2), np.float32)


def local_variance(tally: Floats, scale: float) -> Floats:
    """The mean squared residual, at half size, from the sums of the weights and of the weighted squares."""
    weight, squares = (separable(tally[..., n], gaussian_taps(tuning.RESIDUAL_SIGMA * scale / 2)) for n in (0, 1))
    weight += np.float32(1e-6)
    return np.divide(squares, weight, out=squares)


class RobustResiduals:
    """Compares samples with an estimate.

    `splines` are the codes that each PSF group should show: of the luma alone, or of three channels. Where they do not
    hold for every frame, `predict` gives the first plane of its samples.
    """

    def __init__(
        self,
        splines: Mapping[int, Floats],
        noise: float,
        scale: float,
        predict: Callable[[Samples], Floats] | None = None,
    ) -> None:
        self.splines, self._predict, self._terms = splines, predict, threshold_terms(noise, scale)

    def compared(self, samples: Samples, tally: Floats = NO_TALLY, leniency: float = 1.0) -> Floats:
        """The planes named above. The estimate and its slopes are NaN outside, and there no weight is left.

        `leniency` multiplies t².
        """
        splines, found = self.splines[samples.group], aligned(5, *samples.x.shape)
        if len(splines) == len(samples.values) == 3:
            channels = [with_slopes(splines, part.x, part.y, part.colours) for part in samples.by_channel()]
            found[:RESIDUAL] = luma_of(channels)
        else:
            with_slopes(splines, samples.x, samples.y, samples.colours, found[:RESIDUAL])
        if self._predict:
            found[SHOWN] = self._predict(samples)
        room, (least, slack) = found.shape[2] + 16, (float(leniency * term) for term in self._terms)
        parts = samples.x, samples.y, samples.weight, samples.values, samples.ceilings[samples.colours]
        spare = np.empty(room, np.int32), np.empty(room, np.float32)
        _reweigh(*parts, least, slack, samples.is_raw, *spare, tally, found)
        return found
