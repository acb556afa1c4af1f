import json
import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rawpy
from PIL import Image

from srcapture import machine
from srcapture.cameras.camera import CameraError
from srcapture.cameras.live_frame import FRESH
from srcapture.cameras.pi import runs
from srcapture.cameras.pi.camera import PiCamera
from srcapture.cameras.pi.collector import Collector
from srcapture.cameras.pi.metering import Meter
from srcapture.cameras.pi.steering import Steering
from srcapture.cameras.settings import Settings
from srcapture.cameras.supervisor import SupervisedCamera
from srcore import InputError


def numbers(captures):
    return [256 * int(capture.frame.pixels[0, 0]) + int(capture.frame.pixels[0, 1]) for capture in captures]


def shoot(count=4, settings=""):
    with PiCamera(settings) as camera:
        return list(camera.burst(count))


def test_a_stalled_reader_loses_no_frame_and_metadata_matches_pixels(fakes):
    fakes()
    with SupervisedCamera("pi:0,exposure=3000") as camera:
        burst = camera.burst(40)
        time.sleep(1.5)
        captures = list(burst)
    assert np.diff(numbers(captures)).tolist() == [1] * 39
    assert np.diff([capture.keys["time"] for capture in captures]) == pytest.approx(0.01, abs=1e-5)
    assert not any("dropped" in capture.keys for capture in captures)


def test_each_gap_is_reported(fakes, srcam):
    fakes(pi=[{"lose": [2, 2, 4]}])
    assert (
        "dropped frames: 2 before 002.dng, 1 before 004.dng"
        in srcam("shoot", "--camera", "pi:0,exposure=3000", "--frames", 6)[2]
    )


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("mono", [False, True])
@pytest.mark.parametrize("board", [4, 5])
def test_every_board_gives_the_same_light(fakes, board, mono, bits):
    fakes(pi=[{"board": board, "mono": mono, "bits": bits, "corner_gain": 1}])
    (capture,) = shoot(1)
    raw, pixels = capture.frame.raw, capture.frame.pixels
    assert raw.pattern == (None if mono else "BGGR")
    assert (pixels[10:, 1:40:2][::2].mean() - raw.blacks[0, 1]) / (raw.white - raw.blacks[0, 1]) == pytest.approx(
        0.2, abs=0.002
    )
    assert pixels[-1, -2] == raw.white


def test_compressed_raw_is_never_taken_for_pixels(fakes):
    picamera2, _ = fakes(pi=[{"board": 5, "always_compress": True}])
    with PiCamera("") as camera:
        assert "processed" in camera.description.notices[0]
        assert next(camera.burst(1)).frame.pixels[5, 50] == pytest.approx(255 * picamera2.own_jpeg_colours()[1], abs=5)
    assert picamera2.Picamera2.instances[0].controls["NoiseReductionMode"] == 0
    assert picamera2.Picamera2.instances[0].controls["Sharpness"] == 0


@pytest.mark.parametrize("lag", [2, 20, 80])
def test_exposure_is_locked_however_late_controls_act(fakes, lag):
    fakes(pi=[{"lag": lag}])
    exposures = [capture.keys["exposure"] for capture in shoot(60)]
    assert max(exposures) < 1.06 * min(exposures)


def test_the_digital_gain_of_dim_light_outlasts_the_lock(fakes):
    fakes(pi=[{"light": 72_000}])
    with PiCamera("0,exposure=2500") as camera:
        for pause in (0, 0, 0.1):  # the later ones begin before the metering has recovered from the lock
            time.sleep(pause)
            assert list(camera.burst(30))[-1].frame.look.brightness == pytest.approx(1.8, rel=0.04)


def test_a_lock_that_never_takes_ends_in_an_error(fakes, monkeypatch):
    monkeypatch.setattr("srcapture.cameras.pi.collector._MOST_OFF_LOCK", (20, 0.5))
    fakes(pi=[{"deaf": True}])
    with pytest.raises(CameraError, match="ExposureTime did not come right"):
        shoot(1000)


