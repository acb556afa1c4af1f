"""The recognition-based gradient prior of Baker and Kanade (Chaudhuri (ed.), Super-Resolution Imaging, chapter 10).

    x = argmin Σ_k Σ w_k (y_k - A_k x)² + λ Σ (D x - g)²

g is the gradient, in codes per node, of the training pictures where they resemble the frames. That invents detail.
"""

from __future__ import annotations

import numpy as np

from srcore.compute.arrays import Floats
from srcore.compute.filters import separable
from srcore.methods.catalogue import INVENTING, check_scale
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.quadratic import differences_adjoint, gradient_prior
from srcore.methods.parts.recognition import TrainingSet
from srcore.model.problem import Problem
from srcore.model.sampling import TO_SPLINE, spread
from srcore.model.view import luma_codes
from srcore.tuning import literature as tuning
from srcore.tuning import validate as validate_tuning

INVENTED = "Part of this picture's detail was invented from other pictures. It is no evidence of what was there."


class Hallucination(LumaMethod):
    deconvolves = False  # so that it recognises the samples as they are, and its examples say how sharp to be

    def reach(self) -> int:
        return 2**tuning.PYRAMID_LEVELS  # of the parent structure

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        check_scale(INVENTING, self.scale)
        pictures = [luma_codes(pixels) for pixels in self.inputs.training]
        aligned = all(picture.shape == self.problem.grid.shape for picture in pictures)
        with self.inputs.tracker.stage("measure"):
            self._training = TrainingSet(pictures, problem.psf, round(self.scale), aligned)
        self.warnings.append(("invented-detail", INVENTED))
        self.details["invented"] = True

    def solve(self, observed: LumaObservations) -> Floats:
        factor, sums = round(self.scale), np.zeros((3, *observed.shape), np.float32)
        top, left = observed.tile.rows.start - observed.tile.halo, observed.tile.columns.start - observed.tile.halo
        alike = [part for part in observed.samples if _has_pitch(part, factor)]
        for part in alike[: tuning.MOST_RECOGNISED_FRAMES]:
            places = (part.y + top, part.x + left)
            rows, columns = (((at + 0.5) // factor).astype(int) for at in places)
            gradients = self._training.gradients_for(part.values, rows, columns)
            x, y, weight = (plane.repeat(factor, 0).repeat(factor, 1) for plane in (part.x, part.y, part.weight))
            down, across = np.indices(x.shape, np.float32) % factor - np.float32((factor - 1) / 2)
            for total, plane in zip(sums, (*gradients, 1), strict=True):
                total += _splat(weight * plane, x + across, y + down, observed.shape)
        wanted = sums[:2] / (sums[2] + np.float32(tuning.FALLBACK_WEIGHT))
        regularisation = self.option("smoothing", (self.noise / tuning.GUESSED_GRADIENT_ERROR) ** 2)
        prior, prior_data = gradient_prior(regularisation), differences_adjoint(np.float32(regularisation) * wanted)
        picture, steps = observed.initial, tuning.ROUND_ITERATIONS * factor
        for done in range(tuning.ROUNDS):
            if done:
                observed.linearise(np.clip(picture, 0, 1))
            picture = least_squares(observed.normal, observed.normal.data + prior_data, picture, steps, prior)
        return picture


def _has_pitch(part: LumaSamples, nodes: int) -> bool:
    """Only frames with the pitch and the direction of the examples can be recognised."""
    return min(part.x.shape) > 1 and abs(part.x[0, 1] - part.x[0, 0] - nodes) < validate_tuning.PITCH_TOLERANCE * nodes


def _splat(values: Floats, x: Floats, y: Floats, shape: tuple[int, int]) -> Floats:
    """Onto the tile, without the smoothing of the spline."""
    return separable(spread(values, x, y, shape), TO_SPLINE)
