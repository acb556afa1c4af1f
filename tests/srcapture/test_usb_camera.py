import io
import json
import time
from pathlib import Path

import pytest
import videodev2 as v4l2
from PIL import Image

from srcapture.cameras.camera import CameraError
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.cameras.usb import camera as backend
from srcapture.cameras.usb.camera import UsbCamera
from srcapture.cameras.usb.listing import stable_name


@pytest.fixture(autouse=True)
def quick_metering(monkeypatch):
    monkeypatch.setattr(backend, "_METERING_SECONDS", 0)


def test_no_frame_predates_the_trigger_and_controls_are_locked_and_given_back(fakes):
    _, webcam = fakes(usb={"formats": ["GREY"]})
    with UsbCamera("0,exposure=20000") as camera:
        list(camera.burst(1))
        time.sleep(0.2)
        Path("scene").write_text(json.dumps([[time.monotonic(), 200]]))
        captures = list(camera.burst(4))
    assert [capture.frame.pixels.mean() for capture in captures] == pytest.approx([199.5] * 4, abs=0.5)
    assert captures[0].keys["exposure"] == 0.02
    assert webcam.Webcam.latest.values[v4l2.V4L2_CID_EXPOSURE_AUTO] == 3


def test_the_default_is_the_largest_uncompressed_mode_by_its_stable_name(fakes):
    fakes()
    with UsbCamera("") as camera:
        assert camera.description.source.endswith("/v4l/by-id/usb-Fake_Webcam-video-index0")
        pixels = next(camera.burst(1)).frame.pixels
    assert pixels.shape == (120, 160, 3)
    assert pixels.mean() == pytest.approx((99.5 - 16) * 255 / 219, abs=0.5)


def test_twins_without_serial_numbers_go_by_their_port(fakes, tmp_path):
    fakes()
    (tmp_path / "dev/video2").touch()
    (ports := tmp_path / "dev/v4l/by-path").mkdir()
    for index in range(3):
        (ports / f"usb-0:1.{index}").symlink_to(f"../../video{index}")
    assert stable_name(tmp_path / "dev/video0") == ports / "usb-0:1.0"


@pytest.mark.parametrize("name", ["MJPEG", "YUYV"])
def test_damaged_frames_are_replaced_and_counted(fakes, name):
    fakes(usb={"damaged": [[16, "flag"], [17, "short"]]})
    with UsbCamera(f"0,format={name}") as camera:
        captures = list(camera.burst(20))
    assert [capture.keys["dropped"] for capture in captures if "dropped" in capture.keys] == [2]


def test_mjpeg_is_kept_with_its_tables_put_back(fakes):
    fakes()
    with UsbCamera("0,format=MJPEG,size=64x48") as camera:
        content = next(camera.burst(1)).frame
    assert b"\xff\xc4" in content
    assert content.endswith(b"\xff\xd9")
    assert Image.open(io.BytesIO(content)).convert("L").resize((1, 1), Image.Resampling.BOX).getpixel((0, 0)) in (
        99,
        100,
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"fail": ["streamon", "ENOSPC"]}, "USB bandwidth"),
        ({"fail": ["s_fmt", "EBUSY"]}, "in use by another program"),
        ({"unplug_after": 12}, "was unplugged"),
        ({"stuck": True}, "does not let its control"),
    ],
)
def test_a_failure_is_explained_and_stops_no_other_camera(fakes, fault, cause):
    fakes(usb=fault)
    with SupervisedCamera("pi:") as other:
        with pytest.raises(CameraError, match=cause), SupervisedCamera("usb:") as camera:
            list(camera.burst(30))
        assert len(list(other.burst(2))) == 2


def test_shoot_finds_a_webcam(fakes, srcam):
    fakes(pi=[], usb={"formats": ["MJPG"]})
    assert srcam("shoot", "--frames", 3)[0] == 0
    assert len(list(Path("shots").glob("*/00?.jpg"))) == 3


def test_a_held_camera_keeps_its_lock_between_bursts(fakes):
    _, webcam = fakes()
    with UsbCamera("") as camera:
        camera.hold(True)
        list(camera.burst(1)), list(camera.burst(1))
        assert webcam.Webcam.latest.values[v4l2.V4L2_CID_EXPOSURE_AUTO] == 1
        camera.hold(False)
        assert webcam.Webcam.latest.values[v4l2.V4L2_CID_EXPOSURE_AUTO] == 3


def test_an_unplug_between_bursts_is_noticed(fakes):
    _, webcam = fakes()
    with UsbCamera("") as camera:
        time.sleep(0.05)
        camera.check()
        webcam.Webcam.latest.unplugged = True
        time.sleep(0.05)
        with pytest.raises(CameraError, match="was unplugged"):
            camera.check()


@pytest.mark.parametrize(("settings", "gain"), [("", 64), ("0,gain=20", 20)])
def test_a_stale_gain_is_not_written_back(fakes, settings, gain):
    _, webcam = fakes()
    with UsbCamera(settings) as camera:
        list(camera.burst(1))
        assert webcam.Webcam.latest.gain == gain


@pytest.mark.parametrize("refused", [["s_ctrl"], ["g_ctrl", "s_ctrl"]])
def test_a_webcam_that_will_not_hold_its_frame_rate_still_shoots(fakes, refused):
    fakes(usb={"refused": refused})
    with UsbCamera("") as camera:
        assert len(list(camera.burst(2))) == 2


def test_a_webcam_is_told_the_mains_frequency_only_by_the_user(fakes):
    _, webcam = fakes()
    for settings, during in (("", 0), ("0,mains=50", 1), ("0,mains=60", 2)):
        with UsbCamera(settings):
            assert webcam.Webcam.latest.values[v4l2.V4L2_CID_POWER_LINE_FREQUENCY] == during
        assert webcam.Webcam.latest.values[v4l2.V4L2_CID_POWER_LINE_FREQUENCY] == 0
