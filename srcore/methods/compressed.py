"""Super-resolution from compressed frames (Segall et al., in Chaudhuri (ed.), Super-Resolution Imaging, chapter 9).

    x = argmin Σ_k Σ p DCT(√w_k (y_k - A_k x))² + λ Σ v (L x)² + μ Σ (D x)² across the borders of blocks

Quantisation is taken as Gaussian noise in the DCT of each 8x8 block, whose precision p follows from its step. The
priors work against ringing and blocking. With a video, the blocks are matched again, near the encoder's vectors.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Linear
from srcore.methods.parts.block_matching import BLOCK, block_numbers, rematched
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.methods.parts.quadratic import adaptive_weight, gradient_prior, laplacian_prior
from srcore.model.geometry import project
from srcore.model.problem import Problem
from srcore.model.sampling import sample, spread
from srcore.tuning import literature as tuning

_SIDE = 8  # px, of a DCT block
_COSINES = fft.dct(np.eye(_SIDE, dtype=np.float32), axis=0, norm="ortho")


def whitened(values: Floats, corner: tuple[int, int], precisions: Floats) -> Floats:
    """Times the inverse covariance, from the `precisions` of each block's coefficients. It is its own adjoint."""
    top, left = (start % _SIDE for start in corner)
    padded = np.pad(values, [(start, -(start + n) % _SIDE) for start, n in zip((top, left), values.shape, strict=True)])
    blocks = padded.reshape(-1, _SIDE, padded.shape[1] // _SIDE, _SIDE).swapaxes(1, 2)
    blocks = _COSINES.T @ (precisions * (_COSINES @ blocks @ _COSINES.T)) @ _COSINES
    return blocks.swapaxes(1, 2).reshape(padded.shape)[top : top + len(values), left : left + values.shape[1]]


class CompressedFrames(LumaMethod):
    def reach(self) -> int:
        return _SIDE // 2  # whitening spreads a residual over its block

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._numbers = {f.stream.number: view for view, f in enumerate(self.inputs.frames) if f.stream}
        if not any(frame.quantisation is not None or frame.stream for frame in self.inputs.frames):
            text = "These frames tell nothing of their compression, so the method compressed allowed for none."
            self.warnings.append(("not-compressed", f"{text} Give it the JPEGs or the video themselves."))

    def solve(self, observed: LumaObservations) -> Floats:
        weight = np.float32(self.regularisation(tuning.TYPICAL_LAPLACIAN_ADAPTIVE))
        ringing = laplacian_prior(weight * adaptive_weight(observed.initial, self.scale))
        blocking, steps = self._blocking(observed), self.option("iterations", tuning.ITERATIONS)
        picture, samples = observed.initial, observed.samples
        for again in range(1 + (bool(self._numbers) and self.is_on("vectors"))):
            if again:
                samples = [rematched(observed, s, picture, self._vector_penalty(s)) if s.view else s for s in samples]
            normal, data = self._equations(observed, samples)
            picture = least_squares(normal, data, picture, steps, lambda plane: ringing(plane) + blocking(plane))
        return picture

    def _equations(self, observed: LumaObservations, samples: list[LumaSamples]) -> tuple[Linear, Floats]:
        terms = [(part, np.sqrt(part.weight), self._precisions(part)) for part in samples]

        def adjoint(values: Callable[[LumaSamples], Floats]) -> Floats:
            sums = {group: np.zeros_like(observed.initial) for group in {0, *(part.group for part in samples)}}
            for part, root, precisions in terms:
                weighted = root * whitened(root * values(part), part.corner, precisions)
                sums[part.group] += spread(weighted, part.x, part.y, observed.shape)
            return np.sum([observed.blurred(group, plane) for group, plane in sums.items()], axis=0)

        def normal(picture: Floats) -> Floats:
            blurred = {group: observed.blurred(group, picture) for group in {part.group for part in samples}}
            return adjoint(lambda part: sample(blurred[part.group], part.x, part.y))

        return normal, adjoint(lambda part: part.values)

    def _precisions(self, part: LumaSamples) -> Floats:
        """p = noise² / (the sensor's share of noise² + step² / 12), for each coefficient or each block."""
        frame = self.inputs.frames[part.view]
        if frame.stream:
            pairs = zip(part.corner, part.x.shape, frame.stream.steps.shape, strict=True)
            at = [np.minimum(np.arange(a // _SIDE, (a + n - 1) // _SIDE + 1) // 2, most - 1) for a, n, most in pairs]
            step = frame.stream.steps[np.ix_(*at)][..., None, None]
        elif frame.quantisation is not None:
            step = frame.quantisation
        else:
            return np.ones((1, 1), np.float32)
        variance = tuning.SENSOR_SHARE_OF_VARIANCE * self.noise**2 + (step / 255) ** 2 / 12
        return (self.noise**2 / variance).astype(np.float32)

    def _blocking(self, observed: LumaObservations) -> Linear:
        """The prior on steps across the borders of the reference's blocks. Those of frames that moved average out."""
        frame, weights = self.inputs.frames[0], np.zeros((2, *observed.shape), np.float32)
        if self.is_on("deblock") and (frame.stream or frame.quantisation is not None):
            back = np.linalg.inv(observed.tile.from_reference @ self.problem.views[0].mount)
            for axis, n in enumerate(observed.shape):
                place = back[1 - axis, 1 - axis] * (np.arange(n) + 0.5) + back[1 - axis, 2] + 0.5
                on_border = np.abs((place + _SIDE // 2) % _SIDE - _SIDE // 2) <= 0.5
                weights[axis].swapaxes(0, axis)[on_border] = (self.noise / tuning.GUESSED_GRADIENT_ERROR) ** 2
        return gradient_prior(weights)

    def _vector_penalty(self, part: LumaSamples) -> Callable[[Array], Array] | None:
        """For each block, the cost of straying from where its vector says that it lies, by way of the earlier frame."""
        stream, views = self.inputs.frames[part.view].stream, self.problem.views
        if not stream or stream.vectors is None or stream.source not in self._numbers:
            return None
        rows, columns = (np.unique(numbers) for numbers in block_numbers(part))
        middles = (np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2) + 0.5) * BLOCK - 0.5
        at = [np.minimum(n, most - 1) for n, most in zip((rows, columns), stream.steps.shape, strict=True)]
        vectors = stream.vectors[np.ix_(*at)]
        there = project(views[self._numbers[stream.source]].to_reference, middles + vectors.reshape(-1, 2))
        target = there - project(views[part.view].to_reference, middles)
        plausible = np.hypot(*target.T) < tuning.MOST_VECTOR_ERROR  # and not NaN
        weight = (self.noise / tuning.VECTOR_ERROR) ** 2 * BLOCK
        return lambda move: np.where(plausible, weight * ((target - move) ** 2).sum(1), 0)
