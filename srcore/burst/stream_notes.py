"""What a video's bit-stream says about one frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from srcore.compute.arrays import Array


@dataclass(frozen=True, eq=False)
class StreamNotes:
    """Both arrays have an entry for each macroblock of 16x16 pixels."""

    number: int  # of the frame, in the video
    steps: Array  # of the quantiser, in levels of 255
    source: int | None = None  # the number of the frame that it was predicted from
    vectors: Array | None = None  # x and y, from the block to its place in that frame; NaN where there is none

    def cropped(self, left: int, top: int) -> StreamNotes | None:
        """None if the blocks no longer begin at the frame's corner."""
        if left % 16 or top % 16:
            return None
        part = np.s_[top // 16 :, left // 16 :]
        return replace(self, steps=self.steps[part], vectors=None if self.vectors is None else self.vectors[part])
