"""One camera's frames, registered among themselves, and their model, in that camera's own pixels and codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.progress import Tracker
from srcore.estimate.assemble import assemble
from srcore.estimate.fixed_pattern import without_fixed_pattern
from srcore.model.geometry import Grid, zoom
from srcore.model.problem import Problem
from srcore.raw.coding import RawCoding
from srcore.raw.defects import without_hot_pixels
from srcore.raw.stretch import Stretch
from srcore.register.alignment import Alignment
from srcore.register.photometric.bands import without_bands
from srcore.register.whole_burst import register_burst


@dataclass(frozen=True)
class CameraBurst:
    frames: Sequence[Frame]
    alignments: Sequence[Alignment]
    used: Sequence[int]  # the frame of each of the problem's views
    problem: Problem
    coding: RawCoding | Stretch | None
    is_stack: bool  # whether the frames were taken as a focus stack

    @property
    def reference(self) -> Frame:
        """The frame that the others were registered against."""
        return self.frames[self.used[0]]

    @property
    def contrast(self) -> float:
        """By how much faint frames were stretched."""
        return self.coding.contrast if isinstance(self.coding, Stretch) else 1.0


def register_camera(
    frames: Sequence[Frame], reference: int | None, register: str, tracker: Tracker, focus_stack: str = "auto"
) -> CameraBurst:
    frames = [in_own_pixels(frame) for frame in frames]
    raw = RawCoding(frames[reference or 0]) if frames[0].raw else None
    is_exact = frames[0].noise is not None and not np.any(frames[0].noise)  # no sensor took them
    with tracker.stage("prepare" if raw else "register"):
        frames = frames if raw or is_exact else without_hot_pixels(frames)
        coding = raw or Stretch.of(frames)
        frames = coding.coded(frames) if coding else frames
    with tracker.stage("register"):
        mendings = [without_bands] if is_exact else [without_fixed_pattern, without_bands]
        found = register_burst(frames, reference, register, focus_stack, tracker, mendings)
        frames, reference = found.frames, found.reference
    with tracker.stage("measure"):
        alignments, pyramid = found.alignments, found.aligner.reference
        used = [reference, *(k for k, alignment in enumerate(alignments) if alignment.photometry and k != reference)]
        problem = assemble([(frames[k], alignments[k]) for k in used], pyramid, Grid.at_scale(pyramid.shape, 1), raw)
    alignments = [replace(alignment, pyramid=None) for alignment in alignments]  # the solver needs their memory
    return CameraBurst(frames, alignments, used, problem, coding, found.is_stack)


def in_own_pixels(frame: Frame) -> Frame:
    """Its blur and its transform, which are given in the units of its `pixel_size`."""
    to_units = zoom(*frame.pixel_size)
    return replace(
        frame,
        blur=None if frame.blur is None else frame.blur / min(frame.pixel_size),
        blur_map=None if frame.blur_map is None else frame.blur_map / min(frame.pixel_size),
        transform=None if frame.transform is None else np.linalg.inv(to_units) @ frame.transform @ to_units,
    )
