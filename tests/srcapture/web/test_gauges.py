"""The live view's histogram, clipping and motion."""

import base64
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from srcapture.cameras.live_frame import LiveFrame
from srcapture.formats.picture import Picture
from srcapture.web import views
from srcapture.web.live_motion import FRAMES, estimate_shift
from srcore.burst.sensor import Raw

CHANCE = np.random.default_rng(0)
FINE = ndimage.gaussian_filter(np.kron(CHANCE.uniform(30, 220, (70, 90)), np.ones((37, 37))), 1.5)


def frame(x, y, noise=2, scene=FINE, size=(320, 240)):
    """Binned from four times as fine, and so aliased."""
    left, top = (round(4 * n) + 600 for n in (x, y))
    light = scene[top : top + 4 * size[1], left : left + 4 * size[0]].reshape(size[1], 4, size[0], 4).mean((1, 3))
    return np.clip(CHANCE.normal(light, noise), 0, 255).round()


@settings(max_examples=25, deadline=None)
@given(st.integers(-100, 100), st.integers(-100, 100), st.sampled_from([0.5, 1]))
def test_a_planted_shift_is_found_at_any_brightness(x, y, brightness):
    shift, error = estimate_shift(frame(0, 0, size=(160, 120)), brightness * frame(x / 4, y / 4, size=(160, 120)))
    assert shift == pytest.approx((x / 4, y / 4), abs=0.05) and error < 0.05


def verdict(frames):
    views._gauge.cache_clear()
    for pixels in frames:
        view = views.live(LiveFrame(Picture(pixels.astype(np.uint8))), (0.5, 0.5))
    return view["motion"]["verdict"]


@pytest.mark.parametrize(
    ("sigma", "noise", "expected"),
    [
        ((0, 0), 2, "still"),
        ((0, 0), 25, "still"),
        ((0.6, 0.6), 2, "enough"),
        ((2, 0), 2, "one-way"),
        ((30, 30), 2, "enough"),
    ],
)
def test_the_verdict_on_motion(sigma, noise, expected):
    positions = np.random.default_rng(1).normal(0, sigma, (FRAMES, 2))
    assert verdict(frame(x, y, noise) for x, y in positions) == expected


@pytest.mark.parametrize("scene", [np.full_like(FINE, 99), np.zeros_like(FINE), np.tile(FINE[0], (len(FINE), 1))])
@pytest.mark.parametrize("noise", [0, 8])
def test_noise_and_stripes_are_never_taken_for_motion(scene, noise):
    assert verdict(frame(0, 0, noise, scene) for _ in range(FRAMES)) in ("unknown", "still")
    assert verdict(frame(0, 0, noise, scene) for _ in range(2)) == "measuring"


def overlay(view):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(view["clipping"].partition(",")[2]))).convert("RGBA"))


def test_the_histogram_and_the_overlay_of_known_stripes():
    pixels = np.repeat([[(0, 0, 0), (130, 130, 130), (130, 130, 130), (255, 130, 0)]], 40, axis=1).repeat(48, axis=0)
    view = views.live(LiveFrame(Picture(pixels.astype(np.uint8))), (0.5, 0.5))
    red, green, _ = ({n: share for n, share in enumerate(channel) if share} for channel in view["histogram"])
    assert (red, green) == ({0: 0.25, 32: 0.5, 63: 0.25}, {0: 0.25, 32: 0.75})
    assert view["clipped"] == {"white": 0.25, "black": 0.25}
    black, none, white = overlay(view)[0, [0, 80, -1]].tolist()
    assert (black[2:], none[3], white[::3]) == ([255, 255], 0, [255, 255])


def test_raw_frames_clip_where_the_sensor_does_and_not_where_the_white_balance_does():
    mosaic = np.full((48, 160), 700, np.uint16)
    mosaic[::2, 1:40:2] = 1023
    raw = Raw(pattern="RGGB", black=0, white=1023, balance=(2, 1, 2))
    view = views.live(LiveFrame(Picture(mosaic, raw)), (0.5, 0.5))
    assert (view["clipped"]["white"], overlay(view)[:, 40:, 3].any()) == (0.25, False)


def test_the_view_shows_the_controls_and_leaves_shots_as_they_were(site):
    usual, dark, bright, soft = (site.view(query=q) for q in ("", "exposure=1000", "ev=3", "focus=4"))
    brightness = [np.dot(view["histogram"][1], range(64)) for view in (dark, usual, bright)]
    assert 2 * brightness[0] < brightness[1] < brightness[2]
    assert (bright["clipped"]["white"] > 0.5, usual["clipped"]["white"] < 0.1) == (True, True)
    assert soft["focus"] < usual["focus"] / 2
    (keys,) = json.loads((site.store / site.shoot("frames=1 fuse=no") / "burst.json").read_text())["frames"]
    assert (keys["exposure"], "lens_position" in keys) == (0.01, False)
