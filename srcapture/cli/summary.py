"""A few plain lines on what a job gained."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from srcapture.cli.terminal import complain, say

_MOST_LISTED = 5


def summarise(report: dict[str, Any], picture: Path, quiet: bool) -> None:
    if not quiet:
        for line in _gains(report, picture):
            say(line)
    for warning in report["warnings"]:
        complain(f"warning: {warning['message']}")
        if warning["code"] == "frames-left-out":
            for frame in [frame for frame in report["frames"] if not frame["used"]][:_MOST_LISTED]:
                complain(f"  {frame['file']}: {frame['reason']}")


def _gains(report: dict[str, Any], picture: Path) -> list[str]:
    width, height = report["size"]
    used, seconds = sum(frame["used"] for frame in report["frames"]), sum(report["seconds"].values())
    lines = [
        f"Wrote {picture}: {width}x{height} pixels from {used} of {len(report['frames'])} frames, in {seconds:.1f} s."
    ]
    lines.append(f"Detail: {report['coverage']:.0%} of its pixels hold a sample. {report['advice']}")
    if used > 1:
        lines.append(
            f"Noise: {255 * report['noise']:.1f} levels in 255 for one frame, "
            f"and {report['noise_reduction']:.1f} times less for all, before sharpening."
        )
    if skew := report.get("skew"):
        lines.append(f"Skew: {1000 * skew['seconds']:.1f} ms between the cameras, by {skew['between']}.")
    lines += [
        f"Calibration: {', '.join(parts)}, from {path}."
        for path, parts in report.get("calibration", {}).items()
        if parts
    ]
    sharpening = f", and the camera's sharpening of {report['sharpening']:.1f}" if report["sharpening"] >= 0.05 else ""
    lines.append(f"Blur: allowed for the pixels' size and a lens blur of {report['blur']:.2f} px{sharpening}.")
    return lines
