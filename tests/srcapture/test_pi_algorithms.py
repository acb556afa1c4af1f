"""What a Pi camera must do although libcamera's algorithms are slow, run only on some frames, and misreport."""

import json
import time

import numpy as np
import pytest

from srcapture.cameras.controls import Controls
from srcapture.cameras.pi import metering
from srcapture.cameras.pi.camera import PiCamera
from srcore import InputError
from tests.rigs import eventually


def stops(camera, light):
    """Take a frame, and return by how many stops it is brighter than `light` asks for."""
    (capture,) = camera.burst(1)
    assert "unsettled" not in capture.keys
    return np.log2(1e6 * capture.keys["exposure"] * capture.keys["gain"] * capture.frame.look.brightness / light)


def lens_positions(captures):
    return [capture.keys["lens_position"] for capture in captures]


@pytest.mark.parametrize(
    ("period", "light", "settings", "ev"),
    [
        (33_333, 6000, "", -2),
        (8000, 6000, "", -2),
        (8000, 600, "", 2),
        (8000, 6000, "", -1 / 3),
        (8000, 50_000, "exposure=2500", 1.5),  # only the digital gain is left to move
    ],
)
def test_a_shots_ev_is_reached_and_so_is_the_way_back(fakes, period, light, settings, ev):
    fakes(pi=[{"period": period, "light": light}])
    with PiCamera(settings) as camera:
        found = []
        for controls in (Controls(), Controls(ev=ev), Controls()):
            camera.adjust(controls)
            found.append(stops(camera, light))
    assert found == pytest.approx([0, ev, 0], abs=0.1)


def test_the_metering_recovers_wholly_from_a_shots_own_exposure(fakes):
    fakes(pi=[{"light": 2000}])
    with PiCamera("") as camera:
        camera.adjust(Controls(exposure=8000, gain=2))
        assert stops(camera, 2000) == pytest.approx(3, abs=0.1)
        camera.adjust(Controls())
        assert stops(camera, 2000) == pytest.approx(0, abs=0.1)


def test_a_change_of_light_is_followed_to_its_end(fakes):
    picamera2, _ = fakes(pi=[{"light": 8000}])
    with PiCamera("mains=off") as camera:
        assert stops(camera, 8000) == pytest.approx(0, abs=0.1)
        picamera2.CAMERAS[0].light = 1000
        eventually(lambda: picamera2.Picamera2.instances[0].exposure.total < 5000)
        assert stops(camera, 1000) == pytest.approx(0, abs=0.1)


def test_bursts_without_a_pause_do_not_keep_one_exposure_for_ever(fakes, monkeypatch):
    monkeypatch.setattr(metering, "_REUSE_SECONDS", 0.2)
    picamera2, _ = fakes(pi=[{"light": 4000}])
    with PiCamera("") as camera:
        list(camera.burst(20))
        picamera2.CAMERAS[0].light = 2000
        exposures = [list(camera.burst(25))[-1].keys["exposure"] for _ in range(3)]
    assert exposures[-1] == pytest.approx(0.002, rel=0.05)


@pytest.mark.parametrize("role", ["server", "client"])
def test_sync_works_although_only_some_frames_tell_of_it(fakes, role):
    fakes(pi=[{"period": 5000}])
    with PiCamera(f"0,exposure=2000,fps=120,sync={role}") as camera:
        times = [capture.keys["time"] for capture in camera.burst(8)]
    assert np.diff(times) == pytest.approx(1 / 120, abs=1e-5)


def test_a_fast_client_does_not_give_up_on_a_server_that_starts_late(fakes):
    picamera2, _ = fakes(pi=[{"period": 2000, "has_server": False}])
    with PiCamera("0,exposure=1000,fps=500,sync=client") as camera:
        burst = camera.burst(1)
        eventually(lambda: picamera2.Picamera2.instances[0]._number > 450)
        picamera2.CAMERAS[0].has_server = True
        assert len(list(burst)) == 1


def test_a_fast_camera_waits_for_its_lens_to_travel(fakes):
    fakes(pi=[{"period": 2000, "focus": True}])
    with PiCamera("0,exposure=1000,focus=0") as camera:
        camera.hold(True)
        camera.settle()
        camera.focus(15)
        assert lens_positions(camera.burst(1)) == [15]


def test_a_slow_scan_is_awaited_once_and_not_restarted_by_bursts(fakes, monkeypatch):
    monkeypatch.setattr(metering, "_USUAL_WAIT", (30, 1))  # shorter than the scan, as at 14 fps
    picamera2, _ = fakes(pi=[{"focus": True, "has_phase_data": False, "hunts": False}])
    with PiCamera("") as camera:
        for _ in range(3):
            assert lens_positions(camera.burst(10)) == [3.25] * 10
            time.sleep(0.1)
    assert picamera2.Picamera2.instances[0].autofocus.restarts == 1


def test_a_lens_that_leaves_during_a_burst_is_brought_back_and_then_freed(fakes):
    picamera2, _ = fakes(pi=[{"focus": True, "hunts": False}])
    with PiCamera("") as camera:
        burst = camera.burst(60)
        captures = [next(burst)]
        picamera2.CAMERAS[0].subject = [8, 8]
        captures += burst
        assert lens_positions(captures) == [3.25] * 60
        assert [capture.frame.pixels[0, 2] for capture in captures] == [0] * 60  # the glass is there too
        assert lens_positions(camera.burst(1)) == [8]


def test_a_lens_that_follows_phase_data_is_held_from_the_start(fakes):
    picamera2, _ = fakes(pi=[{"focus": True, "hunts": False, "wobble": 0.005}])
    with PiCamera("") as camera:
        camera.hold(True)
        camera.settle()
        eventually(lambda: picamera2.Picamera2.instances[0].controls["AfMode"] == 0)


def test_no_control_is_lost_between_threads(fakes):
    picamera2, _ = fakes(pi=[{"focus": True, "hunts": False}])
    with PiCamera("") as camera:
        camera.adjust(Controls(ev=1))
        camera.hold(True)
        camera.settle()
        camera.focus(5)
        assert lens_positions(camera.burst(1)) == [5]
        camera.hold(False)
        controls = picamera2.Picamera2.instances[0].controls
        eventually(lambda: (controls["ExposureValue"], controls["ExposureTime"], controls["AfMode"]) == (1, 0, 2))


@pytest.mark.parametrize("way", ["name", "path", "environment"])
def test_libcamera_and_the_shading_both_follow_the_chosen_tuning_file(fakes, monkeypatch, tmp_path, way):
    picamera2, _ = fakes()
    noir = picamera2.Picamera2.load_tuning_file("imx219_noir.json")
    (path := tmp_path / "mine.json").write_text(json.dumps(noir))
    monkeypatch.setenv(picamera2.TUNING_VARIABLE, str(path) if way == "environment" else "")
    with PiCamera({"name": "0,tuning=imx219_noir.json", "path": f"0,tuning={path}", "environment": ""}[way]) as camera:
        shading = next(camera.burst(1)).frame.look.shading
    assert picamera2.Picamera2.tuning_in_use == noir
    assert shading[0, 0, 1] == pytest.approx(picamera2.NOIR_CORNER_GAIN, rel=0.12)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no tuning file"), ("{", "cannot be read"), ("[1]", "is no tuning file")]
)
def test_a_wrong_tuning_file_is_named(fakes, tmp_path, content, cause):
    fakes()
    if content:
        (tmp_path / "mine.json").write_text(content)
    with pytest.raises(InputError, match=cause) as error:
        PiCamera(f"0,tuning={tmp_path}/mine.json")
    assert "mine.json" in str(error.value)
