"""How a Pi camera is exposed, focused and described, against a fake that behaves as libcamera's source does."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

from srcapture.cameras import mains
from srcapture.cameras.camera import CameraError
from srcapture.cameras.pi import metering
from srcapture.cameras.pi.camera import PiCamera


def shoot(settings="", count=1):
    with PiCamera(settings) as camera:
        return list(camera.burst(count))


def test_colour_tables_are_scaled_before_the_fall_off_is_multiplied_in(fakes):
    fakes(pi=[{"corner_gain": 2.4, "colour_shading": 1.3}])
    red, green, _ = np.moveaxis(shoot()[0].frame.look.shading, 2, 0)
    assert (red / green)[[0, 8], [0, 8]] == pytest.approx([1, 1.25], abs=0.02)  # the tables stop short of the rim


def test_a_mono_sensor_has_its_own_tuning_file(fakes):
    fakes(pi=[{"mono": True, "model": "imx296"}])
    assert shoot()[0].frame.look.shading[0, 0, 1] == pytest.approx(2, rel=0.12)


def test_a_lens_that_is_called_focused_on_its_way_is_waited_for(fakes):
    picamera2, _ = fakes(pi=[{"focus": True, "hunts": False, "lag": 1}])
    with PiCamera("") as camera:
        list(camera.burst(1))
        picamera2.CAMERAS[0].subject = [14, 14]
        time.sleep(0.1)
        assert next(camera.burst(1)).keys["lens_position"] == pytest.approx(14)


def test_a_scan_that_outlasts_the_deadline_is_reported(fakes, srcam, monkeypatch):
    monkeypatch.setattr(metering, "_LONG_WAIT", (30, 0.5))
    monkeypatch.setattr("srcapture.cli.capture.sys.platform", "other")  # so that the camera is in this process
    fakes(pi=[{"focus": True, "scans_forever": True, "hunts": False}])
    status, _, error = srcam("shoot", "--frames", 2, "--method", "fast")
    assert status == 0 and "focus had not settled" in error


def test_a_long_exposure_outlasts_the_frames_that_are_withheld(fakes, monkeypatch):
    monkeypatch.setattr("srcapture.cameras.pi.camera._FRAME_DEADLINE", 0.05)
    monkeypatch.setattr(metering, "_USUAL_WAIT", (1, 0))
    fakes()
    assert shoot("0,exposure=300000")[0].keys["exposure"] == pytest.approx(0.3, abs=1e-4)


def test_the_lock_keeps_the_metered_exposure_to_the_line(fakes):
    fakes(pi=[{"light": 1000, "lag": 2}])
    assert {capture.keys["exposure"] for capture in shoot(count=8)} == {0.000983}


def test_a_gain_of_one_is_the_lowest_that_the_sensor_has(fakes):
    fakes(pi=[{"model": "imx708", "least_gain": 1.1228}])
    assert shoot("0,gain=1")[0].keys["gain"] == pytest.approx(1.1228, abs=0.01)


def test_a_roi_steers_the_focus(fakes):
    fakes(pi=[{"focus": True, "subject": [1.5, 3]}])
    found = [shoot(settings)[0].keys["lens_position"] for settings in ("", "0,mode=84x60,roi=20x20+4+20")]
    assert found == pytest.approx([3, 1.5])


@pytest.mark.parametrize(("left", "stops"), [(4, 0), (130, -5)])
def test_a_roi_steers_the_exposure(fakes, left, stops):
    """The stripe on the right is 25 times as bright as that on the left, which is metered right."""
    fakes(pi=[{"light": 8000, "corner_gain": 1}])
    (capture,) = shoot(f"0,roi=32x32+{left}+40")
    assert np.log2(capture.keys["exposure"] * capture.keys["gain"] / 0.008) == pytest.approx(stops, abs=0.5)
    assert capture.frame.pixels.max() < capture.frame.raw.white


@pytest.mark.parametrize(
    ("light", "settings", "milliseconds"),
    [
        (3000, "mains=50", 3),  # too bright for a whole period
        (12_000, "mains=50", 10),
        (12_000, "mains=60", 8.33),
        (12_000, "mains=off", 6),
        (60_000, "mains=50", 10),
        (60_000, "mains=60", 8.33),
        (60_000, "mains=50,shutter=normal", 30),
        (60_000, "mains=50,exposure=2500", 2.5),
    ],
)
def test_exposures_are_short_and_last_whole_periods_of_the_flicker(fakes, light, settings, milliseconds):
    fakes(pi=[{"light": light}])
    assert 1000 * shoot(f"0,{settings}")[0].keys["exposure"] == pytest.approx(milliseconds, abs=0.05)


@pytest.mark.parametrize(
    ("zone", "hertz"), [("Europe/Paris", 50), ("America/Toronto", 60), ("America/Argentina/Salta", 50), ("UTC", 50)]
)
def test_the_mains_frequency_follows_from_the_time_zone(monkeypatch, tmp_path, zone, hertz):
    (tmp_path / "localtime").symlink_to(f"/usr/share/zoneinfo/{zone}")
    monkeypatch.setattr(mains, "_LOCAL_TIME", tmp_path / "localtime")
    assert mains.local_frequency() == hertz


def test_a_client_without_a_network_route_says_so_at_once(fakes):
    picamera2, _ = fakes(pi=[{"has_route": False}])
    with pytest.raises(CameraError, match="ip route add"):
        shoot("0,fps=50,sync=client")
    assert picamera2.Picamera2.instances[0]._number < 100


@pytest.mark.parametrize(
    ("camera", "settings", "known"),
    [
        ({}, "mode=168x120", {"pixel_pitch": 1.12, "f_number": 2}),
        ({}, "mode=64x48", {"pixel_pitch": 1.12, "f_number": 2}),
        ({}, "mode=84x60", {"pixel_pitch": 2.24, "f_number": 2, "binning": 2}),
        ({}, "mode=84x60,raw=0", {"pixel_pitch": 2.24, "f_number": 2}),
        ({"model": "imx708_wide_noir"}, "mode=84x60", {"pixel_pitch": 2.24, "f_number": 2.2}),
        ({"model": "ov9281", "mono": True}, "mode=84x60", {"pixel_pitch": 2.24}),
    ],
)
def test_a_shot_records_what_is_known_of_the_module_and_its_mode(fakes, srcam, camera, settings, known):
    fakes(pi=[camera])
    assert srcam("shoot", "--camera", f"pi:0,{settings}", "--frames", 1, "--method", "fast")[0] == 0
    (entry,) = json.loads(next(Path("shots").glob("*/burst.json")).read_text())["frames"]
    assert {key: entry[key] for key in entry.keys() & {"pixel_pitch", "f_number", "binning"}} == known
