"""`srcam measure`."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

import numpy as np

from srcapture.cli.terminal import say
from srcapture.develop.job import Job
from srcapture.develop.sharpness import measure_sharpness
from srcapture.formats.write import write_result

_ROWS, _COLUMNS, _HIGHEST = 10, 60, 0.6


def run(args: Namespace) -> None:
    job = Job(pictures=(), compare=args.plot, overwrite=args.overwrite)
    job.check()
    job.check_spares([args.picture])
    with job.guarding():
        sharpness = measure_sharpness(args.picture, args.region, args.linear)
        if args.plot:
            job.check_spares(sharpness.files)
            write_result(args.plot, sharpness.plot(), deep=False)
    found = sharpness.as_json()
    for line in [json.dumps(found)] if args.json else [*_text_plot(found), *_sentences(found)]:
        say(line)


def _sentences(found: dict[str, Any]) -> list[str]:
    def figure(entry: dict[str, Any]) -> str:
        return "beyond what can be measured" if entry["mtf50"] is None else f"{entry['mtf50']:.3f} cycles per pixel"

    lines = ["Edge: in the region {},{},{},{}".format(*found["region"]) + f", slanted by {found['slant']:.1f} degrees."]
    lines.append(f"MTF50 (*): {figure(found)}.")
    if "frame" in found:
        lines.append(f"One frame (o), enlarged alike: {figure(found['frame'])}.")
    if found.get("gain"):
        lines.append(f"The picture keeps half of the contrast to {found['gain']:.2f} times as fine a detail.")
    return lines


def _text_plot(found: dict[str, Any]) -> list[str]:
    """For a terminal, since a headless Pi shows no picture."""
    cells = np.full((_ROWS + 1, _COLUMNS + 1), " ")
    for entry, mark in ((found.get("frame"), "o"), (found, "*")):
        if entry:
            heights = np.interp(np.linspace(0, _HIGHEST, _COLUMNS + 1), entry["frequency"], entry["response"], right=0)
            cells[_ROWS - np.clip(np.rint(heights * _ROWS), 0, _ROWS).astype(int), np.arange(_COLUMNS + 1)] = mark
    rows = [f"{1 - k / _ROWS:.1f} |{''.join(row)}".rstrip() for k, row in enumerate(cells)]
    return [*rows, "     " + "".join(f"{k / 10:<10g}" for k in range(6)) + "cycles per pixel"]
