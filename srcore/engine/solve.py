"""One Gauss-Newton step towards the most probable radiance u of a tile, by preconditioned conjugate gradients.

    minimise    Σ_samples w (S H u - y)² / (8 z)  +  ½ vᵀ L v        v = √u, as luma and opponent colours

With the mean z nearby, each term is a squared error of √u. That divisor is smooth, or the sums could not stand for it.
The prior's stencil L is held fixed within a step. The step is found in v, and taken in u, where the data term is
exactly quadratic. Its preconditioner scales by the inverse diagonal, and for the luma also sharpens wherever the data
outweigh the prior: 1 + b ∇ᵀ∇ is about the inverse of HᵀH.
"""

from __future__ import annotations

from srcore.compute.arrays import Array, Floats
from srcore.compute.convolution import MIRRORED, NOTHING, convolve_rows
from srcore.compute.jit import helper, inlined, leaf
from srcore.compute.lanes import WIDTH, filled, lesser, load, sqrt, store, total
from srcore.engine.planes import GREY, TO_CHANNELS, add_scaled, derive_grey, fill, mixed
from srcore.engine.prior import STENCIL, Terms, build_prior, coupled, take_roots
from srcore.engine.sums import DENSITY, add_part, apply_gram, scaled_residual
from srcore.model.tone import LUMA
from srcore.tuning import engine as tuning

# By layer: the filter that takes the gradient back, and H and Hᵀ for the steps.
Steering = tuple[Floats, Floats, Floats]


def solver_planes(channels: int) -> int:
    return 6 * min(channels, GREY) + 2 * max(channels, 2) + 3 + STENCIL * min(channels, 2)


@inlined
def _energy(taps: Floats) -> float:
    """Return the sum of the squares of a filter's kernel, whose terms are all but orthogonal."""
    energy = 0.0
    for term in range(len(taps)):
        down = across = 0.0
        for t in range(taps.shape[2]):
            down, across = down + taps[term, 0, t] ** 2, across + taps[term, 1, t] ** 2
        energy += down * across
    return energy


@helper
def _to_channels(planes: Floats, roots: Floats, out: Floats) -> None:
    """Turn a change of v into half of that of the radiance."""
    size = roots[0].size
    for i in range(0, size, 16):
        luma = load(planes, i, 16)
        if len(roots) == 1:
            store(out, i, luma * load(roots, i, 16))
            continue
        vectors = luma, load(planes, size + i, 16), load(planes, 2 * size + i, 16)
        for n in range(3):
            store(out, n * size + i, mixed(TO_CHANNELS, vectors, n) * load(roots, n * size + i, 16))
    derive_grey(out)


@helper
def _with_prior(channels: Floats, share: float, roots: Floats, priors: Floats, planes: Floats, out: Floats) -> float:
    """Set `out` to L planes, plus a share of the adjoint of `_to_channels`. Return planes · out."""
    (count, height, width), product = roots.shape, filled(0.0, WIDTH)
    for channel in range(GREY if len(channels) > GREY else 0):
        add_scaled(channels[GREY], LUMA[channel], channels[channel])
    size = height * width
    for i in range(0, size, WIDTH):
        for n in range(count):
            at = n * size + i
            value = coupled(priors, (STENCIL * size if n else 0) + i, planes, at)
            value = value * tuning.GREEN_STRENGTH if n == 2 else value
            for channel in range(count):
                own = load(channels, channel * size + i, WIDTH) * load(roots, channel * size + i, WIDTH)
                value = value + own * (TO_CHANNELS[channel, n] * share)
            product = product + value * load(planes, at, WIDTH)
            store(out, at, value)
    return float(total(product))


@helper
def _fill_preconditioner(densities: Floats, roots: Floats, priors: Floats, terms: Terms, out: Floats) -> None:
    """Fill in each plane's inverse diagonal, and after them the root of the luma's sharpening times its own."""
    (count, height, width), size = roots.shape, roots[0].size
    for i in range(0, size, 16):
        for n in range(count):
            data = filled(1e-12, 16)
            for channel in range(count):
                root = load(roots, channel * size + i, 16) * TO_CHANNELS[channel, n]
                data = data + load(densities, channel * size + i, 16) * root * root
            prior = load(priors, (STENCIL * size if n else 0) + i, 16) * (tuning.GREEN_STRENGTH if n == 2 else 1.0)
            inverse = filled(1.0, 16) / (data + prior)
            store(out, n * size + i, inverse)
            if n == 0:
                store(out, count * size + i, sqrt(inverse * terms.sharpening) * data * inverse)
    out[:, 0] = out[:, height - 1] = out[:, :, 0] = out[:, :, width - 1] = 0  # the border stands for what lies beyond


