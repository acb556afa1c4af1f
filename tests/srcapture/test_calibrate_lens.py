import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import ExifTags, Image
from scipy import ndimage

from benchmarks.cases.lenses import chart_on_paper
from benchmarks.synthetic import photograph, pose, shaken
from srcapture.calibration.files import own_calibration
from srcapture.cameras.sim.camera import SimulatedCamera
from srcapture.formats.inputs import find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.overwriting import is_result
from srcapture.formats.pi_modules import implied_keys
from srcore.compute.progress import Tracker

SHAPE = (150, 200)


def stored(name, frames):
    (folder := Path(name)).mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"{number}.png")
    return folder


def charts(name, scene=None, blur=0.5, **options):
    scene = chart_on_paper(*SHAPE) if scene is None else scene
    return stored(name, photograph(scene, shaken(SHAPE, 2, shift=0.5), 4, blur=blur, noise=1, **options))


def calibrated(srcam, *words):
    return srcam("calibrate", "lens", *words, "--camera", "mine")


def report_of(srcam, *words):
    status, _, error = srcam(
        "fuse", *words, "--camera", "mine", "-o", "a.png", "--method", "fast", "--report", "r.json"
    )
    assert status == 0, error
    return json.loads(Path("r.json").read_text())


def test_chart_calibration_and_shot_sharpen_a_corner(srcam):
    camera = "sim:hq,smear=0,width=320,height=240"
    assert srcam("chart", "--for", "320x240", "-o", "chart.png")[0] == 0
    assert srcam("shoot", "--camera", camera, "--store", "before")[0] == 0
    status, said, error = srcam("calibrate", "lens", "--camera", f"{camera},scene=chart.png", "--frames", 4)
    assert status == 0 and "warning" not in error
    assert Image.open(re.search(r"drawn in (.*)\.", said)[1]).width > 800
    assert srcam("shoot", "--camera", camera, "--store", "after")[0] == 0
    before, after = (
        json.loads(srcam("measure", next(Path(store).iterdir()), "--region", "526,340,64,70", "--json")[1])
        for store in ("before", "after")
    )
    assert after["mtf50"] > 1.1 * before["mtf50"] and after["gain"] > 2 and after["peak"] < 1.15


@pytest.mark.parametrize(("size", "across", "down"), [("256x256", 9, 9), ("4056x3040", 35, 26), ("480x640", 17, 23)])
def test_a_chart_has_the_shape_of_its_frames(srcam, size, across, down):
    width, height = map(int, size.split("x"))
    assert srcam("chart", "--for", size, "-o", "chart.png")[0] == srcam("chart", "--for", size, "-o", "c.PDF")[0] == 0
    with Image.open("chart.png") as chart:
        assert chart.width / chart.height == pytest.approx(width / height, abs=1e-3)
        assert ndimage.label(np.asarray(chart.reduce(4)) < 128)[1] == across * down
    document = Path("c.PDF").read_text()
    assert document.count(" c f") == across * down
    table = document[int(document.split()[-2]) :].splitlines()
    assert [document[int(line[:10]) :][:7] for line in table[3:7]] == [f"{number} 0 obj" for number in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "c.jpg"], ".png or .pdf"),
        (["-o", "c.png", "--for", "64x64"], "128x128 or more"),
        (["-o", "c.png", "--for", "big"], "such as 2028x1520"),
        (["-o", "c.png", "--for", "99999x99999"], "16384"),
        (["-o", "no/c.png"], "does not exist"),
    ],
)
def test_a_wrong_chart_is_refused(srcam, words, cause):
    status, _, error = srcam("chart", *words)
    assert status == 2 and cause in error and not list(Path().iterdir())


def test_what_is_wrong_is_said_and_the_earlier_calibration_stays(srcam, scene):
    assert calibrated(srcam, charts("good"))[0] == 0
    before = {path: path.read_bytes() for path in Path("calibration").iterdir()}
    wrong = {
        "No chart": stored("leaves", photograph(scene, [np.eye(3)])),
        "too small": charts("small", chart_on_paper(2 * SHAPE[0], 2 * SHAPE[1], 2)),
        "clipped": charts("bright", gains=[2, 2]),
    }
    for cause, folder in wrong.items():
        status, _, error = calibrated(srcam, folder)
        assert status == 2 and cause in error
    assert {path: path.read_bytes() for path in Path("calibration").iterdir()} == before


def test_a_later_attempt_fills_in_the_corners_that_an_earlier_one_lacked(srcam):
    left, right = chart_on_paper(*SHAPE), chart_on_paper(*SHAPE)
    left[:, 400:], right[:, :400] = left.max(), right.max()
    status, _, error = calibrated(srcam, charts("left", left, 0.4))
    assert status == 0 and "Not covered: the top right corner and the bottom right corner" in error
    _, said, error = calibrated(srcam, charts("right", right, 0.9))
    assert "Not covered" not in error and "stays in the top left corner and the bottom left corner" in error
    assert [float(n) for n in re.search(r"(\S+) to (\S+) px in the corners", said).groups()] == pytest.approx(
        [0.4, 0.9], abs=0.06
    )


