"""The forward operator A_k = S_k W_k H_k and its adjoint, on one tile. Every method is built on it.

A picture is planes x rows x columns: the luma alone, or luma and two colour differences. `Samples` carry S W for one
frame, and name their PSF group, which chooses H. Values are shaped like `Samples.values`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from srcore.compute.arrays import Array, Floats, Planes
from srcore.model.blur import Blur, LinearBlur
from srcore.model.geometry import Shape
from srcore.model.mosaic import MosaicNormalEquations, to_channels, to_channels_adjoint
from srcore.model.normal_equations import NormalEquations
from srcore.model.psf_groups import PsfGroup
from srcore.model.sampling import Samples, sample, spread

_blur = lru_cache(64)(Blur)


def _colours(samples: Samples) -> Array:
    """1 x rows x columns: the colour of each sample of a mosaic."""
    rows, columns = (np.arange(n) % 2 for n in samples.x.shape)
    return samples.colours[np.ix_(rows, columns)][None]


def _read(splines: Planes, samples: Samples, through_mosaic: bool) -> Floats:
    """S W."""
    if through_mosaic:
        return np.take_along_axis(sample(to_channels(splines), samples.x, samples.y), _colours(samples), 0)
    return np.array([sample(spline, samples.x, samples.y) for spline in splines])


@dataclass(frozen=True)
class Jacobian:
    """J = S W H': one PSF group's operator near an estimate, where it is linear, on as many planes as it has blurs."""

    blurs: Sequence[LinearBlur]
    through_mosaic: bool = False  # then three planes give one value. Luma alone passes every colour's filter alike

    def forward(self, changes: Planes, samples: Samples) -> Floats:
        return _read(self._blurred(changes), samples, self.through_mosaic)

    def adjoint(self, values: Planes, samples: Samples, shape: Shape) -> Floats:
        parts = values[0] * (_colours(samples) == np.arange(3)[:, None, None]) if self.through_mosaic else values
        splines: Planes = [spread(part, samples.x, samples.y, shape) for part in parts]
        splines = to_channels_adjoint(splines) if self.through_mosaic else splines
        return np.array([blur.adjoint(spline) for blur, spline in zip(self.blurs, splines, strict=True)])

    def add_normal(self, equations: NormalEquations | MosaicNormalEquations, changes: Planes, out: Planes) -> None:
        """out += Σ_k Jᵀ w_k J changes, over the frames in the equations, at a cost that does not grow with them."""
        self.add_blur_adjoint(equations.product(self._blurred(changes)), out)

    def add_blur_adjoint(self, splines: Planes, out: Planes) -> None:
        """out += H'ᵀ splines, which are used up."""
        for blur, spline, plane in zip(self.blurs, splines, out, strict=False):
            blur.adjoint(spline, onto=plane)

    def _blurred(self, changes: Planes) -> list[Floats]:
        return [blur.forward(change) for blur, change in zip(self.blurs, changes, strict=False)]


class ImagingOperator:
    def __init__(self, groups: Sequence[PsfGroup], scale: float) -> None:
        self.groups, self.blurs = groups, [_blur(group.psf, scale) for group in groups]

    def predict(self, planes: Planes, samples: Samples) -> Floats:
        """A(x): what these samples would show of the picture, without noise. 0 for those outside the tile."""
        splines, jacobian = self.linearised(planes, samples.group)
        return _read(splines, samples, jacobian.through_mosaic)

    def linearised(self, planes: Planes, group: int) -> tuple[list[Floats], Jacobian]:
        """H(x) for each plane that the group sees, and the Jacobian at x."""
        found = [self.blurs[group].linearised(p, n) for n, p in enumerate(planes[: self.groups[group].planes])]
        through_mosaic = len(found) == 3 and self.groups[group].kind == "mosaic"
        return [spline for spline, _ in found], Jacobian([blur for _, blur in found], through_mosaic)

    def on_codes(self, group: int) -> Jacobian:
        """For one plane that is blurred as it is coded. That is exact for a colour difference, and for faint detail."""
        return Jacobian([self.blurs[group].on_codes])
