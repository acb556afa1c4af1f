"""What `stack`, `fast` and `auto` share: each is a few of the engine's operations on a tile."""

from __future__ import annotations

import time
from abc import abstractmethod

from srcore.alternate.lens_trial import after_trial
from srcore.compute.arrays import Floats
from srcore.engine.engine import Engine
from srcore.engine.workspace import Workspace
from srcore.estimate.calibrated import diffraction_of, with_calibrated_lens, with_diffraction
from srcore.estimate.lens import estimate_lens, shows_lens
from srcore.methods.base import Method
from srcore.model.geometry import Tile
from srcore.model.problem import Problem
from srcore.validate.fallback import Fallback

_NOTHING_SHARP = (
    "Nothing in the frames is sharp, so the lens's blur could not be measured, and is far more than was undone"
    " unless the scene is blank. Check the focus."
)


class EngineMethod(Method):
    """One that deconvolves. Its tiles are validated, and step down where they fail."""

    oversamples = reads_lens = True

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self.engine, self._fallback = Engine(problem), Fallback(problem, self.verdict)

    def solve_tile(self, tile: Tile) -> Floats:
        start, work = time.thread_time(), Workspace(self.engine, tile)
        self.solve(work)
        solved = time.thread_time()
        self._fallback(work)
        self.verdict.spent(solved - start, time.thread_time() - solved)
        return self.with_residual_blur(work.picture)

    @abstractmethod
    def solve(self, work: Workspace) -> None:
        """Fill in its picture."""

    def with_lens(self, problem: Problem) -> Problem:
        """For `refine`: measure the lens, if it is not stated."""
        seen, shape = None, problem.grid.frame_shape
        if self.inputs.blur_is_estimated and shows_lens(problem):
            if reading := estimate_lens(problem):
                psf = with_diffraction(reading.safe, diffraction_of(self.inputs.frames[0]), shape, is_read=True)
                problem, seen = problem.with_shared_psf(psf), reading.seen
            elif not self.inputs.lens:
                self.warnings.append(("nothing-sharp", _NOTHING_SHARP))
        calibrated = with_calibrated_lens(problem, self.inputs.lens, seen) if self.inputs.lens else problem
        return after_trial(calibrated, problem) if calibrated.psf.is_measured else problem
