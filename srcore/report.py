"""The result of a job, and its report: plain data that can be written as JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srcore.compute.arrays import Floats
from srcore.estimate.coverage import hits, noise_reduction, scattered_points, sight, subpixel_spread
from srcore.estimate.support import Support, supported_scale
from srcore.model.problem import Problem
from srcore.verdicts import Verdict

REPORT_FORMAT = 1
_LEAST_SPREAD = 0.3  # motion of about 0.1 px, which flicker and compression can also feign
_POINTS = 600
_NUDGE = "Move the camera or the subject by a pixel or so between frames: hold it by hand, or tap the tripod."


@dataclass(frozen=True, eq=False)
class Result:
    """`image` is float32 in 0..1, sRGB or, from raw frames, linear. docs/formats.md describes `report`.

    `maps`, if asked for, are small planes in 0..1 that cover the picture: "coverage", the share of its pixels that hold
    a sample, and "rejected", the share of the frames that did not count.
    """

    image: Floats
    report: dict[str, Any]
    maps: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    method: str
    scale: float
    reference: int
    unit: float = 1.0  # the size of the problem's pixels
    warnings: Sequence[tuple[str, str]] = ()  # the method's own


def build_report(
    problem: Problem, verdicts: Sequence[Verdict], seconds: dict[str, float], settings: Settings
) -> dict[str, Any]:
    scale, unit, points = settings.scale, settings.unit, scattered_points(problem.grid.frame_shape, _POINTS)
    sightings = [sight(view, points) for view in problem.views]
    spread = subpixel_spread([view.to_reference for view in problem.views], problem.grid.frame_shape)
    support, quieter = supported_scale(problem, sightings), noise_reduction(sightings)
    warnings = [*settings.warnings, *_warnings(problem, verdicts, spread, scale * unit)]
    return {
        "format": REPORT_FORMAT,
        "method": settings.method,
        "scale": int(scale) if scale == int(scale) else float(scale),
        "reference": settings.reference,
        "seconds": dict(seconds),
        "noise": round(problem.noise.luma, 5),
        "blur": round(problem.response.blur * unit, 3),
        "sharpening": round(problem.response.sharpening, 3),
        "subpixel_spread": [round(share, 3) for share in spread],
        "coverage": round(float(np.any([hits(sighting, scale * unit) for sighting in sightings], axis=0).mean()), 2),
        "noise_reduction": round(quieter, 1),
        "supported_scale": round(max(support.scale, 1 / max(problem.response.pitch)) / unit, 1),
        "advice": _advice(support, settings),
        "warnings": [{"code": code, "message": text} for code, text in warnings],
        "frames": [verdict.entry() for verdict in verdicts],
    }


def _advice(support: Support, settings: Settings) -> str:
    reached, possible = support.scale / settings.unit, support.with_any_motion / settings.unit
    if support.with_any_motion < 1:
        return "Blur and noise, not the pixels, limit the detail, so a higher scale only enlarges the picture."
    holds = f"The frames hold detail up to about scale {max(reached, 1 / settings.unit):.1f}."
    spare = " A higher scale only enlarges it." if settings.scale > 1.5 * reached else ""
    if possible > 1.2 * reached:
        return f"{holds}{spare} More frames, shifted by fractions of a pixel, could reach {possible:.1f}."
    if settings.scale < 0.85 * reached:
        return f"{holds} Raise the scale to keep all of it."
    return f"{holds}{spare} The limit is set by the lens, the pixels' size and the noise, not by the motion."


def _warnings(
    problem: Problem, verdicts: Sequence[Verdict], spread: tuple[float, float], scale: float
) -> list[tuple[str, str]]:
    found, used = [], len(problem.views)
    if left_out := len(verdicts) - used:
        found.append(("frames-left-out", f"{left_out} of {len(verdicts)} frames did not belong and were left out."))
    if np.ptp([layer.response.pitch for layer in problem.layers], axis=0).max() > 0.1:
        return found  # pixels of different sizes never all coincide
    if used == 1:
        text = "One frame holds no extra detail, so it was only enlarged and deblurred. Give 8 or more of one scene."
        found += [("one-frame", text), ("no-subpixel-motion", f"There is no motion to draw detail from. {_NUDGE}")]
    elif max(spread) < _LEAST_SPREAD:
        gain = (
            "only their focus adds detail"
            if len(problem.layers) > 1
            else "the picture has less noise but no new detail"
        )
        found.append(("no-subpixel-motion", f"The frames sample nearly the same spots, so {gain}. {_NUDGE}"))
    elif min(spread) < _LEAST_SPREAD:
        moved, still = ("sideways", "up and down") if spread[0] > spread[1] else ("up and down", "sideways")
        found.append(
            ("one-way-motion", f"The frames move only {moved}, so only that way gains detail. Move {still} too.")
        )
    elif used < scale**2:
        text = f"This scale needs {math.ceil(scale**2)} frames or more to fill its pixels with detail"
        found.append(("few-frames", f"{text}, and {used} were used. Take more, or lower the scale."))
    return found
