"""What a calibrated or a stated lens does to the picture, where it is right and where it is wrong."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.cases.lenses import CAMERAS, burst, charted
from benchmarks.synthetic import dead_leaves, psnr, shaken, through_lens
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import BALANCE, to_srgb
from srcore import InputError, super_resolve

SIDE = 160
TRUTH = dead_leaves(2 * SIDE, 2 * SIDE, 5, colour=True)


@cache
def lens_of(camera):
    return charted(CAMERAS[camera], SIDE, SIDE, 4)


@cache
def frames_of(camera):
    return burst(CAMERAS[camera], TRUTH)


def fused(camera, method="auto", count=12, **known):
    result = super_resolve([replace(f, **known) for f in frames_of(camera)[:count]], method=method, reference=0)
    return psnr(to_srgb(result.image * BALANCE), TRUTH, 16), result.report


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize(("camera", "gain"), [("hq", 0.7), ("corners", 0.7)])
def test_a_calibrated_lens_gives_a_better_picture(camera, gain):
    (before, _), (after, report) = fused(camera), fused(camera, lens=lens_of(camera))
    assert after > before + gain and report["lens"]["calibrated"] and not report["lens"]["refocused"]
    assert not codes(report)


@pytest.mark.parametrize(("method", "wrong"), [("auto", "defocused"), ("auto", "hq"), ("fast", "defocused")])
def test_a_wrong_calibration_gives_way_to_the_burst(method, wrong):
    (before, _), (after, report) = fused("plain", method), fused("plain", method, lens=lens_of(wrong))
    assert after > before - 0.3 and codes(report) == ["lens-changed"]
    assert "calibrated" not in report["lens"] and "lateral_colour" not in report


def test_a_lens_that_is_now_focused_on_its_corners_loses_the_trial():
    """Its blur is about as wide as before, on the whole."""
    frames = through_lens(TRUTH, shaken((SIDE, SIDE), 12), replace(LENSES["hq"], defocus=-0.3))
    assert codes(super_resolve([replace(frame, lens=lens_of("hq")) for frame in frames]).report) == ["lens-changed"]


@pytest.mark.parametrize("camera", ["plain", "soft"])
def test_stars_overrule_a_calibration_that_is_wider_than_they_are(camera):
    light, random = np.full((2 * SIDE, 2 * SIDE), 0.01), np.random.default_rng(0)
    light[tuple(random.integers(0, 2 * SIDE, (2, 40)))] = random.uniform(0.5, 1, 40)
    frames = burst(CAMERAS[camera], np.dstack([to_srgb(light)] * 3), 6)
    report = super_resolve([replace(frame, lens=lens_of("soft")) for frame in frames]).report
    assert ("lens-changed" in codes(report)) == (camera == "plain")


def test_a_burst_that_is_less_well_focused_adds_its_blur():
    (before, _), (after, report) = fused("defocused"), fused("defocused", lens=lens_of("plain"))
    assert after > before - 0.3 and report["lens"]["refocused"] and report["blur"] == pytest.approx(0.97, abs=0.12)


@pytest.mark.parametrize(("method", "count"), [("auto", 1), ("auto", 2), ("fast", 12), ("ibp", 6), ("map", 6)])
def test_every_way_takes_a_calibration(method, count):
    (before, _), (after, report) = fused("soft", method, count), fused("soft", method, count, lens=lens_of("soft"))
    assert after > before - 0.2 and report["lens"]["calibrated"]


def test_a_stated_blur_overrides_a_calibration():
    report = fused("plain", "fast", lens=lens_of("hq"), blur=0.4)[1]
    assert report["blur"] == 0.4 and "lens" not in report and not codes(report)


def test_a_lens_of_another_size_is_refused():
    with pytest.raises(InputError, match="not measured for frames of its size"):
        fused("hq", lens=replace(lens_of("hq"), shape=(80, 80)))


def test_the_f_number_sets_the_least_blur_unless_the_frames_are_sharper():
    (before, _), (after, report) = fused("soft"), fused("soft", f_number=2.6, pixel_pitch=1.4)
    assert after > before - 0.05 and report["lens"]["diffraction"] >= 0.53 * 2.6 / 1.4 - 0.001
    for f_number in (7, 16):
        assert fused("plain", f_number=f_number, pixel_pitch=3.45)[0] > fused("plain")[0] - 0.3
