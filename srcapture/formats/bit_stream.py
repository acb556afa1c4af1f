"""Takes the quantisers and the motion vectors from FFmpeg's decoded frames."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from srcore.burst.stream_notes import StreamNotes
from srcore.compute.arrays import Array

DECODER_OPTIONS = {"flags2": "+export_mvs", "export_side_data": "venc_params"}
_H264, _BIDIRECTIONAL = 1, 3
_VIDEO_RANGE = 255 / 219


def with_sources(frames: Iterable[Any]) -> Iterator[tuple[Any, int | None]]:
    """Each frame, with the number of the last that others could be predicted from."""
    source = None
    for number, frame in enumerate(frames):
        yield frame, source
        source = source if getattr(frame, "pict_type", None) == _BIDIRECTIONAL else number


def notes_of(frame: Any, number: int, source: int | None) -> StreamNotes | None:
    """None for a codec other than MPEG's and H.264."""
    try:
        quantisers = frame.side_data.get("VIDEO_ENC_PARAMS")
        levels = quantisers.qp_map()
    except (AttributeError, KeyError, ValueError, RuntimeError):
        return None
    steps = (0.625 * 2 ** (levels / 6) if quantisers.codec_type == _H264 else levels) * _VIDEO_RANGE
    found = frame.side_data.get("MOTION_VECTORS")
    return StreamNotes(
        number, steps.astype(np.float32), source, _by_macroblock(found.to_ndarray(), steps.shape) if found else None
    )


def _by_macroblock(vectors: Array, shape: tuple[int, ...]) -> Array:
    """The mean of those that point to the past."""
    past, sums = vectors[vectors["source"] < 0], np.zeros((*shape, 3), np.float32)
    rows, columns = (np.clip(past[key] // 16, 0, n - 1) for key, n in zip(("dst_y", "dst_x"), shape, strict=True))
    moves = [past[key] / np.maximum(past["motion_scale"], 1) for key in ("motion_x", "motion_y")]
    np.add.at(sums, (rows, columns), np.column_stack([*moves, np.ones(len(past))]))
    return sums[..., :2] / np.where(sums[..., 2:], sums[..., 2:], np.nan)
