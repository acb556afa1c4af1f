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
    if all(warning["code"] != "no-subpixel-motion" for warning in report["warnings"]):
        spread = sum(report["subpixel_spread"]) / 2
        lines.append(f"Detail: the frames sample between each other's pixels ({spread:.0%} of an even spread).")
    if used > 1:
        lines.append(
            f"Noise: {255 * report['noise']:.1f} levels in 255 for one frame. "
            f"{used} frames gather {used} times the light."
        )
    sharpening = f", and the camera's sharpening of {report['sharpening']:.1f}" if report["sharpening"] >= 0.05 else ""
    lines.append(f"Blur: allowed for the pixels' size and a lens blur of {report['blur']:.2f} px{sharpening}.")
    return lines
