"""Raw bursts through real lenses, fused by `auto` and, as NAME-fast, by `fast`.

In the cases lens-NAME only their binning is stated. In charted-NAME the lens was calibrated from the chart.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import scene, scored
from benchmarks.synthetic import shaken, smeared, through_lens
from srcapture.calibration.chart import drawn
from srcapture.cameras.sim.build import parse_settings
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import Sensor, to_srgb
from srcore import Burst, Frame
from srcore.compute.arrays import Array
from srcore.measure.lens.chart import ChartLayout
from srcore.measure.lens.survey import survey_lens
from srcore.model.measured_lens import MeasuredLens

SIDE = 384  # of the truth; a lens shows only in a frame with enough edges


def burst(settings: str, truth: Array, count: int = 12, seed: int = 0) -> list[Frame]:
    """As `sim:` takes it with these settings, at half the truth's size. The first frame has the truth's view."""
    build, poses = parse_settings(settings), shaken([n // 2 for n in truth.shape[:2]], count, seed)
    sensor, smears = Sensor(build.light, bool(build.raw), build.binning), smeared(count, build.smear, seed)
    return through_lens(truth, poses, LENSES[build.lens], sensor, smears=smears, seed=seed)


def chart_on_paper(height: int, width: int, fineness: int = 4) -> Array:
    """For frames of this size: grey sRGB codes, unevenly lit."""
    paper = np.asarray(drawn(ChartLayout(width, height), fineness)) / 255
    return to_srgb((0.06 + 0.64 * paper) * np.linspace(0.8, 1, width * fineness))


def charted(settings: str, height: int, width: int, count: int = 6) -> MeasuredLens:
    """The lens of that camera, from a tripod."""
    build, chart = parse_settings(settings), np.dstack([chart_on_paper(height, width)] * 3)
    sensor, poses = Sensor(build.light, bool(build.raw), build.binning), shaken((height, width), count, 1, 0.5)
    return survey_lens(Burst(through_lens(chart, poses, LENSES[build.lens], sensor, scale=4, seed=1)).frames).lens


CAMERAS = {
    "plain": "raw=1,lens=plain",
    "soft": "raw=1,lens=soft",
    "defocused": "raw=1,lens=defocused",
    "corners": "raw=1,lens=corners",
    "fringes": "raw=1,lens=fringes",
    "smeared": "raw=1,lens=plain,smear=4",
    "binned": "raw=1,lens=plain,binning=2",
    "dark": "raw=1,lens=plain,light=200",
    "hq": "hq",
    "hq-srgb": "hq,raw=0",
}


@cache
def _frames(camera: str) -> list[Frame]:
    return burst(camera, scene(True, SIDE))


def _case(camera: str, method: str) -> Trial:
    return scored((_frames(camera), scene(True, SIDE)), method=method)


def _charted_case(camera: str) -> Trial:
    lens = charted(camera, SIDE // 2, SIDE // 2)
    return scored(([replace(frame, lens=lens) for frame in _frames(camera)], scene(True, SIDE)), method="auto")


CASES: dict[str, Case] = {
    f"lens-{name}{suffix}": partial(_case, camera, method)
    for name, camera in CAMERAS.items()
    for suffix, method in (("", "auto"), ("-fast", "fast"))
} | {f"charted-{name}": partial(_charted_case, camera) for name, camera in CAMERAS.items()}
