"""A frame's pixels as points on a tile. Motion of any kind is only a matter of where the points lie."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.channels import to_channels
from srcore.model.geometry import Shape
from srcore.model.tone import LUMA, decode

ONE_COLOUR = np.zeros((2, 2), np.intp)
CHANNEL_WEIGHT = np.float32(np.dot(LUMA, LUMA))  # each of three channels has more noise than their luma
UNCLIPPED = np.full(3, 1e9, np.float32)  # exact: beyond any code, but finite


@dataclass(frozen=True)
class Samples:
    """A rectangle of one frame's pixels."""

    x: Floats  # on the tile
    y: Floats
    weight: Floats
    values: Floats  # planes x rows x columns
    colours: Array = field(default_factory=lambda: ONE_COLOUR)  # of the first 2x2 samples
    group: int = 0
    corner: Shape = (0, 0)  # the frame's row and column of the first sample
    smear: tuple[float, float] = (0.0, 0.0)  # the path of the frame's motion blur: x and y, in nodes
    fringes: tuple[Floats, Floats] | None = None  # what each of three channels adds to x by column, and to y by row
    ceilings: Floats = field(default_factory=lambda: UNCLIPPED)  # by channel, the code that means "at least this"

    @property
    def is_raw(self) -> bool:
        return self.ceilings is not UNCLIPPED

    def light(self) -> Floats:
        """The values by channel, in linear light."""
        return decode(to_channels(self.values) if len(self.values) == 3 else self.values)

    def cropped(self) -> Samples:
        """A copy of the part that has weight, from an even row and column."""
        rows, columns = (
            slice(at[0] // 2 * 2, at[-1] + 1) for at in (np.flatnonzero(self.weight.any(n)) for n in (1, 0))
        )
        x, y, weight, values = (part[..., rows, columns].copy() for part in (self.x, self.y, self.weight, self.values))
        corner = self.corner[0] + int(rows.start), self.corner[1] + int(columns.start)
        fringes = self.fringes and (self.fringes[0][:, columns], self.fringes[1][:, rows])
        return replace(self, x=x, y=y, weight=weight, values=values, corner=corner, fringes=fringes)

    def by_channel(self) -> list[Samples]:
        """With one value each, as in a mosaic, and each colour where the lens puts it."""
        if len(self.values) == 1:
            return [self]
        parts = []
        for channel, values in enumerate(to_channels(self.values)):
            x, y = self.x, self.y
            if self.fringes:
                x, y = x + self.fringes[0][channel], y + self.fringes[1][channel, :, None]
            colours, weight = ONE_COLOUR + channel, self.weight * CHANNEL_WEIGHT
            parts.append(replace(self, x=x, y=y, weight=weight, values=values[None], colours=colours, fringes=None))
        return parts
