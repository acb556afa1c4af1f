"""Runs only in the guest, where vivid can be unplugged. It comes back by itself once every program has closed it."""

import re
import subprocess

import pytest

from srcapture.cameras.camera import CameraError
from srcapture.cameras.supervisor import SupervisedCamera, list_cameras

SOURCE = "usb:20,size=320x180"


def test_it_is_listed():
    (listing,) = [listing for listing in list_cameras() if "vivid" in listing.model]
    assert any(re.fullmatch(r"640x360 YUYV, \d+ fps", mode) for mode in listing.modes)
    assert listing.controls["Brightness"] == "0 to 255"


def test_a_second_user_is_told_that_it_is_busy():
    with SupervisedCamera(SOURCE), pytest.raises(CameraError, match="in use by another program"):
        SupervisedCamera(SOURCE)


def test_an_unplug_in_mid_burst_is_named_and_the_camera_comes_back():
    with SupervisedCamera(SOURCE) as camera:
        burst = camera.burst(1000)
        next(burst)
        subprocess.run(["v4l2-ctl", "-d", "20", "-c", "disconnect=1"], check=False)
        with pytest.raises(CameraError, match="was unplugged"):
            list(burst)
        assert len(list(camera.burst(2))) == 2
