"""The result of a job, and its report: plain data that can be written as JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from srcore.compute.arrays import Floats, Matrix
from srcore.estimate.coverage import subpixel_spread
from srcore.model.problem import Problem

REPORT_FORMAT = 1
_LEAST_SPREAD = 0.3  # motion of about 0.1 px, which flicker and compression can also feign
_NUDGE = "Move the camera or the subject by a pixel or so between frames: hold it by hand, or tap the tripod."


@dataclass(frozen=True, eq=False)
class Result:
    """`image` is float32 in 0..1, sRGB or, from raw frames, linear. docs/formats.md describes `report`."""

    image: Floats
    report: dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    """What became of one frame."""

    name: str | None
    transform: Matrix | None
    reason: str | None = None

    def entry(self) -> dict[str, Any]:
        transform = None if self.transform is None else self.transform.tolist()
        reason = {"reason": self.reason} if self.reason else {}
        return {"file": self.name, "used": not self.reason, **reason, "transform": transform}


def build_report(
    problem: Problem, verdicts: Sequence[Verdict], seconds: dict[str, float], method: str, scale: float, reference: int
) -> dict[str, Any]:
    used = [verdict.transform for verdict in verdicts if not verdict.reason and verdict.transform is not None]
    spread = subpixel_spread(used, problem.grid.frame_shape)
    return {
        "format": REPORT_FORMAT,
        "method": method,
        "scale": int(scale) if scale == int(scale) else float(scale),
        "reference": reference,
        "seconds": dict(seconds),
        "noise": round(problem.noise.luma, 5),
        "blur": round(problem.response.blur, 3),
        "sharpening": round(problem.response.sharpening, 3),
        "subpixel_spread": [round(share, 3) for share in spread],
        "warnings": [{"code": code, "message": text} for code, text in _warnings(verdicts, len(used), spread, scale)],
        "frames": [verdict.entry() for verdict in verdicts],
    }


def _warnings(
    verdicts: Sequence[Verdict], used: int, spread: tuple[float, float], scale: float
) -> list[tuple[str, str]]:
    found = []
    if left_out := len(verdicts) - used:
        found.append(("frames-left-out", f"{left_out} of {len(verdicts)} frames did not belong and were left out."))
    if used == 1:
        text = "One frame holds no extra detail, so it was only enlarged and deblurred. Give 8 or more of one scene."
        found += [("one-frame", text), ("no-subpixel-motion", f"There is no motion to draw detail from. {_NUDGE}")]
    elif max(spread) < _LEAST_SPREAD:
        text = "The frames sample nearly the same spots, so the picture has less noise but no new detail."
        found.append(("no-subpixel-motion", f"{text} {_NUDGE}"))
    elif min(spread) < _LEAST_SPREAD:
        moved, still = ("sideways", "up and down") if spread[0] > spread[1] else ("up and down", "sideways")
        found.append(
            ("one-way-motion", f"The frames move only {moved}, so only that way gains detail. Move {still} too.")
        )
    elif used < scale**2:
        text = f"Scale {scale:g} needs {math.ceil(scale**2)} frames or more to fill its pixels with detail"
        found.append(("few-frames", f"{text}, and {used} were used. Take more, or lower the scale."))
    return found
