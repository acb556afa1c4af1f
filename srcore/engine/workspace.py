"""The engine's operations on one tile. Each is a call or two of a kernel, which runs without the GIL."""

from __future__ import annotations

import math
from itertools import accumulate as running_sums
from itertools import pairwise

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.compute.caching import cached
from srcore.compute.filters import gaussian, separable
from srcore.engine.accumulate import Pass, accumulate, clear_sums, find_windows, settle_sums
from srcore.engine.engine import Engine
from srcore.engine.evidence import MOMENTS, gather_evidence
from srcore.engine.filters import Filters
from srcore.engine.luminance import merge_channels, take_luminance
from srcore.engine.mean import MEAN_PLANES, refine_mean
from srcore.engine.misfit import allow_for_misfit, measure_misfit, rate_misfit
from srcore.engine.planes import blur_layers
from srcore.engine.prior import GREYNESS, SCALES, measure_context
from srcore.engine.reading import FIELD_LINES, SAMPLE_ROWS
from srcore.engine.ringing import limit_ringing
from srcore.engine.sampling import CHUNK
from srcore.engine.solve import Steering, gauss_newton_step, solver_planes
from srcore.engine.sums import SPARE, SUMS
from srcore.model.geometry import Box, Tile
from srcore.model.sampling import AS_SAMPLED, LINEAR_TO_SPLINE
from srcore.tuning import engine as tuning

_MEAN_WORK = 4  # the first plane of the mean's work, which spares the misfit


def plane_counts(channels: int, layers: int, colours: int) -> tuple[int, ...]:
    """Return the planes of a workspace's sums, mean, radiance, splines, context and work, between two of margin."""
    luminance = solver_planes(1) + 1 + (SUMS + 1) * layers // colours
    work = max(solver_planes(channels), luminance * (colours > 1), layers, _MEAN_WORK + MEAN_PLANES)
    return 1, SUMS * layers, channels, channels, layers, SCALES + colours + (colours > 1), work, 1


