"""From nothing known to a sub-pixel transform: frequency-domain guesses, tried and then refined."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.model.geometry import distance, rescaled
from srcore.register.global_motion.fourier import MAX_ROTATION, FourierRegistration
from srcore.register.global_motion.keren import KerenRegistration, MotionEstimate
from srcore.register.pyramid import Pyramid

_SEARCH_SIDE = 256
_CERTAIN, CONVINCING, _LIKELY = 0.95, 0.85, 0.65


class MotionSearch:
    def __init__(self, reference: Pyramid, least_overlap: float = 0.25) -> None:
        self._reference, self._least_overlap = reference, least_overlap
        self._level = reference.level_within(_SEARCH_SIDE)
        self._fourier = FourierRegistration(reference.levels[self._level])
        self._keren = KerenRegistration(reference, self._level)

    def match(self, frame: Pyramid, model: str | None = None) -> MotionEstimate:
        """The best match that can be found. Its likeness tells whether it is a match at all."""
        tried: list[MotionEstimate] = []
        for guesses, enough in zip(self._guesses(frame), (_CERTAIN, CONVINCING, _LIKELY, 0), strict=True):
            tried += [self._try(frame, guess) for guess in self._distinct(guesses)]
            best = max(tried, key=self.merit)
            if best.ncc >= enough:
                break
        return self._keren.refine(frame, best.transform, model, near=best.ncc >= _CERTAIN)

    def glance(self, frame: Pyramid) -> float:
        """The merit of the first guess alone, which is quick to find."""
        guess = self._fourier.guess(_filled(frame.levels[self._level]))
        return self.merit(self._try(frame, rescaled(guess, 2**self._level)))

    def refine(self, frame: Pyramid, transform: Matrix, model: str | None = None) -> MotionEstimate:
        return self._keren.refine(frame, transform, model)

    def improve(self, frame: Pyramid, match: MotionEstimate, neighbour: Matrix) -> MotionEstimate:
        """Try again from the motion of the frame before, which follows a zoom that no guess covers."""
        other = self.refine(frame, self._try(frame, neighbour).transform)
        return max(match, other, key=self.merit)

    def _guesses(self, frame: Pyramid) -> Iterator[list[Matrix]]:
        """Batches of guesses, each more thorough and costly than the last."""
        plane, grow = _filled(frame.levels[self._level]), 2**self._level
        # No motion is always a guess: in a repeating pattern, it leads to the nearest of the equal matches.
        yield [rescaled(self._fourier.shifts(plane, 0.0, 1)[0][1], grow), np.eye(3)]
        yield [rescaled(self._fourier.guess(plane), grow)]
        turns = (0.0, *self._fourier.turns(plane, 3))
        yield [rescaled(guess, grow) for turn in turns for _, guess in self._fourier.shifts(plane, turn, 2)]
        # After a long shift the two spectra show different parts of the scene, and their profiles may not agree.
        level, sweeper = self._sweeper
        plane = _filled(frame.levels[level])
        swept = [sweeper.shifts(plane, turn, 1)[0] for turn in np.linspace(-MAX_ROTATION, MAX_ROTATION, 29)]
        yield [rescaled(guess, 2**level) for _, guess in sorted(swept, key=lambda found: -found[0])[:4]]

    @cached_property
    def _sweeper(self) -> tuple[int, FourierRegistration]:
        level = self._reference.level_within(_SEARCH_SIDE // 2)
        return level, FourierRegistration(self._reference.levels[level])

    def _distinct(self, guesses: Iterable[Matrix]) -> list[Matrix]:
        kept: list[Matrix] = []
        for guess in guesses:
            if all(distance(guess, other, self._reference.shape) > 1.5 * 2**self._level for other in kept):
                kept.append(guess)
        return kept

    def _try(self, frame: Pyramid, guess: Matrix) -> MotionEstimate:
        return self._keren.try_out(frame, guess)

    def merit(self, match: MotionEstimate) -> float:
        """Likeness, with the shorter motion winning a near tie."""
        shape = self._reference.shape
        if match.overlap < self._least_overlap:
            return -1.0
        return match.ncc - 0.1 * distance(match.transform, np.eye(3), shape) / max(shape)


def _filled(plane: Floats) -> Floats:
    """With the mean in place of what it does not show."""
    if not (unknown := np.isnan(plane)).any():
        return plane
    return np.where(unknown, np.float32(0) if unknown.all() else plane[~unknown].mean(), plane)
