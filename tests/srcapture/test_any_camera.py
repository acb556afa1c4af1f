"""What every camera must do. `scripts/test tests/srcapture/test_any_camera.py --camera SOURCE` tries a real one."""

import time

import numpy as np
import pytest

from srcapture.cameras.controls import Controls
from srcapture.cameras.supervisor import SupervisedCamera
from srcapture.formats.inputs import find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.png_jpeg import read_jpeg
from srcapture.store.shots import Store
from srcore.compute.progress import Tracker
from tests.rigs import eventually


@pytest.fixture
def camera(request, source):
    if not request.config.getoption("camera"):
        request.getfixturevalue("folder")
        request.getfixturevalue("fakes")()
    with SupervisedCamera(source) as camera:
        yield camera


def picture(capture):
    return read_jpeg(capture.frame) if isinstance(capture.frame, bytes) else capture.frame


def test_bursts_are_whole_fresh_in_order_and_evenly_exposed(camera):
    for count in (4, 2):
        trigger = time.monotonic()
        captures = list(camera.burst(count))
        assert len(captures) == count
        times = [capture.keys["time"] for capture in captures]
        assert trigger <= times[0] and times == sorted(times) and times[-1] <= time.monotonic()
        for key in ("exposure", "gain", "lens_position"):
            values = [capture.keys.get(key, 0) for capture in captures]
            assert values == pytest.approx([values[0]] * count, rel=0.1)
        assert {picture(capture).pixels.shape[1::-1] for capture in captures} == {camera.description.size}
        time.sleep(0.3)  # lets stale frames gather


def test_its_controls_are_obeyed_and_can_be_given_back(camera):
    ranges, usual = camera.description.ranges, [*camera.burst(1)].pop().keys
    wanted = Controls(exposure=2000, gain=2, focus=3).within(ranges)
    camera.description.check_controls(wanted)
    for controls, expected in ((wanted, {"exposure": 0.002, "lens_position": 3}), (Controls(), usual)):
        camera.adjust(controls)
        (capture,) = camera.burst(1)
        for name, key in (("exposure", "exposure"), ("focus", "lens_position")):
            assert name not in ranges or capture.keys.get(key, 0) == pytest.approx(expected.get(key, 0), rel=0.25)


def test_a_live_frame_looks_like_a_frame_and_leaves_none_for_the_next_burst(camera):
    seen = eventually(camera.live_frame, 20).picture()
    camera.live_frame()
    trigger, (capture,) = time.monotonic(), camera.burst(1)
    assert capture.keys["time"] >= trigger
    assert (seen.pixels.shape, seen.raw) == (picture(capture).pixels.shape, picture(capture).raw)


def test_a_burst_is_stored_without_loss_and_a_half_read_one_does_no_harm(camera, tmp_path):
    next(camera.burst(3))
    captures = list(camera.burst(3))
    stored = load_pictures(find_inputs([Store(tmp_path / "shots").save(captures)]), Tracker())
    for before, after in zip(map(picture, captures), stored, strict=True):
        assert np.array_equal(before.pixels, after.pixels)
        assert bool(before.raw) == bool(after.raw)
    camera.close()  # and once more on leaving
