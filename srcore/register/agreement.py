"""Compares a registered frame with the reference, at half size, where aliasing is too weak to look like a change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable, variance_taps
from srcore.compute.jit import inlined, kernel
from srcore.model.field import resized
from srcore.model.geometry import rescaled, translation
from srcore.model.noise import Noise
from srcore.model.sampling import AS_SAMPLED, flowed, sample
from srcore.model.tone import LUMA
from srcore.model.view import TRUSTED
from srcore.register.exposure import Exposure, match_exposure, match_light
from srcore.register.flow_fit import steadiness
from srcore.register.shading import find_shading, is_shaded

_PAD = 2
_NEIGHBOURHOOD = gaussian_taps(1.0)
_NOISE_GAIN = 0.27  # of the difference of two frames, after all of the smoothing here
_SLACK = 0.12  # of the local slope per half-size pixel: aliasing, and a misplacement too slight to matter
_ALIASING = 0.035  # of the same: what aliasing alone typically makes two frames differ by
_CODES = np.linspace(0, 1, 4096)
_POINTS = 4000
_PHASES = np.float32(2)  # how much the same fine detail varies from frame to frame
_PARTS = 6  # on a side, in which focus and shading are compared


@dataclass(frozen=True)
class Agreement:
    exposure: Exposure
    trust: Array  # uint8, at half size
    noise: Noise | None  # None for the reference, which has nothing to be compared with
    sharpness: float  # the energy of the frame's slopes over the reference's, in the frame's worst direction
    sharper: float = 0.0  # the share of the textured parts where it shows the same as the reference, but sharper
    shading: Floats | None = None  # a field over the frame: what each channel still lacks


class Comparison:
    def __init__(self, channels: Floats, detail: Floats) -> None:
        """From the reference's channels at half size, and its `fine_detail`."""
        self._planes = np.pad([*channels, detail], ((0, 0), (_PAD, _PAD), (_PAD, _PAD)), "edge")

    def __call__(
        self,
        channels: Floats,
        transform: Matrix,
        flow: Floats | None = None,
        softer: tuple[float, float] | None = (0, 0),
        pixels: Array | None = None,
    ) -> Agreement:
        """`softer` is the variance of the frame's blur less the reference's, down and across, or None if it varies."""
        x, y = flowed(translation(_PAD, _PAD) @ rescaled(transform, 0.5), channels.shape[1:], flow, gain=0.5)
        sampled = sample(self._planes, x, y, outside=-1)
        wanted, detail = sampled[:-1], np.maximum(sampled[-1], 0, out=sampled[-1])
        if pixels is not None:  # detail that the reference alone has is a small thing that moved, and no alias
            np.minimum(detail, _PHASES * separable(fine_detail(pixels, x.shape), _NEIGHBOURHOOD), out=detail)
        seen = np.empty_like(channels)
        for plane, out in zip(channels, seen, strict=True):
            separable(plane, AS_SAMPLED, out=out)
        if softer and (any(softer) or np.isnan(seen[0].sum())):
            seen, wanted = equally_soft(seen, np.where(wanted < 0, np.float32(np.nan), wanted), softer)
            wanted[np.isnan(seen + wanted)], seen = -1, np.nan_to_num(seen)
        points = _inner_points(wanted[0] >= 0)
        exposure = match_exposure(_at(seen, points), _at(wanted, points)) if softer else match_light(seen, wanted)

        luma, errors = np.empty((2, *x.shape), np.float32), np.zeros((2, *x.shape), np.float32)
        known, parts, shading = wanted[0] >= 0, _parts(points, x.shape), None
        _differences(seen, wanted, exposure.levels(_CODES), luma, errors)
        if softer and known.any() and is_shaded(_at(wanted, points) - _at(seen, points), parts):
            shading = find_shading(wanted - seen, known)
            seen += resized(shading, (x.shape[0], x.shape[1])) * known
            _differences(seen, wanted, Exposure.unchanged(len(seen)).levels(_CODES), luma, errors)
        slopes = np.zeros(x.shape, np.float32)
        _squared_slopes(luma, slopes)
        slopes = separable(slopes, _NEIGHBOURHOOD)
        noise = _noise(errors, slopes, luma[0], points)

        trust = np.empty(x.shape, np.uint8)
        luma_noise, colour_noise = ((_NOISE_GAIN * sigma) ** 2 for sigma in (noise.luma, noise.colour))
        luma_error, colour_error = (separable(plane, _NEIGHBOURHOOD) for plane in errors)
        _judge(luma_error, colour_error, np.add(slopes, detail, out=slopes), luma_noise, colour_noise, trust)
        if flow is not None:
            steady = steadiness(flow, 2 * len(x) / flow.shape[1])
            trust = (trust * np.clip(resized(steady, (x.shape[0], x.shape[1]))[0], 0, 1)).astype(np.uint8)
        steps = _steps(luma, points)
        return Agreement(
            exposure, trust, noise, _sharpness(steps, luma_noise), _sharper(steps, parts, luma_noise), shading
        )


