"""Shifted frames in the frequency domain, where each frequency of a frame is the sum of a few of the picture's.

After Tsai and Huang, as chapter 4 of Chaudhuri (ed.), Super-Resolution Imaging, gives it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError
from srcore.methods.parts.luma import LumaObservations
from srcore.model.geometry import corners, project
from srcore.model.problem import Problem
from srcore.model.sampling import sample

TAPER = 6  # input pixels at a tile's border
_MOST_DEVIATION = 0.5  # pixels, at a corner; a hand-held burst that only shifts still comes near that


def check_shifts_only(problem: Problem, frames: Sequence[Frame], name: str) -> None:
    grid, remedy = problem.grid, "Use another method, such as map."
    if grid.scale != round(grid.scale) or grid.shape[0] != grid.scale * grid.frame_shape[0]:
        raise InputError(f"The method {name} needs a whole number as its scale. {remedy}")
    for view, frame in zip(problem.views, frames, strict=True):
        moves = project(view.to_reference, corners(view.shape)) - corners(view.shape)
        off = max(np.abs(moves - moves.mean(0)).max(), 0 if view.flow is None else view.flow.std((1, 2)).max())
        if off > _MOST_DEVIATION:
            turn = np.rad2deg(np.arctan2(view.to_reference[1, 0], view.to_reference[0, 0]))
            raise InputError(
                f"The method {name} allows only shifts, and no rotation, zoom or bending. But "
                f"{frame.name or 'a frame'} is turned by {turn:.2f} degrees, and parts of it are {off:.1f} px off a "
                f"plain shift. {remedy}"
            )


class Aliases:
    """`spectra[k] = rows(offsets)[k] @ unknowns` at each frequency, where the unknowns are the picture's aliases."""

    def __init__(self, seen: LumaObservations) -> None:
        self._seen, self.factor = seen, (factor := round(seen.problem.grid.scale))
        self._cells = cells = [fft.next_fast_len(-(-n // factor)) for n in seen.shape]
        down, across = (((np.arange(factor * n) - factor * n // 2) / (factor * n)).reshape(factor, n) for n in cells)
        # By frequency of the frames, then by alias, in cycles per pixel of the picture.
        self.frequencies = np.array(np.broadcast_arrays(down.T[:, None, :, None], across.T[None, :, None, :]))
        self.frequencies = self.frequencies.reshape(2, -1, factor**2)
        self._level = float(seen.start.mean())
        views = sorted({sight.view for sight in seen.sights})
        self.views, found = views, [self._frame(view) for view in views]
        self.offsets = np.reshape([offset for offset, _, _, _ in found], (-1, 2))  # of each one's first pixel: y and x
        self.weights, self._groups = np.array([weight for _, weight, _, _ in found]), [part[2] for part in found]
        self.spectra = [spectrum for _, _, _, spectrum in found]
        self.windowed = float(np.mean(self._window(*np.indices(cells) * factor) ** 2))
        psfs = {group: seen.problem.groups[group].psf for group in self._groups}
        self._passed = {
            group: psf.transfer(self.frequencies[0], factor, 0) * psf.transfer(self.frequencies[1], factor, 1)
            for group, psf in psfs.items()
        }

    def row(self, k: int) -> Array:
        """What frame k takes of each alias."""
        first, aliases = self.frequencies[:, :, 0], self.frequencies[:, 0] - self.frequencies[:, 0, :1]
        shared, own = (np.exp(2j * np.pi * (self.offsets[k] @ part)) for part in (first, aliases))
        return self._passed[self._groups[k]] * (shared[:, None] / self.factor) * own

    def equations(self, precisions: Array, prior: Array) -> tuple[Array, Array]:
        """The normal equations at each frequency. `prior` is on their diagonal."""
        count = self.factor**2
        matrix, data = np.zeros((len(prior), count, count), complex), np.zeros(prior.shape, complex)
        matrix[:, range(count), range(count)] = prior
        for k, precision in enumerate(precisions):
            row = self.row(k)
            matrix += (precision * row.conj())[:, :, None] * row[:, None, :]
            data += row.conj() * (precision * self.spectra[k])[:, None]
        return matrix, data

    def picture(self, unknowns: Array) -> Floats:
        (rows, columns), factor = self._cells, self.factor
        spectrum = unknowns.reshape(rows, columns, factor, factor).transpose(2, 0, 3, 1).reshape(factor * rows, -1)
        whole = fft.ifft2(fft.ifftshift(spectrum), norm="ortho").real + self._level
        return whole[: self._seen.shape[0], : self._seen.shape[1]].astype(np.float32)

    def _window(self, y: Array, x: Array) -> Array:
        ramps = (
            np.minimum(at - 1, n - 2 - at) / (TAPER * self.factor)
            for at, n in zip((y, x), self._seen.shape, strict=True)
        )
        return np.prod([np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2 for ramp in ramps], axis=0)

    def _frame(self, view: int) -> tuple[Array, float, int, Array]:
        """A transform knows no gaps, so the mean of the frames fills in where this one has nothing to say."""
        sights = [sight for sight in self._seen.sights if sight.view == view]
        sight = max(sights, key=lambda part: float(part.weight.sum()))
        places = np.array([sight.y, sight.x]) - self.factor * np.indices(sight.x.shape)
        first, offset = np.divmod(places.mean((1, 2)), self.factor)
        y, x = (self.factor * np.indices(self._cells) + offset[:, None, None]).astype(np.float32)
        values, most = sample(self._seen.start, x, y), float(sight.weight.max())
        rows, columns = np.nonzero(sight.weight)
        to = tuple(
            np.clip(at + int(start), 0, n - 1) for at, start, n in zip((rows, columns), first, self._cells, strict=True)
        )
        values[to] += np.minimum(2 * sight.weight[rows, columns] / most, 1) * (
            sight.values[0][rows, columns] - values[to]
        )
        spectrum = fft.fft2((values - self._level) * self._window(y, x), norm="ortho")
        spectrum = np.roll(spectrum, [self.factor * n // 2 for n in self._cells], (0, 1))
        return offset, float(sight.weight[rows, columns].mean()), sight.group, spectrum.ravel()
