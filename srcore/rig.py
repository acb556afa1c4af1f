"""Joins the cameras of a rig into one problem, on a grid of square pixels as fine as the finest that is stated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Floats, Matrix
from srcore.compute.filters import gaussian_taps, separable
from srcore.model.field import field_at, resized
from srcore.model.geometry import Grid, Shape, pitch_of, zoom
from srcore.model.layers import Layer
from srcore.model.mosaic import to_channels
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.sampling import flowed, warped
from srcore.model.view import TRUSTED, View, luma_and_colour, luma_codes
from srcore.register.agreement import Comparison, equally_soft
from srcore.register.cells import lattice_for
from srcore.register.defocus import excess_blur
from srcore.register.link import Link, Linker, half_size_channels, shrinking_variance, stand_in
from srcore.register.pyramid import BINOMIAL, luma_of
from srcore.register.tone_match import ToneMatch, match_tone
from srcore.study import Study

_MOSAIC_SMOOTHING = 0.5  # the variance of the filter that hides its pattern
_REWORKED_ERROR = 0.03  # for each pixel of blur that such a camera's own picture would keep
_WEIGHTS = (0.02, 2.0)
_MEASURED_SIDE = 512


@dataclass(frozen=True)
class _Match:
    """How another camera relates to the reference's."""

    link: Link
    layers: tuple[Layer, ...]
    tone: ToneMatch
    trust: Floats  # a field over its stand-in
    noise: Noise  # in the reference's codes


def join(studies: Sequence[Study], unit: float, grid: Grid) -> tuple[Problem, list[bool]]:
    """The reference's camera comes first. With the problem, whether each camera was found in the reference."""
    first, shape = studies[0], grid.frame_shape
    own_shape = first.problem.grid.frame_shape
    mount = zoom(shape[1] / own_shape[1], shape[0] / own_shape[0])
    problem = replace(first.problem, grid=grid)
    if shape != own_shape:
        views = tuple(_mounted(view, Link(mount, mount, None), shape) for view in problem.views)
        problem = replace(problem, views=views, layers=_magnified(problem.layers, mount))
    if len(studies) == 1:
        return problem, [True]
    anchor = _Anchor(first, problem)
    matches = [anchor.match(study, unit) for study in studies[1:]]
    for study, match in zip(studies[1:], matches, strict=True):
        problem = _with_camera(problem, study.problem, match) if match else problem
    return problem, [True, *(match is not None for match in matches)]


class _Anchor:
    """The reference, as other cameras are matched to it."""

    def __init__(self, study: Study, problem: Problem) -> None:
        self._frame, self._view, self._shape = study.leader, problem.views[0], problem.grid.frame_shape
        self._layer = problem.layers[self._view.layer]
        self._luma = np.nan_to_num(stand_in(_luma(self._view), self._view.mount, self._shape))
        self._linker = Linker(self._luma)

    def match(self, study: Study, unit: float) -> _Match | None:
        view = study.problem.views[0]
        luma = _luma(view)
        if not (link := self._link(study, luma, unit)):
            return None
        layers = _magnified(study.problem.layers, link.transform)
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
        return _Match(link, layers, tone, agreement.trust[None] / np.float32(TRUSTED), noise)

    def _link(self, study: Study, luma: Floats, unit: float) -> Link | None:
        ours, theirs = self._frame, study.leader
        pitch = zoom(*(side / unit for side in theirs.pixel_size))
        if theirs.transform is not None:
            common = zoom(*ours.pixel_size) @ (np.eye(3) if ours.transform is None else ours.transform)
            given = self._view.mount @ np.linalg.solve(common, zoom(*theirs.pixel_size) @ theirs.transform)
            return Link(given, given, None)
        guess = None
        if ours.mount is not None and theirs.mount is not None:
            guess = self._view.mount @ np.linalg.solve(ours.mount, theirs.mount)
        return self._linker.link(luma, pitch, guess)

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


def _luma(view: View) -> Floats:
    luma = luma_codes(view.pixels)
    return separable(luma, BINOMIAL) if view.mosaic else luma


def _added_variance(view: View, transform: Matrix) -> float:
    return shrinking_variance(transform) + bool(view.mosaic) * _MOSAIC_SMOOTHING * math.prod(pitch_of(transform))


def _magnified(layers: Sequence[Layer], transform: Matrix) -> tuple[Layer, ...]:
    return tuple(replace(layer, response=layer.response.magnified(pitch_of(transform))) for layer in layers)


def _mounted(view: View, link: Link, shape: Shape) -> View:
    """From its camera's leader, the view is led on to the reference."""
    whole, flow = link.transform @ view.transform, None
    if view.flow is not None or link.flow is not None:
        lattice = lattice_for(view.shape)
        x, y = _on_stand_in(view, link, lattice)
        plain = flowed(whole @ zoom(view.shape[1] / lattice[1], view.shape[0] / lattice[0]), lattice, None)
        flow = np.stack([x - plain[0], y - plain[1]]) + (0 if link.flow is None else field_at(link.flow, shape, x, y))
    return replace(view, transform=whole @ np.linalg.inv(link.mount), mount=link.mount, flow=flow)


def _on_stand_in(view: View, link: Link, lattice: Shape) -> tuple[Floats, Floats]:
    """Where the nodes of a lattice over the view lie, before the link's own flow."""
    x, y = flowed(view.transform @ zoom(view.shape[1] / lattice[1], view.shape[0] / lattice[0]), lattice, view.flow)
    across, down, depth = np.tensordot(link.transform.astype(np.float32), [x, y, np.ones_like(x)], 1)
    return across / depth, down / depth


def _with_camera(problem: Problem, own: Problem, match: _Match) -> Problem:
    shape, tint = problem.grid.frame_shape, match.tone.tint
    weight = float(np.clip((problem.noise.luma / match.noise.luma) ** 2, *_WEIGHTS)) if problem.noise.luma else 1.0
    tint = to_channels(tint) if own.has_mosaic else tint
    views = []
    for view in own.views:
        share = field_at(
            match.trust, shape, *_on_stand_in(view, match.link, (view.trust.shape[0], view.trust.shape[1]))
        )
        views.append(
            replace(
                _mounted(view, match.link, shape),
                levels=match.tone.applied(view.levels),
                trust=(view.trust * np.clip(share[0], 0, 1)).astype(np.uint8),
                weight=view.weight * weight,
                layer=view.layer + len(problem.layers),
                tint=tint,
            )
        )
    ours, theirs = problem.response, match.layers[0].response
    if len(views) * weight >= 1 and all(theirs.variance(axis) < 1.5 * ours.variance(axis) for axis in (0, 1)):
        problem = problem.with_response(replace(ours, softness=min(ours.softness, theirs.softness)))
    colour = problem.noise.colour if problem.planes == 3 else match.noise.colour * weight**0.5
    return replace(
        problem,
        views=(*problem.views, *views),
        layers=(*problem.layers, *match.layers),
        noise=Noise(problem.noise.luma, colour),
    )