def test_a_lens_takes_the_place_of_a_blur_follows_a_crop_and_can_be_forgotten(srcam):
    own_calibration("mine", "200x150 grey").save("blur", {"sigma": 0.33})
    assert calibrated(srcam, folder := charts("chart", blur=0.6), "--plot", "psfs.png")[0] == 0
    assert Path("psfs.png").exists()
    for crop in ((), ("--crop", "100,50,96,96")):
        assert report_of(srcam, folder, *crop)["blur"] == pytest.approx(0.6, abs=0.04)
    assert calibrated(srcam, folder, "--forget")[0] == 0
    assert report_of(srcam, folder)["blur"] == 0.33


def test_the_plot_replaces_a_photograph_only_if_asked(srcam):
    folder = charts("chart")
    Image.new("L", (32, 32)).save(photo := Path("photo.png"))
    before = photo.read_bytes()
    status, _, error = calibrated(srcam, folder, "--plot", photo)
    assert (status, photo.read_bytes()) == (2, before) and "--overwrite" in error
    assert not Path("calibration").exists()
    assert calibrated(srcam, folder, "--plot", photo, "--overwrite")[0] == 0
    assert is_result(photo)


@pytest.mark.parametrize("name", ["chart.png", "chart.pdf"])
def test_a_copy_of_a_chart_counts_as_a_result(srcam, name):
    """A copy lacks the checksum, as does any file on a memory card."""
    assert srcam("chart", "--for", "256x256", "-o", name)[0] == 0
    (copy := Path(f"copy-{name}")).write_bytes(Path(name).read_bytes())
    assert is_result(copy)


@pytest.mark.parametrize(
    "damage", [{"weights": [[1]]}, {"offsets": np.zeros((7, 7, 3, 2))}, {"weights": np.zeros((7, 7, 1, 5, 13))}]
)
def test_a_damaged_lens_is_named(srcam, damage):
    weights = np.zeros((7, 7, 1, 5, 13))
    weights[..., 1, 0] = 1
    part = {"weights": weights, "offsets": np.zeros((7, 7, 1, 2)), "covered": np.ones((7, 7))}
    calibration, folder = own_calibration("mine", "200x150 grey"), charts("chart")
    for values, status in ((part, 0), (part | damage, 2)):
        calibration.save("lens", {key: np.asarray(numbers).tolist() for key, numbers in values.items()})
        outcome = srcam("fuse", folder, "--camera", "mine", "-o", "a.png", "--method", "fast")
        assert outcome[0] == status and ("is damaged" in outcome[2]) == bool(status)


def rig(name, first, second, sizes):
    folder = stored(name, [first, second])
    entries = [{"file": f"{k}.png", "camera": "ab"[k], "pixel_size": size} for k, size in enumerate(sizes)]
    (folder / "burst.json").write_text(json.dumps({"frames": entries}))
    return folder


def test_the_geometry_of_pixels_that_are_not_square(srcam, scene):
    wide, tall = (
        photograph(scene, [matrix], pixel=pixel)[0]
        for matrix, pixel in ((np.eye(3), (2, 1)), (pose((96, 128), 6, 0), (1, 2)))
    )
    assert srcam("calibrate", "geometry", rig("rig", wide, tall, [[2, 1], [1, 2]]))[0] == 0
    mount = np.array(own_calibration("b", "128x48 grey").parts["geometry"]["mount"])
    assert mount @ [64, 24, 1] == pytest.approx([34.75, 48.5, 1], abs=0.1)


def test_a_wrong_geometry_that_was_stored_gives_way_to_the_frames(srcam):
    """Turned so, the chart's star lines up with itself."""
    mounts = {
        "sim:": np.eye(3),
        "sim:#2": [[0.0663, 1.2145, 125.0407], [1.2028, 0.0212, -313.083], [0.0005, 0.0001, 1.0]],
    }
    for (camera, mount), size in zip(mounts.items(), ("240x360", "480x180"), strict=True):
        own_calibration(camera, f"{size} colour").save("geometry", {"mount": np.asarray(mount).tolist()})
    cameras = "--camera", "sim:pixel=2x1", "--camera", "sim:pixel=1x2,seed=1"
    assert srcam("shoot", *cameras, "--frames", 1, "--method", "fast", "--reference", 0, "--report", "r.json")[0] == 0
    assert json.loads(Path("r.json").read_text())["frames"][1]["transform"][0][0] == pytest.approx(1, abs=0.01)


