import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from benchmarks.synthetic import photograph, pose, psnr
from srcapture.calibration.files import own_calibration
from srcapture.cameras.sim.sensor import to_light, to_srgb

EDGES = Path(__file__).parents[3] / "shared/data/slanted-edge"
RANDOM = np.random.default_rng(0)


def stored(name, frames, **keys):
    (folder := Path(name)).mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{number}.png")
    entries = [{"file": f"{number}.png", "camera": "../my camera"} | keys for number in range(len(frames))]
    (folder / "burst.json").write_text(json.dumps({"frames": entries}))
    return folder


def fused(srcam, *words):
    status, _, error = srcam("fuse", *words, "-o", "out.tif", "--report", "out.json", "--reference", 0)
    assert status == 0, error
    return tifffile.imread("out.tif") / 65535, json.loads(Path("out.json").read_text())


@pytest.mark.skipif(not EDGES.exists(), reason="the sample edges are not part of the project")
def test_the_reference_edge_has_sfrmat3s_mtf50(srcam):
    found = json.loads(srcam("measure", EDGES / "h_edge.tif", "--linear", "--json")[1])
    assert found["mtf50"] == pytest.approx(0.198, abs=0.005)


def test_measuring_a_shot_compares_one_frame_with_the_result(srcam):
    srcam("shoot", "--camera", "sim:mono=1,blur=0.5", "--frames", 6)
    (shot,) = Path("shots").iterdir()
    found = json.loads(srcam("measure", shot, "--json", "--plot", "plot.png")[1])
    assert 2 * found["frame"]["mtf50"] == pytest.approx(0.32, abs=0.02)  # of that lens and a square pixel
    assert found["gain"] > 1.5 and Image.open("plot.png").size == (760, 480)
    assert "MTF50" in srcam("measure", shot / "picture.png")[1]
    assert srcam("measure", shot, "--plot", shot / "picture.png")[0] == 2
    assert "no slanted edge" in srcam("measure", shot, "--region", "0,0,20,20")[2]
    assert "no fused shot" in srcam("measure", "shots")[2]


def test_a_measured_blur_is_used_for_that_camera_and_mode_alone(srcam):
    assert "0.9" in srcam("calibrate", "blur", "--camera", "sim:mono=1,blur=0.92", "--frames", 2)[1]
    for camera, is_known in (("sim:mono=1,blur=0.92", True), ("sim:mono=1,blur=0.92,width=320", False)):
        srcam("shoot", "--camera", camera, "--frames", 2, "--method", "fast", "--report", "r.json")
        report = json.loads(Path("r.json").read_text())
        assert ("calibration" in report, report["blur"] == pytest.approx(0.92, abs=0.05)) == (is_known, is_known)
    shot = min(Path("shots").iterdir())
    assert "calibration" not in fused(srcam, shot, "--no-calibration", "--method", "fast")[1]
    srcam("calibrate", "blur", shot, "--forget")
    assert list(fused(srcam, shot, "--method", "fast")[1]["calibration"].values()) == [[]]


@pytest.mark.parametrize("levels", [{}, {"black_level": 0, "white_level": 255}], ids=["coded", "raw"])
def test_dark_and_flat_frames_are_taken_out(srcam, scene, poses, levels):
    y, x = np.indices((96, 128))
    shading, glow = 1 - 0.5 * (((x - 64) / 80) ** 2 + ((y - 48) / 80) ** 2), 0.02 * (x % 8 == 0)

    def spoilt(light):
        light = light * shading + glow
        return np.clip(np.rint(RANDOM.normal(255 * (light if levels else to_srgb(light)), 0.4)), 0, 255).astype("u1")

    burst = stored("burst", [spoilt(to_light(f / 255)) for f in photograph(scene, poses)], exposure=0.01, **levels)
    before = psnr(fused(srcam, burst)[0], scene)
    assert srcam("calibrate", "dark", stored("dark", [spoilt(0) for _ in range(6)], exposure=0.01, **levels))[0] == 0
    assert srcam("calibrate", "flat", stored("flat", [spoilt(0.6) for _ in range(3)], **levels))[0] == 0
    image, _ = fused(srcam, burst)
    assert psnr(image, scene) > max(before + 4, 28)
    whole, part = (fused(srcam, burst, "--blur", 0.35, *crop)[0] for crop in ((), ("--crop", "32,16,64,64")))
    assert part[8:-8, 8:-8] == pytest.approx(whole[40:152, 72:184], abs=0.1)
    assert all(path.parent == Path("calibration") for path in Path().rglob("*camera*"))
    (burst / "burst.json").write_text((burst / "burst.json").read_text().replace("0.01", "0.1"))
    assert "calibration-skipped" in [warning["code"] for warning in fused(srcam, burst)[1]["warnings"]]


