"""The imaging operator in the frequency domain, for translated frames at a whole scale s.

    Y_k(f) = Σ_a OTF_k(f_a) exp(2πi f_a·t_k) X(f_a) / s

The f_a are the s² aliases of f, in cycles per node, and t_k is frame k's offset in nodes. Both are (down, across).
Transforms are orthonormal. After Tsai and Huang, as in Chaudhuri (ed.), Super-Resolution Imaging, chapter 4.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from srcore.burst.frames import Frame
from srcore.compute.arrays import Array, Floats
from srcore.errors import InputError
from srcore.methods.catalogue import check_scale
from srcore.methods.parts.luma import LumaObservations
from srcore.model.geometry import corners, project
from srcore.model.problem import Problem
from srcore.model.sampling import sample
from srcore.tuning import literature as tuning


def check_translations_only(problem: Problem, frames: Sequence[Frame], name: str) -> None:
    grid, remedy = problem.grid, "Use another method, such as map."
    check_scale(name, grid.scale)
    if grid.shape[0] != grid.scale * grid.frame_shape[0]:
        raise InputError(f"The method {name} needs square pixels. {remedy}")
    for view, frame in zip(problem.views, frames, strict=True):
        moves = project(view.to_reference, corners(view.shape)) - corners(view.shape)
        off = max(np.abs(moves - moves.mean(0)).max(), 0 if view.flow is None else view.flow.std((1, 2)).max())
        if off > tuning.MOST_DEVIATION_FROM_TRANSLATION:
            degrees = np.rad2deg(np.arctan2(view.to_reference[1, 0], view.to_reference[0, 0]))
            raise InputError(
                f"The method {name} allows only shifts of square pixels, and no rotation, zoom or bending. But "
                f"{frame.name or 'a frame'} is turned by {degrees:.2f} degrees, and parts of it are {off:.1f} px off a "
                f"plain shift. {remedy}"
            )


class AliasSystem:
    """`spectra[k] = (row(k) * unknowns).sum(1)`, where rows and unknowns are frequencies x aliases."""

    def __init__(self, observed: LumaObservations) -> None:
        self._observed, self.factor = observed, (factor := round(observed.problem.grid.scale))
        self.cells = cells = [fft.next_fast_len(-(-n // factor)) for n in observed.shape]
        down, across = (((np.arange(factor * n) - factor * n // 2) / (factor * n)).reshape(factor, n) for n in cells)
        # 2 x frequencies x aliases.
        self.frequencies = np.array(np.broadcast_arrays(down.T[:, None, :, None], across.T[None, :, None, :]))
        self.frequencies = self.frequencies.reshape(2, -1, factor**2)
        self._level = float(observed.initial.mean())
        views = sorted({part.view for part in observed.samples})
        self.views, found = views, [self._frame(view) for view in views]
        self.offsets = np.reshape([offset for offset, _, _, _ in found], (-1, 2))  # of each one's first pixel: y and x
        self.weights, self._groups = np.array([weight for _, weight, _, _ in found]), [part[2] for part in found]
        self.spectra = [spectrum for _, _, _, spectrum in found]
        self.window_power = float(np.mean(self._window(*np.indices(cells) * factor) ** 2))
        psfs = {group: observed.problem.groups[group].psf for group in self._groups}
        self._otfs = {
            group: psf.transfer(self.frequencies[0], self.frequencies[1], factor) for group, psf in psfs.items()
        }

    def row(self, k: int) -> Array:
        """Frame k's factor on each alias."""
        first, aliases = self.frequencies[:, :, 0], self.frequencies[:, 0] - self.frequencies[:, 0, :1]
        shared, own = (np.exp(2j * np.pi * (self.offsets[k] @ part)) for part in (first, aliases))
        return self._otfs[self._groups[k]] * (shared[:, None] / self.factor) * own

    def equations(self, precisions: Array, prior: Array) -> tuple[Array, Array]:
        """The normal equations at each frequency. `precisions` weigh the frames, and `prior` is on the diagonal."""
        count = self.factor**2
        matrix, data = np.zeros((len(prior), count, count), complex), np.zeros(prior.shape, complex)
        matrix[:, range(count), range(count)] = prior
        for k, precision in enumerate(precisions):
            row = self.row(k)
            matrix += (precision * row.conj())[:, :, None] * row[:, None, :]
            data += row.conj() * (precision * self.spectra[k])[:, None]
        return matrix, data

    def picture(self, unknowns: Array) -> Floats:
        (rows, columns), factor = self.cells, self.factor
        spectrum = unknowns.reshape(rows, columns, factor, factor).transpose(2, 0, 3, 1).reshape(factor * rows, -1)
        whole = fft.ifft2(fft.ifftshift(spectrum), norm="ortho").real + self._level
        return whole[: self._observed.shape[0], : self._observed.shape[1]].astype(np.float32)

    def _window(self, y: Array, x: Array) -> Array:
        ramps = (
            np.minimum(at - 1, n - 2 - at) / (tuning.TAPER * self.factor)
            for at, n in zip((y, x), self._observed.shape, strict=True)
        )
        return np.prod([np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2 for ramp in ramps], axis=0)

    def _frame(self, view: int) -> tuple[Array, float, int, Array]:
        """Its offset, weight, PSF group and spectrum. A DFT allows no gaps, so the registered mean fills them."""
        own = [part for part in self._observed.samples if part.view == view]
        part = max(own, key=lambda part: float(part.weight.sum()))
        places = np.array([part.y, part.x]) - self.factor * np.indices(part.x.shape)
        first, offset = np.divmod(places.mean((1, 2)), self.factor)
        y, x = (self.factor * np.indices(self.cells) + offset[:, None, None]).astype(np.float32)
        values, most = sample(self._observed.initial, x, y), float(part.weight.max())
        rows, columns = np.nonzero(part.weight)
        to = tuple(
            np.clip(at + int(start), 0, n - 1) for at, start, n in zip((rows, columns), first, self.cells, strict=True)
        )
        share = np.minimum(part.weight[rows, columns] / (tuning.FULL_SAMPLE_WEIGHT * most), 1)
        values[to] += share * (part.values[rows, columns] - values[to])
        spectrum = fft.fft2((values - self._level) * self._window(y, x), norm="ortho")
        spectrum = np.roll(spectrum, [self.factor * n // 2 for n in self.cells], (0, 1))
        return offset, float(part.weight[rows, columns].mean()), part.group, spectrum.ravel()
