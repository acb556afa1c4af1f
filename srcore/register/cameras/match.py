"""Matches another camera to the reference's: its warp, its PSF, its tone, and where the two agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.burst.limits import MAX_PITCH_RATIO
from srcore.compute.arrays import Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.errors import InputError
from srcore.model.channels import luma_of, to_channels
from srcore.model.field import resized
from srcore.model.geometry import Shape, pitch_of, zoom
from srcore.model.noise import Noise
from srcore.model.problem import Problem, PsfGroup
from srcore.model.sampling import warped
from srcore.model.view import FULL_CONFIDENCE, View, luma_and_colour, luma_codes
from srcore.register.cameras.search import (
    CameraAlignment,
    CameraSearch,
    half_size_channels,
    resampled_onto,
    shrinking_variance,
)
from srcore.register.focus.defocus import excess_blur
from srcore.register.photometric.match import PhotometricMatcher, equally_soft
from srcore.register.photometric.tone_curve import ToneMatch, match_tone
from srcore.register.pyramid import BINOMIAL
from srcore.tuning import cameras as tuning
from srcore.tuning import focus as focus_tuning

_MIN_SIDE = 4  # the kernels that compare need eight pixels between the first row and the last
_MOSAIC_SMOOTHING = 2 * float(BINOMIAL[1])  # the variance of the filter that hides its pattern


@dataclass(frozen=True)
class CameraMatch:
    """How another camera relates to the reference's."""

    alignment: CameraAlignment
    groups: tuple[PsfGroup, ...]
    tone: ToneMatch
    confidence: Floats  # a field over the reference's grid
    noise: Noise  # in the reference's codes


