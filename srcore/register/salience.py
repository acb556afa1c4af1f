"""Where a frame shows more than noise. Among stars, or around a small subject, little does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.filters import detail_of, gaussian_taps, separable
from srcore.tuning import register as tuning

_AS_LEVEL_0 = np.array([0.5, 0.25], np.float32)  # which alone is smoothed by [1 2 1] / 4


@dataclass(frozen=True)
class Salience:
    """Masks, by the number of a pyramid's level."""

    parts: dict[int, Array]  # what stands out, on the levels that have enough of it to register by
    faint_ground: dict[int, Array]  # the quieter half of the first level at which even that is more than noise, if any


def salience_of(levels: dict[int, Floats]) -> Salience | None:
    """None unless most of the finest level is noise, and some of a level is not.

    The energy of the detail in a level's quieter parts is its ground. Halving weakens noise, and leaves a scene's
    detail as strong as it was. So a ground that falls is noise, and what exceeds it several times over is salient.
    """
    usual, most, scene = tuning.NOISE_FALL
    noise, before, found = np.inf, np.inf, Salience({}, {})
    for step, number in enumerate(sorted(levels) if len(levels) > 1 else ()):
        energy = _detail_energy(separable(levels[number], _AS_LEVEL_0) if number else levels[number])
        apart = max(2, round((energy.size / tuning.GROUND_POINTS) ** 0.5))
        ground, middle = np.quantile(energy[::apart, ::apart], (tuning.GROUND_QUANTILE, 0.5)).tolist()
        noise = min(usual * noise, ground)
        least = tuning.SALIENT_ENERGY * noise + tuning.SALIENT_FLOOR * energy.max()
        if (step == 0 and middle > least) or (step == 1 and ground > most * before):
            return None
        if (mask := _inner(energy > least)).sum() >= tuning.MIN_SALIENT:
            found.parts[number] = mask
        if ground > scene * before and not found.faint_ground:
            found.faint_ground[number] = _inner(energy < middle)
        before = ground
    return found if found.parts else None


def _detail_energy(plane: Floats) -> Floats:
    taps = gaussian_taps(tuning.SALIENT_SIGMA)
    detail = detail_of(plane, taps)
    return separable(detail, taps, before=detail, out=detail)


def _inner(mask: Array) -> Array:
    """At the border, shading passes for detail."""
    for lines in (mask, mask.T):
        lines[: tuning.SALIENT_BORDER] = lines[-tuning.SALIENT_BORDER :] = False
    return mask