@pytest.mark.parametrize("levels", [{}, {"black_level": 0, "white_level": 255}], ids=["coded", "raw"])
def test_a_noise_curve_tells_what_one_frame_cannot(srcam, scene, levels):
    ramp = np.broadcast_to(np.linspace(0.05, 0.9, 256), (192, 256))
    assert srcam("calibrate", "noise", stored("ramp", photograph(ramp, [np.eye(3)] * 6, noise=3), **levels))[0] == 0
    noise = fused(srcam, stored("one", photograph(scene, [np.eye(3)], noise=3), **levels))[1]["noise"]
    assert 255 * noise == pytest.approx(1.9 if levels else 3, abs=0.35)  # raw lights are coded less steeply


def test_a_calibrated_distortion_straightens_the_picture(srcam):
    def barrel(_, x, y):
        stretch = 6e-6 * ((x - 119.5) ** 2 + (y - 89.5) ** 2)
        return (x - 119.5) * stretch, (y - 89.5) * stretch

    y, x = np.indices((520, 640))
    board = 0.5 + 0.3 * np.tanh(12 * np.sin((x + 0.1 * y) / 15) * np.sin((y - 0.1 * x) / 15))
    folder = stored("board", photograph(board, [np.eye(3)], margin=40, bend=barrel))
    assert srcam("calibrate", "distortion", folder)[0] == 0
    assert (
        psnr(fused(srcam, folder)[0], board[80:-80, 80:-80])
        > 28
        > 15
        > psnr(fused(srcam, folder, "--no-calibration")[0], board[80:-80, 80:-80])
    )


def test_the_geometry_places_cameras_that_a_repeating_subject_would_mislead(srcam, scene):
    def rig(name, subject):
        folder = stored(name, photograph(subject, [np.eye(3), pose((96, 128), 16.3, 0.4)]))
        entries = [{"file": f"{k}.png", "camera": camera} for k, camera in enumerate("ab")]
        (folder / "burst.json").write_text(json.dumps({"frames": entries}))
        return folder

    grid = rig("grid", np.tile(scene[:, :32], (1, 8)))
    assert fused(srcam, grid)[1]["frames"][1]["transform"][0][2] == pytest.approx(0.3, abs=0.2)
    assert srcam("calibrate", "geometry", rig("leaves", scene))[0] == 0
    assert fused(srcam, grid)[1]["frames"][1]["transform"][0][2] == pytest.approx(16.3, abs=0.2)


@pytest.mark.parametrize("part", ["blur", "dark", "flat", "distortion", "geometry"])
def test_the_wrong_subject_is_refused_and_nothing_is_stored(srcam, frames, part):
    assert srcam("calibrate", part, stored("leaves", frames))[0] == 2
    assert not Path("calibration").exists()


def test_frames_of_no_camera_are_refused(srcam, folder):
    assert "--camera" in srcam("calibrate", "noise", folder)[2]


@pytest.mark.parametrize(
    "text",
    ['{"format": 3}', "[]", "{", '{"format": 1, "blur": {"sigma": "wide"}}', '{"format": 1, "flat": {}}',
     '{"format": 1, "noise": {"curve": [[0], 1]}}', '{"format": 1, "geometry": {"mount": [1]}}',
     '{"format": 1, "dark": 1}'],
)  # fmt: skip
def test_a_damaged_calibration_is_named(srcam, frames, text):
    path = own_calibration("../my camera", "128x96 grey").path
    path.parent.mkdir()
    path.write_text(text)
    status, _, error = srcam("fuse", stored("burst", frames[:1]), "-o", "a.png")
    assert status == 2 and path.stem in error
