"""What the model holds about the reference's lens: as numbers for the report, and as PSFs to look at."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from srcore.compute.arrays import Array, Floats
from srcore.model.geometry import Shape
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import GREEN, LensModel
from srcore.model.problem import Problem
from srcore.model.psf import APERTURE_SIGMA, Psf, gaussian_transfer

_PLACES = 5  # along each side of the frame
_POINTS = 32  # from a drawn PSF's middle to its rim
_SIGMAS_DRAWN = 4


@dataclass(frozen=True)
class PsfSheet:
    """The lens's PSFs, without the pixel's aperture, at even steps from edge to edge of the frame."""

    psfs: Floats  # rows x columns x side x side x RGB. Each colour sums to about 1, and green is centred
    reach: int  # px from the middle of each to its rim


def lens_entries(problem: Problem, unit: float) -> dict[str, Any]:
    """The report's `lens` and `lateral_colour`, where the model has them."""
    entries: dict[str, Any] = {}
    if lens := problem.psf.lens:
        corners = [psf.equivalent_blur * unit for row in _over_field(problem.psf, problem.grid.shape, 2) for psf in row]
        lengths = asdict(lens if isinstance(lens, LensModel) else LensModel())
        lengths |= {"gaussian": problem.psf.blur / min(problem.psf.pitch), "corner_blur": corners}
        entries["lens"] = {name: _rounded(value) for name, value in lengths.items()}
        if problem.psf.is_measured:
            entries["lens"] |= {"calibrated": True, "refocused": problem.psf.is_refocused}
    if fringes := problem.views[0].lateral_colour:
        red, _, blue = fringes.terms - fringes.terms[GREEN]
        entries["lateral_colour"] = {
            name: {"corner": _rounded(terms[0]), "shift": _rounded(terms[1:])}
            for name, terms in (("red", red), ("blue", blue))
        }
    return entries


def psf_sheet(psf: Psf, shape: Shape, fringes: LateralColour | None, *, is_grey: bool = False) -> PsfSheet:
    psfs, offsets = _over_field(psf, shape, _PLACES), _colour_offsets(fringes) * psf.pitch[::-1]
    widest = max(psf.equivalent_blur for row in psfs for psf in row)
    reach = math.ceil(_SIGMAS_DRAWN * widest + np.abs(offsets).max() + 0.5)
    across = np.fft.fftfreq(4 * _POINTS, reach / _POINTS)  # twice the width, so that the wings do not wrap round
    down, sheet = across[:, None], np.empty((_PLACES, _PLACES, 2 * _POINTS + 1, 2 * _POINTS + 1, 3), np.float32)
    for row, column, colour in np.ndindex(_PLACES, _PLACES, 3):
        x, y = offsets[row, column, colour]
        otf = psfs[row][column].optics(down, across, GREEN if is_grey else colour)
        if psf.is_measured:  # the pixels hide what is finer
            otf = otf * gaussian_transfer(APERTURE_SIGMA / 2, np.hypot(down, across))
        whole = np.fft.ifft2(otf * np.exp(-2j * np.pi * (across * x + down * y))).real
        sheet[row, column, ..., colour] = np.roll(whole, _POINTS, (0, 1))[: 2 * _POINTS + 1, : 2 * _POINTS + 1]
    return PsfSheet(sheet, reach)


def _over_field(psf: Psf, shape: Shape, count: int) -> list[list[Psf]]:
    down, across = (np.linspace(-n, n, count) / math.hypot(*shape) for n in shape)
    return [[replace(psf, place=(x, y)) for x in across.tolist()] for y in down.tolist()]


def _colour_offsets(fringes: LateralColour | None) -> Array:
    """rows x columns x RGB x 2: the x and y by which each colour lies off green."""
    offsets = np.zeros((_PLACES, _PLACES, 3, 2))
    if fringes:
        for colour, axis in np.ndindex(3, 2):
            along = fringes.displacement(colour, axis, np.linspace(0, fringes.shape[1 - axis] - 1, _PLACES))
            offsets[..., colour, axis] = np.expand_dims(along, axis)
    return offsets - offsets[:, :, GREEN, None]


def _rounded(value: Any) -> Any:
    return (np.round(np.asarray(value, np.float64), 3) + 0).tolist()
