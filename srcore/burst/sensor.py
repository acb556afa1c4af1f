"""What a raw frame's numbers mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from srcore.burst.limits import check_range
from srcore.compute.arrays import Array
from srcore.errors import InputError

PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")


@dataclass(frozen=True, kw_only=True)
class Raw:
    """Marks a frame's integers as proportional to light.

    pattern: the colours of the top left 2x2 pixels of a Bayer mosaic, in reading order. None for any other frame.
    black: the value without light: one number, or four for the 2x2 pixels in reading order.
    white: the value at which the sensor saturates.
    balance: the gains of red, green and blue that make grey grey. They guide the solver and are not applied to the
        result. By default, the scene is taken to be grey on average.
    """

    pattern: str | None
    black: float | Sequence[float]
    white: float
    balance: Sequence[float] | None = None

    @property
    def blacks(self) -> Array:
        """As 2x2."""
        return np.resize(np.asarray(self.black, np.float64), (2, 2))

    @property
    def colours(self) -> Array:
        """As 2x2, with 0 for red, 1 for green and 2 for blue. A sensor without a mosaic counts as green."""
        return np.array(["RGB".index(letter) for letter in self.pattern or "GGGG"]).reshape(2, 2)

    def check(self, name: str, channels: int) -> None:
        if self.pattern is not None and self.pattern not in PATTERNS:
            raise InputError(f"The pattern of {name} must be one of {', '.join(PATTERNS)}, not {self.pattern!r:.40}.")
        if self.pattern and channels != 1:
            raise InputError(f"{name} has three colours for each pixel, so it is no Bayer mosaic.")
        check_range(f"The white level of {name}", self.white, 1, 65535)
        blacks = list(self.black) if isinstance(self.black, list | tuple | np.ndarray) else [self.black]
        if len(blacks) not in (1, 4) or (self.balance is not None and len(self.balance) != 3):
            raise InputError(f"{name} needs one or four black levels, and three gains for its balance.")
        for black in blacks:
            check_range(f"The black level of {name}", black, 0, self.white - 1)
        for gain in () if self.balance is None else self.balance:
            check_range(f"A gain in the balance of {name}", gain, 0.02, 50)  # exact: an input limit
