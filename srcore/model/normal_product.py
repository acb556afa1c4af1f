"""The solver's inner loop: blur, the normal equations of sampling, and the blur's adjoint, in one pass over a tile.

    out += Σ_channels Jᵀ G J changes        J = diag(encoding) h diag(decoding) mixing

Each stage hands its rows to the next through a ring that stays in the cache. A tile is whole vectors wide.
"""

from __future__ import annotations

from srcore.compute.arrays import Floats
from srcore.compute.convolution import NOTHING, filter_row, ring_size
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, load, store, total
from srcore.compute.stencil import coupled


@leaf
def normal_product(
    changes: Floats,
    shown: Floats,
    mixing: Floats,
    decoding: Floats,
    encoding: Floats,
    taps: Floats,
    sums: Floats,
    stencils: int,
    data: int,
    work: Floats,
    out: Floats,
) -> float:
    """Gives changes · what it adds. Or, if the channels are `shown`, it adds the gradient Jᵀ (G shown - b).

    `taps` are each channel's, and then the same flipped. In `sums`, the channels' G lie `stencils` planes apart, and
    their b begin at the plane `data`. The two slopes may be empty.
    """
    (channels, planes), (_, height, width), reach = mixing.shape, out.shape, taps.shape[3] // 2
    size, mask, pitch, curvature = height * width, ring_size(taps.shape[3]) - 1, width + WIDTH, filled(0.0, WIDTH)
    own, margin = 2 * (mask + 1) * width + 4 * pitch + WIDTH, reach + -reach % WIDTH
    row, line = channels * own, channels * own + width + margin
    for y in range(height + 2 * reach + 1):
        for channel in range(channels):
            sharp, sampled, blurred = channel * own, channel * own + (mask + 1) * width, (channel + 1) * own - 4 * pitch
            for x in range(0, 0 if shown.size else width, WIDTH):
                at, value = y * width + x, filled(0.0, WIDTH)
                for plane in range(planes if y < height else 0):
                    if mixing[channel, plane]:
                        value = value + load(changes, plane * size + at, WIDTH) * mixing[channel, plane]
                if decoding.size and y < height:
                    value = value * load(decoding, channel * size + at, WIDTH)
                store(work, sharp + (y & mask) * width + x, value)

            v = y - reach
            if 0 <= v < height:
                here, at = blurred + (v & 3) * pitch, channel * size + v * width
                if not shown.size:
                    filter_row(work, sharp, v, width, taps, channel, NOTHING, line, here)
                for x in range(0, width if shown.size or encoding.size else 0, WIDTH):
                    if shown.size:
                        store(work, here + x, load(shown, at + x, WIDTH))
                    else:
                        store(work, here + x, load(work, here + x, WIDTH) * load(encoding, at + x, WIDTH))

            v -= 1  # the first row of nodes and the last have no samples
            above, here, below = blurred + (v - 1 & 3) * pitch, blurred + (v & 3) * pitch, blurred + (v + 1 & 3) * pitch
            for x in range(0, width, WIDTH):
                at, value = v * width + x, filled(0.0, WIDTH)
                if 0 < v < height - 1:
                    value = coupled(sums, channel * stencils * size + at, work, above + x, here + x, below + x)
                    if shown.size:
                        value = value - load(sums, (data + channel * max(stencils, 1)) * size + at, WIDTH)
                    curvature = curvature + value * load(work, here + x, WIDTH)
                    if encoding.size:
                        value = value * load(encoding, channel * size + at, WIDTH)
                store(work, sampled + (v & mask) * width + x, value)

            v -= reach
            if v >= 0:
                filter_row(work, sampled, v, width, taps, channels + channel, NOTHING, line, row)
                for x in range(0, width, WIDTH):
                    at, value = v * width + x, load(work, row + x, WIDTH)
                    if decoding.size:
                        value = value * load(decoding, channel * size + at, WIDTH)
                    for plane in range(planes):
                        if mixing[channel, plane]:
                            to = plane * size + at
                            store(out, to, load(out, to, WIDTH) + value * mixing[channel, plane])
    for i in range(0, row, WIDTH):
        store(work, i, filled(0.0, WIDTH))
    return float(total(curvature))