@pytest.mark.parametrize(("settings", "position"), [("", 3.25), ("0,focus=9", 9)])
def test_no_frame_is_taken_while_the_lens_moves(fakes, settings, position):
    fakes(pi=[{"focus": True}])
    for capture in shoot(3, settings):
        assert capture.keys["lens_position"] == pytest.approx(position)
        assert capture.frame.pixels[0, 2] == 0


def test_a_thousand_bursts_need_no_new_configuration_and_leak_nothing(fakes, monkeypatch):
    picamera2, _ = fakes(pi=[{"period": 100, "lag": 1}])
    monkeypatch.setattr(runs, "_STEADY", (1, 0))
    with PiCamera("0,mode=64x48,exposure=300") as camera:
        before = os.listdir("/proc/self/fd")  # noqa: PTH208
        assert sum(len(list(camera.burst(1))) for _ in range(1000)) == 1000
        assert os.listdir("/proc/self/fd") == before  # noqa: PTH208
    assert picamera2.Picamera2.instances[0].configurations == 1


def test_the_modes_are_listed_without_room_for_their_buffers(fakes, srcam):
    fakes(pi=[{"cma": 0}], usb=False)
    status, out, _ = srcam("cameras")
    assert status == 0
    assert "168x120 10-bit raw, 100 fps" in out


def test_a_small_mode_opens_without_room_for_the_largest(fakes, monkeypatch):
    monkeypatch.setenv("FAKE_PI_SIZE", "[1680, 1200]")
    fakes(pi=[{"cma": 2e6}])
    assert shoot(1, "0,mode=84x60")[0].frame.pixels.shape == (60, 84)


@pytest.mark.parametrize(
    ("fault", "cause"), [("busy", "in use by another program"), ("no_memory", "no room for the buffers")]
)
def test_a_camera_that_cannot_start_says_why(fakes, srcam, fault, cause):
    fakes(pi=[{fault: True}])
    status, _, err = srcam("shoot")
    assert status == 1
    assert cause in err


def test_a_camera_that_hangs_even_in_closing_stops_no_other_and_comes_back(fakes):
    fakes(pi=[{"hang_after": 2, "once": "has-hung"}, {"model": "imx477"}])
    with SupervisedCamera("pi:0") as hanging, SupervisedCamera("pi:imx477") as other:
        burst = hanging.burst(5)
        assert len(list(other.burst(3))) == 3
        with pytest.raises(CameraError, match="sent no frame"):
            list(burst)
        assert len(list(hanging.burst(5))) == 5


@pytest.mark.parametrize(("signal", "cause"), [("STOP", "did not answer for 1 s"), ("KILL", "died")])
def test_a_frozen_or_dead_process_is_replaced(fakes, signal, cause):
    fakes()
    with SupervisedCamera("pi:", deadline=1) as camera:
        burst = camera.burst(500)
        next(burst)
        camera._helper._process.send_signal({"STOP": 19, "KILL": 9}[signal])
        with pytest.raises(CameraError, match=cause):
            list(burst)
        camera._deadline = 20
        assert len(list(camera.burst(2))) == 2


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_cameras_keep_their_own_shading(fakes, order):
    fakes(pi=[{"corner_gain": 1.5}, {"model": "imx477", "corner_gain": 3}])
    with SupervisedCamera(f"pi:{order[0]}") as first, SupervisedCamera(f"pi:{order[1]}") as second:
        corners = [next(camera.burst(1)).frame.look.shading[0, 0, 1] for camera in (first, second)]
    assert corners == pytest.approx([(1.5, 3)[k] for k in order], rel=0.12)


@pytest.mark.parametrize(
    ("model", "memory", "size"), [("imx219", 1e9, (168, 120)), ("imx219", 1e6, (84, 60)), ("imx708", 1e9, (84, 60))]
)
def test_the_usual_mode_sees_everything_and_fits_the_memory(fakes, monkeypatch, model, memory, size):
    fakes(pi=[{"model": model}])
    monkeypatch.setattr(machine, "memory_size", lambda: memory)
    with PiCamera("") as camera:
        assert camera.description.size == size


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("0,mode=10x10", "168x120, 84x60"),
        ("0,focus=2", "cannot set its focus"),
        ("0,gain=99", "from 1 to 16"),
        ("0,roi=99x99+99+0", "reaches"),
    ],
)
def test_wrong_settings(fakes, settings, cause):
    fakes()
    with pytest.raises(InputError, match=cause):
        PiCamera(settings)


