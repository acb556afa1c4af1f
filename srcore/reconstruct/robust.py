"""The robust data term. A sample far from the estimate loses its weight, and where many are, the prior gains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import kernel
from srcore.model.sampling import Samples, nearest_node, sample

_SIGMAS = 3.5  # within them a sample keeps all of its weight
_SLACK = 0.2  # the share of the rise over one input pixel that an unfinished estimate may still lack


def unabsorbed_share(frames: float) -> float:
    """How much of the errors' variance shows in the misfit. The estimate absorbs that of about two frames."""
    return 1 - min(2 / frames, 0.6)


@kernel
def _tolerance(plane: Floats, slack: float, out: Floats) -> None:
    for y in range(1, plane.shape[0] - 1):
        for x in range(1, plane.shape[1] - 1):
            contrast = (plane[y, x + 1] - plane[y, x - 1]) ** 2 + (plane[y + 1, x] - plane[y - 1, x]) ** 2
            out[y, x] += np.float32(slack) * contrast


@kernel
def _weigh(xs: Floats, ys: Floats, weight: Floats, error: Floats, nodes: Floats, out: Floats) -> None:
    """A node holds the squared tolerance, the sum of weights, and the sum of weighted squared errors."""
    for i in range(xs.size):
        out[i] = weight[i]
        if weight[i] > 0:
            node = nodes[np.uint32(nearest_node(ys[i])[0]), np.uint32(nearest_node(xs[i])[0])]
            squared = error[i] * error[i]
            if squared > node[0]:
                out[i] *= (node[0] / squared) ** 2
            node[1] += out[i]
            node[2] += out[i] * squared


class Misfit:
    """Judges samples against an estimate, and keeps account of how far they are from it.

    `splines` is what each layer should show: the luma alone or, for a mosaic, each colour.
    """

    def __init__(self, splines: Mapping[int, Floats], noise: float, scale: float) -> None:
        self.splines, self._smoothing = splines, gaussian_taps(1.5 * scale)
        spline = self.luma(0)
        tolerance = np.full(spline.shape, (_SIGMAS * noise) ** 2 + 1e-12, np.float32)
        _tolerance(spline, (_SLACK * scale / 2) ** 2, tolerance)
        self._nodes = np.zeros((*spline.shape, 3), np.float32)
        self._nodes[..., 0] = tolerance

    def luma(self, layer: int) -> Floats:
        """Or else green."""
        return self.splines[layer][len(self.splines[layer]) // 2]

    def judge(self, samples: Samples) -> tuple[Floats, Floats]:
        """Each sample's difference from the estimate, and the weight that it keeps."""
        error, weight = samples.values[0].copy(), np.empty_like(samples.weight)
        for colour, part in samples.by_colour():
            error[part] -= sample(self.splines[samples.layer][colour], samples.x[part], samples.y[part])
        _weigh(samples.x.ravel(), samples.y.ravel(), samples.weight.ravel(), error.ravel(), self._nodes, weight.ravel())
        return error, weight

    def correction(self, samples: Samples) -> Samples:
        """What must be added to sums that already hold these samples in full. Most of its weights are zero."""
        return replace(samples, weight=self.judge(samples)[1] - samples.weight)

    def variance(self) -> Floats:
        """The mean squared difference, around each pixel, of the samples judged so far."""
        weight, squares = (separable(self._nodes[..., k], self._smoothing) for k in (1, 2))
        return squares / (weight + np.float32(1e-3))
