"""The report's advice and warnings, in plain words."""

from __future__ import annotations

import math

import numpy as np

from srcore.model.problem import Problem
from srcore.tuning import validate as tuning
from srcore.validate.resolution import Resolution

_NUDGE = "Move the camera or the subject by a pixel or so between frames: hold it by hand, or tap the tripod."


def advice(resolution: Resolution, scale: float, unit: float) -> str:
    reached, possible = resolution.scale / unit, resolution.with_any_motion / unit
    if resolution.with_any_motion < 1:
        return "Blur and noise, not the pixels, limit the detail, so a higher scale only enlarges the picture."
    holds = f"The frames hold detail up to about scale {max(reached, 1 / unit):.1f}."
    spare = " A higher scale only enlarges it." if scale > tuning.SPARE_SCALE * reached else ""
    if possible > tuning.WORTH_MORE_FRAMES * reached:
        return f"{holds}{spare} More frames, shifted by fractions of a pixel, could reach {possible:.1f}."
    if scale < tuning.WORTH_MORE_SCALE * reached:
        return f"{holds} Raise the scale to keep all of it."
    return f"{holds}{spare} The limit is set by the lens, the pixels' size and the noise, not by the motion."


def burst_warnings(problem: Problem, frames: int, spread: tuple[float, float], scale: float) -> list[tuple[str, str]]:
    found, used = [], len(problem.views)
    if left_out := frames - used:
        text = f"{left_out} of {frames} frames did not belong and {'was' if left_out == 1 else 'were'} left out."
        found.append(("frames-left-out", text))
    if np.ptp([group.psf.pitch for group in problem.groups], axis=0).max() > tuning.PITCH_TOLERANCE:
        return found  # pixels of different sizes never all coincide
    if used == 1:
        text = "One frame holds no extra detail, so it was only enlarged and deblurred. Give 8 or more of one scene."
        found += [("one-frame", text), ("no-subpixel-motion", f"There is no motion to draw detail from. {_NUDGE}")]
    elif max(spread) < tuning.MIN_SPREAD:
        focus_differs = len(problem.groups) > 1
        gain = "only their focus adds detail" if focus_differs else "the picture has less noise but no new detail"
        found.append(("no-subpixel-motion", f"The frames sample nearly the same spots, so {gain}. {_NUDGE}"))
    elif min(spread) < tuning.MIN_SPREAD:
        moved, still = ("sideways", "up and down") if spread[0] > spread[1] else ("up and down", "sideways")
        text = f"The frames move only {moved}, so only that way gains detail. Move {still} too."
        found.append(("one-way-motion", text))
    elif used < scale**2:
        text = f"This scale needs {math.ceil(scale**2)} frames or more to fill its pixels with detail"
        found.append(("few-frames", f"{text}, and {used} were used. Take more, or lower the scale."))
    return found
