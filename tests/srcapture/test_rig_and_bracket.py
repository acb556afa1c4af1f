import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.synthetic import bicubic, psnr
from srcapture.cameras.bracket import Bracketed
from srcapture.cameras.pi.camera import PiCamera
from srcapture.cameras.positions import parse_bracket
from srcapture.cameras.rig import Rig
from srcapture.cameras.sim.camera import FINENESS, SimulatedCamera
from srcapture.cameras.sim.sensor import to_srgb
from srcapture.cameras.sources import open_backend
from srcapture.cameras.usb.camera import UsbCamera

SIM = "width=240,height=180,shake=0"


def the_shot():
    (shot,) = Path("shots").iterdir()
    return shot, *(json.loads((shot / name).read_text()) for name in ("burst.json", "report.json"))


def truth(scale):
    step = FINENESS // scale
    return to_srgb(SimulatedCamera(SIM).scene.reshape(180 * scale, step, 240 * scale, step, 3).mean((1, 3)))


def best_frame(shot, wanted):
    return max(psnr(bicubic(np.asarray(Image.open(path)), wanted.shape), wanted) for path in shot.glob("0*.png"))


def result(shot):
    return np.asarray(Image.open(shot / "picture.png")) / 255


def test_two_cameras_with_unlike_apertures_beat_the_best_frame(srcam):
    cameras = ["--camera", f"sim:{SIM},pixel=2x1", "--camera", f"sim:{SIM},pixel=1x2,seed=1"]
    status, out, _ = srcam("shoot", *cameras, "--frames", 2, "--scale", 1)
    shot, burst, report = the_shot()
    assert status == 0 and "Skew" in out
    assert [frame["camera"] for frame in burst["frames"]] == ["sim:", "sim:#2"] * 2
    assert psnr(result(shot), truth(1)) > best_frame(shot, truth(1)) + 3
    assert report["warnings"] == []


def test_a_focus_bracket_beats_its_best_frame(srcam):
    assert (
        srcam("shoot", "--camera", f"sim:{SIM},depth=1.6", "--bracket", "1.2:2.8", "--frames", 7, "--reference", 3)[0]
        == 0
    )
    shot, burst, _ = the_shot()
    assert [frame["lens_position"] for frame in burst["frames"]] == pytest.approx(np.linspace(1.2, 2.8, 7), abs=1e-3)
    assert psnr(result(shot), truth(2)) > best_frame(shot, truth(2)) + 3


def test_a_bracket_has_no_frame_from_before_the_lens_came_to_rest(fakes):
    fakes(pi=[{"focus": True}])
    with PiCamera("") as camera:
        captures = list(Bracketed(camera, "1:2.5:3", 6).burst(6))
        after = list(camera.burst(1))
    assert [capture.keys["lens_position"] for capture in captures] == pytest.approx([1, 1, 1.75, 1.75, 2.5, 2.5])
    assert [capture.frame.pixels[0, 2] for capture in captures] == [0] * 6  # the glass's distance from its target
    assert len({capture.keys["exposure"] for capture in captures}) == 1
    assert after[0].keys["lens_position"] == pytest.approx(3.25)  # automatic again


def test_a_webcam_brackets_in_its_own_units(fakes):
    fakes()
    with UsbCamera("") as camera:
        captures = list(Bracketed(camera, "10:30", 3).burst(3))
    assert [capture.keys["lens_position"] for capture in captures] == [10, 20, 30]
    assert min(np.diff([capture.keys["time"] for capture in captures])) >= 0.5


@pytest.mark.parametrize(
    ("camera", "bracket", "cause"),
    [
        ("pi:0", "1:2", "cannot set its focus"),
        ("sim:width=64", "1:20", "0 to 15"),
        ("sim:width=64", "1:1.02", "room for 1"),
        ("sim:width=64", "1:2:13", "room for 12"),
        ("sim:width=64", "near", "two lens positions"),
    ],
)
def test_wrong_brackets(fakes, srcam, camera, bracket, cause):
    fakes()
    status, _, error = srcam("shoot", "--camera", camera, "--bracket", bracket)
    assert status == 2 and cause in error and not Path("shots").exists()


