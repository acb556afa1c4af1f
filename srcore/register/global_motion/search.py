"""From nothing known to a sub-pixel transform: frequency-domain guesses, tried and then refined."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.caching import cached
from srcore.model.geometry import distance, rescaled
from srcore.register.global_motion.fourier import FourierRegistration
from srcore.register.global_motion.keren import KerenRegistration, MotionEstimate
from srcore.register.global_motion.still_layer import has_layers, moving_layer
from srcore.register.pyramid import Pyramid
from srcore.tuning import global_motion as tuning

_STILL = np.eye(3)


class MotionSearch:
    """Registers frames to one reference. Transforms are 3x3, from a frame's (x, y, 1) to the reference's.

    Of a sparse reference only the salient parts count, since a sensor's pattern makes an empty ground match where it
    lies. With `is_whole`, all parts do.
    """

    def __init__(self, reference: Pyramid, min_overlap: float | None = None, *, is_whole: bool = False) -> None:
        self._reference, self._salience = reference, None if is_whole else reference.salience
        self._min_overlap = tuning.MIN_OVERLAP if min_overlap is None else min_overlap
        self._level = reference.level_within(tuning.SEARCH_SIDE)
        self._fourier = FourierRegistration(reference.levels[self._level])
        self._finest, masks = min(reference.levels), self._salience.parts if self._salience else {}
        if masks:  # a faint scene stands out only on a coarser level
            areas = {level: np.count_nonzero(mask) for level, mask in masks.items()}
            self._finest = min(level for level, area in areas.items() if 2 * area >= max(areas.values()))
        self._keren = KerenRegistration(reference, self._level, self._finest, masks)

    def match(self, frame: Pyramid, model: str | None = None) -> MotionEstimate:
        """Return the best match that can be found. Its NCC tells whether it is a match at all."""
        best = self._searched(self._keren, frame, model)
        if self._is_misled(frame, best):
            best = self._whole.match(frame, model)
        elif best.ncc < tuning.LIKELY_NCC:  # noise may hide a scene that shows at a smaller size
            for keren in self._coarser:
                if (faint := self._searched(keren, frame, model)).ncc >= tuning.LIKELY_NCC:
                    return replace(faint, unevenness=max(faint.unevenness, best.unevenness))
        return self._past_still_things(frame, best, model)

    def glance(self, frame: Pyramid) -> float:
        """Return the merit of one guess alone, which is quick to find."""
        plane = _filled(frame.levels[self._level])
        angles = self._fourier.rotations(plane, 1, np.deg2rad(tuning.MAX_ROTATION))
        guess = rescaled(self._fourier.guesses(plane, angles)[0], 2**self._level)
        return self.merit(self._keren.try_out(frame, guess))

    def refine(self, frame: Pyramid, transform: Matrix, model: str | None = None) -> MotionEstimate:
        """Return the best match near this transform."""
        return self._past_still_things(frame, self._keren.refine(frame, transform, model), model)

    def assess(self, frame: Pyramid, transform: Matrix) -> MotionEstimate:
        """Score a transform without changing it."""
        return self._keren.assess(frame, transform)

    def improve(self, frame: Pyramid, match: MotionEstimate, neighbour: Matrix) -> MotionEstimate:
        """Try again from the motion of the frame before, which follows a zoom that no guess covers."""
        other = self.refine(frame, self._keren.try_out(frame, neighbour).transform)
        return match if self._is_misled(frame, other) else max(match, other, key=self.merit)

    def merit(self, match: MotionEstimate) -> float:
        """Return the NCC, with the shorter motion winning a near tie."""
        if match.overlap < self._min_overlap:
            return -1.0
        return self._explained(match) - tuning.MOTION_PENALTY * self._length(match)

    def _explained(self, match: MotionEstimate) -> float:
        """Return the NCC. Any one star matches any other, so in a sparse scene those out of view count as unmatched."""
        return match.ncc * match.overlap if self._salience else match.ncc

    def _length(self, match: MotionEstimate) -> float:
        """Return how far it moves the corners, as a share of the longer side."""
        return distance(match.transform, _STILL, self._reference.shape) / max(self._reference.shape)

    def _searched(self, keren: KerenRegistration, frame: Pyramid, model: str | None) -> MotionEstimate:
        best = None
        for guesses, enough in self._guesses(frame):
            found = max((keren.try_out(frame, guess) for guess in guesses), key=self.merit)
            best = found if best is None or self._is_clearly_better(frame, found, best) else best
            if self._explained(best) >= enough and not self._is_chance(best):
                break
        assert best
        return keren.refine(frame, best.transform, model)

    def _is_clearly_better(self, frame: Pyramid, match: MotionEstimate, simpler: MotionEstimate) -> bool:
        """Return whether a far-fetched match beats a simpler one. If that is a match too, it must halve the misfit.

        A symmetric thing matches itself when it is turned, and so may its aliases. So the judge is a level that has
        none, and what a turn by over 60° takes out of view counts as unmatched.
        """
        if self.merit(match) <= self.merit(simpler) or self.merit(simpler) < 0.5 or self._is_chance(simpler):
            return self.merit(match) > self.merit(simpler)
        if self._level == 0 and self._coarser and not self._salience:
            match, simpler = (self._coarser[0].assess(frame, each.transform) for each in (match, simpler))
        is_turned = np.trace(match.transform[:2, :2]) < 1
        explained = match.ncc * match.overlap if is_turned else self._explained(match)
        return 1 - explained < (1 - self._explained(simpler)) / 2

    def _guesses(self, frame: Pyramid) -> Iterator[tuple[list[Matrix], float]]:
        """Yield batches of guesses, each more thorough and costly than the last, with the NCC that ends the search."""
        plane, grow = _filled(frame.levels[self._level]), 2**self._level
        # No motion is always a guess: in a repeating pattern, it leads to the nearest of the equal matches.
        yield [rescaled(self._fourier.guesses(plane, [0])[0], grow), _STILL], tuning.CONVINCING_NCC
        found = self._fourier.guesses(plane, [0, *self._fourier.rotations(plane, tuning.PEAKS)], half_turns=True)
        yield [rescaled(guess, grow) for guess in found[: tuning.PEAKS]], tuning.LIKELY_NCC
        # After a long shift the two spectra show different parts of the scene, and their profiles may not agree.
        level, sweeper = self._sweeper
        sweep = np.deg2rad(tuning.MAX_ROTATION) * np.linspace(-1, 1, tuning.SWEEP_ANGLES)
        found = sweeper.guesses(_filled(frame.levels[level]), sweep)
        yield [rescaled(guess, 2**level) for guess in found[: tuning.PEAKS]], -1

    def _is_chance(self, match: MotionEstimate) -> bool:
        """Return whether a sparse scene's match may only have laid one star on another."""
        is_far = self._length(match) > tuning.CHANCE_MOTION
        return bool(self._salience) and is_far and match.ncc < tuning.CONVINCING_NCC

    def _is_misled(self, frame: Pyramid, match: MotionEstimate) -> bool:
        """Return whether a sparse scene's match is chance, or follows a passer-by before a faint ground that stays."""
        if self._is_chance(match):
            return True
        if not self._ground:
            return False
        moved, still = (self._ground.assess(frame, motion).ncc for motion in (match.transform, _STILL))
        return still > max(moved, 0.5)

    def _past_still_things(self, frame: Pyramid, match: MotionEstimate, model: str | None) -> MotionEstimate:
        """Return the motion of what lies between still things, if there are any and that is the scene."""
        level = self._finest
        is_held = distance(match.transform, _STILL, self._reference.shape) < 2**level / 2
        if not has_layers(self._keren, frame, match.transform, is_held=is_held):
            return match
        if not (layer := moving_layer(self._reference.levels[level], frame.levels[level])):
            return match
        ours, theirs = layer.pictures()
        search = MotionSearch(ours, is_whole=True)
        rough = search._searched(search._keren, theirs, model).transform
        keren = KerenRegistration(self._reference, level, level, {level: layer.shared_under(rough)})
        found = keren.refine(frame, rescaled(rough, 2**level), model)
        moves = found.ncc >= tuning.LIKELY_NCC and 1 - found.ncc < (1 - keren.assess(frame, _STILL).ncc) / 2
        if moves and has_layers(self._keren, frame, found.transform, is_held=False):
            return replace(found, unevenness=0.0)  # local flow would cling to the still things, and bend the scene
        return match

    @cached
    def _whole(self) -> MotionSearch:
        return MotionSearch(self._reference, self._min_overlap, is_whole=True)

    @cached
    def _ground(self) -> KerenRegistration | None:
        masks = self._salience.faint_ground if self._salience else {}
        return KerenRegistration(self._reference, min(masks), min(masks), masks) if masks else None

    @cached
    def _coarser(self) -> list[KerenRegistration]:
        """From half the size to that of the search."""
        half = min(self._reference.levels) + 1
        levels = (level for level in self._reference.levels if half <= level <= max(half, self._level))
        return [KerenRegistration(self._reference, self._level, level) for level in levels]

    @cached
    def _sweeper(self) -> tuple[int, FourierRegistration]:
        level = self._reference.level_within(tuning.SEARCH_SIDE // 2)  # there, a coarse step in angle still correlates
        return level, FourierRegistration(self._reference.levels[level])


def _filled(plane: Floats) -> Floats:
    """Return the plane with its mean in place of what it does not show."""
    if not (unknown := np.isnan(plane)).any():
        return plane
    return np.where(unknown, np.float32(0) if unknown.all() else plane[~unknown].mean(), plane)
