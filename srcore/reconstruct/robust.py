"""The robust loss of the data term, by iteratively reweighted least squares.

A sample with the residual r keeps min(1, t⁴ / r⁴) of its weight, which minimises

    rho(r) = r² / 2  up to t,        t² - t⁴ / (2 r²)  beyond

The threshold t, in codes, allows for the noise and for the estimate's gradient per px:
t² = (OUTLIER_THRESHOLD * noise)² + (OUTLIER_SLACK * gradient)².
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import floor, if_less, load, load_within, store
from srcore.model.sampling import Samples, inside
from srcore.tuning import solver as tuning


def unabsorbed_share(frames: float) -> float:
    """How much of the errors' variance shows in the residuals. The estimate absorbs the rest."""
    return 1 - min(tuning.ABSORBED_FRAMES / frames, tuning.MOST_ABSORBED)


@leaf
def _squared_threshold(plane: Floats, least: float, slack: float, out: Floats) -> None:
    width = plane.shape[1]
    for start in range(width, plane.size - width, 8):
        i = min(start, plane.size - width - 8)
        across, down = (
            load(plane, i + 1, 8) - load(plane, i - 1, 8),
            load(plane, i + width, 8) - load(plane, i - width, 8),
        )
        store(out, i, (across * across + down * down) * slack + least)


@leaf
def _reweigh(
    samples: tuple[Floats, ...],
    shown: Floats,
    threshold: Floats,
    tally: Floats,
    out: Floats,
    spots: Array,
) -> None:
    """`out` takes each sample's residual, and the weight that it loses. `tally`, the weights and the squares left."""
    (xs, ys, weights, values), (height, width) = samples, threshold.shape
    for row in range(len(xs)):
        expected = shown[row]
        x_line, y_line, weight, value, residual, lost = (
            xs[row],
            ys[row],
            weights[row],
            values[row],
            out[0, row],
            out[1, row],
        )
        for i in range(residual.size):
            residual[i] = value[i] - expected[i]
        for i in range(0, residual.size, 8):
            x, y = load_within(x_line, i, 8), load_within(y_line, i, 8)
            store(
                spots,
                i,
                if_less(inside(x, y, height, width), 1.0, -1.0, floor(y + 0.5) * float(width) + floor(x + 0.5)),
            )
        for i in range(residual.size):
            if spots[i] < 0:
                lost[i] = -weight[i]
                continue
            node, kept, squared = np.uintp(spots[i]), weight[i], residual[i] * residual[i]
            if squared > threshold.flat[node]:
                kept *= (threshold.flat[node] / squared) ** 2
            lost[i] = kept - weight[i]
            tally[0, node] += kept
            tally[1, node] += kept * squared


def squared_threshold(spline: Floats, noise: float, scale: float) -> Floats:
    """t² at each node of a blurred estimate."""
    least, slack = (tuning.OUTLIER_THRESHOLD * noise) ** 2 + 1e-12, (tuning.OUTLIER_SLACK * scale / 2) ** 2
    out = np.full(spline.shape, least, np.float32)
    _squared_threshold(spline, least, slack, out)
    return out


def local_variance(tally: Floats, scale: float) -> Floats:
    """The mean squared residual around each node, from the sums of the weights and of the weighted squares there."""
    weight, squares = (separable(plane, gaussian_taps(tuning.RESIDUAL_SIGMA * scale)) for plane in tally)
    weight += np.float32(1e-6)
    return np.divide(squares, weight, out=squares)


class RobustResiduals:
    """Compares samples with an estimate, and keeps account of their residuals.

    `splines` is the luma, or else the green, that each PSF group should show. `predict` gives the samples' first plane.
    """

    def __init__(
        self, splines: Mapping[int, Floats], predict: Callable[[Samples], Floats], noise: float, scale: float
    ) -> None:
        self.splines, self._predict, self._scale = splines, predict, scale
        self._squared_threshold = squared_threshold(splines[0], noise, scale)
        self._tally = np.zeros((2, splines[0].size), np.float32)

    def reweigh(self, samples: Samples) -> tuple[Floats, Floats]:
        """Each sample's residual, and the change of its weight, of which outside none is left."""
        out = aligned(2, *samples.x.shape)
        parts, spots = (samples.x, samples.y, samples.weight, samples.values[0]), np.empty(out.shape[2] + 8, np.int32)
        _reweigh(parts, self._predict(samples), self._squared_threshold, self._tally, out, spots)
        return out[0], out[1]

    def correction(self, samples: Samples) -> Samples:
        """What must be added to sums that already hold these samples in full. Most of its weights are zero."""
        return replace(samples, weight=self.reweigh(samples)[1])

    def variance(self) -> Floats:
        """Of the samples compared so far."""
        return local_variance(self._tally.reshape(2, *self.splines[0].shape), self._scale)
