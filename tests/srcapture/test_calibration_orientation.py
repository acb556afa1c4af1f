"""A calibration belongs to the sensor, however the camera was held for it and for the frames."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.cases.lenses import chart_on_paper
from benchmarks.synthetic import photograph, pose, shaken
from srcapture.calibration.files import own_calibration, own_path
from srcapture.calibration.turning import turned_values
from srcapture.formats.orientation import inverse, to_upright, turned_size
from srcore.model.measured_lens import MeasuredLens
from srcore.model.srgb import to_code
from tests.rigs.calibration import as_fits, as_png, calibrated

ORIENTATIONS = range(1, 9)
Y, X = np.indices((63, 80))  # With an odd side, turning also moves a mosaic.
SHADING = 1 - 0.004 * X - 0.002 * Y
DARK = 0.004 + 0.1 * (np.random.default_rng(0).random(X.shape) < 0.01)
LEVEL = 0.955  # A flat field brings all to the light of its brighter cells, which lie near the first pixel.
MIDDLE = np.s_[6:-6, 6:-6]  # A flat field's outermost cells are not extrapolated.


def linear(light):
    return np.rint(65535 * light).astype(np.uint16)


def calibrate(srcam, part, folder, *words):
    status, said, error = srcam("calibrate", part, folder, "--camera", "mine", *words)
    assert status == 0, error
    return said, error


def place(orientation, x, y, shape=X.shape):
    """Return the (x, y, 1) at which a pixel of the sensor lies in the upright picture."""
    (marked := np.zeros(shape))[y, x] = 1
    return np.array([*np.argwhere(to_upright(marked, orientation))[0][::-1], 1])


@pytest.mark.parametrize("held", [*ORIENTATIONS, [3, 1, 6, 1]], ids=str)
def test_dark_and_flat_suit_frames_in_every_orientation(srcam, held):
    calibrate(srcam, "dark", as_png("dark", [linear(to_code(DARK))] * 4, held))
    calibrate(srcam, "flat", as_png("flat", [linear(to_code(0.5 * SHADING))] * 4, held))
    assert [path.name[:15] for path in Path("calibration").glob("*.json")] == ["mine-80x63-grey"]
    for orientation in ORIENTATIONS:
        folder = as_png("light", [linear(to_code(0.2 * SHADING + DARK))], orientation)
        for crop, part in ((None, MIDDLE), ((7, 9, 40, 45), ...)):
            (picture,), warnings = calibrated(folder, crop)
            assert picture.pixels[part] / 65535 == pytest.approx(float(to_code(0.2 * LEVEL)), abs=0.002)
            assert not warnings


@pytest.mark.parametrize(("held", "orientation"), [(1, 3), (6, 1), (7, 8), (2, 5), (4, 6)])
def test_each_colour_of_a_mosaic_keeps_its_own_shading(srcam, held, orientation):
    colours = Y % 2 + X % 2  # RGGB
    shading = np.choose(colours, [1 - 0.004 * X, np.ones(X.shape), 1 - 0.004 * Y])

    def pattern(turn):
        return "".join("RGB"[colour] for colour in to_upright(colours, turn)[:2, :2].ravel())

    calibrate(srcam, "dark", as_png("dark", [linear(DARK)] * 4, held), "--bayer", pattern(held))
    calibrate(srcam, "flat", as_png("flat", [linear(0.5 * shading)], held), "--bayer", pattern(held))
    folder = as_png("light", [linear(0.2 * shading + DARK)], orientation)
    (picture,), _ = calibrated(folder, (7, 9, 40, 45), bayer=pattern(orientation))
    assert (picture.pixels - 4096.0) / (65535 - 4096) == pytest.approx(0.198, abs=0.004)


@pytest.mark.parametrize(
    ("measured", "applied", "flipped"),
    [
        (None, "BOTTOM-UP", False),
        ("BOTTOM-UP", None, False),
        ("BOTTOM-UP", "BOTTOM-UP", False),
        (None, "TOP-DOWN", False),
        ("TOP-DOWN", "BOTTOM-UP", True),
        ("BOTTOM-UP", "TOP-DOWN", True),
    ],
)
def test_the_rows_of_fits_are_flipped_only_if_both_files_say_that_they_differ(srcam, measured, applied, flipped):
    cards, other = ({"ROWORDER": order} if order else {} for order in (measured, applied))
    calibrate(srcam, "dark", as_fits("dark", [linear(DARK)] * 4, **cards))
    calibrate(srcam, "flat", as_fits("flat", [linear(0.5 * SHADING)], **cards))
    (picture,), _ = calibrated(as_fits("light", [linear(0.03 * SHADING + DARK)[:: -1 if flipped else 1]], **other))
    assert picture.pixels[MIDDLE] / 65535 == pytest.approx(0.03 * LEVEL, abs=0.0002)


def test_a_fused_picture_is_upright_and_even(srcam, frames):
    shading = np.linspace(1, 0.6, 128)
    calibrate(srcam, "flat", as_png("flat", [np.uint8(200 * shading * np.ones((96, 1)))] * 2))
    folder = as_png("light", [np.uint8(frame * shading) for frame in frames[:3]], [6, 6, 1])
    words = "--camera", "mine", "-o", "out.png", "--method", "fast", "--scale", 1, "--reference", 0
    assert srcam("fuse", folder, *words)[0] == 0
    with Image.open("out.png") as picture:
        ratios = np.array(picture).mean(1) / 257 / to_upright(frames[0], 6).mean(1)
    assert ratios == pytest.approx(0.98, abs=0.04)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_the_other_parts_follow_the_sensors_pixels(orientation):
    mount = pose(X.shape, 5, 3) @ np.diag([2, 2, 1])
    parts = {"blur": {"sigma": 0.6}, "noise": {"curve": [0.01, 0.02]}, "geometry": {"mount": mount.tolist()}}
    for name, values in (parts | {"distortion": {"terms": [30, 20, 1e-6, 0]}}).items():
        own_calibration("mine", "80x63 grey").save(name, values)
    (picture,), _ = calibrated(as_png("light", [linear(SHADING)], orientation), (7, 9, 40, 45))
    at = place(orientation, 30, 20) - (7, 9, 0)
    assert (picture.known["blur"], picture.known["noise"]) == (0.6, [0.01, 0.02])
    assert picture.known["distortion"] == pytest.approx([*at[:2], 1e-6, 0])
    assert picture.known["mount"] @ at == pytest.approx(mount @ [30, 20, 1])


@given(st.sampled_from(ORIENTATIONS), st.integers(0, 99))
def test_a_turned_lens_has_the_turned_response_at_the_turned_place(orientation, seed):
    random = np.random.default_rng(seed)
    shapes = {"weights": (7, 7, 3, 4, 13), "offsets": (7, 7, 3, 2), "covered": (7, 7)}
    values = {key: random.normal(size=shape).tolist() for key, shape in shapes.items()}
    turned, size = turned_values("lens", values, orientation, (80, 63)), turned_size((80, 63), orientation)
    axes = np.transpose([place(orientation, *step) - place(orientation, 0, 0) for step in ((1, 0), (0, 1))])[:2]

    def response(part, size, frequencies, at):
        lens = MeasuredLens(np.array(part["weights"]), np.array(part["offsets"]), size[::-1])
        shift = lens.offsets[np.unravel_index(np.argmax(part["covered"]), (7, 7))][0]
        return np.append(lens.otf(*frequencies[::-1], *at, colour=0), shift @ frequencies)

    frequencies, at = random.uniform(-0.5, 0.5, (2, 9)), random.uniform(-0.5, 0.5, 2)
    expected = response(values, (80, 63), frequencies, at)
    assert response(turned, size, axes @ frequencies, axes @ at) == pytest.approx(expected, abs=1e-9)
    assert turned_values("lens", turned, inverse(orientation), size) == values


def test_a_lens_that_is_measured_on_turned_frames_is_stored_for_the_sensor(srcam):
    left = chart_on_paper(150, 200)
    left[:, 400:] = left.max()
    charts = photograph(left, shaken((150, 200), 2, shift=0.5), 4, blur=0.5, noise=1)
    _, error = calibrate(srcam, "lens", as_png("chart", charts, 6))
    assert "Not covered: the bottom left corner and the bottom right corner" in error  # as the user sees the picture
    covered = np.array(own_calibration("mine", "200x150 grey").parts["lens"]["covered"])
    assert covered[:, 0].all() and not covered[:, -1].any()
    assert calibrated(as_png("light", charts, 8))[0][0].known["lens"].shape == (200, 150)


def test_a_rig_that_is_measured_on_turned_frames_is_stored_for_its_sensors(srcam, scene):
    folder = as_png("rig", photograph(scene, [np.eye(3), pose((96, 128), 16.3, 0.4)]), 8)
    entries = [{"file": f"{k}.png", "camera": camera} for k, camera in enumerate("ab")]
    (folder / "burst.json").write_text(json.dumps({"frames": entries}))
    assert srcam("calibrate", "geometry", folder)[0] == 0
    first, second = (own_calibration(camera, "128x96 grey").parts["geometry"]["mount"] for camera in "ab")
    assert np.linalg.solve(first, second) @ [64, 48, 1] == pytest.approx([80.3, 48.4, 1], abs=0.2)


def of_format_1(orientation):
    """Store a flat field as format 1 did: upright, and under the upright size."""
    gains = to_upright(1 / SHADING, orientation)
    mode = f"{gains.shape[1]}x{gains.shape[0]} grey"
    (path := own_path("mine", mode)).parent.mkdir()
    path.write_text(json.dumps({"format": 1, "camera": "mine", "mode": mode, "flat": {}}))
    tifffile.imwrite(path.with_suffix(".flat.tif"), np.float32([gains]))
    return path


def is_even(folder):
    (picture,), warnings = calibrated(folder)
    return np.ptp(picture.pixels[MIDDLE]) < 300, [warning["code"] for warning in warnings]


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_part_of_format_1_acts_as_it_did_until_it_is_measured_again_or_forgotten(srcam, orientation):
    of_format_1(orientation)
    folder, doubt = as_png("light", [linear(to_code(0.2 * SHADING))], orientation), ["calibration-outdated"]
    assert is_even(folder) == (True, doubt * (orientation != 1))
    calibrate(srcam, "dark", as_png("dark", [linear(0 * DARK)] * 4, orientation))
    assert own_calibration("mine", "80x63 grey").path.read_text().startswith('{\n "format": 2')
    assert is_even(folder) == (True, doubt * (orientation != 1))
    calibrate(srcam, "flat", as_png("flat", [linear(to_code(0.5 * SHADING))], 3))
    assert is_even(folder) == (True, [])
    calibrate(srcam, "flat", folder, "--forget")
    assert is_even(folder) == (False, [])


def test_a_part_of_format_1_is_not_used_for_frames_that_lie_the_other_way():
    of_format_1(3)
    assert is_even(as_png("light", [linear(to_code(0.2 * SHADING))], 6)) == (False, ["calibration-outdated"])
