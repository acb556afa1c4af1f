"""Weighs what is known of a lens beforehand against what the burst shows of it.

The focus or the lens may have changed since a calibration, and a header may be wrong. No scene is sharper than its lens
allows, so spots or a step that are much sharper refute it. A burst that is softer adds its own blur, by the ratio of
the equivalent blurs, as a geometric mean over the field. `alternate.lens_trial` decides the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.estimate.spots import spots_allow
from srcore.model.lens import GREEN, WAVELENGTHS, LensModel
from srcore.model.measured_lens import RADIAL_FREQUENCIES, MeasuredLens
from srcore.model.problem import Problem
from srcore.model.psf import Psf
from srcore.tuning import engine as engine_tuning
from srcore.tuning import lens as tuning

_HALVINGS = 10


def calibration_of(frame: Frame, problem: Problem) -> MeasuredLens | None:
    """The reference's, if it applies. A stated blur overrides it, and a bracket has no one focus."""
    return frame.lens if frame.blur is None and problem.views[0].defocus is None else None


def with_calibrated_lens(problem: Problem, lens: MeasuredLens, seen: Psf | None) -> Problem:
    """`seen` is the PSF that `estimate.lens` read. Without it, the sharpest step speaks for the burst."""
    measured, shape = replace(problem.psf, lens=lens, blur=0.0), problem.grid.frame_shape
    edge = math.inf if seen or problem.sharpest_edge is None else max(problem.sharpest_edge, engine_tuning.SHARP_LENS)
    if edge < tuning.EDGE_OVER_KNOWN * min(_blurs(measured, shape)) or not spots_allow(problem, measured):
        return problem
    if seen and _mean_blur(seen, shape) > tuning.SEEN_OVER_KNOWN * _mean_blur(measured, shape):
        measured = replace(measured, lens=_refocused(lens, problem.psf))
    views = tuple(replace(view, lateral_colour=problem.calibrated_fringes) for view in problem.views)
    return replace(problem.with_shared_psf(measured), views=views)


def _refocused(lens: MeasuredLens, seen: Psf) -> MeasuredLens:
    """With the burst's PSF in the middle, and its own changes over the field."""
    wanted, own = (
        np.real(otf(0 * RADIAL_FREQUENCIES, RADIAL_FREQUENCIES))
        for otf in (seen.optics, Psf(0.0, lens=lens.in_the_middle()).optics)
    )
    return replace(lens, softening=np.clip(wanted / np.maximum(own, 1e-6), -1, 1))


def calibration_warnings(frame: Frame, problem: Problem) -> list[tuple[str, str]]:
    if calibration_of(frame, problem) is None or problem.psf.is_measured:
        return []
    message = (
        "The frames do not bear out the calibrated lens, so its blur was read from them instead. "
        "If the lens, its aperture or its focus has changed, calibrate it again."
    )
    return [("lens-changed", message)]


def diffraction_of(frame: Frame) -> float:
    """Green's wavelength times the f-number, in px; 0 if that is not known."""
    return WAVELENGTHS[GREEN] * frame.f_number / frame.pixel_pitch if frame.f_number and frame.pixel_pitch else 0.0


def with_diffraction(psf: Psf, diffraction: float, shape: tuple[int, int], *, is_read: bool) -> Psf:
    """With at least so much of it, in the place of as much of its other blur. The PSF `is_read`, or a first guess."""
    if not isinstance(lens := psf.lens, LensModel) or lens.diffraction >= diffraction:
        return psf

    def keeping(share: float) -> Psf:
        own = replace(lens, diffraction=diffraction, defocus=share * lens.defocus, wings=share * lens.wings)
        return replace(psf, lens=own, blur=share * psf.blur)

    is_sharper = psf.equivalent_blur < tuning.OVER_DIFFRACTION[is_read] * keeping(0).equivalent_blur
    return psf if is_sharper else _as_wide_as(_mean_blur(psf, shape), keeping, shape)


def _as_wide_as(blur: float, psf_for: Callable[[float], Psf], shape: tuple[int, int]) -> Psf:
    """The widest that is no wider, of those that grow with a share from 0 to 1; or else the first."""
    share = 0.0
    for step in 0.5 ** np.arange(1, _HALVINGS):
        share += float(step) * (_mean_blur(psf_for(share + float(step)), shape) <= blur)
    return psf_for(share)


def _mean_blur(psf: Psf, shape: tuple[int, int]) -> float:
    return math.exp(np.log(np.maximum(_blurs(psf, shape), engine_tuning.SHARP_LENS)).mean())


def _blurs(psf: Psf, shape: tuple[int, int]) -> list[float]:
    """In the middles of the frame's ninths."""
    down, across = (np.array([-2, 0, 2]) / 3 * side / math.hypot(*shape) for side in shape)
    return [replace(psf, place=(x, y)).equivalent_blur for x in across.tolist() for y in down.tolist()]
