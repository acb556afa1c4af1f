"""The text that srcam 0.1.0 hashed for a batch's digest. It held the reprs of that release's classes, and is frozen."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

_FRAME_KEYS = ("camera", "bayer", "black_level", "white_level")  # in the order in which it wrote them


def legacy_text(settings: Mapping[str, Any], stamps: Sequence[object]) -> str | None:
    """From the named settings of `digest.py`. None if one of them is newer: no picture of that release obeyed it."""
    take = (left := dict(settings)).pop
    training, calibrations, keys = take("training", None), take("calibrations", None), take("frame_keys", {})
    if calibrations:  # its command could only use the usual ones, or none
        return None
    job = (
        f"Job(pictures=(), reports=(), compare=None, scale=1, method={take('method', 'auto')!r}, "
        f"reference={take('reference', None)!r}, blur={take('blur', None)!r}, linear={take('linear', False)!r}, "
        f"register={take('register', 'auto')!r}, options={take('options', {})!r}, "
        f"training={training and f'PosixPath({training!r})'}, diagnostics=None, "
        f"calibrations={None if calibrations is None else ()}, max_memory=None)"
    )
    layout = None
    if buffer := take("buffer", None):
        layout = (
            f"Layout(name={buffer[0]!r}, width={buffer[1]}, height={buffer[2]}, stride={take('stride', 0)}, "
            "full_range=False, rec709=False)"
        )
    ordered = {key: keys[key] for key in (*_FRAME_KEYS, *keys) if key in keys}
    selection = (
        f"Selection(frames={take('range', (0, None, 1))!r}, crops={take('crops', ())!r}, layout={layout}, "
        f"keys={ordered!r})"
    )
    asked = [take("picture", ".png"), float(take("scale", 2)), job, selection]
    return None if left else json.dumps([asked, *stamps])
