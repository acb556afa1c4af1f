"""Joins the cameras of a rig into one problem, on a grid of square pixels as fine as the finest that is stated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srcore.anchor import Anchor, CameraMatch, magnified
from srcore.compute.arrays import Floats
from srcore.compute.room import kept
from srcore.model.field import field_at
from srcore.model.geometry import Grid, Shape, zoom
from srcore.model.mosaic import to_channels
from srcore.model.noise import Noise
from srcore.model.problem import Problem
from srcore.model.sampling import flowed
from srcore.model.view import View
from srcore.register.cells import lattice_for
from srcore.register.link import Link
from srcore.study import Study

_WEIGHTS = (0.02, 2.0)  # of another camera's samples, beside the reference's


def join(studies: Sequence[Study], unit: float, grid: Grid) -> tuple[Problem, list[bool]]:
    """The reference's camera comes first. With the problem, whether each camera was found in the reference."""
    first, shape = studies[0], grid.frame_shape
    own_shape = first.problem.grid.frame_shape
    mount = zoom(shape[1] / own_shape[1], shape[0] / own_shape[0])
    problem = replace(first.problem, grid=grid)
    if shape != own_shape:
        views = tuple(_mounted(view, Link(mount, mount, None), shape) for view in problem.views)
        problem = replace(problem, views=views, layers=magnified(problem.layers, mount))
    if len(studies) == 1:
        return problem, [True]
    anchor = Anchor(first, problem)
    matches = [anchor.match(study, unit) for study in studies[1:]]
    for study, match in zip(studies[1:], matches, strict=True):
        problem = _with_camera(problem, study.problem, match) if match else problem
    return problem, [True, *(match is not None for match in matches)]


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


def _with_camera(problem: Problem, own: Problem, match: CameraMatch) -> Problem:
    shape, tint = problem.grid.frame_shape, match.tone.tint
    weight = (
        float(np.clip((problem.noise.luma / (match.noise.luma + 1e-9)) ** 2, *_WEIGHTS)) if problem.noise.luma else 1.0
    )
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
                trust=kept((view.trust * np.clip(share[0], 0, 1)).astype(np.uint8)),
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
