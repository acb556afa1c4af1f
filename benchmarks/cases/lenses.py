"""Raw bursts through real lenses, fused by `auto` and, as NAME-fast, by `fast`. Only their binning is stated."""

from __future__ import annotations

from functools import cache, partial

from benchmarks.cases import Case, Trial
from benchmarks.cases.plain import scene, scored
from benchmarks.synthetic import shaken, smeared, through_lens
from srcapture.cameras.sim.build import parse_settings
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import Sensor
from srcore import Frame
from srcore.compute.arrays import Array

SIDE = 384  # of the truth; a lens shows only in a frame with enough edges


def burst(settings: str, truth: Array, count: int = 12, seed: int = 0) -> list[Frame]:
    """As `sim:` takes it with these settings, at half the truth's size. The first frame has the truth's view."""
    build, poses = parse_settings(settings), shaken([n // 2 for n in truth.shape[:2]], count, seed)
    sensor, smears = Sensor(build.light, bool(build.raw), build.binning), smeared(count, build.smear, seed)
    return through_lens(truth, poses, LENSES[build.lens], sensor, smears=smears, seed=seed)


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


CASES: dict[str, Case] = {
    f"lens-{name}{suffix}": partial(_case, camera, method)
    for name, camera in CAMERAS.items()
    for suffix, method in (("", "auto"), ("-fast", "fast"))
}
