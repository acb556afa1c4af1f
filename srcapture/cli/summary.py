"""A few plain lines on what a job gained."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from srcapture.cli.terminal import complain, say
from srcore.plurals import counted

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
    frames = counted(len(report["frames"]), "frame")
    lines = [f"Wrote {picture}: {width}x{height} pixels from {used} of {frames}, in {seconds:.1f} s."]
    lines.append(f"Detail: {report['coverage']:.0%} of its pixels hold a sample. {report['advice']}")
    if report.get("focus_stack"):
        lines.append(
            "Focus stack: each part comes from the frames that are sharp there. --focus-stack off forbids that."
        )
    if used > 1:
        lines.append(
            f"Noise: {255 * report['noise']:.1f} levels in 255 for one frame, "
            f"and {report['noise_reduction']:.1f} times less for all, before sharpening."
        )
    if (others := report.get("passed_over")) and all(w["code"] != "files-passed-over" for w in report["warnings"]):
        named = ", ".join(f"{other['file']} ({other['reason']})" for other in others[:_MOST_LISTED])
        lines.append(f"Passed over: {named}{', and more' * (len(others) > _MOST_LISTED)}.")
    if skew := report.get("skew"):
        lines.append(f"Skew: {1000 * skew['seconds']:.1f} ms between the cameras, by {skew['between']}.")
    lines += [
        f"Calibration: {', '.join(parts)}, from {path}."
        for path, parts in report.get("calibration", {}).items()
        if parts
    ]
    return lines + _blurs(report)


def _blurs(report: dict[str, Any]) -> list[str]:
    sharpening = f", and the camera's sharpening of {report['sharpening']:.1f}" if report["sharpening"] >= 0.05 else ""
    blur, corners = report["blur"], report.get("lens", {}).get("corner_blur", ())
    corner = max(corners, key=lambda corner: abs(corner - blur), default=blur)
    field = f" in the middle and {corner:.2f} px in a corner" if abs(corner - blur) >= 0.05 else ""
    lines = [f"Blur: allowed for the pixels' size and a lens blur of {blur:.2f} px{field}{sharpening}."]
    if fringes := report.get("lateral_colour"):
        red, blue = (_furthest(fringes[colour], *report["size"]) for colour in ("red", "blue"))
        lines.append(f"Colour fringes: allowed for red up to {red:.1f} px off green, and blue up to {blue:.1f} px.")
    if smears := [math.hypot(*frame["smear"]) for frame in report["frames"] if "smear" in frame]:
        count = counted(len(smears), "frame")
        lines.append(f"Smear: allowed for up to {max(smears):.1f} px in {count}. A shorter exposure would lessen it.")
    return lines


def _furthest(fringe: dict[str, Any], width: int, height: int) -> float:
    """How far a colour lies off green, in the worst corner."""
    outwards, (x, y) = abs(fringe["corner"]) / math.hypot(width, height), fringe["shift"]
    return math.hypot(outwards * width + abs(x), outwards * height + abs(y))