@given(st.text("0123456789:.e-n ", max_size=12))
def test_any_text_is_a_bracket_or_is_refused(text):
    try:
        start, end, steps = parse_bracket(text)
    except ValueError as error:
        assert "two lens positions" in str(error)
    else:
        assert start != end and min(start, end) >= 0 and (steps is None or steps >= 2)


def test_a_pi_camera_and_a_webcam_start_together(fakes, srcam):
    fakes()
    assert srcam("shoot", "--camera", "pi:0", "--camera", "usb:", "--frames", 8, "--method", "fast")[0] == 0
    _, burst, report = the_shot()
    pi, usb = burst["frames"][:2]
    assert (pi["file"][-3:], usb["camera"][:4], len(burst["frames"])) == ("dng", "usb:", 16)
    assert abs(pi["time"] - usb["time"]) < 0.8  # the webcam alone takes 1.5 s to meter
    assert pi["middle"] - pi["time"] == pytest.approx((pi["exposure"] + 0.01) / 2, abs=1e-5)
    assert 0 <= report["skew"]["seconds"] < 0.8


def test_skew_compares_the_middles_of_exposures_and_says_so(srcam, folder):
    frames = [
        {"file": f"{k}.png", "camera": "ab"[k % 2], "time": k // 2, "middle": k // 2 + k % 2 * 0.009} for k in range(4)
    ]
    (folder / "burst.json").write_text(json.dumps({"frames": frames}))
    assert "9.0 ms between the cameras, by the middle of each exposure" in srcam("fuse", folder, "-o", "a.png")[1]


def test_synchronised_cameras_wait_until_they_are_and_a_lone_client_gives_up(fakes):
    fakes(pi=[{"period": 2000}, {"period": 2000}, {"period": 2000, "has_server": False}])
    opened = []
    sources = [f"pi:{k},exposure=1000,fps=400,sync={role}" for k, role in enumerate(["server", "client", "client"])]
    with Rig(sources, lambda source: opened.append(source) or open_backend(source)) as rig:
        captures = list(rig.burst(2))
    assert opened[-1] == sources[0] and len(captures) == 4
    assert all(256 * int(c.frame.pixels[0, 0]) + int(c.frame.pixels[0, 1]) > 100 for c in captures)
    assert captures[2].keys["time"] - captures[0].keys["time"] == pytest.approx(1 / 400, abs=1e-5)
    assert "did not fall into step" in captures[-1].keys["failed"][sources[2]]


@pytest.mark.parametrize(("fault", "frames"), [({"busy": True}, 4), ({"hang_after": 3}, 6)])
def test_if_one_camera_fails_the_other_still_gives_a_picture(fakes, srcam, fault, frames):
    fakes(pi=[fault])
    status, _, error = srcam("shoot", "--camera", "pi:0", "--camera", f"sim:{SIM}", "--frames", 4, "--method", "fast")
    _, burst, report = the_shot()
    assert status == 0 and "pi:0 gave too few frames" in error
    assert len(burst["frames"]) == frames and "camera-failed" in [warning["code"] for warning in report["warnings"]]


def test_a_rig_with_no_working_camera_or_a_wrong_source_takes_no_shot(fakes, srcam):
    fakes(pi=[{"busy": True}], usb=False)
    assert srcam("shoot", "--camera", "pi:0", "--camera", "usb:7")[0] == 1
    assert srcam("shoot", "--camera", "sim:", "--camera", "sim:pixle=2x1")[0] == 2
    assert not Path("shots").exists()


def test_diagnostics_are_drawn_and_are_not_taken_for_frames(srcam, folder):
    assert srcam("fuse", folder, "-o", "a.png", "--diagnostics", folder, "--report", "a.json")[0] == 0
    coverage = np.asarray(Image.open(folder / "coverage.png"), float)[40:]
    reddened = (coverage[..., 0] - coverage[..., 1]).mean() / 210 / 0.8
    assert reddened == pytest.approx(1 - json.loads(Path("a.json").read_text())["coverage"], abs=0.05)
    assert (folder / "shifts.png").exists() and (folder / "rejected.png").exists()
    assert "4 of 4 frames" in srcam("fuse", folder, "-o", "a.png")[1]
    assert srcam("fuse", folder, "-o", "b.png", "--diagnostics", "a.png")[0] == 2
