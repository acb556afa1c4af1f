"""What validation replaced, where and why. The tiles' threads fill it in."""

from __future__ import annotations

import math

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.geometry import Shape, Tile
from srcore.tuning import validate as tuning

_PLACES = (("top left", "top", "top right"), ("left", "middle", "right"), ("bottom left", "bottom", "bottom right"))
_STEPS = ("was sharpened less", "is a plain average", "was taken from the reference alone")
_CAUSES = (
    (
        "Its tones did not agree with the reference: something moved there, or the light changed. "
        "Take the burst faster, lock the exposure, or choose another reference."
    ),
    (
        "Its detail did not agree with the reference: the frames do not line up there, or the blur is less than "
        "assumed. Check any stated blur, calibration or motion, or hold the subject still."
    ),
    (
        "Its fine detail did not show in a frame that was left out, so it was noise or misalignment. "
        "Take more frames, with more light and less compression."
    ),
)


class Verdict:
    def __init__(self, shape: Shape) -> None:
        self._step = -(-max(shape) // tuning.MAP_SIDE)
        self._planes = np.zeros((len(_CAUSES) + 1, *(-(-n // self._step) for n in shape)), np.float32)
        self._seconds = [(0.0, 0.0)]

    def record(self, tile: Tile, causes: Floats, depth: Floats) -> None:
        """On its core: the share that each cause replaced, and by which of the simpler pictures, from 1."""
        top, left = (-(-part.start // self._step) for part in (tile.rows, tile.columns))
        thin = np.s_[-tile.rows.start % self._step :: self._step, -tile.columns.start % self._step :: self._step]
        small = np.array([plane[thin] for plane in (*causes, depth)])
        self._planes[:, top : top + small.shape[1], left : left + small.shape[2]] = small

    def spent(self, solving: float, validating: float) -> None:
        self._seconds.append((solving, validating))

    @property
    def share_of_time(self) -> float:
        """Validation's, in the time that the tiles took."""
        solving, validating = np.sum(self._seconds, axis=0)
        return float(validating / (solving + validating + 1e-9))

    @property
    def steps_down(self) -> Floats:
        """A small plane over the picture: 0 where it stands, and 1 where it is the reference alone."""
        return self._planes[:-1].max(0) * self._planes[-1] / len(_STEPS)

    def warnings(self) -> list[tuple[str, str]]:
        replaced = self._planes[:-1].max(0)
        if (area := float(replaced.mean())) < tuning.SLIVER:
            return []
        ninths = [[part.sum() for part in np.array_split(band, 3, 1)] for band in np.array_split(replaced, 3)]
        row, column = divmod(int(np.argmax(ninths)), 3)
        step = _STEPS[round(float(np.average(self._planes[-1], weights=replaced))) - 1]
        cause = _CAUSES[int(self._planes[:-1].sum((1, 2)).argmax())]
        where = f"{math.ceil(100 * area)}% of the picture, most of all at its {_PLACES[row][column]}"
        return [("fell-back", f"{where}, {step}. {cause}")]