class Workspace:
    """Its planes belong to the engine's memory for this thread, and so hold until that thread's next workspace.

    `mean` and `radiance` are channels x rows x columns. A fourth channel is the luminance, for a rig's grey cameras.
    """

    def __init__(self, engine: Engine, tile: Tile) -> None:
        self.engine, self.tile, (height, width) = engine, tile, tile.shape
        colours, self.layers = engine.problem.planes, engine.channels.copy()
        self.extent, self.windows = (colours, height, width), np.empty((len(engine.frames), 4), np.intp)
        most_rows, self.in_row = find_windows(engine.frames, tile.placement, self.extent, self.windows)
        band = max(tuning.BAND_SAMPLES // self.in_row, 1)
        self._bands, length = -(-most_rows // band), -(-band * self.in_row // 16) * 16 + 32
        counts = plane_counts(max(colours, int(self.layers.max()) + 1), len(self.layers), colours)
        lines, ring = FIELD_LINES * (self.in_row + 32), 2 * (engine.longest_filter + SUMS) * (width + 64)
        sizes = [*(n * height * width for n in counts), SAMPLE_ROWS * length, SPARE, ring, lines]
        memory = engine.memory(sum(sizes))
        *planes, samples, spare, self._rows, fields = (memory[a:b] for a, b in pairwise(running_sums(sizes, initial=0)))
        stacks = (part.reshape(-1, height, width) for part in planes[2:-1])
        self.mean, self.radiance, self._splines, self._context, self._work = stacks
        self.sums = planes[1].reshape(-1, height, width, SUMS)
        buffers = samples.reshape(SAMPLE_ROWS, -1), fields, spare, np.empty(CHUNK, np.int32)
        self.setup: Pass = tile.placement, self.extent, engine.outlier_terms, buffers
        self._is_reweighed = False
        self.changed()

    @property
    def picture(self) -> Floats:
        return self.radiance[: self.extent[0]]

    @cached
    def filters(self) -> Filters:
        return self.engine.filters.on(self.tile)

    def changed(self) -> None:
        """Forget what was worked out from the picture."""
        self._blurred_by: Floats | None = None
        self._has_misfit = False

    def add_frames(self, sums: Floats, first: int = 0) -> None:
        """Add the frames from this one on to sums that are not yet settled."""
        accumulate(self.engine.frames[first:], self.windows[first:], self._bands, self.setup, self._splines[:0], sums)

    def accumulate(self) -> None:
        """Sum all the frames."""
        clear_sums(self.engine.values, self.sums)
        self.add_frames(self.sums)
        self.settle()

    def settle(self) -> None:
        settle_sums(self.sums, self.engine.values, self.engine.channels, self._splines[:0], self._rows, self.layers)

    def reweigh(self, *, of_mean: bool = False) -> None:
        """Sum the frames anew, by their exact residuals from the picture or the mean, in which outliers count less."""
        splines = self.splines(of_mean=of_mean)
        clear_sums(self.engine.values, self.sums)
        accumulate(self.engine.frames, self.windows, self._bands, self.setup, splines, self.sums)
        predicted = self._splines if of_mean else self._forward_splines()
        settle_sums(self.sums, self.engine.values, self.engine.channels, predicted, self._rows, self.layers)
        self._is_reweighed = True

    def average(self, *, closely: bool = False) -> None:
        """Fill in the mean, and start the picture from it. To follow the samples `closely` takes longer."""
        self._refine_mean(self.engine.mean_gaussians, 0, tuning.MEAN_STEPS)
        if closely or self.engine.problem.is_exact:
            self._bring_mean_closer()
        self.restart()

    def restart(self) -> None:
        """Set the picture to the mean."""
        np.copyto(self.radiance, self.mean)
        self.changed()

    def prepare_prior(self) -> None:
        """Once, after `average` and before any step."""
        engine = self.engine
        measure_context(self.mean, engine.terms, engine.context_gaussians, self._rows, self._work, self._context)

    def step(self, iterations: int) -> float:
        """Take one Gauss-Newton step, of so many conjugate gradients. Return how much it gained."""
        splines, scales = self._forward_splines(), self._context[SCALES:]
        return self._step(self.sums, self.layers, 1, splines, scales, iterations, self._work, self.radiance)

    def step_luminance(self, iterations: int, *, from_mean: bool = False) -> None:
        """Likewise, while the colour is held. If that is still the mean's, it counts as blurred already."""
        if self.extent[0] == 1:
            self.step(iterations)
            return
        groups, shape = len(self.layers) // 3, self.tile.shape
        planes, splines, work = self._work[:1], self._work[1 : 1 + groups], self._work[1 + (SUMS + 1) * groups :]
        sums = self._work[1 + groups : 1 + (SUMS + 1) * groups].reshape(groups, *shape, SUMS)
        known = self._splines[:0] if from_mean else self._forward_splines()
        merge_channels(self.sums, self.layers, known, self.radiance, self._context[GREYNESS], planes[0], sums)
        layers = (self.layers.reshape(-1, 3).max(1) >= 0) - 1
        blur_layers(planes, layers, self._forward[1::3].copy() if from_mean else gaussian(0.0), self._rows, splines)
        self._step(sums, layers, 3, splines, self._context[-1:], iterations, work, planes)
        take_luminance(planes[0], self.radiance)

    def misfit(self) -> Floats:
        """Return the variance of the picture's residuals around each node. It holds until the next step."""
        if not self._has_misfit:
            self._misfit(self._forward_splines(), self._work[3])
        self._has_misfit = True
        return self._work[3]

    def allow_for_misfit(self) -> bool:
        """Make the prior count more where the picture misses the samples. Return whether it misses any by far.

        There the steps have turned what the frames disagree on into detail, so the picture goes back to the mean.
        """
        rises = self._work[0]
        if allow_for_misfit(self.misfit(), self.engine.terms, self._core, rises, self._context) < tuning.DOUBTFUL_RISE:
            return False
        self._bring_mean_closer()
        self.radiance += np.maximum(1 - np.float32(tuning.DOUBTFUL_RISE) / rises, 0) * (self.mean - self.radiance)
        self.changed()
        return True

    def unexplained(self, negligible: float) -> Floats | None:
        """Return the share of the picture's misfit that the mean does not have too, unless that is negligible."""
        misfit, rest = self.misfit(), (self.engine.terms, self._core, self._context, self._work[0])
        if rate_misfit(misfit, misfit[:0], *rest) < negligible:
            return None
        self._bring_mean_closer()
        of_mean = self._misfit(self._splines[:0], self._work[4])
        return None if rate_misfit(misfit, of_mean, *rest) < negligible else self._work[0]

    def limit_ringing(self) -> None:
        """Take the dark lines off the picture's clipped highlights."""
        if (problem := self.engine.problem).is_exact:
            return
        width = problem.grid.scale * math.sqrt(max(problem.psf.variance(0), problem.psf.variance(1)))
        # The mean itself rings a little, on the nodes beside a highlight.
        mean = separable(self.mean, AS_SAMPLED, out=self._work[1 : 1 + len(self.mean)])
        limit_ringing(mean, self.engine.whites, math.ceil(tuning.RINGING_REACH * width), self._work[0], self.picture)
        self.changed()

    def splines(self, *, of_mean: bool = False, exact: bool = True) -> Floats:
        """Return the layers that the frames sample: H of the picture or, if that is still the mean, the mean itself.

        Unless they are to be `exact`, those that the sums stand for serve, which are a little softer.
        """
        if not exact:
            return self._forward_splines()
        self._has_misfit = False
        linear = self._blurred(gaussian(0.0) if of_mean else self.filters.exact)
        return separable(linear, LINEAR_TO_SPLINE, out=self._work[: len(self.layers)])

    def evidence(self, splines: Floats, lattices: Array, *, robust: bool, margin: int = 0) -> tuple[Array, Floats]:
        """Compare the first frames, one for each lattice of samples, with the splines on the core and a margin.

        Return each one's first row and column, and frames x rows x columns x `MOMENTS` from there on.
        """
        frames, windows = self.engine.frames[: len(lattices)], self.windows[: len(lattices)]
        sides = np.stack([frames["height"], frames["width"]], 1)
        first, last = (
            np.minimum((2 * at + 1) * lattices // (2 * sides), lattices - 1)
            for at in (windows[:, 1::-1], windows[:, :1:-1])
        )
        sums = np.zeros((len(frames), *(last - first + 1).max(0), len(MOMENTS)), np.float32)
        lines = np.empty((self.in_row + 16, len(MOMENTS)), np.float32)
        setup = (*self.setup[:2], self.setup[2] if robust else (math.inf, 0.0), self.setup[3])
        top, bottom, left, right = self._core
        box = top - margin, bottom + margin, left - margin, right + margin
        gather_evidence(frames, windows, lattices, setup, splines, box, lines, sums)
        return first, sums

    @property
    def _core(self) -> Box:
        rows, columns = self.tile.core
        return int(rows.start), int(rows.stop), int(columns.start), int(columns.stop)

    @property
    def _forward(self) -> Floats:
        """H, as the sums stand for it. Those of smeared frames stand for frames that all have the same smear."""
        return self.filters.smeared if self.engine.problem.has_smear else self.filters.exact

    def _refine_mean(self, gaussians: tuple[Floats, Floats], first: int, count: int) -> None:
        layers, spare = (self.sums, self.layers, self.engine.shares), self._work[_MEAN_WORK:]
        refine_mean(
            layers, gaussians, (first, first + count), self.tile.picture, self._rows, spare, self._context, self.mean
        )

    def _bring_mean_closer(self) -> None:
        steps = tuning.EXACT_STEPS if self.engine.problem.is_exact else tuning.MEAN_STEPS
        self._refine_mean(self.engine.closer_gaussians, 1, steps)

    def _forward_splines(self) -> Floats:
        return self._blurred(self._forward)

    def _blurred(self, taps: Floats) -> Floats:
        if taps is not self._blurred_by:
            blur_layers(self.radiance, self.layers, taps, self._rows, self._splines)
        self._blurred_by = taps
        return self._splines

    def _misfit(self, splines: Floats, out: Floats) -> Floats:
        scale, pooling, rim = self._context[-1], self.engine.context_gaussians[1], self.tile.halo * 2 // 3
        measure_misfit(self.sums, self.layers, splines, self.mean, scale, pooling, rim, self._rows, self._work, out)
        return out

    def _step(
        self,
        sums: Floats,
        layers: Array,
        every: int,
        splines: Floats,
        scales: Floats,
        iterations: int,
        work: Floats,
        out: Floats,
    ) -> float:
        engine, own = self.engine, slice(every // 2, None, every)
        # Residuals have been spread along each frame's own smear already.
        back, steps = self.filters.short if self._is_reweighed else self.filters.smeared, self.filters.smeared[own]
        steering: Steering = back[own, ..., ::-1].copy(), steps.copy(), steps[..., ::-1].copy()
        prior = self._context, engine.terms, engine.solver_gaussians
        self.changed()
        return gauss_newton_step(sums, layers, steering, splines, scales, *prior, iterations, self._rows, work, out)
