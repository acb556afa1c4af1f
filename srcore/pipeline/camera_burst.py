"""One camera's frames, registered among themselves, and their model, in that camera's own pixels and codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from srcore.burst.frames import Frame
from srcore.compute.progress import Tracker
from srcore.estimate.assemble import assemble, step_edges_of
from srcore.model.geometry import Grid, zoom
from srcore.model.problem import Problem
from srcore.raw.coding import RawCoding
from srcore.register.alignment import Alignment
from srcore.register.photometric.bands import without_bands
from srcore.register.whole_burst import register_burst


@dataclass(frozen=True)
class CameraBurst:
    frames: Sequence[Frame]
    alignments: Sequence[Alignment]
    used: Sequence[int]  # the frame of each of the problem's views
    problem: Problem
    coding: RawCoding | None

    @property
    def reference(self) -> Frame:
        """The frame that the others were registered against."""
        return self.frames[self.used[0]]


def register_camera(frames: Sequence[Frame], reference: int | None, register: str, tracker: Tracker) -> CameraBurst:
    frames = [in_own_pixels(frame) for frame in frames]
    coding = RawCoding(frames[reference or 0]) if frames[0].raw else None
    if coding:
        with tracker.stage("prepare"):
            frames = coding.coded(frames)
    steps = lru_cache(1)(step_edges_of)
    with tracker.stage("register"):
        reference, aligner, alignments = register_burst(frames, reference, register, tracker, steps)
        if steady := without_bands(frames, alignments, reference):
            frames, (reference, aligner, alignments) = (
                steady,
                register_burst(steady, reference, register, tracker, steps),
            )
    with tracker.stage("measure"):
        used = [reference, *(k for k, alignment in enumerate(alignments) if alignment.photometry and k != reference)]
        aligned_frames, grid = [(frames[k], alignments[k]) for k in used], Grid.at_scale(aligner.reference.shape, 1)
        problem = assemble(aligned_frames, aligner.reference, grid, coding, steps)
    return CameraBurst(frames, alignments, used, problem, coding)


def in_own_pixels(frame: Frame) -> Frame:
    """Its blur and its transform, which are given in the units of its `pixel_size`."""
    to_units = zoom(*frame.pixel_size)
    return replace(
        frame,
        blur=None if frame.blur is None else frame.blur / min(frame.pixel_size),
        blur_map=None if frame.blur_map is None else frame.blur_map / min(frame.pixel_size),
        transform=None if frame.transform is None else np.linalg.inv(to_units) @ frame.transform @ to_units,
    )