class CrossCameraRegistration:
    """The reference, as other cameras are matched to it."""

    def __init__(self, frame: Frame, problem: Problem) -> None:
        self._frame, self._view, self._shape = frame, problem.views[0], problem.grid.frame_shape
        self._group = problem.groups[self._view.group]
        self._luma = np.nan_to_num(resampled_onto(_luma(self._view), self._view.mount, self._shape))
        self._search = CameraSearch(self._luma)

    def match(self, frame: Frame, problem: Problem, unit: float) -> CameraMatch | None:
        view = problem.views[0]
        luma = _luma(view)
        if not (alignment := self._align(frame, luma, unit)):
            return None
        groups = magnified(problem.groups, alignment.transform)
        if frame.blur is None:
            groups = self._as_soft_as_seen(groups, view, luma, alignment)
        # Coarse pixels alias to slow beats, so the two are compared on the coarser camera's grid.
        coarse = max(1.0, *self._group.psf.pitch, *pitch_of(alignment.transform))
        height, width = (max(round(n / coarse / 2), _MIN_SIDE) for n in self._shape)
        shape = height, width
        seen, ours = _channels(view, alignment.transform, self._shape, shape), self._channels(shape)
        flow = None if alignment.flow is None else alignment.flow / np.float32(coarse)
        wanted = warped(ours, np.eye(3), shape, None if flow is None else flow / 2, np.nan, smoothed=False)
        if (~np.isnan(seen[0] + wanted[0])).sum() < focus_tuning.MIN_SHARED_PIXELS:
            return None
        down, across = (variance / coarse**2 for variance in self._extra_blur(groups[view.group], view, alignment))
        tone = match_tone(*equally_soft(seen, wanted, (down, across)))
        corrected = luma_and_colour(tone.applied(seen).transpose(1, 2, 0)) + tone.colour_offset
        theirs, ours = (
            (to_channels(corrected), ours) if len(seen) == len(ours) == 3 else (corrected[:1], luma_of(ours)[None])
        )
        photometry = PhotometricMatcher(ours, self._detail(shape))(theirs, np.eye(3), flow, (down, across))
        own, assumed = problem.noise, tuning.ISP_ERROR * problem.psf.residual_blur
        noise = Noise(math.hypot(own.luma * tone.slope, assumed), own.colour * tone.slope)
        return CameraMatch(alignment, groups, tone, photometry.confidence[None] / np.float32(FULL_CONFIDENCE), noise)

    def _align(self, frame: Frame, luma: Floats, unit: float) -> CameraAlignment | None:
        ours, theirs = self._frame, frame
        pitch = zoom(*(side / unit for side in theirs.pixel_size))
        if theirs.transform is not None:
            common = zoom(*ours.pixel_size) @ (np.eye(3) if ours.transform is None else ours.transform)
            given = self._view.mount @ np.linalg.solve(common, zoom(*theirs.pixel_size) @ theirs.transform)
            if not _is_in_reach(given):
                raise InputError(f"The transform of {theirs.name or 'a frame'} changes its pitch too much.")
            return CameraAlignment(given, given, None)
        guess = None
        if ours.mount is not None and theirs.mount is not None:
            guess = self._view.mount @ np.linalg.solve(ours.mount, theirs.mount)
        return self._search.align(luma, pitch, guess if guess is not None and _is_in_reach(guess) else None)

    def _extra_blur(self, group: PsfGroup, view: View, alignment: CameraAlignment) -> tuple[float, float]:
        """Down and across: the variance of its resampled luma's blur, less that of the reference's."""
        added = _added_variance(view, alignment.transform) - _added_variance(self._view, self._view.mount)
        down, across = (group.psf.variance(axis) - self._group.psf.variance(axis) + added for axis in (0, 1))
        return down, across

    def _as_soft_as_seen(
        self, groups: tuple[PsfGroup, ...], view: View, luma: Floats, alignment: CameraAlignment
    ) -> tuple[PsfGroup, ...]:
        """Its own edges cannot prove that a lens is soft, but the reference's sharper ones can."""
        ours = warped(self._luma, np.eye(3), self._shape, alignment.flow, np.nan, smoothed=False)
        side = tuning.BLUR_SIDE
        middle = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in self._shape)
        seen = excess_blur(resampled_onto(luma, alignment.transform, self._shape)[middle], ours[middle])
        lacking = max(seen - sum(self._extra_blur(groups[view.group], view, alignment)) / 2, 0)
        return tuple(replace(group, psf=group.psf.defocused(lacking)) for group in groups)

    def _channels(self, shape: Shape) -> Floats:
        return np.nan_to_num(_channels(self._view, self._view.mount, self._shape, shape))

    def _detail(self, shape: Shape) -> Floats:
        """As `fine_detail`: what is too fine for planes of this shape, and so may alias."""
        step = self._shape[1] / shape[1]
        fine = self._luma - separable(self._luma, gaussian_taps(tuning.DETAIL_SIGMA * step))
        return resized(separable(tuning.DETAIL_GAIN * fine * fine, gaussian_taps(step))[None], shape)[0]


def _channels(view: View, transform: Matrix, grid: Shape, shape: Shape) -> Floats:
    """On planes of a smaller `shape`, which cover the grid that `transform` leads to."""
    to_planes = zoom(shape[1] / grid[1], shape[0] / grid[0]) @ transform @ zoom(2)
    channels = half_size_channels(view.pixels, view.mosaic.colours if view.mosaic else None)
    return np.stack([resampled_onto(plane, to_planes, shape) for plane in channels])


def _is_in_reach(transform: Matrix) -> bool:
    most, least = np.linalg.svd(transform[:2, :2], compute_uv=False) / (abs(transform[2, 2]) + 1e-12)
    return bool(1 / MAX_PITCH_RATIO < least <= most < 2 * MAX_PITCH_RATIO)


def _luma(view: View) -> Floats:
    luma = luma_codes(view.pixels)
    return separable(luma, BINOMIAL) if view.mosaic else luma


def _added_variance(view: View, transform: Matrix) -> float:
    return shrinking_variance(transform) + bool(view.mosaic) * _MOSAIC_SMOOTHING * math.prod(pitch_of(transform))


def magnified(groups: Sequence[PsfGroup], transform: Matrix) -> tuple[PsfGroup, ...]:
    return tuple(replace(group, psf=group.psf.magnified(pitch_of(transform))) for group in groups)
