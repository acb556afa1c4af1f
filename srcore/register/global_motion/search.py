"""From nothing known to a sub-pixel transform: frequency-domain guesses, tried and then refined."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.caching import cached
from srcore.model.geometry import distance, rescaled
from srcore.register.global_motion.fourier import FourierRegistration
from srcore.register.global_motion.keren import KerenRegistration, MotionEstimate
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as tuning


class MotionSearch:
    """Transforms are 3x3, from a frame's (x, y, 1) to the reference's, in full-size pixels."""

    def __init__(self, reference: Pyramid, min_overlap: float | None = None) -> None:
        self._reference = reference
        self._min_overlap = tuning.MIN_OVERLAP if min_overlap is None else min_overlap
        self._level = reference.level_within(tuning.SEARCH_SIDE)
        self._fourier = FourierRegistration(reference.levels[self._level])
        self._keren = KerenRegistration(reference, self._level)

    def match(self, frame: Pyramid, model: str | None = None) -> MotionEstimate:
        """The best match that can be found. Its NCC tells whether it is a match at all."""
        # A sensor's pattern makes an empty ground match where it lies, so the salient parts are asked first.
        found = [self._searched(self._salient, frame, model)] if self._salient else []
        found = [match for match in found if not self._is_misled(frame, match)]
        if not found or found[0].ncc < tuning.CONVINCING_NCC:
            found.append(self._searched(self._keren, frame, model))
            if found[-1].ncc < tuning.CONVINCING_NCC:
                found.append(self._without_shadows(frame, found[-1], model))
        best = max(found, key=self.merit)
        if best.ncc < tuning.FAINT_NCC and self._coarse:  # noise may hide a scene that shows at half the size
            faint = self._searched(self._coarse, frame, model)
            if faint.ncc >= tuning.LIKELY_NCC:
                return replace(faint, unevenness=max(faint.unevenness, best.unevenness))
        return best

    def _without_shadows(self, frame: Pyramid, rough: MotionEstimate, model: str | None) -> MotionEstimate:
        keren, guesses = self._by_detail, self._distinct([rough.transform, *next(self._guesses(frame))])
        return keren.refine(frame, max((keren.try_out(frame, g) for g in guesses), key=self.merit).transform, model)

    def _is_misled(self, frame: Pyramid, match: MotionEstimate) -> bool:
        """Whether a sparse scene's match is chance, or follows a passer-by in front of a faint ground that stays."""
        shape = self._reference.shape
        is_far = distance(match.transform, np.eye(3), shape) > tuning.CHANCE_MOTION * max(shape)
        if self._salient and is_far and match.ncc < tuning.CONVINCING_NCC:
            return True
        if not self._ground:
            return False
        moved, still = (self._ground.assess(frame, motion).ncc for motion in (match.transform, np.eye(3)))
        return still > max(moved + tuning.STILL_GROUND_MARGIN, tuning.FAINT_NCC)

    def match_whole(self, frame: Pyramid, model: str) -> MotionEstimate:
        """Likewise from all parts of the frame, as `refine` fits a stated model, so that their NCCs compare."""
        return self._searched(self._keren, frame, model)

    def _searched(self, keren: KerenRegistration, frame: Pyramid, model: str | None) -> MotionEstimate:
        tried: list[MotionEstimate] = []
        thresholds = (tuning.CERTAIN_NCC, tuning.CONVINCING_NCC, tuning.LIKELY_NCC, 0)
        for guesses, enough in zip(self._guesses(frame), thresholds, strict=True):
            tried += [keren.try_out(frame, guess) for guess in self._distinct(guesses)]
            best = max(tried, key=self.merit)
            if best.ncc >= enough:
                break
        return keren.refine(frame, best.transform, model, near=best.ncc >= tuning.CERTAIN_NCC)

    def glance(self, frame: Pyramid) -> float:
        """The merit of the first guess alone, which is quick to find."""
        guess = self._fourier.guess(_filled(frame.levels[self._level]))
        return self.merit(self._keren.try_out(frame, rescaled(guess, 2**self._level)))

    def refine(self, frame: Pyramid, transform: Matrix, model: str | None = None) -> MotionEstimate:
        """A stated model is fitted to the whole frame."""
        kerens = (self._keren, None if model else self._salient)
        return max((keren.refine(frame, transform, model) for keren in kerens if keren), key=self.merit)

    def improve(self, frame: Pyramid, match: MotionEstimate, neighbour: Matrix) -> MotionEstimate:
        """Try again from the motion of the frame before, which follows a zoom that no guess covers."""
        found = [k.refine(frame, k.try_out(frame, neighbour).transform) for k in (self._keren, self._salient) if k]
        return max([match, *(other for other in found if not self._is_misled(frame, other))], key=self.merit)

    def _guesses(self, frame: Pyramid) -> Iterator[list[Matrix]]:
        """Batches of guesses, each more thorough and costly than the last."""
        plane, grow = _filled(frame.levels[self._level]), 2**self._level
        # No motion is always a guess: in a repeating pattern, it leads to the nearest of the equal matches.
        yield [rescaled(self._fourier.shifts(plane, 0.0, 1)[0][1], grow), np.eye(3)]
        yield [rescaled(self._fourier.guess(plane), grow)]
        angles = (0.0, *self._fourier.rotations(plane, tuning.ROTATION_PEAKS))
        found = [peak for angle in angles for peak in self._fourier.shifts(plane, angle, tuning.SHIFT_PEAKS)]
        yield [rescaled(guess, grow) for _, guess in found]
        # After a long shift the two spectra show different parts of the scene, and their profiles may not agree.
        level, sweeper = self._sweeper
        plane = _filled(frame.levels[level])
        sweep = np.deg2rad(tuning.MAX_ROTATION) * np.linspace(-1, 1, tuning.SWEEP_ANGLES)
        swept = sorted((sweeper.shifts(plane, angle, 1)[0] for angle in sweep), key=lambda peak: -peak[0])
        yield [rescaled(guess, 2**level) for _, guess in swept[: tuning.SWEEP_PEAKS]]

    @cached
    def _salient(self) -> KerenRegistration | None:
        if not (salience := self._reference.salience):
            return None
        enough = tuning.SALIENT_SHARE * max(mask.sum() for mask in salience.parts.values())
        finest = min(n for n, mask in salience.parts.items() if mask.sum() >= enough)
        return KerenRegistration(self._reference, self._level, finest, salience.parts, by_detail=True)

    @cached
    def _by_detail(self) -> KerenRegistration:
        return KerenRegistration(self._reference, self._level, by_detail=True)

    @cached
    def _ground(self) -> KerenRegistration | None:
        masks = self._reference.salience.faint_ground if self._reference.salience else {}
        return KerenRegistration(self._reference, min(masks), min(masks), masks) if masks else None

    @cached
    def _coarse(self) -> KerenRegistration | None:
        level = min(self._reference.levels) + 1
        return KerenRegistration(self._reference, self._level, level) if level in self._reference.levels else None

    @cached
    def _sweeper(self) -> tuple[int, FourierRegistration]:
        level = self._reference.level_within(tuning.SWEEP_SIDE)
        return level, FourierRegistration(self._reference.levels[level])

    def _distinct(self, guesses: Iterable[Matrix]) -> list[Matrix]:
        kept: list[Matrix] = []
        for guess in guesses:
            if all(
                distance(guess, other, self._reference.shape) > tuning.SAME_GUESS * 2**self._level for other in kept
            ):
                kept.append(guess)
        return kept

    def merit(self, match: MotionEstimate) -> float:
        """The NCC, with the shorter motion winning a near tie."""
        shape = self._reference.shape
        if match.overlap < self._min_overlap:
            return -1.0
        return match.ncc - tuning.MOTION_PENALTY * distance(match.transform, np.eye(3), shape) / max(shape)


def _filled(plane: Floats) -> Floats:
    """With the mean in place of what it does not show."""
    if not (unknown := np.isnan(plane)).any():
        return plane
    return np.where(unknown, np.float32(0) if unknown.all() else plane[~unknown].mean(), plane)