def equally_soft(seen: Floats, wanted: Floats, softer: tuple[float, float]) -> tuple[Floats, Floats]:
    """Half-size channels, with the sharper ones blurred along each axis. NaN stays where it is."""

    def blurred(channels: Floats, sign: int) -> Floats:
        if max(sign * variance for variance in softer) < 0.01:
            return channels
        taps = [variance_taps(max(sign * variance, 0) / 4) for variance in softer]
        known = ~np.isnan(channels[0])
        share = np.where(known, separable(known.astype(np.float32), *taps), np.float32(np.nan))
        return np.stack([separable(np.nan_to_num(plane), *taps) / share for plane in channels])

    return blurred(seen, -1), blurred(wanted, 1)


def fine_detail(pixels: Array, shape: tuple[int, ...]) -> Floats:
    """Squared steps within each 2x2 block. Halving hides such detail, but not the slow beats that it aliases to."""
    green, detail = pixels[..., pixels.shape[2] // 2], np.zeros(shape, np.float32)
    rows, columns = green.shape[0] // 2, green.shape[1] // 2
    first, second, third, fourth = (green[y : 2 * rows : 2, x : 2 * columns : 2] for y, x in np.ndindex(2, 2))
    for one, other in ((first, fourth), (second, third)):
        detail[:rows, :columns] += np.subtract(one, other, dtype=np.float32) ** 2
    return separable(detail, _NEIGHBOURHOOD) * np.float32(0.25 / np.iinfo(pixels.dtype).max ** 2)


def _at(planes: Floats, points: Array) -> Floats:
    return planes.reshape(len(planes), -1)[:, points]


def _parts(points: Array, shape: tuple[int, ...]) -> Array:
    rows, columns = np.divmod(points, shape[1])
    return rows * _PARTS // shape[0] * _PARTS + columns * _PARTS // shape[1]


def _inner_points(covered: Array) -> Array:
    """Flat indices of some thousands of pixels that, like their neighbours, lie in both pictures."""
    step = max(1, round((covered.size / _POINTS) ** 0.5))
    rows, columns = (np.arange(1, n - 1, step) for n in covered.shape)
    points = (rows[:, None] * covered.shape[1] + columns).ravel()
    inner = np.all([covered.ravel()[points + k] for k in (-1, 1, -covered.shape[1], covered.shape[1])], axis=0)
    return points[inner] if inner.any() else points


@kernel
def _differences(seen: Floats, wanted: Floats, levels: Floats, luma: Floats, errors: Floats) -> None:
    """Both lumas, and the squared differences of luma and of colour."""
    count, height, width = seen.shape
    top = np.float32(levels.shape[1] - 1)
    for channel in range(count):
        line, table = seen[channel].reshape(-1), levels[channel]
        limits, brightest = wanted[channel].reshape(-1), table[-1]
        for i in range(line.size):
            line[i] = table[np.uint32(min(max(line[i], np.float32(0)), np.float32(1)) * top + np.float32(0.5))]
        for i in range(line.size):
            # Outside the reference there is nothing to disagree with, and neither frame sees past its white.
            line[i] = min(line[i], np.float32(1))
            limits[i] = line[i] if limits[i] < 0 else min(limits[i], brightest)
    red, green, blue = np.float32(LUMA[0]), np.float32(LUMA[1]), np.float32(LUMA[2])
    second, third = min(1, count - 1), count - 1
    for y in range(height):
        for x in range(width):
            ours = red * seen[0, y, x] + green * seen[second, y, x] + blue * seen[third, y, x]
            theirs = red * wanted[0, y, x] + green * wanted[second, y, x] + blue * wanted[third, y, x]
            error = ours - theirs
            warm, cool = seen[0, y, x] - wanted[0, y, x] - error, seen[third, y, x] - wanted[third, y, x] - error
            luma[0, y, x], luma[1, y, x] = ours, theirs
            errors[0, y, x], errors[1, y, x] = error * error, np.float32(0.5) * (warm * warm + cool * cool)


@inlined
def _roughness(plane: Floats, y: int, x: int) -> np.float32:
    """A squared slope from one-sided steps, which also see the finest stripes."""
    here = plane[y, x]
    across = (plane[y, x + 1] - here) ** 2 + (plane[y, x - 1] - here) ** 2
    return np.float32(0.5) * (across + (plane[y + 1, x] - here) ** 2 + (plane[y - 1, x] - here) ** 2)


@kernel
def _squared_slopes(luma: Floats, out: Floats) -> None:
    """The lesser of the two pictures', so that an edge in only one of them excuses nothing."""
    for y in range(1, out.shape[0] - 1):
        for x in range(1, out.shape[1] - 1):
            out[y, x] = min(_roughness(luma[0], y, x), _roughness(luma[1], y, x))


@kernel
def _judge(luma: Floats, colour: Floats, slopes: Floats, luma_noise: float, colour_noise: float, trust: Array) -> None:
    for y in range(trust.shape[0]):
        for x in range(trust.shape[1]):
            slack = np.float32(_SLACK**2) * slopes[y, x]
            excess = max(
                luma[y, x] / (np.float32(luma_noise) + slack), colour[y, x] / (np.float32(colour_noise) + slack)
            )
            share = min(max((np.float32(9) - excess) / np.float32(6), np.float32(0)), np.float32(1))
            trust[y, x] = np.uint8(np.int32(share * share * np.float32(TRUSTED)))


def _noise(errors: Floats, slopes: Floats, luma: Floats, points: Array) -> Noise:
    """From the flatter half of what is not clipped. Measured at this size, noise that a camera smeared still counts."""
    level = luma.ravel()[points]
    unclipped = points[(level > 0.02) & (level < 0.97)]
    points = unclipped if len(unclipped) > 0.02 * len(points) else points
    steepness = slopes.ravel()[points]
    flat = points[steepness <= np.median(steepness)]
    # The medians of a squared normal variable, and of the mean of two.
    squares = errors.reshape(2, -1)[:, flat] / np.array([[0.455], [0.693]]) - _ALIASING**2 * slopes.ravel()[flat]
    sigmas = np.sqrt(np.maximum(np.median(squares, axis=1), 0)) / _NOISE_GAIN
    return Noise.at_least_rounding(*sigmas)


def _steps(luma: Floats, points: Array) -> Array:
    """By picture, axis and point."""
    flat, width = luma.reshape(2, -1), luma.shape[2]
    return np.stack([flat[:, points + k] - flat[:, points - k] for k in (1, width)], axis=1).astype(np.float64)


def _sharpness(steps: Array, noise: float) -> float:
    ours, theirs = steps @ steps.transpose(0, 2, 1) / steps.shape[2]
    floor = (noise + 0.05 * np.trace(theirs)) * np.eye(2)
    return float(np.linalg.eigvals(np.linalg.solve(theirs + floor, ours + floor)).real.min())


def _sharper(steps: Array, part: Array, noise: float) -> float:
    count = np.bincount(part)
    ours, theirs, both = (np.bincount(part, (steps[a] * steps[b]).sum(0)) for a, b in ((0, 0), (1, 1), (0, 1)))
    textured = (np.maximum(ours, theirs) > 12 * noise * count) & (count >= 16)
    # Something that moved in may have more detail too, but not the same detail.
    alike = textured & (both > 0.75 * np.sqrt(ours * theirs))
    return float((alike & (ours > 1.4 * theirs)).sum() / max(textured.sum(), 4))
