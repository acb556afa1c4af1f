"""Aligns one camera with another, whose pixels may be of any size, and which may be rotated or see a mirror.

Its luma is resampled onto the reference's grid under each guess of zoom and orientation, with NaN where it sees
nothing, and then registered like any frame.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from srcore.compute.arrays import Array, Floats, Matrix
from srcore.compute.filters import separable, variance_taps
from srcore.model.geometry import Shape, pitch_of, rescaled, translation, zoom
from srcore.model.sampling import warped
from srcore.register.global_motion.search import MotionSearch
from srcore.register.local_flow.coarse_to_fine import estimate_flow
from srcore.register.pyramid import Pyramid, halve, halved
from srcore.tuning import cameras as tuning
from srcore.tuning import global_motion as motion_tuning
from srcore.tuning import register as register_tuning

_ORIENTATIONS = [
    np.array([[a, b, 0], [c, d, 0], [0, 0, 1.0]]) @ np.diag([mirror, 1, 1])
    for mirror in (1, -1)
    for a, b, c, d in ((1, 0, 0, 1), (-1, 0, 0, -1), (0, -1, 1, 0), (0, 1, -1, 0))
]


@dataclass(frozen=True)
class CameraAlignment:
    mount: Matrix  # as the pixels' sizes were stated, or else as found
    transform: Matrix  # all of the way, from the camera's pixels to the reference's grid
    flow: Floats | None  # a field over its resampled luma


def resampled_onto(plane: Floats, transform: Matrix, shape: Shape) -> Floats:
    """A plane on another grid, to which `transform` leads. It is smoothed as much as `shrinking_variance` says."""
    if plane.shape == shape and np.allclose(transform, np.eye(3)):
        return plane
    widths = [tuning.ANTIALIAS_VARIANCE * max(1 / pitch**2 - 1, 0) for pitch in pitch_of(transform.T)]
    if max(widths) > tuning.MIN_ANTIALIAS_VARIANCE:
        plane = separable(plane, *map(variance_taps, widths))
    return warped(plane, np.linalg.inv(transform), shape, None, np.nan, margin=1, smoothed=False)


def shrinking_variance(transform: Matrix) -> float:
    """In the coarser grid's pixels squared."""
    return tuning.ANTIALIAS_VARIANCE * max(1 - max(pitch_of(transform)) ** 2, 0)


class CameraSearch:
    def __init__(self, reference: Floats) -> None:
        self._reference = Pyramid(reference[..., None])
        self._level = self._reference.level_within(tuning.SEARCH_SIDE)
        self._small = self._reference.levels[self._level]
        self._rough = MotionSearch(Pyramid(self._small[..., None]), tuning.MIN_OVERLAP)
        self._fine = MotionSearch(self._reference, tuning.MIN_OVERLAP)

    def align(self, luma: Floats, pitch: Matrix, guess: Matrix | None) -> CameraAlignment | None:
        """`pitch` leads to pixels of the stated size. None if the two cameras show nothing in common."""
        stated = self._centred(pitch, luma.shape)
        start, transform = self._coarse_search(luma, stated, guess)
        for _ in range(tuning.REFINEMENTS):
            frame = Pyramid(resampled_onto(luma, transform, self._reference.shape)[..., None])
            match = self._fine.refine(frame, np.eye(3))
            transform = match.transform @ transform
        frame = Pyramid(resampled_onto(luma, transform, self._reference.shape)[..., None])
        local = estimate_flow(self._reference, frame, np.eye(3)) if match.may_have_flow else None
        if (local or match).ncc < register_tuning.MIN_NCC:
            return None
        mount = stated if start is stated else transform
        return CameraAlignment(mount, transform / transform[2, 2], local.flow if local else None)

    def _coarse_search(self, luma: Floats, stated: Matrix, guess: Matrix | None) -> tuple[Matrix, Matrix]:
        """The start that led furthest, and where it led."""
        plane, shrunk = luma, 1
        while max(plane.shape) > tuning.SOURCE_SIDE:
            plane, shrunk = halved(plane), 2 * shrunk

        def small(start: Matrix) -> Pyramid:
            to_small = zoom(0.5**self._level) @ start @ zoom(shrunk)
            return Pyramid(resampled_onto(plane, to_small, (self._small.shape[0], self._small.shape[1]))[..., None])

        best, merit = (stated, stated), -2.0
        for starts in self._starts(stated, guess, luma.shape):
            for start in sorted(starts, key=lambda start: -self._rough.glance(small(start)))[: tuning.STARTS_TRIED]:
                found = self._rough.match(small(start))
                if self._rough.merit(found) > merit + tuning.MERIT_MARGIN:
                    best, merit = (start, rescaled(found.transform, 2**self._level) @ start), self._rough.merit(found)
                if merit >= motion_tuning.CONVINCING_NCC:
                    break
            if merit >= tuning.LIKELY_MERIT and starts[0] is not guess:  # the rig may have changed since
                break
        return best

    def _starts(self, stated: Matrix, guess: Matrix | None, shape: tuple[int, ...]) -> Iterator[list[Matrix]]:
        """Batches of guesses, each more far-fetched than the last."""
        yield from ([start] for start in (guess, stated) if start is not None)
        extent = np.abs(stated[:2, :2]) @ shape[::-1]
        alike = max(self._reference.shape) / extent.max()
        steps = sorted(range(-tuning.ZOOM_STEPS, tuning.ZOOM_STEPS + 1), key=abs)
        zooms = [zoom(alike * tuning.ZOOM_STEP**step) for step in steps]
        for orientations in (_ORIENTATIONS[:1], _ORIENTATIONS[1:]):
            starts = (orientation @ zoomed @ stated for orientation, zoomed in itertools.product(orientations, zooms))
            yield [self._centred(start, shape) for start in starts]

    def _centred(self, transform: Matrix, shape: tuple[int, ...]) -> Matrix:
        ours, theirs = ((np.array(size[::-1]) - 1) / 2 for size in (self._reference.shape, shape))
        x, y = ours - transform[:2, :2] @ theirs - transform[:2, 2]
        return translation(x, y) @ transform


def half_size_channels(pixels: Array, colours: Array | None) -> Floats:
    """Red, green and blue, or else grey. `colours` are those of a mosaic's first 2x2 pixels."""
    unit = 1 / np.iinfo(pixels.dtype).max
    if colours is None:
        return halve(pixels, unit)
    pattern = np.tile(colours, [(n + 1) // 2 for n in pixels.shape[:2]])[: pixels.shape[0], : pixels.shape[1], None]
    masks = [(pattern == colour).astype(pixels.dtype) for colour in range(3)]
    return np.concatenate([halve(pixels * mask, unit) / halve(mask) for mask in masks])
