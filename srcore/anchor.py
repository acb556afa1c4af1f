"""Matches another camera to the reference's: its place, its blur, its tone, and where the two agree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.errors import InputError
from srcore.limits import MAX_PITCH_RATIO
from srcore.model.field import resized
from srcore.model.geometry import Shape, pitch_of, zoom
from srcore.model.layers import Layer
from srcore.model.mosaic import to_channels
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.sampling import warped
from srcore.model.view import TRUSTED, View, luma_and_colour, luma_codes
from srcore.register.agreement import Comparison, equally_soft
from srcore.register.defocus import excess_blur
from srcore.register.link import Link, Linker, half_size_channels, shrinking_variance, stand_in
from srcore.register.pyramid import BINOMIAL, luma_of
from srcore.register.tone_match import ToneMatch, match_tone
from srcore.study import Study

_MOSAIC_SMOOTHING = 0.5  # the variance of the filter that hides its pattern
_REWORKED_ERROR = 0.03  # for each pixel of blur that such a camera's own picture would keep
_MEASURED_SIDE = 512


@dataclass(frozen=True)
class CameraMatch:
    """How another camera relates to the reference's."""

    link: Link
    layers: tuple[Layer, ...]
    tone: ToneMatch
    trust: Floats  # a field over its stand-in
    noise: Noise  # in the reference's codes


class Anchor:
    """The reference, as other cameras are matched to it."""

    def __init__(self, study: Study, problem: Problem) -> None:
        self._frame, self._view, self._shape = study.leader, problem.views[0], problem.grid.frame_shape
        self._layer = problem.layers[self._view.layer]
        self._luma = np.nan_to_num(stand_in(_luma(self._view), self._view.mount, self._shape))
        self._linker = Linker(self._luma)

    def match(self, study: Study, unit: float) -> CameraMatch | None:
        view = study.problem.views[0]
        luma = _luma(view)
        if not (link := self._link(study, luma, unit)):
            return None
        layers = magnified(study.problem.layers, link.transform)
        if study.leader.blur is None:
            layers = self._as_soft_as_seen(layers, view, luma, link)
        # Coarse pixels alias to slow beats, so the two are compared on the coarser camera's grid.
        coarse = max(1.0, *self._layer.response.pitch, *pitch_of(link.transform))
        shape = (max(round(self._shape[0] / coarse / 2), 4), max(round(self._shape[1] / coarse / 2), 4))
        seen, ours = _channels(view, link.transform, self._shape, shape), self._channels(shape)
        flow = None if link.flow is None else link.flow / np.float32(coarse)
        wanted = warped(ours, np.eye(3), shape, None if flow is None else flow / 2, np.nan, smoothed=False)
        if (~np.isnan(seen[0] + wanted[0])).sum() < 16:
            return None
        down, across = (variance / coarse**2 for variance in self._softer(layers[view.layer], view, link))
        tone = match_tone(*equally_soft(seen, wanted, (down, across)))
        corrected = luma_and_colour(tone.applied(seen).transpose(1, 2, 0)) + tone.tint
        theirs, ours = (
            (to_channels(corrected), ours) if len(seen) == len(ours) == 3 else (corrected[:1], luma_of(ours)[None])
        )
        agreement = Comparison(ours, self._detail(shape))(theirs, np.eye(3), flow, (down, across))
        own, assumed = study.problem.noise, _REWORKED_ERROR * study.problem.response.softness
        noise = Noise(math.hypot(own.luma * tone.slope, assumed), own.colour * tone.slope)
        return CameraMatch(link, layers, tone, agreement.trust[None] / np.float32(TRUSTED), noise)

    def _link(self, study: Study, luma: Floats, unit: float) -> Link | None:
        ours, theirs = self._frame, study.leader
        pitch = zoom(*(side / unit for side in theirs.pixel_size))
        if theirs.transform is not None:
            common = zoom(*ours.pixel_size) @ (np.eye(3) if ours.transform is None else ours.transform)
            given = self._view.mount @ np.linalg.solve(common, zoom(*theirs.pixel_size) @ theirs.transform)
            if not _is_in_reach(given):
                raise InputError(f"The transform of {theirs.name or 'a frame'} changes its pitch too much.")
            return Link(given, given, None)
        guess = None
        if ours.mount is not None and theirs.mount is not None:
            guess = self._view.mount @ np.linalg.solve(ours.mount, theirs.mount)
        return self._linker.link(luma, pitch, guess if guess is not None and _is_in_reach(guess) else None)

    def _softer(self, layer: Layer, view: View, link: Link) -> tuple[float, float]:
        """Down and across: the variance of its stand-in's blur, less that of the reference's."""
        added = _added_variance(view, link.transform) - _added_variance(self._view, self._view.mount)
        down, across = (layer.response.variance(axis) - self._layer.response.variance(axis) + added for axis in (0, 1))
        return down, across

    def _as_soft_as_seen(self, layers: tuple[Layer, ...], view: View, luma: Floats, link: Link) -> tuple[Layer, ...]:
        """Its own edges cannot prove that a lens is soft, but the reference's sharper ones can."""
        ours = warped(self._luma, np.eye(3), self._shape, link.flow, np.nan, smoothed=False)
        middle = tuple(slice(max(n - _MEASURED_SIDE, 0) // 2, (n + _MEASURED_SIDE) // 2) for n in self._shape)
        seen = excess_blur(stand_in(luma, link.transform, self._shape)[middle], ours[middle])
        lacking = max(seen - sum(self._softer(layers[view.layer], view, link)) / 2, 0)
        return tuple(replace(layer, response=layer.response.defocused(lacking)) for layer in layers)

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
    return np.stack([stand_in(plane, to_planes, shape) for plane in channels])


def _is_in_reach(transform: Matrix) -> bool:
    most, least = np.linalg.svd(transform[:2, :2], compute_uv=False) / (abs(transform[2, 2]) + 1e-12)
    return bool(1 / MAX_PITCH_RATIO < least <= most < 2 * MAX_PITCH_RATIO)


def _luma(view: View) -> Floats:
    luma = luma_codes(view.pixels)
    return separable(luma, BINOMIAL) if view.mosaic else luma


def _added_variance(view: View, transform: Matrix) -> float:
    return shrinking_variance(transform) + bool(view.mosaic) * _MOSAIC_SMOOTHING * math.prod(pitch_of(transform))


def magnified(layers: Sequence[Layer], transform: Matrix) -> tuple[Layer, ...]:
    return tuple(replace(layer, response=layer.response.magnified(pitch_of(transform))) for layer in layers)
