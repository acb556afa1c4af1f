"""A dark frame or a noise curve of another exposure or gain gives no wrong picture."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

from srcapture.calibration.dark import DarkFrame
from srcapture.calibration.exposure import ExposureSettings
from srcapture.calibration.files import own_calibration
from srcore.model.srgb import to_code, to_linear
from tests.rigs.calibration import as_fits, as_png, calibrated

RANDOM = np.random.default_rng(0)
HOT = RANDOM.random((96, 128)) < 0.01
BIAS = 500 + RANDOM.normal(0, 15, HOT.shape)
CURRENT = 2000 + 10 * np.arange(128) + HOT * RANDOM.uniform(2000, 6000, HOT.shape)  # in 60 s


def taken(light, share, count=1):
    """Return frames that hold this share of the dark current."""
    return [np.uint16(RANDOM.normal(BIAS + share * CURRENT + light, 10)) for _ in range(count)]


def with_dark(srcam, folder):
    status, _, error = srcam("calibrate", "dark", folder, "--camera", "mine")
    assert status == 0, error
    return error


def left_over(folder, light):
    """Return what remains beyond the light: its least and its median, that of the hot pixels over it, and warnings."""
    (picture,), warnings = calibrated(folder)
    rest = picture.pixels - light
    return rest.min(), np.median(rest), np.median(rest[HOT]) - np.median(rest), warnings


@pytest.fixture
def light(frames):
    return 1000 + 8.0 * frames[0]


def test_a_matching_dark_leaves_the_light_of_fits_frames(srcam, light):
    with_dark(srcam, as_fits("dark", taken(0, 1, 6), EXPTIME=60.0, GAIN=0))
    _, level, hot, warnings = left_over(as_fits("light", taken(light, 1), EXPOSURE=60.0, GAIN=0), light)
    assert (level, hot, warnings) == (pytest.approx(0, abs=5), pytest.approx(0, abs=10), [])


@pytest.mark.parametrize(
    ("dark", "frame", "share", "level", "said"),
    [
        ({"EXPTIME": 60.0}, {"EXPTIME": 1.0}, 1 / 60, 492, "1.7% of it was"),
        ({"EXPTIME": 60.0}, {"EXPTIME": 48.0}, 0.8, 100, "80.0% of it was"),
        ({"EXPTIME": 60.0}, {"EXPTIME": 0.0}, 0, 500, "not used"),
        ({"EXPTIME": 60.0}, {"EXPTIME": 180.0}, 3, 5280, "hot pixels 3.0 times"),
        ({"ISOSPEED": 800, "EXPTIME": 60.0}, {"ISO": 200, "EXPTIME": 60.0}, 0.25, 375, "25.0% of it was"),
        ({"GAIN": 200, "EXPTIME": 60.0}, {"GAIN": 0, "EXPTIME": 60.0}, 0.1, 764, "of its pattern was"),
        ({}, {"EXPTIME": 1.0}, 1 / 60, 544, "of its pattern was"),
    ],
)
def test_only_what_the_frame_holds_is_subtracted(srcam, light, dark, frame, share, level, said):
    with_dark(srcam, as_fits("dark", taken(0, 1, 6), **dark))
    least, rest, hot, (warning,) = left_over(as_fits("light", taken(light, share), **frame), light)
    assert least > -30 and rest == pytest.approx(level, abs=25) and abs(hot) < 250
    assert warning["code"] == "calibration-skipped" and said in warning["message"]


def test_a_dark_of_unknown_exposure_that_fits_is_subtracted_whole(srcam, light):
    with_dark(srcam, as_fits("dark", taken(0, 1, 6)))
    _, level, _, warnings = left_over(as_fits("light", taken(light, 1), EXPTIME=60.0), light)
    assert (level, warnings) == (pytest.approx(0, abs=5), [])


def test_a_dark_of_format_1_is_subtracted_as_it_was_unless_the_frames_show_less(light):
    """That format recorded no exposure of FITS, and decoded its values as sRGB."""
    dark = to_linear((BIAS + CURRENT) / 65535)
    (stored := own_calibration("mine", "128x96 grey")).save("dark", {}, dark[None])
    stored.path.write_text(json.dumps(json.loads(stored.path.read_text()) | {"format": 1}))
    (picture,), warnings = calibrated(as_fits("long", frames := taken(light, 1), EXPTIME=60.0))
    assert not warnings and picture.pixels == pytest.approx(65535 * to_code(to_linear(frames[0] / 65535) - dark), abs=1)
    least, level, _, warnings = left_over(as_fits("short", taken(light, 1 / 60), EXPTIME=1.0), light)
    assert least > 0 and level == pytest.approx(544, abs=25) and len(warnings) == 1


def test_a_linear_dark_serves_beside_a_flat_that_was_decoded(srcam, light):
    with_dark(srcam, as_fits("dark", taken(0, 1, 6)))
    own_calibration("mine", "128x96 grey").save("flat", {}, np.full((1, 2, 2), 2))
    expected = 65535 * to_code(2 * to_linear(light / 65535))
    assert left_over(as_fits("light", taken(light, 1)), expected)[1] == pytest.approx(0, abs=10)


def test_float_darks_keep_their_level(srcam, light):
    with_dark(srcam, as_fits("dark", [np.float32(frame / 655350) for frame in taken(0, 1, 6)]))
    frames = [np.float32(taken(10 * light, 1)[0] / 655350)]
    assert left_over(as_fits("light", frames), light)[1] == pytest.approx(0, abs=3)


def test_exif_tells_the_exposure_and_burst_json_overrides_it(srcam):
    with_dark(srcam, as_png("dark", [np.uint16(65535 * to_code(np.full((32, 32), 0.02)))] * 4, ExposureTime=4.0))
    folder = as_png("light", [np.uint16(65535 * to_code(np.full((32, 32), 0.1)))], ExposureTime=1.0)
    for keys, expected in (({}, 0.095), ({"exposure": 2}, 0.09), ({"exposure": 0}, 0.095)):
        assert to_linear(calibrated(folder, **keys)[0][0].pixels / 65535) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("stored", "cards", "applies"),
    [
        ({"gain": 1}, {"ISOSPEED": 125}, True),
        ({"gain": 1}, {"ISOSPEED": 800}, False),
        ({"gain_setting": 300}, {"GAIN": 300}, True),
        ({"gain_setting": 300}, {"GAIN": 380}, False),
        ({"gain_setting": 0}, {"GAIN": 100}, False),
        ({}, {"GAIN": 100}, True),
    ],
)
def test_a_noise_curve_holds_only_at_its_gain(stored, cards, applies):
    own_calibration("mine", "128x96 grey").save("noise", {"curve": [0.01, 0.02]} | stored)
    (picture,), warnings = calibrated(as_fits("light", taken(0, 1), **cards))
    assert ("noise" in picture.known, not warnings) == (applies, applies)


def test_a_stray_exposure_among_the_darks_is_left_out(srcam):
    as_fits("dark", taken(0, 0), EXPTIME=0.0, GAIN=100)
    error = with_dark(srcam, as_fits("dark", taken(0, 1, 4), first=1, EXPTIME=60.0, GAIN=100))
    assert "0.fits was skipped: it is exposed for 0 s at gain 100" in error
    assert own_calibration("mine", "128x96 grey").parts["dark"].items() >= {("exposure", 60), ("gain_setting", 100)}
    as_fits("dark", taken(0, 0.5, 3), first=5, EXPTIME=30.0, GAIN=100)
    status, _, error = srcam("calibrate", "dark", "dark", "--camera", "mine")
    assert status == 2 and "5.fits is exposed for 30 s at gain 100, but 1.fits is exposed for 60 s" in error


def test_the_picture_keeps_its_light_and_the_report_tells_what_was_done(srcam, frames):
    with_dark(srcam, as_fits("dark", taken(0, 1, 6), EXPTIME=60.0))
    folder = as_fits("light", [taken(60.0 * frame, 1 / 60)[0] for frame in frames[:3]], EXPTIME=1.0)
    assert srcam("fuse", folder, "--camera", "mine", "-o", "a.fits", "--report", "a.json", "--method", "fast")[0] == 0
    assert fits.getdata("a.fits").mean() == pytest.approx(60 * frames[0].mean() + 492, rel=0.015)
    (said,) = (w["message"] for w in json.loads(Path("a.json").read_text())["warnings"] if "dark" in w["message"])
    assert "mine (60 s) does not match 0.fits (1 s), so 1.7% of it was subtracted" in said


@given(st.floats(0, 8), st.floats(0, 0.05), st.floats(0, 0.02), st.integers(0, 99))
def test_no_more_is_subtracted_than_any_bias_and_current_leave(ratio, bias, current, seed):
    random = np.random.default_rng(seed)
    bias, current = bias * random.random((40, 40, 1)), current * random.uniform(0.9, 1, (40, 40, 1))
    current[4::5, 4::5] *= 5
    dark, held = DarkFrame(np.float32(bias + current), ExposureSettings(1)), np.float32(bias + ratio * current)
    rest = dark.subtracted(held, dark.shares_in(held, ExposureSettings(ratio)))
    assert (rest >= -0.06 * (bias + current) - 1e-6).all()  # An exposure within 5% counts as the same.
