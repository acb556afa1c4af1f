"""What became of each frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srcore.burst.frames import label
from srcore.compute.arrays import Matrix
from srcore.model.geometry import zoom
from srcore.model.problem import Problem
from srcore.model.view import View
from srcore.pipeline.camera_burst import CameraBurst


@dataclass(frozen=True)
class FrameRecord:
    name: str | None
    transform: Matrix | None
    reason: str | None = None
    details: dict[str, Any] = field(default_factory=dict)

    def entry(self) -> dict[str, Any]:
        transform = None if self.transform is None else self.transform.tolist()
        reason = {"reason": self.reason} if self.reason else {}
        return {"file": self.name, "used": not self.reason, **reason, "transform": transform, **self.details}


@dataclass(frozen=True)
class RigCamera:
    """One camera of the rig."""

    numbers: Sequence[int]  # of its frames in the burst
    burst: CameraBurst
    linked: bool  # whether its views are in the problem

    def movable(self, is_first: bool) -> list[bool]:
        """For each of its views, whether its motion was searched for, and so may be refined."""
        camera = self.burst
        searched = [camera.alignments[k].match is not None for k in camera.used[1:]]
        return [not is_first and camera.reference.transform is None, *searched] if self.linked else []


def frame_records(rig: Sequence[RigCamera], problem: Problem, unit: float) -> list[FrameRecord]:
    """In the burst's order, and in the units of its pixel sizes."""
    views, found = iter(problem.views), {}
    for member in rig:
        camera = member.burst
        used = {k: next(views) for k in camera.used} if member.linked else {}
        for k, (number, frame, alignment) in enumerate(
            zip(member.numbers, camera.frames, camera.alignments, strict=True)
        ):
            details = {"camera": frame.camera} if frame.camera else {}
            whole: Matrix | None
            if k in used:
                whole, reason = used[k].to_reference, None
                details |= _details(used[k], problem, unit)
            elif member.linked:
                reference = used[camera.used[0]].to_reference
                whole, reason = (
                    None if alignment.transform is None else reference @ alignment.transform,
                    alignment.reason,
                )
            else:
                whole, reason = None, "its camera does not show the reference's scene"
            from_units = np.linalg.inv(zoom(*frame.pixel_size) @ frame.offset)
            transform = None if whole is None else zoom(unit) @ whole @ from_units / whole[2, 2]
            found[number] = FrameRecord(frame.name, transform, reason, details)
    return [found[number] for number in sorted(found)]


def odd_frame_warnings(rig: Sequence[RigCamera]) -> list[tuple[str, str]]:
    """Name each frame that the other frames of its camera do not bear out."""
    found = []
    for camera in (member for member in rig if member.linked):
        for k, alignment in enumerate(camera.burst.alignments):
            if not alignment.odd_share:
                continue
            name = label(camera.burst.frames[k], camera.numbers[k])
            text = f"The other frames contradict {name} in {alignment.odd_share:.1%} of the picture."
            text += " It may be damaged, or something such as a cloud or a shadow was in the way."
            if k == camera.burst.used[0]:
                text += " It is the reference, so the picture shows that too: choose another."
            found.append(("odd-frame", text))
    return found


def _details(view: View, problem: Problem, unit: float) -> dict[str, Any]:
    details = {"blur": problem.groups[view.group].psf.equivalent_blur} if len(problem.groups) > 1 else {}
    if view.flow is not None:
        details["local_motion"] = float(np.sqrt((view.flow**2).sum(0).mean()))
    if view.defocus is not None:
        variances = np.array([group.psf.blur**2 for group in problem.groups[view.group :]])
        excess = np.sqrt(np.maximum(variances - variances[0], 0))[view.defocus[::4, ::4]]
        details["defocus"] = float(np.average(excess, weights=view.confidence[::4, ::4] + 1e-6))
    smear = {"smear": [round(float(length) * unit, 2) for length in view.smear]} if any(view.smear) else {}
    return {key: round(value * unit, 3) for key, value in details.items()} | smear
