"""Same-colour binning, from burst.json to the samples' places."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.cases.lenses import burst
from benchmarks.synthetic import dead_leaves, psnr, through_lens
from srcapture.cameras.replay import ReplayCamera
from srcapture.cameras.sim.optics import LENSES
from srcapture.cameras.sim.sensor import BALANCE, Sensor, to_srgb
from srcapture.formats.manifest import write_manifest
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_frame
from srcore import Frame, InputError, Raw, ShiftAndAdd, super_resolve
from srcore.burst.frames import Burst, cameras_of

RAW = Raw(pattern="RGGB", black=256, white=4095)
FLAT = np.full((32, 32), 900, np.uint16)


@pytest.fixture(scope="module")
def binned(colour_scene, poses):
    return [Picture(f.pixels, f.raw) for f in through_lens(colour_scene, poses, LENSES["plain"], Sensor(binning=2))]


def saved(name, pictures, **keys):
    (folder := Path(name)).mkdir()
    write_manifest(folder, [{"file": write_frame(folder, str(n), p), **keys} for n, p in enumerate(pictures)])
    return folder


def fused(srcam, *words):
    options = "--method fast --reference 0 --linear -o out.tif --report out.json"
    status, _, err = srcam("fuse", *words, *options.split())
    assert status == 0, err
    return to_srgb(tifffile.imread("out.tif") / 65535 * BALANCE), json.loads(Path("out.json").read_text())


def test_the_key_or_the_option_gives_a_truer_picture(srcam, binned, colour_scene):
    stated, report = fused(srcam, saved("stated", binned, binning=2))
    assert psnr(stated, colour_scene) > psnr(fused(srcam, saved("plain", binned))[0], colour_scene) + 1
    assert np.array_equal(fused(srcam, "plain", "--binning", 2)[0], stated)
    assert report["warnings"] == [] and report["supported_scale"] > 1.2


def test_an_odd_crop_keeps_the_samples_places_whoever_made_it(srcam, binned, colour_scene):
    cropped, truth = [picture.cropped((3, 2, 120, 90)) for picture in binned], colour_scene[4:184, 6:246]
    right = fused(srcam, saved("whole", binned, binning=2), "--crop", "3,2,120,90")[0]
    assert psnr(right, truth) > psnr(fused(srcam, saved("unaware", cropped, binning=2))[0], truth) + 1
    told = []
    for name, value in (("binning_phase", [1, 0]), ("mode", "120x90+3+2 of 128x96")):
        told.append(fused(srcam, saved(name, cropped, binning=2, **{name: value}))[0])
        assert np.array_equal(told[0], told[-1])
        assert psnr(told[-1], truth) == pytest.approx(psnr(right, truth), abs=0.5)
        (capture,) = ReplayCamera(name).burst(1)
        assert (capture.keys["binning"], capture.keys["binning_phase"]) == (2, (1, 0))


def test_the_uneven_places_are_not_taken_for_lateral_colour_after_an_odd_crop(srcam):
    frames = burst("raw=1,lens=plain,binning=2", dead_leaves(264, 328, colour=True), 5)
    folder = saved("larger", [Picture(frame.pixels, frame.raw) for frame in frames], binning=2)
    assert "lateral_colour" not in fused(srcam, folder, "--crop", "1,3,160,128")[1]


@given(st.integers(1, 8), st.integers(0, 3), st.integers(0, 3), st.integers(20, 21), st.integers(20, 21))
def test_the_phase_follows_turns_and_crops(orientation, left, top, height, width):
    y, x = (np.mean(Sensor(binning=2).photosites(pixels), axis=0) for pixels in np.indices((height, width)))
    moved = Picture(np.dstack([x, y, 0 * x])).upright(orientation).cropped((left, top, 16, 16))
    steps = (np.abs(moved.pixels[at] - moved.pixels[0, 0]).sum() for at in ((0, 1), (1, 0)))
    assert [0.5 + phase for phase in moved.binning_phase] == list(steps)


@pytest.mark.parametrize("note", ["2x2", [2, 2], 4])
def test_other_programs_notes_are_passed_over_with_a_warning(srcam, binned, note):
    (warning,) = fused(srcam, saved("noted", binned, binning=note))[1]["warnings"]
    assert warning["code"] == "binning-ignored" and "0.dng" in warning["message"] and "1 or 2" in warning["message"]
    assert "binning" not in next(ReplayCamera("noted").burst(1)).keys


def test_so_is_the_binning_of_frames_that_are_no_mosaics(srcam, colour_frames):
    (warning,) = fused(srcam, saved("coded", map(Picture, colour_frames), binning=2))[1]["warnings"]
    assert warning["code"] == "binning-ignored" and "Bayer mosaic" in warning["message"]


def test_a_wrong_phase_is_refused(srcam, binned):
    status, _, err = srcam("fuse", saved("wrong", binned[:1], binning=2, binning_phase=1), "-o", "a.png")
    assert status == 2 and "binning_phase of frame 0" in err


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"raw": RAW, "binning": 3}, "1 or 2"),
        ({"raw": RAW, "binning": np.array([2, 2])}, "1 or 2"),
        ({"binning": 2}, "no Bayer mosaic"),
        ({"raw": RAW, "binning": 2, "binning_phase": (2, 0)}, "each 0 or 1"),
    ],
)
def test_the_core_refuses_a_wrong_binning(keys, words):
    with pytest.raises(InputError, match=words):
        super_resolve([Frame(FLAT, **keys)])


def test_a_binned_mode_is_another_camera(binned):
    frames = [Frame(picture.pixels, raw=RAW, binning=n) for picture, n in zip(binned, (1, 2, 1), strict=False)]
    assert cameras_of(Burst(frames).frames) == [[0, 2], [1]]
    with pytest.raises(InputError, match="is binned"):
        ShiftAndAdd(frames[0]).add(frames[1])
