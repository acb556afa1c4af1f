"""The forward operator A_k = S_k W_k H_k and its adjoint, on one tile. Every method is built on it.

A picture is planes x rows x columns: the luma alone, or luma and two colour differences. `Samples` carry S W for one
frame, and name their PSF group, which chooses H. H acts

- by channel, where each colour has its own PSF and warp, or
- on the luma alone, which holds where all channels share them.

Its result is in codes, where a camera's noise is about even, or in light, where a frame's smear is linear.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, aligned
from srcore.compute.convolution import NOTHING
from srcore.compute.filters import separable
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, filled, load, store
from srcore.model.blur import ChannelBlur, blur_of
from srcore.model.channels import TO_CHANNELS, mixed, to_channels
from srcore.model.footprints import SampleMap
from srcore.model.lens import GREEN
from srcore.model.psf_groups import PsfGroup
from srcore.model.samples import Samples
from srcore.model.sampling import ORDER, TO_LINEAR
from srcore.model.tone import decode, encode

_NO_SLOPES = np.empty((0, 0, 0), np.float32)
_AS_IT_IS, _EACH_AS_IT_IS = np.eye(1, dtype=np.float32), np.eye(2, dtype=np.float32)


@leaf
def _add_diagonals(
    mixing: Floats, decoding: Floats, encoding: Floats, energies: Floats, density: Floats, out: Floats
) -> None:
    size = out.shape[1] * out.shape[2]
    for i in range(0, size, WIDTH):
        first = second = third = filled(0.0, WIDTH)
        for channel in range(len(mixing)):
            at, last = channel * size + i, mixing.shape[1] - 1
            value = load(density, at if len(density) > 1 else i, WIDTH) * energies[channel]
            if decoding.size:
                value = value * load(decoding, at, WIDTH) * load(decoding, at, WIDTH)
            if encoding.size:
                value = value * load(encoding, at, WIDTH) * load(encoding, at, WIDTH)
            a, b, c = mixing[channel, 0], mixing[channel, min(1, last)], mixing[channel, last]
            first, second, third = first + value * (a * a), second + value * (b * b), third + value * (c * c)
        for plane in range(mixing.shape[1]):
            at = plane * size + i
            store(out, at, load(out, at, WIDTH) + (first if plane == 0 else second if plane == 1 else third))


@dataclass(frozen=True)
class Jacobian:
    """H' = diag(encoding) B h diag(decoding) mixing, from the first so many planes to the channels.

    A slope that is empty is 1. Beyond the tile nothing changes.
    """

    mixing: Floats
    decoding: Floats
    blur: ChannelBlur
    encoding: Floats

    def forward(self, changes: Floats) -> Floats:
        channels = mixed(self.mixing, changes) if len(self.mixing) == 3 else changes[: len(self.mixing)].copy()
        _scale(channels, self.decoding)
        for blur, channel in zip(self.blur.short, channels, strict=True):
            blur(channel, channel, NOTHING)
        return _scale(channels, self.encoding)

    def add_adjoint(self, channels: Floats, out: Floats) -> None:
        """The channels are used up."""
        for blur, channel in zip(self.blur.short, _scale(channels, self.encoding), strict=True):
            blur.flipped(channel, channel, NOTHING)
        _scale(channels, self.decoding)
        out[: len(channels)] += mixed(self.mixing.T, channels) if len(channels) == 3 else channels

    def add_normal_diagonals(self, density: Floats, out: Floats) -> None:
        """About those of H'ᵀ diag(density) H', for one density or for each channel's."""
        _add_diagonals(self.mixing, self.decoding, self.encoding, self.blur.energies, density, out)


def _scale(channels: Floats, slopes: Floats) -> Floats:
    return np.multiply(channels, slopes, out=channels) if slopes.size else channels


def _blurred(planes: Floats, blur: ChannelBlur) -> tuple[Floats, Jacobian]:
    codes, mixing = (to_channels(planes), TO_CHANNELS) if len(blur.exact) == 3 else (planes[:1], _AS_IT_IS)
    light = decode(codes, decoding := aligned(*codes.shape), codes if len(codes) == 3 else None)
    for exact, channel in zip(blur.exact, light, strict=True):
        exact(channel, channel)
    return light, Jacobian(mixing, decoding, blur, _NO_SLOPES)


class ImagingOperator:
    def __init__(self, groups: Sequence[PsfGroup], scale: float) -> None:
        self.groups, self.blurs = groups, [blur_of(group.psf, scale) for group in groups]

    def predict(self, planes: Floats, samples: Samples) -> Floats:
        """A(x): the light, channels x rows x columns, that these samples would show. 0 for those outside the tile."""
        splines, maps = self.in_light(planes, samples.group)[0], SampleMap.by_channel(samples, planes.shape[1:])
        return np.array([places.read(splines).reshape(samples.x.shape) for places in maps])

    def adjoint(self, planes: Floats, samples: Samples, values: Floats) -> Floats:
        """Jᵀ values, for the Jacobian J of `predict` at these planes."""
        (splines, jacobian), out = self.in_light(planes, samples.group), np.zeros_like(planes)
        splines.fill(0)
        for places, own in zip(SampleMap.by_channel(samples, planes.shape[1:]), values, strict=True):
            places.spread(own, splines)
        jacobian.add_adjoint(splines, out)
        return out

    def in_light(self, planes: Floats, group: int) -> tuple[Floats, Jacobian]:
        """H(x) for each channel that the group sees, and the Jacobian at x. Grey frames see the luma."""
        return _blurred(planes, self.blurs[group].of_colours(self._colours(group), ORDER, in_codes=False, wings=True))

    def linearised(self, planes: Floats, group: int, *, by_channel: bool) -> tuple[Floats, Jacobian]:
        """Likewise in codes, for a linear B-spline. To steer by, B may as well act on the light.

        The luma alone is that of developed frames. It is deconvolved without the lens's far wings.
        """
        colours = self._colours(group) if by_channel else (GREEN,)
        light, inner = _blurred(planes, self.blurs[group].of_colours(colours, 1, in_codes=True, wings=by_channel))
        codes = encode(light, encoding := aligned(*light.shape), light)
        separable(codes, TO_LINEAR, out=codes)
        return codes, Jacobian(inner.mixing, inner.decoding, inner.blur, encoding)

    def _colours(self, group: int) -> tuple[int, ...]:
        return (GREEN,) if self.groups[group].kind == "grey" else (0, 1, 2)

    def of_colour(self, differences: Floats, group: int) -> tuple[Floats, Jacobian]:
        """Likewise for the two colour differences."""
        blur, shown = (
            self.blurs[group].of_colours((GREEN, GREEN), 1, in_codes=False, wings=False),
            aligned(*differences.shape),
        )
        for short, plane, out in zip(blur.short, differences, shown, strict=True):
            short(plane, out)
        return shown, Jacobian(_EACH_AS_IT_IS, _NO_SLOPES, blur, _NO_SLOPES)
