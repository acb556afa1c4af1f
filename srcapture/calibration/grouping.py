"""Sorts the frames that a calibration is measured on by their camera and mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from srcapture.calibration.exposure import ExposureSettings, is_near_one
from srcapture.calibration.files import folders, own_calibration
from srcapture.calibration.light import mode_of
from srcapture.calibration.lookup import find_parts
from srcapture.calibration.measurement import CameraFrames
from srcapture.calibration.turning import row_order_keys, turns_to
from srcapture.formats.inputs import Input
from srcapture.formats.orientation import inverse
from srcapture.formats.picture import Picture
from srcapture.formats.strays import clear_majority, no_majority, stray_reason
from srcore.compute.resources import retained
from srcore.errors import InputError

Taken = tuple[Picture, Input]


def by_camera(frames: Sequence[Taken], *, at_one_exposure: bool) -> list[CameraFrames]:
    """Group the frames. With `at_one_exposure`, strays of another exposure or gain are left out of each group."""
    groups: dict[tuple[str, str], list[Taken]] = {}
    for picture, source in frames:
        if "camera" not in source.keys:
            raise InputError("Nothing says which camera took the frames. Name it with --camera.")
        groups.setdefault((source.keys["camera"], mode_of(picture, source.keys)), []).append((picture, source))
    cameras = []
    for (camera, mode), group in groups.items():
        strays = _of_other_settings(group) if at_one_exposure else {}
        kept = [taken for place, taken in enumerate(group) if place not in strays]
        first, keys = kept[0][0], kept[0][1].keys
        cameras.append(
            CameraFrames(
                own_calibration(camera, mode),
                [_turned_like(picture, first) for picture, _ in kept],
                keys,
                find_parts(first, keys, folders()[:1]).parts,
                ExposureSettings.of_frame(first, keys),
                [f"{group[place][1].name} was skipped: {reason}." for place, reason in strays.items()],
            )
        )
    return cameras


def _of_other_settings(group: Sequence[Taken]) -> dict[int, str]:
    """Return the reason for each frame, by its place, whose exposure or gain is not that of the clear majority."""
    settings = [ExposureSettings.of_frame(picture, source.keys) for picture, source in group]
    distinct = list(dict.fromkeys(settings))
    traits = [f"exposed for {next(other for other in distinct if _are_alike(own, other))}" for own in settings]
    if not (usual := clear_majority(traits)):
        raise no_majority([source.name for _, source in group], traits)
    return {place: stray_reason(trait, usual) for place, trait in enumerate(traits) if trait != usual}


def _are_alike(one: ExposureSettings, other: ExposureSettings) -> bool:
    return one == other or (is_near_one(one.exposure_over(other)) and is_near_one(one.gain_over(other)))


def _turned_like(picture: Picture, first: Picture) -> Picture:
    """Turn a frame so that each pixel of the sensor lies where it does in the first frame."""
    turns = turns_to(first, row_order_keys(picture))
    if turns == (picture.orientation,):
        return picture
    for turn in (inverse(picture.orientation), *turns):
        picture = picture.upright(turn)
    return replace(picture, pixels=retained(picture.pixels))
