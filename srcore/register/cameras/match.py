"""Matches another camera to the reference's: its place, its blur, its tone, and where the two agree."""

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
from srcore.model.field import resized
from srcore.model.geometry import Shape, pitch_of, zoom
from srcore.model.mosaic import to_channels
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.psf_groups import PsfGroup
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
from srcore.register.pyramid import BINOMIAL, luma_of

_MOSAIC_SMOOTHING = 0.5  # the variance of the filter that hides its pattern
_ISP_ERROR = 0.03  # for each pixel of blur that such a camera's own picture would keep
_MEASURED_SIDE = 512


@dataclass(frozen=True)
class CameraMatch:
    """How another camera relates to the reference's."""

    link: CameraAlignment
    groups: tuple[PsfGroup, ...]
    tone: ToneMatch
    confidence: Floats  # a field over its stand-in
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
        if not (link := self._link(frame, luma, unit)):
            return None
        groups = magnified(problem.groups, link.transform)
        if frame.blur is None:
            groups = self._as_soft_as_seen(groups, view, luma, link)
        # Coarse pixels alias to slow beats, so the two are compared on the coarser camera's grid.
        coarse = max(1.0, *self._group.psf.pitch, *pitch_of(link.transform))
        shape = (max(round(self._shape[0] / coarse / 2), 4), max(round(self._shape[1] / coarse / 2), 4))
        seen, ours = _channels(view, link.transform, self._shape, shape), self._channels(shape)
        flow = None if link.flow is None else link.flow / np.float32(coarse)
        wanted = warped(ours, np.eye(3), shape, None if flow is None else flow / 2, np.nan, smoothed=False)
        if (~np.isnan(seen[0] + wanted[0])).sum() < 16:
            return None
        down, across = (variance / coarse**2 for variance in self._softer(groups[view.group], view, link))
        tone = match_tone(*equally_soft(seen, wanted, (down, across)))
        corrected = luma_and_colour(tone.applied(seen).transpose(1, 2, 0)) + tone.colour_offset
        theirs, ours = (
            (to_channels(corrected), ours) if len(seen) == len(ours) == 3 else (corrected[:1], luma_of(ours)[None])
        )
        photometry = PhotometricMatcher(ours, self._detail(shape))(theirs, np.eye(3), flow, (down, across))
        own, assumed = problem.noise, _ISP_ERROR * problem.psf.residual_blur
        noise = Noise(math.hypot(own.luma * tone.slope, assumed), own.colour * tone.slope)
        return CameraMatch(link, groups, tone, photometry.confidence[None] / np.float32(FULL_CONFIDENCE), noise)

    def _link(self, frame: Frame, luma: Floats, unit: float) -> CameraAlignment | None:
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
        return self._search.link(luma, pitch, guess if guess is not None and _is_in_reach(guess) else None)

    def _softer(self, group: PsfGroup, view: View, link: CameraAlignment) -> tuple[float, float]:
        """Down and across: the variance of its stand-in's blur, less that of the reference's."""
        added = _added_variance(view, link.transform) - _added_variance(self._view, self._view.mount)
        down, across = (group.psf.variance(axis) - self._group.psf.variance(axis) + added for axis in (0, 1))
        return down, across

    def _as_soft_as_seen(
        self, groups: tuple[PsfGroup, ...], view: View, luma: Floats, link: CameraAlignment
    ) -> tuple[PsfGroup, ...]:
        """Its own edges cannot prove that a lens is soft, but the reference's sharper ones can."""
        ours = warped(self._luma, np.eye(3), self._shape, link.flow, np.nan, smoothed=False)
        middle = tuple(slice(max(n - _MEASURED_SIDE, 0) // 2, (n + _MEASURED_SIDE) // 2) for n in self._shape)
        seen = excess_blur(resampled_onto(luma, link.transform, self._shape)[middle], ours[middle])
        lacking = max(seen - sum(self._softer(groups[view.group], view, link)) / 2, 0)
        return tuple(replace(group, psf=group.psf.defocused(lacking)) for group in groups)

    def _channels(self, shape: Shape) -> Floats:
        return np.nan_to_num(_channels(self._view, self._view.mount, self._shape, shape))

    def _detail(self, shape: Shape) -> Floats:
        """As `fine_detail`: what is too fine for planes of this shape, and so may alias."""
        step = self._shape[1] / shape[1]
        fine = self._luma - separable(self._luma, gaussian_taps(0.4 * step))
        return resized(separable(4 * fine * fine, gaussian_taps(step))[None], shape)[0]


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
