"""Whether a camera can take a shot. A trigger, the daemon's status and `serve --check` all ask here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from srcapture import machine
from srcapture.cameras.bracket import lens_positions
from srcapture.cameras.camera import USUAL_FRAMES, Description
from srcapture.cameras.fitting import DAEMON, fitted_crops
from srcapture.config.recipe import Recipe
from srcapture.daemon.job_file import job_for
from srcapture.formats.crops import Crops, crop_for, size_after_crop
from srcapture.text import counted
from srcore.burst.limits import check_frame_size
from srcore.errors import InputError


def frame_count(recipe: Recipe, usual: int) -> int:
    """For each camera."""
    return recipe.frames or (len(recipe.lamps) if recipe.in_turn else usual)


def crops_for_memory(recipe: Recipe, about: Description, memory: int | None = None) -> Crops:
    """Return the central parts to fuse if the whole frames do not fit, and else none. Raises `InputError`.

    `memory` is what the daemon and all of its processes have, by default the most that this machine can give them.
    """
    if not recipe.fuse:
        return ()
    beside = DAEMON + sum(camera.memory.held for camera in about.cameras)
    elsewhere = "Or give a smaller crop, or keep the frames for another computer with fuse=no."
    return fitted_crops(about, recipe.crops, (memory or machine.memory_size()) - beside, elsewhere)


def with_crops(recipe: Recipe, crops: Crops) -> Recipe:
    """Return the recipe with these crops, or unchanged if there are none."""
    parts = [",".join(map(str, crop)) if crop else "all" for crop in crops]
    return replace(recipe, crop="/".join(parts)) if parts else recipe


def check_recipe(recipe: Recipe, about: Description, memory: int | None = None) -> Crops:
    """Raise `InputError` if the shot cannot be taken and fused. Return what `crops_for_memory` has chosen for it."""
    frames = frame_count(recipe, about.usual_frames)
    for camera in about.cameras:
        if camera.most_frames and frames > camera.most_frames:
            raise InputError(f"{camera.source} has only {counted(camera.most_frames, 'frame')}, and not {frames}.")
    fused = recipe.fused_count(about.checked_total(frames))
    fitted = crops_for_memory(recipe, about, memory)
    job_for(Path(), recipe).check_against(_largest_part(with_crops(recipe, fitted), about), fused)
    about.check_controls(recipe.controls)
    if recipe.bracket:
        lens_positions(recipe.bracket, frames, about)
    if recipe.nudge != "none":
        recipe.positions(frames)
    return fitted


def check_without_camera(recipe: Recipe, sources: Sequence[str]) -> None:
    """What holds for any camera that these sources could name."""
    cameras = max(len(sources), 1)
    if recipe.frames or not any(source.lower().startswith("replay:") for source in sources):
        recipe.fused_count(cameras * (frames := frame_count(recipe, USUAL_FRAMES)))
        if recipe.nudge != "none":
            recipe.positions(frames)
    for number in range(cameras):
        if crop := crop_for(recipe.crops, number, cameras):
            check_frame_size("The crop", *crop[2:])


def _largest_part(recipe: Recipe, about: Description) -> tuple[int, int]:
    """Of the crops of those cameras that work."""
    members = about.members or [about]
    crops = [(member, crop_for(recipe.crops, number, len(members))) for number, member in enumerate(members) if member]
    return max((size_after_crop(member.size, crop) for member, crop in crops), key=math.prod)
