"""Which of a burst's frames are fused: `A:B[:STEP]`."""

from __future__ import annotations

import re

FrameRange = tuple[int, int | None, int]  # start, stop, step


def parse_range(text: str) -> FrameRange:
    """Raises `ValueError` with the rest of a sentence."""
    if found := re.fullmatch(r"([0-9]{0,9}):([0-9]{0,9})(?::([1-9][0-9]{0,8}))?", text):
        start, stop = int(found[1] or 0), int(found[2]) if found[2] else None
        if stop is None or start < stop:
            return start, stop, int(found[3] or 1)
    raise ValueError(f"must be a range of frames, such as 10:40 or 0:300:10, not {text!r:.40}.")
