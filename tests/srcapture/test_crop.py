"""A crop is a region of the reference, and the other frames give whatever lands there."""

import json
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from benchmarks.synthetic import bicubic, dead_leaves, motion_errors, photograph, pose, psnr, shaken
from srcapture import footprint
from srcapture.develop.job import Job
from srcapture.develop.surroundings import with_windows
from srcapture.formats.inputs import Selection, find_inputs

SHAPE, MARGIN = (96, 640), 8
SCENE = dead_leaves(2 * SHAPE[0] + 4 * MARGIN, 2 * SHAPE[1] + 4 * MARGIN, seed=1)
TRUTH = SCENE[2 * MARGIN : -2 * MARGIN, 2 * MARGIN : -2 * MARGIN]


def saved(frames):
    Path("burst").mkdir()
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(f"burst/{number}.png")
    return "burst"


def fused(srcam, source, box, *options):
    crop = ("--crop", ",".join(map(str, box))) if box else ()
    status, _, err = srcam("fuse", source, "-o", "a.tif", "--report", "a.json", "--method", "fast", *crop, *options)
    assert status == 0, err
    return tifffile.imread("a.tif") / 65535, json.loads(Path("a.json").read_text())


def part(picture, box, scale=2):
    left, top, width, height = (round(scale * n) for n in box)
    return picture[top : top + height, left : left + width]


def between_crops(poses, box):
    shift = pose(SHAPE, *box[:2])
    return [np.linalg.inv(shift) @ motion @ shift for motion in poses]


@pytest.mark.parametrize(("box", "scale"), [((21, 30, 40, 33), 2), ((10, 20, 50, 40), 1.5), ((3, 60, 36, 36), 1)])
def test_a_crop_shows_that_part_of_the_whole_picture(srcam, box, scale):
    poses = shaken((96, 128), 6, shift=4)
    burst = saved(photograph(SCENE[:, : 256 + 4 * MARGIN], poses, margin=MARGIN))
    (whole, _), (cropped, report) = (fused(srcam, burst, b, "--reference", 0, "--scale", scale) for b in (None, box))
    assert psnr(cropped, part(whole, box, scale), border=0) > 45
    assert report["size"] == [scale * box[2], scale * box[3]]
    assert motion_errors(report, between_crops(poses, box), box[:1:-1]).max() < 0.05


@pytest.mark.parametrize("reference", [0, 5, None])
def test_a_crop_follows_a_scene_that_drifts_across_a_video(srcam, reference):
    poses = [pose(SHAPE, -41.3 * k, 0.3 * k) for k in range(10)]
    frames = photograph(SCENE, poses, margin=MARGIN)
    with av.open("a.mkv", "w") as file:
        stream = file.add_stream("ffv1", 25, width=SHAPE[1], height=SHAPE[0], pix_fmt="gray")
        for frame in [*(av.VideoFrame.from_ndarray(frame, "gray") for frame in frames), None]:
            file.mux(stream.encode(frame))
    anchor = reference or 0
    box = (100 + 41 * anchor, 24, 48, 48)
    _, report = fused(srcam, "a.mkv", box, *(("--reference", reference) if reference is not None else ()))
    assert report["reference"] == anchor
    for entry, motion in zip(report["frames"], between_crops(np.linalg.solve(poses[anchor], poses), box), strict=True):
        subject = np.linalg.solve(motion, (24, 24, 1))
        assert entry["used"]
        assert entry["transform"] @ subject == pytest.approx((24, 24, 1), abs=0.05)


def test_a_crop_follows_a_subject_that_crosses_a_still_scene(srcam):
    subject, frames, box = np.zeros(TRUTH[:, :512].shape), [], (40, 30, 36, 32)
    cover, subject[52:132, 72:160] = np.zeros_like(subject), dead_leaves(80, 88, seed=9)
    cover[52:132, 72:160] = 1
    for k in range(8):
        moved, hidden = (ndimage.shift(plane, (1.3 * k, 18.7 * k)) for plane in (subject, cover))
        frames += photograph(np.clip(TRUTH[:, :512] * (1 - hidden) + moved, 0, 1), [np.eye(3)], seed=k)
    picture, report = fused(srcam, saved(frames), box, "--reference", 0, "--blur", 0.35)
    assert np.array([entry["transform"] for entry in report["frames"]])[:, 0, 2] == pytest.approx(
        -9.35 * np.arange(8), abs=0.1
    )
    single = part(bicubic(frames[0], subject.shape), box)
    assert psnr(picture, part(subject, box), 4) > psnr(single, part(subject, box), 4) + 2


def test_the_surroundings_shrink_to_the_memory_and_to_the_pictures_grid():
    Image.new("L", (3000, 2000)).save("a.png")
    inputs = find_inputs([Path("a.png")], Selection(crops=((500, 400, 1601, 1200),)))
    job = Job((Path("b.png"),))

    def window(**changes):
        return with_windows(inputs, replace(job, **changes), False)[0].frames[0].crop

    assert window() == (436, 336, 1729, 1328)
    assert window(max_memory=footprint.least_memory(1633 * 1232)) == (484, 384, 1633, 1232)
    assert window(max_memory=footprint.least_memory(1601 * 1200)) == (500, 400, 1601, 1200)
    assert window(scale=1.5) == (500, 336, 1601, 1328)
