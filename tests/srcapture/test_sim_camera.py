"""The simulator's physics."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.synthetic import bicubic, pose, psnr
from srcapture.cameras.sim.build import parse_settings
from srcapture.cameras.sim.camera import SimulatedCamera
from srcapture.cameras.sim.sensor import to_light, to_srgb
from srcore import InputError, super_resolve

SMALL = "width=160,height=120"


def binned(light, factor):
    return light.reshape(len(light) // factor, factor, -1, factor, light.shape[2]).mean((1, 3)).squeeze()


def test_a_simulated_pixel_gathers_the_light_on_its_square():
    camera = SimulatedCamera(f"{SMALL},blur=0,light=1e6")
    assert np.abs(camera.expose(np.eye(3)) / 255 - to_srgb(binned(camera.scene, 4))).max() < 0.01


def test_simulated_noise_is_shot_noise():
    camera = SimulatedCamera(f"{SMALL},light=1000,shake=0,mono=1")
    light = to_light(np.array([capture.frame.pixels for capture in camera.burst(20)]) / 255)
    paper = camera.scene[0, 0, 0]
    assert light[:, :4].std() == pytest.approx((paper / 1000) ** 0.5, rel=0.1)


def test_the_core_recovers_the_simulated_scene():
    camera = SimulatedCamera("width=240,height=180")
    frames = [camera.expose(pose((180, 240))), *(capture.frame.pixels for capture in camera.burst(11))]
    truth = to_srgb(binned(camera.scene, 2))
    assert psnr(super_resolve(frames, reference=0).image, truth) > psnr(bicubic(frames[0], truth.shape), truth) + 5


@given(st.lists(st.tuples(st.sampled_from(["blur", "width", "", "x"]), st.floats().map(str) | st.text(max_size=4))))
def test_any_settings_are_in_range_or_refused(pairs):
    with suppress(InputError):
        settings = parse_settings(",".join(f"{key}={value}" for key, value in pairs))
        assert 0 <= settings.blur <= 3
        assert 16 <= settings.width <= 1920
