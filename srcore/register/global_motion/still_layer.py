"""Tells a scene that moves from things that stand still before it, such as branches, a window frame or dirt.

Those may have most of the picture's contrast, and then they hold a registration back. They lie on the same pixels in
both frames, so they can be masked out without knowing the scene's motion.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Matrix, quantile
from srcore.compute.filters import separable
from srcore.model.sampling import warped
from srcore.register.global_motion.keren import KerenRegistration
from srcore.register.pyramid import BINOMIAL, Pyramid
from srcore.tuning import global_motion as tuning
from srcore.tuning import register as register_tuning


@dataclass(frozen=True)
class MovingLayer:
    """What lies between the still things. The masks cover a level of the pyramid."""

    steps: tuple[Floats, Floats]  # from pixel to pixel, of the reference and of the frame
    is_free: Array  # of still things
    has_moved: Array  # where the reference has detail that has changed

    def pictures(self) -> tuple[Pyramid, Pyramid]:
        """Return the reference and the frame with the still things painted out."""
        reference, frame = (Pyramid(_integrated(steps * self.is_free)[..., None]) for steps in self.steps)
        return reference, frame

    def shared_under(self, transform: Matrix) -> Array:
        """Return the moving detail of the reference that the frame does not hide, under a transform at this size."""
        free, back = self.is_free.astype(np.float32), np.linalg.inv(transform)
        return self.has_moved & (warped(free, back, (free.shape[0], free.shape[1]), None, 1.0) > 1 - 1e-6)


def has_layers(keren: KerenRegistration, frame: Pyramid, transform: Matrix, *, is_held: bool) -> bool:
    """Return whether the points at which a transform fails show a second layer.

    If the transform `is_held` near no motion, any such points do. Otherwise no motion must explain them, and far
    better than half of the motion does. That rules out chance, and also parallax and moving air, which leave all
    motions in between.
    """
    moved, unmoved = keren.residuals(frame, transform), keren.residuals(frame, np.eye(3))
    if np.count_nonzero(known := ~np.isnan(moved + unmoved)) < tuning.MIN_POINTS:
        return False
    noise = max(quantile(np.minimum(moved, unmoved)[known], 0.25), tuning.MIN_NOISE)
    limit = tuning.IRLS_SCALE * noise + tuning.ALIAS_SHIFT * keren.steepness
    failed, least = moved > limit, max(tuning.LEAST_LAYER * np.count_nonzero(known), tuning.MIN_POINTS)
    if (failures := int(np.count_nonzero(failed))) < least or is_held:
        return bool(failures >= least)
    halfway = keren.residuals(frame, (np.eye(3) + transform) / 2)
    still, between = (np.count_nonzero(failed & (4 * other < moved)) for other in (unmoved, halfway))
    return bool(still - between >= max(least, failures / 8))


def moving_layer(reference: Floats, frame: Floats) -> MovingLayer | None:
    """Return what has changed between two lumas. None if nothing stands still, or if the change is only a passer-by.

    A passer-by is compact. A scene spreads about as widely as the things before it, however little of it shows.
    """
    ours, theirs = _steps(reference), _steps(frame)
    theirs *= np.sqrt(np.vdot(ours, ours) / (np.vdot(theirs, theirs) + np.float32(1e-20)))
    energy, change = (separable(down * down + across * across, BINOMIAL) for down, across in (ours, ours - theirs))
    still = change < tuning.STILL_SHARE * energy
    if np.count_nonzero(still) < tuning.MIN_POINTS:
        return None
    noise = max(quantile(change[::2, ::2], register_tuning.GROUND_QUANTILE), tuning.MIN_NOISE**2)
    free = separable(still.astype(np.float32), BINOMIAL) == 0
    mask = free & (np.minimum(2 * energy, change) > register_tuning.SALIENT_ENERGY * noise)
    if _spread(mask) <= tuning.SCENE_SPREAD * min(2 * _spread(still), still.size):
        return None
    return MovingLayer((ours, theirs), free, mask)


def _steps(plane: Floats) -> Floats:
    """Return the steps from each pixel to the next one down, and to the next across."""
    steps = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=steps[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=steps[1, :, :-1])
    steps[np.isnan(steps)] = 0
    return steps


def _integrated(steps: Floats) -> Floats:
    """Return the picture whose `_steps` are nearest to these. The DCT solves that Poisson equation."""
    divergence = sum(np.diff(steps[axis], axis=axis, prepend=np.float32(0)) for axis in (0, 1))
    down, across = (2 * np.cos(np.pi * np.arange(n, dtype=np.float32) / n) - 2 for n in steps.shape[1:])
    laplacian = down[:, None] + across
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(divergence) / laplacian)


def _spread(mask: Array) -> float:
    """Return the area of the rectangle that has the same interquartile ranges as the mask, in pixels."""
    sums = (np.cumsum(np.count_nonzero(mask, axis)) for axis in (0, 1))
    return float(np.prod([2 * np.ptp(np.searchsorted(line, line[-1] * np.array([1, 3]) / 4)) for line in sums]))
