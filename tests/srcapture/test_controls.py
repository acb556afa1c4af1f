"""Exposure, gain, compensation and focus, on each kind of camera."""

import json
import time
from pathlib import Path

import numpy as np
import pytest
import videodev2 as v4l2

from srcapture.cameras.controls import Controls
from srcapture.cameras.pi.camera import PiCamera
from srcapture.cameras.rig import Rig
from srcapture.cameras.sim.camera import SimulatedCamera
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cameras.usb import camera as usb
from srcapture.web.views import sharpness
from srcore import InputError

SIM = "width=96,height=72,shake=0,raw=1,mono=1"


def taken(camera, count=1, **controls):
    camera.adjust(Controls(**controls))
    return list(camera.burst(count))


def paper(captures):
    """Its light in each frame, as a share of white."""
    return np.array([(capture.frame.pixels[:2] - 256.0) / (4095 - 256) for capture in captures])


@pytest.mark.parametrize(
    ("controls", "exposure", "gain"),
    [
        ({"exposure": 2500}, 0.0025, 1),
        ({"exposure": 1000, "gain": 8}, 0.001, 8),
        ({"ev": -2}, 0.0025, 1),
        ({"ev": 1, "exposure": 2000}, 0.002, 2),
        ({"ev": -3, "gain": 2}, 0.00125, 2),
    ],
)
def test_the_simulated_light_and_its_shot_noise_follow_the_controls(controls, exposure, gain):
    camera = SimulatedCamera(SIM)
    usual, captures = paper(taken(camera, 10)), taken(camera, 10, **controls)
    assert (captures[0].keys["exposure"], captures[0].keys["gain"]) == (exposure, gain)
    assert paper(captures).mean() / usual.mean() == pytest.approx(100 * exposure * gain, rel=0.02)
    assert paper(captures).var(0).mean() / usual.var(0).mean() == pytest.approx(100 * exposure * gain**2, rel=0.15)
    assert paper(taken(camera, 10)).mean() == pytest.approx(usual.mean(), rel=0.01)


def test_the_simulated_lens_goes_where_it_is_sent_and_back():
    camera = SimulatedCamera("width=96,height=72,shake=0")
    sharp, soft, again = (taken(camera, **controls)[0] for controls in ({}, {"focus": 3}, {}))
    assert (soft.keys["lens_position"], "lens_position" in again.keys) == (3, False)
    assert sharpness(soft.frame.pixels) < sharpness(sharp.frame.pixels) / 2
    assert sharpness(again.frame.pixels) == pytest.approx(sharpness(sharp.frame.pixels), rel=0.05)


@pytest.mark.parametrize(
    "controls", [{"exposure": 1500}, {"exposure": 20_000, "gain": 3}, {"focus": 7}, {"ev": -1}], ids=str
)
def test_a_pi_camera_obeys_at_once_and_the_next_burst_is_metered_as_before(fakes, controls):
    fakes(pi=[{"focus": True, "hunts": False, "light": 6250, "lag": 9, "period": 5000}])

    def used(captures):
        (found,) = {tuple(round(c.keys[key], 4) for key in ("exposure", "gain", "lens_position")) for c in captures}
        return found

    with PiCamera("mains=off") as camera:
        before, during, after = (used(taken(camera, 3, **given)) for given in ({}, controls, {}))
    assert after == pytest.approx(before, rel=0.03)
    for key, value in zip(("exposure", "gain", "focus"), (1e6 * during[0], *during[1:]), strict=True):
        assert value == pytest.approx(controls.get(key, value), rel=0.03)
    if "ev" in controls:
        assert during[0] * during[1] == pytest.approx(before[0] * before[1] / 2, rel=0.06)


@pytest.mark.parametrize("ev", [-2, 1])
def test_metering_on_a_roi_does_not_undo_the_compensation(fakes, ev):
    fakes(pi=[{"hunts": False, "light": 3000, "period": 2000}])
    with PiCamera("roi=32x32+4+40,mains=off") as camera:
        usual = taken(camera)[0].keys
        camera.adjust(Controls(ev=ev))
        time.sleep(0.8)
        keys = next(camera.burst(1)).keys
    assert keys["exposure"] * keys["gain"] / (usual["exposure"] * usual["gain"]) == pytest.approx(2**ev, rel=0.3)
    assert keys["ev"] == ev


def test_a_webcam_obeys_and_goes_back_to_its_source_and_its_automation(fakes, monkeypatch):
    monkeypatch.setattr(usb, "_METERING_SECONDS", 0)
    _, webcam = fakes(usb={"formats": ["GREY"]})
    with usb.UsbCamera("0,exposure=20000") as camera:
        keys = taken(camera, exposure=5000, focus=30, gain=9)[0].keys
        assert (keys["exposure"], keys["lens_position"], webcam.Webcam.latest.gain) == (0.005, 30, 9)
        keys = taken(camera)[0].keys
        assert (keys["exposure"], keys["lens_position"]) == (0.02, 150)
        assert webcam.Webcam.latest.values[v4l2.V4L2_CID_FOCUS_AUTO] == 1


def test_in_a_rig_each_control_goes_to_the_cameras_that_have_it_and_outlasts_their_processes(fakes, folder):
    fakes(pi=[{"hunts": False}])
    with Rig([f"sim:{SIM}", "pi:0", "replay:burst"], SupervisedCamera) as rig:
        with pytest.raises(InputError, match=r"exposure of pi:.* from 75 to"):
            rig.description.check_controls(Controls(exposure=20))
        rig.adjust(Controls(exposure=3000, focus=2.5))
        rig._members[0].camera._helper.stop(gently=False)
        sim, pi, replay = (capture.keys for capture in rig.burst(1))
    assert (sim["exposure"], sim["lens_position"], pi["exposure"]) == (0.003, 2.5, pytest.approx(0.003, rel=0.02))
    assert "exposure" not in replay


def test_shoot_takes_the_controls_and_refuses_those_that_the_camera_lacks(srcam, folder):
    words = "shoot --camera sim:width=96,height=72 --frames 1 --method fast --exposure 4000 --gain 2 --focus 2.1"
    status, out, _ = srcam(*words.split())
    (frame,) = json.loads(next(Path("shots").glob("*/burst.json")).read_text())["frames"]
    assert (status, frame["exposure"], frame["gain"], frame["lens_position"]) == (0, 0.004, 2, 2.1)
    assert "Stored 1 frame in" in out
    for source, cause in (("replay:burst", "cannot set its gain"), ("sim:width=96,height=72", "from 1 to 16, not 99")):
        status, _, err = srcam("shoot", "--camera", source, "--gain", 99)
        assert (status, cause in err) == (2, True)
