"""The forward operator A_k = S_k W_k H_k and its adjoint, on one tile. Every method is built on it.

A picture is planes x rows x columns: the luma alone, or luma and two colour differences. `Samples` carry S W for one
frame, and name their PSF group, which chooses H. The operator has two forms:

- By channel, in linear light. It is exact: each colour has its own PSF and warp, and each frame its own smear.
- By plane, in codes. It holds where all channels share a PSF and a warp, and needs only the luma for the detail.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Floats, Planes, aligned
from srcore.compute.convolution import Filter
from srcore.model.blur import LinearBlur, blur_of
from srcore.model.channels import to_channels, to_channels_adjoint, to_channels_diagonal
from srcore.model.footprints import SampleMap
from srcore.model.geometry import Shape
from srcore.model.lens import GREEN
from srcore.model.normal_equations import NormalEquations
from srcore.model.psf_groups import PsfGroup
from srcore.model.sampling import Samples, sample, spread
from srcore.model.tone import decode


@dataclass(frozen=True)
class Jacobian:
    """J = S W H' by plane: one PSF group's operator near an estimate, on as many planes as it has blurs."""

    blurs: Sequence[LinearBlur]

    def forward(self, changes: Planes, samples: Samples) -> Floats:
        return np.array([sample(spline, samples.x, samples.y) for spline in self._blurred(changes)])

    def adjoint(self, values: Planes, samples: Samples, shape: Shape) -> Floats:
        pairs = zip(self.blurs, values, strict=True)
        return np.array([blur.adjoint(spread(part, samples.x, samples.y, shape)) for blur, part in pairs])

    def add_normal(self, equations: NormalEquations, changes: Planes, out: Planes) -> None:
        """out += Σ_k Jᵀ w_k J changes, over the frames in the equations, at a cost that does not grow with them."""
        self.add_blur_adjoint(equations.product(self._blurred(changes)), out)

    def add_blur_adjoint(self, splines: Planes, out: Planes) -> None:
        """out += H'ᵀ splines, which are used up."""
        for blur, spline, plane in zip(self.blurs, splines, out, strict=False):
            blur.adjoint(spline, onto=plane)

    def _blurred(self, changes: Planes) -> list[Floats]:
        return [blur.forward(change) for blur, change in zip(self.blurs, changes, strict=False)]


def _read(splines: Floats, samples: Samples) -> Floats:
    maps = SampleMap.by_channel(samples, splines.shape[1:])
    return np.array([places.read(splines).reshape(samples.x.shape) for places in maps])


@dataclass(frozen=True)
class ChannelJacobian:
    """J = S W H' by channel, with H' = B h diag(decode') M. Values are shaped like `Samples.light`."""

    filters: Sequence[Filter]
    decoding: Floats

    def forward(self, changes: Floats, samples: Samples) -> Floats:
        return _read(self.blurred(changes), samples)

    def adjoint(self, values: Floats, samples: Samples, onto: Floats) -> Floats:
        splines = np.zeros_like(self.decoding)
        for places, part in zip(SampleMap.by_channel(samples, splines.shape[1:]), values, strict=True):
            places.spread(part, splines)
        self.add_blur_adjoint(splines, onto)
        return onto

    def blurred(self, changes: Floats) -> Floats:
        channels = to_channels(changes) if len(self.filters) == 3 else changes[:1].copy()
        for blur, channel, decoding in zip(self.filters, channels, self.decoding, strict=True):
            blur(channel, before=decoding, out=channel)
        return channels

    def add_blur_adjoint(self, splines: Floats, out: Floats) -> None:
        """out += H'ᵀ splines, which are used up."""
        for blur, spline, decoding in zip(self.filters, splines, self.decoding, strict=True):
            blur.adjoint(spline, after=decoding, out=spline)
        out[: len(splines)] += to_channels_adjoint(splines) if len(splines) == 3 else splines

    def normal_diagonals(self, density: Floats) -> Floats:
        """About the diagonal of H'ᵀ diag(density) H', by plane."""
        gains = np.square(self.decoding)
        gains *= density
        gains *= np.array([blur.energy for blur in self.filters])[:, None, None]
        return to_channels_diagonal(gains) if len(gains) == 3 else gains


class ImagingOperator:
    def __init__(self, groups: Sequence[PsfGroup], scale: float) -> None:
        self.groups, self.blurs = groups, [blur_of(group.psf, scale) for group in groups]

    def predict(self, planes: Floats, samples: Samples) -> Floats:
        """A(x): the light, channels x rows x columns, that these samples would show. 0 for those outside the tile."""
        return _read(self.linearised_by_channel(planes, samples.group)[0], samples)

    def linearised_by_channel(self, planes: Floats, group: int) -> tuple[Floats, ChannelJacobian]:
        """H(x) for each channel that the group sees, and the Jacobian at x. Grey frames see the luma."""
        blurs, is_grey = self.blurs[group], self.groups[group].kind == "grey"
        codes, colours = (planes[:1], slice(GREEN, GREEN + 1)) if is_grey else (to_channels(planes), slice(3))
        light = decode(codes, decoding := aligned(*codes.shape))
        for blur, channel in zip(blurs.with_wings[colours], light, strict=True):
            blur(channel, out=channel)
        return light, ChannelJacobian(blurs.on_channels[colours], decoding)

    def linearised(self, planes: Planes, group: int) -> tuple[list[Floats], Jacobian]:
        """H(x) for each plane that the group sees, and the Jacobian at x."""
        found = [self.blurs[group].linearised(p, n) for n, p in enumerate(planes[: self.groups[group].planes])]
        return [spline for spline, _ in found], Jacobian([blur for _, blur in found])

    def on_codes(self, group: int) -> Jacobian:
        """For one plane that is blurred as it is coded. That is exact for a colour difference, and for faint detail."""
        return Jacobian([self.blurs[group].on_codes])
