"""The recognition-based gradient prior of Baker and Kanade (Chaudhuri (ed.), Super-Resolution Imaging, chapter 10).

The picture must fit the frames, and have the slopes of the training pictures that they resemble. That invents detail.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import separable
from srcore.errors import InputError
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.recognition import Examples
from srcore.model.problem import Problem
from srcore.model.sampling import TO_SPLINE, spread
from srcore.model.view import luma_codes
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.quadratic import membrane, steps_adjoint

_MOST_FRAMES = 9  # that are recognised
_SLOPE_ERROR = 0.1  # of a recognised slope, in codes per pixel
_ROUNDS = 4
INVENTED = "Part of this picture's detail was invented from other pictures. It is no evidence of what was there."


class Hallucinate(LumaMethod):
    reach = 8
    undoes_blur = False  # so that it recognises the samples as they are, and its examples say how sharp to be

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        if self.scale != round(self.scale) or self.scale < 2:
            raise InputError("The method hallucinate needs a whole number from 2 up as its scale.")
        pictures = [luma_codes(pixels) for pixels in self.request.training]
        aligned = all(picture.shape == self.problem.grid.shape for picture in pictures)
        with self.request.tracker.stage("measure"):
            self._examples = Examples(pictures, self.problem.psf, round(self.scale), aligned)
        self.warnings.append(("invented-detail", INVENTED))
        self.details["invented"] = True

    def solve(self, seen: LumaObservations) -> Floats:
        factor, sums = round(self.scale), np.zeros((3, *seen.shape), np.float32)
        top, left = seen.tile.rows.start - seen.tile.halo, seen.tile.columns.start - seen.tile.halo
        alike = [s for s in seen.sights if min(s.x.shape) > 1 and abs(s.x[0, 1] - s.x[0, 0] - factor) < 0.2 * factor]
        for sight in alike[:_MOST_FRAMES]:
            rows, columns = (
                ((at + start + 0.5) // factor).astype(int) for at, start in ((sight.y, top), (sight.x, left))
            )
            slopes = self._examples.slopes_for(sight.values[0], rows, columns)
            x, y, weight = (part.repeat(factor, 0).repeat(factor, 1) for part in (sight.x, sight.y, sight.weight))
            down, across = np.indices(x.shape, np.float32) % factor - np.float32((factor - 1) / 2)
            for total, part in zip(sums, (*slopes, 1), strict=True):
                total += _placed(weight * part, x + across, y + down, seen.shape)
        wanted = sums[:2] / (sums[2] + np.float32(1e-3))
        stiffness = self.option("smoothing", (self.noise / _SLOPE_ERROR) ** 2)
        picture, pull = seen.start, steps_adjoint(np.float32(stiffness) * wanted)
        for done in range(_ROUNDS):
            if done:
                seen.linearise(np.clip(picture, 0, 1))
            picture = least_squares(seen.normal, seen.normal.data + pull, picture, 8 * factor, membrane(stiffness))
        return picture


def _placed(values: Floats, x: Floats, y: Floats, shape: tuple[int, int]) -> Floats:
    """Onto the tile, without the smoothing of the spline."""
    return separable(spread(values, x, y, shape), TO_SPLINE)
