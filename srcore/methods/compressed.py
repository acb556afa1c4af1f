"""Super-resolution from compressed frames (Chaudhuri (ed.), Super-Resolution Imaging, chapter 9).

Quantisation is Gaussian noise in each block's cosine transform, with the variance that its step gives. The prior
penalises steps at the blocks' borders, and ringing within them. A video's vectors pull on each block's motion.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from srcore.compute.arrays import Array, Floats, Linear
from srcore.methods.parts.block_matching import BLOCK, block_numbers, rematched
from srcore.methods.parts.luma import LumaObservations, LumaSamples
from srcore.methods.parts.luma_method import LumaMethod
from srcore.model.geometry import project
from srcore.model.problem import Problem
from srcore.model.sampling import sample, spread
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.quadratic import adaptive_weight, bending, membrane

_SIDE = 8
_COSINES = fft.dct(np.eye(_SIDE, dtype=np.float32), axis=0, norm="ortho")
_BEND, _BORDER = 0.012, 0.1  # the usual Laplacian at scale 2, and the usual step at a block's border
_VECTOR_ERROR, _WILD = 0.3, 1.0  # pixels; an encoder may also choose a vector that is not the motion at all


def whitened(values: Floats, corner: tuple[int, int], precisions: Floats) -> Floats:
    """Times the inverse covariance, from the `precisions` of each block's coefficients. It is its own adjoint."""
    top, left = (start % _SIDE for start in corner)
    padded = np.pad(values, [(start, -(start + n) % _SIDE) for start, n in zip((top, left), values.shape, strict=True)])
    blocks = padded.reshape(-1, _SIDE, padded.shape[1] // _SIDE, _SIDE).swapaxes(1, 2)
    blocks = _COSINES.T @ (precisions * (_COSINES @ blocks @ _COSINES.T)) @ _COSINES
    return blocks.swapaxes(1, 2).reshape(padded.shape)[top : top + len(values), left : left + values.shape[1]]


class Compressed(LumaMethod):
    reach = 4

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._numbers = {f.stream.number: view for view, f in enumerate(self.request.frames) if f.stream}
        if not any(frame.quantisation is not None or frame.stream for frame in self.request.frames):
            text = "These frames tell nothing of their compression, so the method compressed allowed for none."
            self.warnings.append(("not-compressed", f"{text} Give it the JPEGs or the video themselves."))

    def solve(self, seen: LumaObservations) -> Floats:
        beta = np.float32(self.option("smoothing", (self.noise / _BEND) ** 2 * self.scale / 2))
        ringing, blocking = bending(beta * adaptive_weight(seen.start, self.scale)), self._blocking(seen)
        picture, sights, steps = seen.start, seen.sights, self.option("iterations", 16)
        for again in range(1 + (bool(self._numbers) and self.is_on("vectors"))):
            if again:
                sights = [rematched(seen, s, picture, self._price(s)) if s.view else s for s in sights]
            normal, data = self._equations(seen, sights)
            picture = least_squares(normal, data, picture, steps, lambda plane: ringing(plane) + blocking(plane))
        return picture

    def _equations(self, seen: LumaObservations, sights: list[LumaSamples]) -> tuple[Linear, Floats]:
        terms = [(sight, np.sqrt(sight.weight), self._precisions(sight)) for sight in sights]

        def gathered(values: Callable[[LumaSamples], Floats]) -> Floats:
            sums = {group: np.zeros_like(seen.start) for group in {0, *(sight.group for sight in sights)}}
            for sight, root, precisions in terms:
                weighed = root * whitened(root * values(sight), sight.corner, precisions)
                sums[sight.group] += spread(weighed, sight.x, sight.y, seen.shape)
            return np.sum([seen.blurred(group, plane) for group, plane in sums.items()], axis=0)

        def normal(picture: Floats) -> Floats:
            blurred = {group: seen.blurred(group, picture) for group in {sight.group for sight in sights}}
            return gathered(lambda sight: sample(blurred[sight.group], sight.x, sight.y))

        return normal, gathered(lambda sight: sight.values[0])

    def _precisions(self, sight: LumaSamples) -> Floats:
        """Beside that of a sample with the problem's noise, of which a part is the quantisation's."""
        frame = self.request.frames[sight.view]
        if frame.stream:
            pairs = zip(sight.corner, sight.x.shape, frame.stream.steps.shape, strict=True)
            at = [np.minimum(np.arange(a // _SIDE, (a + n - 1) // _SIDE + 1) // 2, most - 1) for a, n, most in pairs]
            step = frame.stream.steps[np.ix_(*at)][..., None, None]
        elif frame.quantisation is not None:
            step = frame.quantisation
        else:
            return np.ones((1, 1), np.float32)
        return (self.noise**2 / (0.25 * self.noise**2 + (step / 255) ** 2 / 12)).astype(np.float32)

    def _blocking(self, seen: LumaObservations) -> Linear:
        """Springs across the borders of the reference's blocks. Those of frames that moved average out."""
        frame, springs = self.request.frames[0], np.zeros((2, *seen.shape), np.float32)
        if self.is_on("deblock") and (frame.stream or frame.quantisation is not None):
            back = np.linalg.inv(seen.tile.from_reference @ self.problem.views[0].mount)
            for axis, n in enumerate(seen.shape):
                place = back[1 - axis, 1 - axis] * (np.arange(n) + 0.5) + back[1 - axis, 2] + 0.5
                springs[axis].swapaxes(0, axis)[np.abs((place + 4) % _SIDE - 4) <= 0.5] = (self.noise / _BORDER) ** 2
        return membrane(springs)

    def _price(self, sight: LumaSamples) -> Callable[[Array], Array] | None:
        """For each block, the cost of straying from where its vector says that it lies, by way of the earlier frame."""
        stream, views = self.request.frames[sight.view].stream, self.problem.views
        if not stream or stream.vectors is None or stream.source not in self._numbers:
            return None
        rows, columns = (np.unique(numbers) for numbers in block_numbers(sight))
        middles = (np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2) + 0.5) * BLOCK - 0.5
        vectors = stream.vectors[
            np.ix_(*(np.minimum(n, most - 1) for n, most in zip((rows, columns), stream.steps.shape, strict=True)))
        ]
        there = project(views[self._numbers[stream.source]].to_reference, middles + vectors.reshape(-1, 2))
        wish = there - project(views[sight.view].to_reference, middles)
        believed = np.hypot(*wish.T) < _WILD  # and not NaN
        return lambda move: np.where(
            believed, ((wish - move) ** 2).sum(1) * (self.noise / _VECTOR_ERROR) ** 2 * BLOCK, 0
        )
