"""One pass over the frames' samples on a tile, which adds their values or their residuals to the sums."""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.jit import leaf
from srcore.engine.planes import fill
from srcore.engine.reading import Extent, Placement, Window, read_samples, window_of
from srcore.engine.sampling import Path, interpolate, path_of, weigh
from srcore.engine.sums import add_prediction, add_samples, settle

Buffers = tuple[Floats, Floats, Floats, Array]  # for the samples, the fields' lines, a chunk's sums and its places
Pass = tuple[Placement, Extent, tuple[float, float], Buffers]  # the floats are `least` and `slack` of `weigh`


@leaf
def find_windows(frames: Array, placement: Placement, extent: Extent, windows: Array) -> tuple[int, int]:
    """Fill in each frame's window on a tile. Return the most rows of any, and the most samples in a row."""
    rows = samples = 1
    for k in range(len(frames)):
        left, top, right, bottom = window_of(frames[k], placement, extent)
        windows[k, 0], windows[k, 1], windows[k, 2], windows[k, 3] = left, top, right, bottom
        rows, samples = max(rows, bottom - top), max(samples, (right - left) * frames[k].channels // frames[k].values)
    return rows, samples


@leaf
def read_frame(frames: Array, k: int, window: Window, setup: Pass, splines: Floats, compares: bool) -> tuple[int, Path]:
    """Read a window of a frame, and return the number of samples and their path.

    If the picture's `splines` are given, the samples are predicted. If it `compares`, they then become residuals.
    """
    placement, extent, (least, slack), (samples, lines, _, places) = setup
    frame = frames[k]
    count = read_samples(frame, window, placement, extent, compares, lines, samples)
    path = path_of(frame.smear[0] * placement[0], frame.smear[1] * placement[1])
    if splines.size:
        interpolate(splines, path, frame.values, count, places, samples)
    if compares:
        weigh(samples, frame.values, count, least, slack)
    return count, path


@leaf
def accumulate(frames: Array, windows: Array, bands: int, setup: Pass, splines: Floats, sums: Floats) -> None:
    """Add the samples' values to the sums or, if the picture's `splines` are given, their robust residuals.

    Residuals are spread along each frame's smear. The frames take turns in so many bands of their rows, so that the
    sums which they share stay in the cache.
    """
    samples, _, spare, places = setup[3]
    for band in range(bands):
        for k in range(len(frames)):
            top, rows = windows[k, 1], windows[k, 3] - windows[k, 1]
            window = windows[k, 0], top + rows * band // bands, windows[k, 2], top + rows * (band + 1) // bands
            count, path = read_frame(frames, k, window, setup, splines, splines.size > 0)
            add_samples(samples, path if splines.size else (1, 0.0, 0.0), frames[k].values, count, places, spare, sums)


@leaf
def clear_sums(values: Array, sums: Floats) -> None:
    """`values` holds, for each layer, how many values its samples have, or 0 if they are added to an earlier one."""
    for layer in range(len(sums)):
        if values[layer]:
            fill(sums[layer].reshape(len(sums[layer]), -1), 0.0)


@leaf
def settle_sums(sums: Floats, values: Array, channels: Array, predicted: Floats, lines: Floats, layers: Array) -> None:
    """Make the sums ready to solve, and fill in each layer's channel, or -1 if it has no samples.

    If they are sums of residuals, the linear splines that were `predicted` are added back.
    """
    layers[:] = -1
    for first in range(len(sums)):
        if values[first] and settle(sums[first:], values[first], lines):
            for layer in range(first, first + values[first]):
                layers[layer] = channels[layer]
                if predicted.size:
                    add_prediction(sums[layer], predicted[layer])
