"""Files of another size or kind are left out of a burst, and frames under another orientation tag are not."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.orientation import to_stored, to_upright
from srcore.compute.progress import Tracker
from srcore.errors import InputError

QUICK = ("--method", "fast", "--scale", 1)


def png(path, pixels, orientation=1):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(np.ascontiguousarray(pixels)).save(path, "PNG", exif=exif)


def mosaic(path, pixels):
    fits.writeto(path, pixels[..., 1].copy(), fits.Header({"BAYERPAT": "RGGB"}))


STRAYS = {
    "binned": (lambda path, frame: png(path, frame[::2, ::2]), "64x48 pixels"),
    "tiny thumbnail": (lambda path, frame: png(path, frame[:3, :4]), "4x3 pixels"),
    "portrait": (lambda path, frame: png(path, np.rot90(frame)), "96x128 pixels"),
    "grey": (lambda path, frame: png(path, frame[..., 1]), "8-bit grey"),
    "deep": (lambda path, frame: tifffile.imwrite(path, frame * np.uint16(257)), "16-bit colour"),
    "float": (lambda path, frame: tifffile.imwrite(path, frame * np.float32(9), photometric="rgb"), "floating-point"),
    "raw": (mosaic, "a raw mosaic"),
}


def loaded(*paths, **selection):
    return load_pictures(find_inputs([Path(path) for path in paths], Selection(**selection)), Tracker())


def fused(srcam, *words):
    status, _, error = srcam("fuse", *words, "-o", "out.png", "--report", "out.json", *QUICK)
    assert status == 0, error
    return np.array(Image.open("out.png")), json.loads(Path("out.json").read_text()), error


@pytest.mark.parametrize("camera", [(), ("--camera", "mine")], ids=["nameless", "named"])
@pytest.mark.parametrize("kind", STRAYS)
def test_strays_are_named_and_change_nothing(srcam, folder, colour_frames, kind, camera):
    clean, _, _ = fused(srcam, folder, *camera)
    write, trait = STRAYS[kind]
    for name in ("0.a.png", "0.b.png"):  # They sort first.
        write(folder / name, colour_frames[5])
    picture, report, said = fused(srcam, folder, *camera)
    assert np.array_equal(picture, clean)
    assert [frame["used"] for frame in report["frames"]] == [False, False, True, True, True, True]
    assert trait in report["frames"][0]["reason"]
    assert [warning["code"] for warning in report["warnings"]].count("stray-frame") == 2
    assert f"0.b.png was skipped: it is {trait}" in said


def test_a_stray_cannot_be_the_reference_and_the_others_keep_their_numbers(srcam, folder):
    png(folder / "0.a.png", np.zeros((30, 40), np.uint8))
    assert fused(srcam, folder, "--reference", 4)[1]["reference"] == 4
    status, _, error = srcam("fuse", folder, "-o", "out.png", "--reference", 0)
    assert status == 2 and "0.a.png, cannot be used: it is 40x30 pixels" in error


@pytest.mark.parametrize("keys", [{}, {"camera": "mine"}])
@pytest.mark.parametrize("kind", ["binned", "raw"])
def test_without_a_clear_majority_both_kinds_are_named(folder, colour_frames, kind, keys):
    write, trait = STRAYS[kind]
    for number in range(3):
        write(folder / f"x{number}.png", colour_frames[5])
    with pytest.raises(InputError, match=f"x0.png is {trait}, but 0.png is .*3 and 4 of 7 frames"):
        loaded(folder, keys=keys)


def test_depths_that_are_about_as_common_are_fused_together(folder, colour_frames):
    for number in range(3):
        STRAYS["deep"][0](folder / f"x{number}.tif", colour_frames[5])
    assert [picture.pixels.itemsize for picture in loaded(folder)] == [1, 1, 1, 1, 2, 2, 2]


def test_a_frame_whose_camera_is_named_in_the_manifest_is_no_stray(folder, colour_frames):
    png(folder / "4.png", colour_frames[4][::2, ::2, 1])
    entries = [{"file": f"{number}.png", "camera": "ab"[number // 4]} for number in range(5)]
    (folder / "burst.json").write_text(json.dumps({"frames": entries}))
    assert loaded(folder)[4].pixels.shape == (48, 64)


def test_an_option_that_does_not_suit_a_stray_is_no_error(frames, colour_frames):
    for number, frame in enumerate([colour_frames[0], *frames[:3]]):
        png(f"{number}.png", frame)
    stray, *others = loaded(".", keys={"bayer": "RGGB"})
    assert stray.is_stray and [picture.raw.pattern for picture in others] == ["RGGB"] * 3


def test_a_batch_leaves_strays_out(srcam, folder):
    png(folder / "0.a.png", np.zeros((30, 40), np.uint8))
    assert srcam("batch", folder, "-o", "pictures", *QUICK)[0] == 0
    report = json.loads(Path("pictures/burst.report.json").read_text())
    assert (report["size"], [frame["used"] for frame in report["frames"]]) == ([128, 96], [False] + [True] * 4)


@pytest.mark.parametrize("stray", [np.full((30, 40), 2, np.uint8), np.full((48, 64, 3), 2, np.uint8)])
def test_a_calibration_leaves_strays_out(srcam, stray):
    Path("darks").mkdir()
    for number, frame in enumerate([stray, *[np.full((48, 64), 2, np.uint8)] * 4]):
        png(f"darks/{number}.png", frame)
    status, said, error = srcam("calibrate", "dark", "darks", "--camera", "mine")
    assert (status, said.count("\n")) == (0, 1) and "64x48 grey" in said
    assert "0.png was skipped" in error


@pytest.mark.parametrize("usual", [1, 3, 6])
@pytest.mark.parametrize("tag", range(1, 9))
def test_a_frame_whose_tag_alone_changed_is_turned_like_the_others(frames, usual, tag):
    for number, orientation in enumerate([tag, usual, usual]):
        png(f"{number}.png", frames[number], orientation)
    for picture, frame in zip(loaded(".", crops=((8, 4, 64, 80),)), frames, strict=False):
        assert np.array_equal(picture.pixels, to_upright(frame, usual)[4:84, 8:72])


@pytest.mark.parametrize("usual", [1, 3, 6])
@pytest.mark.parametrize("tag", range(1, 9))
def test_a_frame_that_is_stored_another_way_follows_its_own_tag(frames, usual, tag):
    for number, orientation in enumerate([tag, usual, usual]):
        png(f"{number}.png", to_stored(frames[number], orientation), orientation)
    for picture, frame in zip(loaded("."), frames, strict=False):
        assert np.array_equal(picture.pixels, frame)


def test_half_of_a_burst_may_have_tipped(srcam, folder, colour_frames):
    clean, _, _ = fused(srcam, folder)
    for number in (2, 3):
        png(folder / f"{number}.png", colour_frames[number], 6)
    assert np.array_equal(fused(srcam, folder)[0], clean)