@helper
def _precondition(inverses: Floats, residual: Floats, spare: Floats, out: Floats) -> float:
    """Return residual · out."""
    (count, _, width), size, product = residual.shape, spare.size, filled(0.0, WIDTH)
    for i in range(0, size, WIDTH):
        store(spare, i, load(inverses, count * size + i, WIDTH) * load(residual, i, WIDTH))
    for i in range(0, count * size, WIDTH):
        value = load(inverses, i, WIDTH) * load(residual, i, WIDTH)
        if i < size:
            around = load(spare, i - 1, WIDTH) + load(spare, i + 1, WIDTH)
            around = around + load(spare, i - width, WIDTH) + load(spare, i + width, WIDTH)
            value = value + (load(spare, i, WIDTH) * float(4) - around) * load(inverses, count * size + i, WIDTH)
        product = product + value * load(residual, i, WIDTH)
        store(out, i, value)
    return float(total(product))


@leaf
def gauss_newton_step(
    sums: Floats,
    layers: Array,
    steering: Steering,
    blurred: Floats,
    scales: Floats,
    context: Floats,
    record: Array,
    windows: tuple[Floats, Floats],
    iterations: int,
    rows: Floats,
    work: Floats,
    radiance: Floats,
) -> float:
    """Improve the radiance in place. Return how far the cost fell, for each px and in variances of the noise.

    `blurred` holds its layers, and `windows` are the tensor's and the density's.
    """
    count, size, terms, span = min(len(radiance), GREY), radiance[0].size, record[0], max(len(radiance), 2)
    roots, direction, step = work[:count], work[count : 2 * count], work[2 * count : 3 * count]
    residual, image = work[3 * count : 4 * count], work[4 * count : 5 * count]
    inverses = work[5 * count : 6 * count + 1]
    rest = work[6 * count + 1 :]
    changes, back, spare = rest[: len(radiance)], rest[span : span + len(radiance)], rest[2 * span]
    other, priors, none, height = rest[2 * span + 1], rest[2 * span + 2 :], spare[:0], len(spare)

    take_roots(radiance, roots, direction)
    for colour in range(min(count, 2)):
        build_prior(direction, colour > 0, context, terms, windows[0], rows, rest, priors[STENCIL * colour :])
    fill(rest[: 2 * span].reshape(-1, spare.shape[1]), 0.0)
    for layer in range(len(layers)):
        channel = layers[layer]
        if channel >= 0:
            scaled_residual(sums[layer], blurred[layer], scales[channel], other, spare)
            taps = steering[0][layer:]
            convolve_rows(spare, height, taps, NOTHING, scales[channel], none, back[channel], rows, back[channel])
            for own in range(count):
                share = LUMA[own] if channel == GREY else 1.0 * (channel == own)
                if share:
                    add_part(sums[layer], DENSITY, _energy(steering[1][layer]) * share, changes[own])
    _with_prior(back, 0.5, roots, priors, direction, residual)
    for channel in range(count):
        density, scale = changes[channel], scales[channel]
        convolve_rows(density, height, windows[1], MIRRORED, scale, scale, none, rows, density)
    _fill_preconditioner(changes, roots, priors, terms, inverses)

    fill(step.reshape(-1, spare.shape[1]), 0.0)
    energy, gain, unit = 0.0, 0.0, terms.scale**2 / (size * terms.noise)
    for _ in range(iterations):
        before, energy = energy, _precondition(inverses, residual, spare, image)
        for i in range(0, count * size, WIDTH):
            store(
                direction, i, load(image, i, WIDTH) + load(direction, i, WIDTH) * (energy / before if before else 0.0)
            )
        _to_channels(direction, roots, changes)
        fill(back.reshape(-1, spare.shape[1]), 0.0)
        for layer in range(len(layers)):
            channel = layers[layer]
            if channel >= 0:
                taps, flipped = steering[1][layer:], steering[2][layer:]
                convolve_rows(changes[channel], height, taps, NOTHING, none, scales[channel], none, rows, spare)
                apply_gram(sums[layer], spare, scales[channel], other)
                convolve_rows(other, height, flipped, NOTHING, none, none, back[channel], rows, back[channel])
        curvature = _with_prior(back, 1.0, roots, priors, direction, image)
        if not (curvature > 0 and energy > 1e-25):
            break
        for i in range(0, count * size, WIDTH):
            store(step, i, load(step, i, WIDTH) + load(direction, i, WIDTH) * (energy / curvature))
            store(residual, i, load(residual, i, WIDTH) - load(image, i, WIDTH) * (energy / curvature))
        gain += unit * energy**2 / curvature
        if unit * energy**2 / curvature < terms.least_gain:
            break
    _to_channels(step, roots, changes)
    for i in range(0, count * size, WIDTH):
        own, change = load(roots, i, WIDTH) * load(roots, i, WIDTH), load(changes, i, WIDTH) * -2.0
        down = lesser(change + own * tuning.STEEPEST_FALL, 0.0)
        left = own * (1 - tuning.STEEPEST_FALL)
        store(radiance, i, own + change - down + down * left / (left - down))
    return gain
