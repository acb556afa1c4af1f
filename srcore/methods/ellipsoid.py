"""The centre of an ellipsoid that bounds the frames' l2 sets and a set of smooth pictures (Elad and Feuer, 1997).

Any weighting of the sets gives such an ellipsoid, and equal weights give `map`. Here each set that the centre still
lies outside of gains weight, which shrinks the ellipsoid. So the strength of the smoothing finds itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats
from srcore.methods.parts.luma import LumaObservations
from srcore.methods.parts.luma_method import LumaMethod
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.quadratic import bending, laplacian

_ROUNDS = 5
_ROUGHER = 3.0  # how much more energy the Laplacian may have than in the blurred mean
_MOST_SHARE = 2.0  # of one frame, or a bad one would be followed the most


class Ellipsoid(LumaMethod):
    def solve(self, seen: LumaObservations) -> Floats:
        picture, shares, beta = seen.start, np.ones(len(seen.sights)), (self.noise / 0.04) ** 2
        allowed = _ROUGHER * float(np.mean(laplacian(picture)[seen.tile.core] ** 2)) + 1e-12
        for _ in range(_ROUNDS if seen.sights else 0):
            normal = seen.data_term(
                [replace(s, weight=s.weight * np.float32(n)) for s, n in zip(seen.sights, shares, strict=True)]
            )
            picture = least_squares(normal, normal.data, picture, self.option("iterations", 8), bending(beta))
            pairs = zip(seen.sights, seen.errors(picture), strict=True)
            filled = np.array([np.average(error**2, weights=s.weight) for s, error in pairs]) / self.noise**2 + 1e-6
            shares *= np.sqrt(filled / filled.mean())
            shares = np.clip(shares / shares.mean(), 1 / _MOST_SHARE, _MOST_SHARE)
            rough = float(np.mean(laplacian(picture)[seen.tile.core] ** 2)) / allowed
            beta *= float(np.clip(rough / filled.mean(), 0.5, 2))
        return picture
