"""What the engine's kernels share: colour, and simple passes over the planes of a tile.

Light is blurred and sampled as radiance u, by channel. Shot noise is even in its square root, and so, nearly, is the
noise of sRGB codes. The priors therefore act on √u, as a luma and two opponent colours. A grey camera in a colour rig
sees a fourth channel, the luminance.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import REPEATED, convolve_rows
from srcore.compute.jit import helper, inlined, leaf
from srcore.compute.lanes import WIDTH, filled, load, store
from srcore.model.tone import LUMA

GREY = 3  # the number of that channel
_SHARES = np.array(LUMA)
_ROOTS = np.sqrt(_SHARES)[:, None]
_BASIS = np.linalg.qr(_ROOTS * np.array([(1, 1, 1), (1, 0, -1), (1, -2, 1)]).T)[0] / _ROOTS
TO_CHANNELS = (_BASIS * np.sign(_BASIS[0])).astype(np.float32, order="C")  # from luma, red-blue and magenta-green
TO_OPPONENTS = np.linalg.inv(TO_CHANNELS).astype(np.float32, order="C")


@inlined
def blur(plane: Floats, taps: Floats, border: int, rows: Floats, out: Floats) -> None:
    """Convolve a plane, which `out` may be. `rows` is scratch."""
    convolve_rows(plane, len(plane), taps, border, plane[:0], plane[:0], plane[:0], rows, out)


@leaf
def blur_layers(radiance: Floats, layers: Array, taps: Floats, rows: Floats, blurred: Floats) -> None:
    """H: fill in the spline of each layer, from the channel that `layers` names unless that is negative."""
    derive_grey(radiance)
    for layer in range(len(layers)):
        if layers[layer] >= 0:
            blur(radiance[layers[layer]], taps[layer % len(taps) :], REPEATED, rows, blurred[layer])


@helper
def fill(plane: Floats, value: float) -> None:
    for i in range(0, plane.size, WIDTH):
        store(plane, i, filled(value, WIDTH))


@helper
def add_scaled(plane: Floats, factor: float, out: Floats) -> None:
    for i in range(0, plane.size, WIDTH):
        store(out, i, load(out, i, WIDTH) + load(plane, i, WIDTH) * factor)


@helper
def derive_grey(channels: Floats) -> None:
    """Fill in the luminance, if there is a plane for it."""
    if len(channels) > GREY:
        for i in range(0, channels[GREY].size, WIDTH):
            store(channels[GREY], i, luminance_at(channels, i))


@inlined
def luminance_at(radiance: Floats, at: int) -> Floats:
    """Return a vector of the luminance of one channel, or of three."""
    first, size = load(radiance, at, WIDTH), radiance.shape[1] * radiance.shape[2]
    if len(radiance) == 1:
        return first
    return first * LUMA[0] + load(radiance, size + at, WIDTH) * LUMA[1] + load(radiance, 2 * size + at, WIDTH) * LUMA[2]


@inlined
def mixed(matrix: Floats, vectors: tuple[Floats, Floats, Floats], row: int) -> Floats:
    return vectors[0] * matrix[row, 0] + vectors[1] * matrix[row, 1] + vectors[2] * matrix[row, 2]
