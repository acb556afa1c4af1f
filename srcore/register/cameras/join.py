"""Joins the cameras of a rig into one problem, on a grid of square pixels as fine as the finest that is stated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.arrays import Floats
from srcore.compute.resources import retained
from srcore.model.field import field_at, resized
from srcore.model.geometry import Grid, Shape, zoom
from srcore.model.problem import Problem
from srcore.model.sampling import flowed
from srcore.model.view import View
from srcore.register.cameras.match import CameraMatch, CrossCameraRegistration, magnified
from srcore.register.cameras.search import CameraAlignment
from srcore.register.local_flow.cells import lattice_for
from srcore.tuning import cameras as tuning


def join(
    references: Sequence[Frame], problems: Sequence[Problem], unit: float, grid: Grid
) -> tuple[Problem, list[bool]]:
    """The reference's camera comes first. With the problem, whether each camera was found in the reference."""
    first, shape = problems[0], grid.frame_shape
    own_shape = first.grid.frame_shape
    mount = zoom(shape[1] / own_shape[1], shape[0] / own_shape[0])
    problem = replace(first, grid=grid)
    if shape != own_shape:
        place = mount @ references[0].offset
        views = tuple(_mounted(view, CameraAlignment(place, place, None), shape) for view in problem.views)
        groups = problem.groups
        if references[0].parity is not None:
            groups = tuple(replace(group, psf=replace(group.psf, interlaced=True)) for group in groups)
        problem = replace(problem, views=views, groups=magnified(groups, mount))
    if len(problems) == 1:
        return problem, [True]
    registration = CrossCameraRegistration(references[0], problem)
    matches = [registration.match(*camera, unit) for camera in zip(references[1:], problems[1:], strict=True)]
    for own, match in zip(problems[1:], matches, strict=True):
        problem = _with_camera(problem, own, match) if match else problem
    return problem, [True, *(match is not None for match in matches)]


def _mounted(view: View, alignment: CameraAlignment, shape: Shape) -> View:
    """The view with its warp to its own camera's reference composed with that camera's warp to the rig's."""
    whole, flow = alignment.transform @ view.transform, None
    if view.flow is not None or alignment.flow is not None:
        lattice = lattice_for(view.shape)
        x, y = _on_reference_grid(view, alignment, lattice)
        plain = flowed(whole @ zoom(view.shape[1] / lattice[1], view.shape[0] / lattice[0]), lattice, None)
        flow = np.stack([x - plain[0], y - plain[1]]) + (
            0 if alignment.flow is None else field_at(alignment.flow, shape, x, y)
        )
    transform, (across, down) = whole @ np.linalg.inv(alignment.mount), alignment.transform[:2, :2] @ view.smear
    return replace(view, transform=transform, mount=alignment.mount, flow=flow, smear=(float(across), float(down)))


def _on_reference_grid(view: View, alignment: CameraAlignment, lattice: Shape) -> tuple[Floats, Floats]:
    """Where the nodes of a lattice over the view lie, before the camera's own flow."""
    x, y = flowed(view.transform @ zoom(view.shape[1] / lattice[1], view.shape[0] / lattice[0]), lattice, view.flow)
    across, down, depth = np.tensordot(alignment.transform.astype(np.float32), [x, y, np.ones_like(x)], 1)
    return across / depth, down / depth


def _with_colour_offset(view: View, match: CameraMatch, shape: Shape) -> Floats:
    """Return its shading, with what its camera's planes lack beside the reference's."""
    lattice, offset = lattice_for(view.shape), match.tone.colour_offset
    own = np.zeros((1, *lattice), np.float32) if view.shading is None else resized(view.shading, lattice)
    shading = np.zeros((max(len(own), 1 + len(offset)), *lattice), np.float32)
    shading[: len(own)] = own
    shading[1 : 1 + len(offset)] += field_at(offset, shape, *_on_reference_grid(view, match.alignment, lattice))
    return shading


def _with_camera(problem: Problem, own: Problem, match: CameraMatch) -> Problem:
    """Its samples count by the inverse of their noise's variance, against the reference's."""
    shape, weight = problem.grid.frame_shape, 1.0
    if problem.noise.luma:
        weight = float(np.clip((problem.noise.luma / (match.noise.luma + 1e-9)) ** 2, *tuning.WEIGHT_RANGE))
    views = []
    for view in own.views:
        x, y = _on_reference_grid(view, match.alignment, (view.confidence.shape[0], view.confidence.shape[1]))
        share = field_at(match.confidence, shape, x, y)
        views.append(
            replace(
                _mounted(view, match.alignment, shape),
                levels=match.tone.applied(view.levels),
                confidence=retained((view.confidence * np.clip(share[0], 0, 1)).astype(np.uint8)),
                weight=view.weight * weight,
                group=view.group + len(problem.groups),
                shading=_with_colour_offset(view, match, shape),
                clipping=match.tone.applied(view.clipping),
                is_guest=True,
            )
        )
    ours, theirs = problem.psf, match.groups[0].psf
    as_sharp = all(theirs.variance(axis) < tuning.AS_SHARP_RATIO * ours.variance(axis) for axis in (0, 1))
    if len(views) * weight >= 1 and as_sharp:
        problem = problem.with_psf(replace(ours, residual_blur=min(ours.residual_blur, theirs.residual_blur)))
    colour = problem.noise.colour if problem.planes == 3 else match.noise.colour * weight**0.5
    return replace(
        problem,
        views=(*problem.views, *views),
        groups=(*problem.groups, *match.groups),
        noise=replace(problem.noise, colour=colour),
    )
