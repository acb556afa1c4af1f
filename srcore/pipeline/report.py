"""The result of a job, and its report: plain data that can be written as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srcore.compute.arrays import Floats
from srcore.model.problem import Problem
from srcore.model.spread import subpixel_spread
from srcore.pipeline.frame_records import FrameRecord
from srcore.tuning import model as tuning
from srcore.validate.coverage import coverage_at, hits, noise_reduction, scattered_points
from srcore.validate.findings import advice, burst_warnings
from srcore.validate.lens_findings import lens_entries
from srcore.validate.resolution import supported_scale

REPORT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Result:
    """`image` is float32 in 0..1, sRGB or, from raw frames, linear. docs/formats.md describes `report`.

    `maps`, if asked for, are small planes in 0..1 that cover the picture: "coverage", the share of its pixels that hold
    a sample, "rejected", the share of the frames that did not count, and "fell-back", that of the reference alone.
    """

    image: Floats
    report: dict[str, Any]
    maps: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class ReportHeader:
    method: str
    scale: float
    reference: int
    unit: float = 1.0  # the size of the problem's pixels
    warnings: Sequence[tuple[str, str]] = ()  # the method's own
    contrast: float = 1.0  # of the problem's codes, over the frames' own


def build_report(
    problem: Problem, records: Sequence[FrameRecord], seconds: dict[str, float], header: ReportHeader
) -> dict[str, Any]:
    scale, unit, points = header.scale, header.unit, scattered_points(problem.grid.frame_shape, tuning.REPORT_POINTS)
    coverages = [coverage_at(view, points) for view in problem.views]
    spread = subpixel_spread([view.to_reference for view in problem.views], problem.grid.frame_shape)
    resolution, quieter = supported_scale(problem, coverages), noise_reduction(coverages)
    warnings = [*header.warnings, *burst_warnings(problem, len(records), spread, scale * unit)]
    return {
        "format": REPORT_FORMAT,
        "method": header.method,
        "scale": int(scale) if scale == int(scale) else float(scale),
        "reference": header.reference,
        "seconds": dict(seconds),
        "noise": round(problem.noise.luma / header.contrast, 7 if header.contrast > 1 else 5),
        "blur": round(problem.psf.equivalent_blur * unit, 3),
        "sharpening": round(problem.psf.sharpening, 3),
        **lens_entries(problem, unit),
        "subpixel_spread": [round(share, 3) for share in spread],
        "coverage": round(float(np.any([hits(coverage, scale * unit) for coverage in coverages], axis=0).mean()), 2),
        "noise_reduction": round(quieter, 1),
        "supported_scale": round(max(resolution.scale, 1 / max(problem.psf.pitch)) / unit, 1),
        "advice": advice(resolution, scale, unit),
        "warnings": [{"code": code, "message": text} for code, text in warnings],
        "frames": [record.entry() for record in records],
    }