@pytest.mark.parametrize("board", [4, 5])
def test_shoot_finds_the_camera_and_matches_its_own_colours(fakes, srcam, board):
    picamera2, _ = fakes(pi=[{"board": board}])
    assert srcam("shoot", "-o", "shot.jpg", "--frames", 6)[0] == 0
    with Image.open("shot.jpg") as image:
        assert (image.getexif()[272], image.getexif().get_ifd(0x8769)[34855]) == ("imx219", 200)
        pixels = np.asarray(image) / 255
    for rows in (np.s_[12:30], np.s_[110:130]):  # the corners as bright as the middle
        stripes = pixels[rows].reshape(-1, 4, 84, 3)[:, :, 14:-14].mean((0, 2))
        assert stripes == pytest.approx(picamera2.own_jpeg_colours(), abs=0.025)
    (shot,) = Path("shots").iterdir()
    assert json.loads((shot / "burst.json").read_text())["frames"][0]["camera"] == "pi:/base/i2c@0/imx219@10"


def test_a_running_camera_gives_the_first_frame_that_begins_after_the_trigger(fakes):
    fakes(pi=[{"hunts": False}])
    with PiCamera("") as camera:
        list(camera.burst(1))
        for pause in (0, 0.033, 0.3):
            time.sleep(pause)
            (capture,) = camera.burst(1)
            assert 0 <= capture.keys["time"] - camera._collector._trigger / 1e9 <= 0.0101  # by the sensor's own clock


def test_a_held_camera_keeps_its_lock_between_bursts(fakes):
    picamera2, _ = fakes(pi=[{"lag": 1}])
    with PiCamera("") as camera:
        controls = picamera2.Picamera2.instances[0].controls
        camera.hold(True)
        list(camera.burst(1))
        time.sleep(0.2)
        assert controls["ExposureTime"] > 0
        camera.hold(False)
        time.sleep(0.2)
        assert controls["ExposureTime"] == 0


def test_a_camera_that_stops_between_bursts_is_noticed(fakes, monkeypatch):
    monkeypatch.setattr("srcapture.cameras.pi.camera._FRAME_DEADLINE", 0.5)
    picamera2, _ = fakes(pi=[{"hang_after": 1}])
    with PiCamera("") as camera:
        list(camera.burst(1))
        camera.check()
        time.sleep(0.7)
        picamera2.Picamera2.instances[0]._hung = False  # so that it can be closed
        with pytest.raises(CameraError, match="sent no frame"):
            camera.check()


def test_a_mono_sensors_raw_frames_are_stored_and_fused_to_a_dng(fakes, srcam):
    fakes(pi=[{"mono": True, "corner_gain": 1}])
    assert srcam("shoot", "-o", "shot.dng", "--frames", 4)[0] == 0
    for path, scale in ((next(Path("shots").glob("*/000.dng")), 1), ("shot.dng", 2)):
        with rawpy.imread(str(path)) as raw:
            black, level = raw.black_level_per_channel[0], raw.raw_image[20 * scale : 50 * scale, 5 : 30 * scale]
            grey = level.reshape(*level.shape[:2], -1)[..., 0].mean()
            assert (grey - black) / (raw.white_level - black) == pytest.approx(0.2, abs=0.005)


def test_a_live_frame_is_given_however_long_its_copy_took():
    collector = Collector(None, "raw", Meter({}, {}), Steering({}, Settings("pi", "", ()), None), synchronised=False)
    assert collector.live_frame() is None
    frame = {"SensorTimestamp": 0}
    collector(SimpleNamespace(get_metadata=lambda: frame, make_buffer=lambda _: time.sleep(FRESH + 0.05) or b"pixels"))
    assert collector.live_frame() == (frame, b"pixels")