def test_oblong_pixels_that_nothing_states_are_not_taken_for_a_turned_star(srcam):
    frames = [SimulatedCamera(f"pixel={pixel}").expose(np.eye(3)) for pixel in ("2x1", "1x2")]
    status, said, _ = srcam("calibrate", "geometry", rig("rig", *frames, [None, None]))
    assert status == 0 and np.float64(re.findall(r"span (\S+) by (\S+) .* by (\S+)", said)[0]) == pytest.approx(
        [0.5, 2, 0], abs=0.06
    )


def test_a_geometry_that_its_own_frames_contradict_is_not_stored(srcam, scene, monkeypatch):
    monkeypatch.setattr("srcapture.calibration.geometry._mount", lambda *_: pose((96, 128), 5, 3))
    status, _, error = srcam("calibrate", "geometry", rig("rig", *photograph(scene, [np.eye(3)] * 2), [None, None]))
    assert status == 2 and "does not line up" in error and not Path("calibration").exists()


@pytest.mark.parametrize(
    ("keys", "size", "implied"),
    [
        ({"camera": "pi:/base/soc/i2c0mux/i2c@1/imx219@10"}, (1640, 1232), (2.24, 2.0, 2)),
        ({"camera": "pi:/base/soc/i2c0mux/i2c@1/imx219@10"}, (3280, 2464), (1.12, 2.0, None)),
        ({"camera": "pi:/base/i2c@1/imx219@10", "file": "000.png"}, (1640, 1232), (2.24, 2.0, None)),
        ({"camera": "pi:/base/i2c@8/imx477@1a#2", "mode": "80x60+3+3 of 2028x1520"}, (80, 60), (3.1, None, 2)),
        ({"camera": "pi:/base/i2c@8/imx477@1a"}, (1332, 990), (3.1, None, None)),
        ({"camera": "pi:/base/i2c@8/imx708@1a"}, (2304, 1296), (2.8, 1.8, None)),
        ({"camera": "pi:/base/i2c@8/imx219@10", "pixel_pitch": 3}, (1640, 1232), (None, None, None)),
        ({"camera": "pi:/base/i2c@8/imx219@10"}, (84, 60), (None, None, None)),
        ({"camera": "usb:/dev/imx219"}, (1640, 1232), (None, None, None)),
    ],
)
def test_an_older_shot_of_a_pi_camera_gets_its_modes_model(keys, size, implied):
    found = implied_keys({"file": "000.dng"} | keys, size)
    assert tuple(map(found.get, ("pixel_pitch", "f_number", "binning"))) == implied


def test_an_older_binned_shot_is_fused_as_one(srcam):
    srcam("shoot", "--camera", "sim:raw=1,binning=2,width=96,height=64", "--frames", 4, "--method", "fast")
    listing, pictures = next(Path("shots").glob("*/burst.json")), []
    old = {"camera": "pi:/base/i2c@1/imx477@1a", "mode": "96x64+0+0 of 2028x1520"}
    for keys in (old, {"binning": 2}, {}):
        listing.write_text(json.dumps({"format": 1, "frames": [{"file": f"00{k}.dng"} | keys for k in range(4)]}))
        srcam("fuse", listing, "-o", "a.tif", "--method", "fast")
        pictures.append(tifffile.imread("a.tif"))
    assert (pictures[0] == pictures[1]).all() and (pictures[0] != pictures[2]).any()


def test_a_blur_that_was_measured_in_a_binned_mode_does_not_count_the_binning_twice(srcam):
    camera = "sim:raw=1,binning=2,blur=0.6"
    assert srcam("calibrate", "blur", "--camera", camera, "--frames", 3)[0] == 0
    srcam("shoot", "--camera", camera, "--frames", 2, "--method", "fast", "--report", "r.json")
    assert json.loads(Path("r.json").read_text())["blur"] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "fits"])
def test_a_header_tells_the_f_number_and_the_pitch(suffix):
    pixels, path, tag = np.zeros((60, 80), np.uint8), Path(f"frame.{suffix}"), ExifTags.Base
    if suffix == "fits":
        fits.writeto(path, pixels, fits.Header({"FOCALLEN": 400, "APTDIA": 80.0, "XPIXSZ": 4.0}))
    else:  # it was made smaller, to half of its size
        (exif := Image.Exif())[ExifTags.IFD.Exif] = {
            tag.FNumber: 5.0, tag.ExifImageWidth: 160,
            tag.FocalPlaneXResolution: 5000.0, tag.FocalPlaneResolutionUnit: 3,
        }  # fmt: skip
        Image.fromarray(pixels).save(path, exif=exif.tobytes())
    (picture,) = load_pictures(find_inputs([path]), Tracker())
    assert (picture.known["f_number"], picture.known["pixel_pitch"]) == pytest.approx((5, 4))
