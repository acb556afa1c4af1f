"""The robust loss of the data term, by iteratively reweighted least squares.

A sample with the residual r keeps min(1, t⁴ / r⁴) of its weight, which minimises

    rho(r) = r² / 2  up to t,        t² - t⁴ / (2 r²)  beyond

The threshold t, in codes, allows for the noise and for the estimate's gradient per px:
t² = (OUTLIER_THRESHOLD * noise)² + (OUTLIER_SLACK * gradient)².
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Array, Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import floor, if_less, load, load_within, store
from srcore.model.sampling import Samples, inside, sample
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
    colours: Array,
    threshold: Floats,
    tally: Floats,
    out: Floats,
    spots: Array,
) -> None:
    """`out` takes each sample's residual, and the weight that it loses. `tally`, the weights and the squares left."""
    (xs, ys, weights, values), (height, width) = samples, threshold.shape
    for row in range(len(xs)):
        even, odd = shown[colours[row & 1, 0], row], shown[colours[row & 1, 1], row]
        x_line, y_line, weight, value, residual, lost = (
            xs[row],
            ys[row],
            weights[row],
            values[row],
            out[0, row],
            out[1, row],
        )
        for i in range(residual.size):
            first, second = even[i], odd[i]
            residual[i] = value[i] - (second if np.int32(i) & 1 else first)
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


class RobustResiduals:
    """Compares samples with an estimate, and keeps account of their residuals.

    `splines` is what each PSF group should show: the luma alone or, for a mosaic, each colour.
    """

    def __init__(self, splines: Mapping[int, Floats], noise: float, scale: float) -> None:
        self.splines, self._smoothing = splines, gaussian_taps(tuning.RESIDUAL_SIGMA * scale)
        spline = self.luma(0)
        self._squared_threshold, self._tally = aligned(*spline.shape), np.zeros((2, spline.size), np.float32)
        _squared_threshold(
            spline,
            (tuning.OUTLIER_THRESHOLD * noise) ** 2 + 1e-12,
            (tuning.OUTLIER_SLACK * scale / 2) ** 2,
            self._squared_threshold,
        )

    def luma(self, group: int) -> Floats:
        """Or else green."""
        return self.splines[group][len(self.splines[group]) // 2]

    def reweigh(self, samples: Samples) -> tuple[Floats, Floats]:
        """Each sample's residual, and the change of its weight, of which outside none is left."""
        shown, out = sample(self.splines[samples.group], samples.x, samples.y), aligned(2, *samples.x.shape)
        parts, spots = (samples.x, samples.y, samples.weight, samples.values[0]), np.empty(out.shape[2] + 8, np.int32)
        _reweigh(parts, shown, samples.colours, self._squared_threshold, self._tally, out, spots)
        return out[0], out[1]

    def correction(self, samples: Samples) -> Samples:
        """What must be added to sums that already hold these samples in full. Most of its weights are zero."""
        return replace(samples, weight=self.reweigh(samples)[1])

    def variance(self) -> Floats:
        """The mean squared residual, around each pixel, of the samples compared so far."""
        weight, squares = (
            separable(plane.reshape(self._squared_threshold.shape), self._smoothing) for plane in self._tally
        )
        weight += np.float32(1e-6)
        return np.divide(squares, weight, out=squares)
