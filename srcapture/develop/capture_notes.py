"""What a report says about the files and, from the keys of burst.json, about the capture."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from srcapture.formats.binning import binning_fault
from srcapture.formats.inputs import Input, Inputs
from srcapture.formats.picture import Picture

_LONGEST_SHOT = 600  # seconds; cameras further apart were never meant to be together
_MOST_NAMED = 5


def capture_warnings(frames: Sequence[Input]) -> list[dict[str, str]]:
    failed = {camera: fault for frame in frames for camera, fault in frame.keys.get("failed", {}).items()}
    found = [("camera-failed", f"{camera} gave too few frames, or none: {fault}") for camera, fault in failed.items()]
    if gaps := [f"{frame.keys['dropped']} before {frame.name}" for frame in frames if frame.keys.get("dropped")]:
        message = f"The camera dropped frames: {', '.join(gaps)}. That matters only if the scene was changing."
        found.append(("dropped-frames", message))
    notes = [note for frame in frames if isinstance(note := frame.keys.get("unsettled"), list)]
    for key in (key for key in ("focus", "exposure") if any(key in note for note in notes)):
        message = f"The camera's {key} had not settled, and was taken as it was. If it is wrong, give {key}= yourself."
        found.append(("not-settled", message))
    return [{"code": code, "message": message} for code, message in found]


def binning_warnings(frames: Sequence[Input], pictures: Mapping[int, Picture]) -> list[dict[str, str]]:
    """`pictures` are those that could be read, by their numbers. The first fault stands for all."""
    for number, picture in pictures.items():
        if fault := binning_fault(picture, frames[number].keys):
            message = f"The binning of {frames[number].name} was not used: {fault}."
            return [{"code": "binning-ignored", "message": message}]
    return []


def file_warnings(inputs: Inputs, pictures: Mapping[int, Picture]) -> list[dict[str, str]]:
    found = []
    if others := [f"{other.path.name} ({other.reason})" for other in inputs.passed_over if not other.expected]:
        found.append({"code": "files-passed-over", "message": f"Passed over: {_listed(others)}."})
    if blanks := [f"{p.blanks} in {inputs.frames[number].name}" for number, p in pictures.items() if p.blanks]:
        message = f"Pixels without a value took their neighbours': {_listed(blanks)}."
        found.append({"code": "blank-pixels", "message": message})
    return found


def passed_over(inputs: Inputs) -> dict[str, Any]:
    others = [{"file": other.path.name, "reason": other.reason} for other in inputs.passed_over]
    return {"passed_over": others} if others else {}


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:_MOST_NAMED]) + f", and {len(items) - _MOST_NAMED} more" * (len(items) > _MOST_NAMED)


def skew(frames: Sequence[Input]) -> dict[str, Any]:
    """For a rig: how far the worst camera's frames typically are from the nearest of the first camera's."""
    timed = [frame.keys for frame in frames if "camera" in frame.keys and "time" in frame.keys]
    key = "middle" if all("middle" in keys for keys in timed) else "time"
    times: dict[str, list[float]] = {}
    for keys in timed:
        times.setdefault(keys["camera"], []).append(keys[key])
    first, *others = list(times.values()) or [[]]
    gaps = [statistics.median(min(abs(a - b) for b in first) for a in own) for own in others]
    if not gaps or max(gaps) > _LONGEST_SHOT:
        return {}
    instant = "the middle of each exposure, at the middle row" if key == "middle" else "the frames' time stamps"
    return {"skew": {"seconds": round(max(gaps), 6), "between": instant}}
