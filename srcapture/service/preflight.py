"""What `serve --check` tries beyond the file itself: whether this camera and this disk allow each kind of shot."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterator
from typing import Any

from srcapture.cameras.camera import USUAL_FRAMES, CaptureMemory, Description, Lens
from srcapture.cameras.rig import open_cameras
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.config.load import SYSTEM_CONFIG, naming
from srcapture.config.schema import Config
from srcapture.daemon.disk_quota import bytes_needed, reserve_bytes
from srcapture.daemon.feasibility import check_recipe, check_without_camera, frame_count
from srcapture.remote.client import statuses
from srcapture.remote.permissions import permits
from srcore.errors import InputError, SrcamError
from srcore.methods.catalogue import check_scale


def preflight(config: Config) -> Iterator[str]:
    """Gives warnings of what may yet come right, and raises `InputError` for what cannot."""
    for table in (config.serial, config.box):
        if table and not os.path.exists(table.port):  # noqa: PTH110 - this one does not raise
            yield f"{table.port} is not there now. The daemon would wait for it."
    yield from token_warnings(config)
    about = None
    try:
        about = _as_a_daemon_has_it(config) or _opened(config)
    except (SrcamError, OSError) as error:
        yield f"The settings were not checked against the camera, for which the daemon would wait. {error}"
    for title, recipe in config.recipes.items():
        with naming(title):
            check_recipe(recipe, about) if about else check_without_camera(recipe, config.sources)
        try:
            check_scale(recipe.method, recipe.scale)
        except InputError as error:
            yield f"The frames of {title} would be kept, but could not be fused as it asks. {error}"
    yield from _check_disk(config, about)


def token_warnings(config: Config) -> Iterator[str]:
    """Warn of a token in a file that every user can read."""
    if config.web and config.web.token and permits(config.file, stat.S_IROTH):
        yield f"Every user of this machine can read the token. Run 'chmod o= {config.file}'."


def _as_a_daemon_has_it(config: Config) -> Description | None:
    """A camera can be opened only once."""
    for status in statuses(config.file):
        cameras = status["cameras"]
        is_same = [camera["source"] for camera in cameras] == list(config.sources or [None])
        if is_same and all(camera["size"] and "controls" in camera for camera in cameras):
            return Description.of_rig([_described(camera) for camera in cameras])
    return None


def _described(camera: dict[str, Any]) -> Description:
    lens, frames = camera["lens"] and Lens(*camera["lens"]), camera["most_frames"]
    name, (width, height) = camera["names"][0], camera["size"]
    return Description(
        name,
        (width, height),
        frames or USUAL_FRAMES,
        lens=lens,
        most_frames=frames,
        ranges=camera["controls"],
        memory=CaptureMemory(**camera.get("memory", {})),
    )


def _opened(config: Config) -> Description:
    with open_cameras(config.sources, SupervisedCamera) as camera:
        if camera.faults:
            raise SrcamError(" ".join(camera.faults.values()))
        return camera.description


def _check_disk(config: Config, about: Description | None) -> Iterator[str]:
    folder = next(path for path in (config.store, *config.store.parents) if os.path.isdir(path))  # noqa: PTH112
    if config.file != SYSTEM_CONFIG and not os.access(folder, os.W_OK | os.X_OK):  # the service has its own user
        yield f"This user cannot write to {folder}, so its daemon could keep no shot."
    disk = shutil.disk_usage(folder)
    reserve = reserve_bytes(config.limits.reserve_mb, disk.total)
    if reserve >= disk.total:
        raise InputError(
            f"reserve_mb in [limits] leaves no room for a shot: the disk of {folder} has {disk.total / 1e6:.0f} MB."
        )
    for title, recipe in config.recipes.items():
        shot = bytes_needed(about.pixels, frame_count(recipe, about.usual_frames), recipe) if about else 0
        needs = f"A shot of {title} needs {(shot + reserve) / 1e6:.1f} MB with reserve_mb, and the disk of {folder} has"
        if shot + reserve > disk.total:
            raise InputError(f"{needs} {disk.total / 1e6:.1f} MB in all.")
        if shot + reserve > disk.free and recipe is config.shot and not config.retention.make_room:
            yield f"{needs} {disk.free / 1e6:.1f} MB free."
