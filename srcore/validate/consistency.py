"""Where a picture fails to explain a frame, beside the noise and the frame's own contrast.

Over the `cells` of 2x2 px, with the Gaussians g and G, the residuals r = y - A(x) have two parts:

    tone      G * (g * r)²                 allowed: MARGIN (its noise)² + G * (SLACK * the steps between cells)²
    detail    G * (r within a cell)²       allowed: MARGIN (its noise)² + G * (SLACK * y within a cell)²

A ghost or a wrong exposure shows in the first. A wrong PSF or a misplaced frame shows in the second. Of either, the
share that is the picture's own fault is 1 - allowed / error. No term depends on contrast or offset.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from srcore.compute.arrays import Floats, aligned
from srcore.compute.filters import gaussian_taps, separable
from srcore.compute.jit import inlined, leaf
from srcore.compute.lanes import filled, greater, if_less, lesser, load_within, store_first
from srcore.model.view import FULL_CONFIDENCE
from srcore.tuning import validate as tuning
from srcore.validate.cells import ADDED, DETAIL, LEVEL, MISSED, RESIDUAL, WEIGHT, FrameCells

# That quantile of a cell's squared scatter, in white noise of variance 1. A mosaic's has one degree of freedom.
_QUIET_SQUARES = [np.float32(2 * special.gammaincinv(n / 2, tuning.QUIET_CELLS) / n) for n in (2, 1)]


_MISSED, _DETAIL, _ADDED, _WEIGHT, _COUNTED, _STEPS, _TONE_ERROR = range(7)  # the squares and weights that are pooled


@leaf
def _squares(cells: Floats, residual: Floats, out: Floats) -> None:
    (_, height, width), size = out.shape, out.shape[1] * out.shape[2]
    for y in range(height):
        up, down = width if y else -width, width if y < height - 1 else -width
        for x in range(0, width, 16):
            at, count = y * width + x, width - x
            weight, detail = load_within(cells, at, 16), load_within(cells, DETAIL * size + at, 16)
            counted, here, level = if_less(weight * -1.0, 0.0, 1.0, 0.0), MISSED * size + at, LEVEL * size + at
            # No cell exceeds all four of its neighbours. A cosmic ray in the reference is no fault of the picture.
            missed = greater(load_within(cells, here - 1, 16), load_within(cells, here + 1, 16))
            missed = greater(missed, greater(load_within(cells, here - up, 16), load_within(cells, here + down, 16)))
            missed = lesser(missed, load_within(cells, here, 16))
            # The steps are those between the cells, and within them, where stripes hide from the cells' means.
            across = load_within(cells, level + 1, 16) - load_within(cells, level - 1, 16)
            rise = load_within(cells, level + down, 16) - load_within(cells, level - up, 16)
            steps, error = detail * detail * float(4) + (across * across + rise * rise) * (1 / 4), filled(0.0, 16)
            for n in range(len(residual)):
                error = error + load_within(residual, n * size + at, 16) * load_within(residual, n * size + at, 16)
            store_first(out, _MISSED * size + at, missed * missed, count)
            store_first(out, _DETAIL * size + at, detail * detail, count)
            store_first(out, _ADDED * size + at, load_within(cells, ADDED * size + at, 16), count)
            store_first(out, _WEIGHT * size + at, weight, count)
            store_first(out, _COUNTED * size + at, counted, count)
            store_first(out, _STEPS * size + at, steps * counted, count)
            store_first(out, _TONE_ERROR * size + at, error * (1 / len(residual)), count)


@inlined
def _own_share(error: Floats, allowed: Floats) -> Floats:
    return (allowed / greater(error, allowed + 1e-20)) * -1.0 + 1.0


@leaf
def _judge(pooled: Floats, terms: tuple[float, ...], out: Floats) -> None:
    coarse_noise, fine_noise, least, passed, slack, usual = terms
    size = out.shape[1] * out.shape[2]
    for i in range(0, size, 16):
        weight = load_within(pooled, _WEIGHT * size + i, 16) / (load_within(pooled, _COUNTED * size + i, 16) + 1e-6)
        spread = filled(1.0, 16) / lesser(greater(weight, 1 / FULL_CONFIDENCE), 1.0)
        variance, detail = greater(spread * fine_noise, least), load_within(pooled, _DETAIL * size + i, 16)
        allowed = greater(spread * coarse_noise, least) * (tuning.TONE_MARGIN * passed)
        allowed = allowed + load_within(pooled, _STEPS * size + i, 16) * tuning.TONE_SLACK**2
        store_first(out, i, _own_share(load_within(pooled, _TONE_ERROR * size + i, 16), allowed), size - i)
        allowed = variance * float(tuning.DETAIL_MARGIN) + detail * slack
        store_first(out, size + i, _own_share(load_within(pooled, _MISSED * size + i, 16), allowed), size - i)
        added = load_within(pooled, _ADDED * size + i, 16)
        store_first(out, 2 * size + i, _own_share(added, (detail + variance) * usual), size - i)


class Consistency:
    """Planes over the cells. `residual` is g * r, by channel. `tone`, `detail` and `invention` run from 0 to 1.

    The last is the share of what deconvolution added that is more than the frame's own detail and noise suggest.
    """

    def __init__(self, cells: FrameCells, noise: float, coding_noise: float, scale: float) -> None:
        """`noise` is the sensor's, as the burst shows it. Frames that do not line up have swollen that."""
        self.cells, is_mosaic, smooth = (
            cells,
            cells.view.mosaic is not None,
            gaussian_taps(tuning.CONSISTENCY_SIGMAS[0]),
        )
        self.residual = separable(cells.planes[RESIDUAL:], smooth)
        self._pooled, shares = aligned(7, *cells.shape), aligned(3, *cells.shape)
        _squares(cells.planes, self.residual, self._pooled)
        for planes, sigma in (
            (self._pooled[:_WEIGHT], tuning.DETAIL_SIGMA),
            (self._pooled[_WEIGHT:], tuning.CONSISTENCY_SIGMAS[1]),
        ):
            separable(planes, gaussian_taps(sigma), out=planes)
        missed, most = _quiet_variances(cells.planes, is_mosaic)
        terms = (
            noise**2 + coding_noise**2 + 1e-12,
            min(noise**2, tuning.UNEVEN_NOISE * most) + coding_noise**2 + 1e-12,
            min(missed, most),
            (2 * float(smooth @ smooth) - float(smooth[0]) ** 2) ** 2 / (1 if is_mosaic else 4),
            tuning.DETAIL_SLACK[is_mosaic] ** 2,
            (tuning.USUAL_ADDITION[is_mosaic] * max(scale / 2, 1)) ** 2,  # a finer grid holds more
        )
        _judge(self._pooled, tuple(map(float, terms)), shares)
        if cells.view.defocus is not None:
            shares *= _in_focus(cells)
        self.tone, self.detail, self.invention = shares

    @property
    def unseen(self) -> Floats:
        """The share of the cells around that do not count."""
        return 1 - self._pooled[_COUNTED]

    def no_better(self, other: Consistency) -> Floats:
        """1 where it errs as much as another picture on the same frame, and 0 where it errs clearly less."""
        ratio = self._error() / (other._error() + np.float32(1e-20))
        return np.clip((ratio - np.float32(tuning.CLEARLY_BETTER)) / np.float32(1 - tuning.CLEARLY_BETTER), 0, 1)

    def _error(self) -> Floats:
        return separable(self._pooled[_MISSED] + self._pooled[_TONE_ERROR], gaussian_taps(tuning.LEFT_OUT_SIGMA))


def _in_focus(cells: FrameCells) -> Floats:
    """Return how far a frame of a focus stack can judge the picture in each cell: only where it counts nearly in full.

    Elsewhere it shows the glow of things nearby, and the pictures that step down towards it would be blurred or empty.
    """
    rows, columns = (start // 2 + np.arange(n) for start, n in zip(cells.corner, cells.shape, strict=True))
    confidence = cells.view.confidence.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
    return np.clip(confidence * np.float32(2 / FULL_CONFIDENCE) - 1, 0, 1)


def _quiet_variances(cells: Floats, is_mosaic: bool) -> list[float]:
    """Of the residuals and of the frame: that of the white noise that the quieter cells have. What clips has none."""
    some = cells[:RESIDUAL, ::2, ::2].reshape(RESIDUAL, -1)
    scatters = some[[MISSED, DETAIL]].compress(some[WEIGHT] * some[DETAIL] > 0, 1)
    rank = int(tuning.QUIET_CELLS * scatters.shape[1])
    return (np.partition(scatters, rank)[:, rank] ** 2 / _QUIET_SQUARES[is_mosaic]).tolist() if rank else [0.0, 0.0]
