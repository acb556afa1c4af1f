"""A webcam's frame rate decides its default mode, and limits its exposure."""

import pytest

from srcapture.cameras.controls import Controls
from srcapture.cameras.usb import camera as backend
from srcapture.cameras.usb.camera import UsbCamera
from srcore import InputError

# The shape of a C920's list, at an eighth of its sizes.
C920 = {
    "sizes": [(160, 90), (240, 135), (288, 192)],
    "rates": {
        "YUYV 288x192": [2],
        "MJPG 288x192": [],
        "YUYV 240x135": [5],
        "MJPG 240x135": [30, 15, 5],
        "YUYV 160x90": [10, 5],
    },
}


@pytest.fixture(autouse=True)
def quick_metering(monkeypatch):
    monkeypatch.setattr(backend, "_METERING_SECONDS", 0)


def exposures(camera, webcam):
    """Take a frame, and return the seconds that it records and those for which it was really exposed."""
    burst = camera.burst(1)
    return next(burst).keys["exposure"], webcam.Webcam.latest.exposure


@pytest.mark.parametrize(
    ("settings", "mode"),
    [
        ("", (b"MJPG", (240, 135), 30)),
        ("0,format=YUYV", (b"YUYV", (160, 90), 10)),
        ("0,roi=16x16+0+0", (b"YUYV", (288, 192), 2)),  # it counts pixels of the largest
        ("0,size=240x135", (b"MJPG", (240, 135), 30)),
        ("0,size=288x192", (b"YUYV", (288, 192), 2)),
        ("0,exposure=400000", (b"YUYV", (288, 192), 2)),
    ],
)
def test_the_default_is_the_largest_mode_that_is_fast_enough(fakes, settings, mode):
    _, webcam = fakes(usb=C920)
    with UsbCamera(settings):
        device = webcam.Webcam.latest
        assert (device.format, device.size, device.rate) == mode


def test_if_no_mode_is_fast_enough_the_fastest_is_taken(fakes):
    fakes(usb={"formats": ["YUYV", "GREY"], "rates": {"YUYV 160x120": [2], "YUYV 64x48": [7]}})
    with UsbCamera("") as camera:
        assert next(camera.burst(1)).frame.pixels.shape == (48, 64, 3)  # colour is worth more than speed


@pytest.mark.parametrize("rates", [[60, 30, 15, 5], {"from": 5, "to": 60}], ids=["listed", "continuous"])
def test_a_long_exposure_slows_the_frames_for_as_long_as_it_is_wanted(fakes, rates):
    _, webcam = fakes(usb={"rates": {"YUYV 160x120": rates}})
    with UsbCamera("0,exposure=50000") as camera:
        assert exposures(camera, webcam) == (0.05, 0.05)
        camera.adjust(Controls(exposure=150_000))
        assert exposures(camera, webcam) == (0.15, 0.15)
        camera.adjust(Controls(exposure=5000))
        assert exposures(camera, webcam) == (0.005, 0.005)
        assert webcam.Webcam.latest.rate == 30


def test_a_long_metered_exposure_outlasts_the_lock_at_the_cost_of_one_restart(fakes):
    _, webcam = fakes(usb={"metered": 600})
    with UsbCamera("") as camera:
        assert [exposures(camera, webcam) for _ in range(2)] == [(0.06, 0.06)] * 2
        assert (webcam.Webcam.latest.rate, webcam.Webcam.latest.starts) == (15, 2)


def test_a_metered_exposure_that_no_interval_holds_is_recorded_as_it_was_taken(fakes):
    _, webcam = fakes(usb={"metered": 3000})
    with UsbCamera("") as camera:
        assert exposures(camera, webcam) == (0.2, 0.2)


def test_an_exposure_that_no_interval_holds_is_refused(fakes):
    fakes()
    with pytest.raises(InputError, match="to 200000, not 300000"):
        UsbCamera("0,exposure=300000")


def test_a_camera_that_tells_no_frame_rates_keeps_its_own(fakes):
    _, webcam = fakes(usb={"tells_rates": False})
    with UsbCamera("") as camera:
        assert camera.description.size == (160, 120)
        assert exposures(camera, webcam) == (0.015, 0.015)
