"""Ranks the frames of a burst by sharpness, before they are registered."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.compute.statistics import mixed_difference, spaced_blocks
from srcore.compute.threads import parallel
from srcore.model.view import luma_codes
from srcore.register.pyramid import Pyramid
from srcore.tuning import model as model_tuning
from srcore.tuning import raw as raw_tuning
from srcore.tuning import register as tuning

_NOISE_GAINS = np.array([0.063, 0.121])  # exact: the variance of a short and a long step in halved white noise


def by_sharpness(frames: Sequence[Frame], pyramids: Sequence[Pyramid]) -> list[int]:
    """The frames' numbers, the best reference first.

    Sharpness is the energy of short steps over that of long ones, both less the noise's, so exposure and noise do not
    raise it. It is compared with the other frames' in each part and along each axis, and the median over the parts
    counts, so that a streak or a passer-by does not. Noise and clipping, which hide detail, then lower it.
    """
    measured = parallel(lambda k: _measured(frames[k], pyramids[k].half_luma), range(len(frames)))
    energies, noises, unclipped = (np.array(part) for part in zip(*measured, strict=True))
    noise = noises[:, None, None, None] * _NOISE_GAINS[:, None, None]
    signal = np.maximum(energies - noise, 0)  # frame x length x axis x part
    clarity = signal[:, 0] / (energies[:, 0] + 1e-20)
    ratios = np.log((signal[:, 0] + 1e-20) / (energies[:, 1] - np.minimum(noise, energies / 2)[:, 1] + 1e-20))
    usual = np.median(clarity, axis=0).mean(0)
    telling = usual >= usual.max() / 2
    sharpness = np.median((ratios - np.median(ratios, axis=0)).mean(1)[:, telling], axis=1)
    seen = np.median(clarity.mean(1)[:, telling], axis=1) * unclipped
    off_centre = np.abs(np.arange(len(frames)) / len(frames) - 0.5)
    shows_detail = usual.max() > 0.5  # else the frames differ only by chance
    merit = shows_detail * (sharpness + np.log(seen + 1e-20)) - tuning.OFF_CENTRE_PENALTY * off_centre
    return [int(k) for k in np.argsort(-merit, kind="stable")]


def _measured(frame: Frame, luma: Floats) -> tuple[Array, float, float]:
    """The steps' energies at half size, the variance of the noise, and the share of the frame that is not clipped."""
    step = 2 if frame.is_mosaic else 1
    energies = np.array(
        [(_step_energy(luma, n).ravel(), _step_energy(luma.T, n).T.ravel()) for n in (1, tuning.LONG_STEP)]
    )
    blocks = spaced_blocks(frame.pixels[::step, ::step], tuning.SHARPNESS_BLOCK, raw_tuning.ROUGH_BLOCKS_PER_SIDE)
    variances = (mixed_difference(luma_codes(blocks)) ** 2).mean((1, 2))
    clipped = np.mean(luma[::4, ::4] > model_tuning.CLIPPED)
    return energies, float(np.median(variances)), 1 - float(clipped)


def _step_energy(plane: Floats, length: int) -> Array:
    """The mean square of the steps of this length along the rows, in each part."""
    parts = tuning.SHARPNESS_PARTS
    rows = plane[:: max(1, len(plane) // tuning.SHARPNESS_ROWS)]
    steps = rows[:, length:] - rows[:, :-length]
    height, width = (n // parts for n in steps.shape)
    if not height * width:
        return np.full((parts, parts), np.mean(steps * steps))
    steps = steps[: parts * height, : parts * width]
    return (steps * steps).reshape(parts, height, parts, width).mean((1, 3))
