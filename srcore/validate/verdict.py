"""What validation replaced, where and why. The tiles' threads fill it in."""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.geometry import Shape, Tile
from srcore.tuning import validate as tuning

_PLACES = (("top left", "top", "top right"), ("left", "middle", "right"), ("bottom left", "bottom", "bottom right"))
_STEPS = (
    (
        "is a plain average. Sharpened, it did not agree with the frames: they do not line up there, or the blur is "
        "less than assumed. Check any stated blur, calibration or motion, or hold the subject still."
    ),
    (
        "was taken from the reference alone. Its tones did not agree with the reference: something moved there, or "
        "the light changed. Take the burst faster, lock the exposure, or choose another reference."
    ),
)


class Verdict:
    def __init__(self, shape: Shape) -> None:
        self._step = -(-max(shape) // tuning.MAP_SIDE)
        self._planes = np.zeros((len(_STEPS), *(-(-n // self._step) for n in shape)), np.float32)
        self._seconds = [(0.0, 0.0)]

    def record(self, tile: Tile, share: Floats, *, is_reference: bool) -> None:
        """Note the share of each of the tile's nodes that came from the mean, or from the reference."""
        top, left = (-(-part.start // self._step) for part in (tile.rows, tile.columns))
        small = share[tile.core][
            -tile.rows.start % self._step :: self._step, -tile.columns.start % self._step :: self._step
        ]
        self._planes[int(is_reference), top : top + len(small), left : left + small.shape[1]] = small

    def spent(self, solving: float, validating: float) -> None:
        self._seconds.append((solving, validating))

    @property
    def share_of_time(self) -> float:
        """Validation's, in the time that the tiles took."""
        solving, validating = np.sum(self._seconds, axis=0)
        return float(validating / (solving + validating + 1e-9))

    @property
    def steps_down(self) -> Floats:
        """A small plane over the picture: 0 where it stands, ½ where it is the mean, and 1 for the reference."""
        return np.maximum(self._planes[0] / 2, self._planes[1])

    def warnings(self) -> list[tuple[str, str]]:
        replaced = self._planes.max(0)
        if (area := float(replaced.mean())) < tuning.SLIVER:
            return []
        ninths = [[part.sum() for part in np.array_split(band, 3, 1)] for band in np.array_split(replaced, 3)]
        row, column = divmod(int(np.argmax(ninths)), 3)
        step = _STEPS[int(self._planes.sum((1, 2)).argmax())]
        where = f"{math.ceil(100 * area)}% of the picture, most of all at its {_PLACES[row][column]}"
        return [("fell-back", f"{where}, {step}")]
