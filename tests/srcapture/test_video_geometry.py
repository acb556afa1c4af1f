"""A video's picture has the shape and the orientation that a player shows."""

import itertools
import json
import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from benchmarks.synthetic import psnr
from srcapture.cameras.replay import ReplayCamera
from srcapture.formats.inputs import find_inputs
from srcapture.formats.pictures import open_pages, read_page
from srcore import InputError

FAST = ("--method", "fast", "--reference", 0, "--report", "report.json")
INTERLACED = {"flags": "+ildct+ilme", "field_order": "tt"}
SIGNS = list(itertools.product((1, -1), repeat=2))
MATRICES = [(p, 0, 0, q) for p, q in SIGNS] + [(0, p, q, 0) for p, q in SIGNS]


def write(name, frames, aspect=1, codec="mpeg2video", **options):
    with av.open(name, "w") as file:
        height, width = frames[0].shape
        stream = file.add_stream(codec, 25, {"qmin": "1", "qmax": "1", **options}, width=width, height=height)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.codec_context.sample_aspect_ratio = Fraction(aspect)
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode())


def patch(name, box, offset, layout, *values):
    content = bytearray(Path(name).read_bytes())
    struct.pack_into(layout, content, content.rindex(box) + offset, *values)
    Path(name).write_bytes(content)


def set_matrix(name, a, b, c, d):
    patch(name, b"tkhd", 44, ">5i", *(term << 16 for term in (a, b, 0, c, d)))


def shown(plane, a, b, c, d):
    """ISO 14496-12 moves the point (x, y) to (a x + c y, b x + d y)."""
    y, x = np.indices(plane.shape)
    across, down = (place - place.min() for place in (a * x + c * y, b * x + d * y))
    moved = np.empty((down.max() + 1, across.max() + 1), plane.dtype)
    moved[down, across] = plane
    return moved


def resized(plane, shape):
    return np.asarray(Image.fromarray(np.float32(plane)).resize(shape[1::-1], Image.Resampling.BICUBIC))


@pytest.mark.parametrize("codec", ["mpeg4", "mjpeg"])
@pytest.mark.parametrize("matrix", MATRICES)
def test_each_display_matrix_turns_the_frames_and_their_pixels(frames, matrix, codec):
    write("a.mov", frames[:2], 2, codec)
    set_matrix("a.mov", *matrix)
    picture = read_page(list(open_pages(Path("a.mov")))[1])
    assert np.abs(picture.pixels[..., 1] / 1 - shown(frames[1], *matrix)).mean() < 2
    assert picture.known["pixel_size"] == ((2, 1) if matrix[0] else (1, 2))


@pytest.mark.parametrize(("name", "codec"), [("a.h264", "libx264"), ("a.mkv", "libx264"), ("a.avi", "mjpeg")])
@pytest.mark.parametrize(("aspect", "size"), [("4/3", (4 / 3, 1)), ("8/9", (1, 9 / 8)), (1, (1, 1))])
def test_the_longer_side_of_a_pixel_is_stretched(frames, name, codec, aspect, size):
    write(name, frames[:2], aspect, codec)
    assert next(open_pages(Path(name))).pixel_size == pytest.approx(size)


def test_the_containers_aspect_counts_before_the_streams(frames):
    write("a.mp4", frames[:2], 2, "mpeg4")
    patch("a.mp4", b"pasp", 4, ">II", 3, 2)
    assert next(open_pages(Path("a.mp4"))).pixel_size == (1.5, 1)
    patch("a.mp4", b"pasp", 4, ">II", 200, 1)
    with pytest.raises(InputError, match="shape 200:1"):
        find_inputs([Path("a.mp4")])


@pytest.mark.parametrize(
    ("aspect", "matrix", "options"),
    [("3/2", (1, 0, 0, 1), {}), ("3/2", (1, 0, 0, -1), INTERLACED), ("2/3", (0, 1, 1, 0), INTERLACED)],
)
def test_shape_turn_fields_and_crop_hold_together(srcam, frames, scene, aspect, matrix, options):
    even = np.arange(len(frames[0]))[:, None] % 2 == 0
    woven = [np.where(even, *pair) for pair in zip(frames[::2], frames[1::2], strict=True)]
    write("a.mov", woven if options else frames, 1, **options)
    patch("a.mov", b"pasp", 4, ">II", *Fraction(aspect).as_integer_ratio())
    set_matrix("a.mov", *matrix)
    assert srcam("fuse", "a.mov", "-o", "out.tif", "--crop", "8,16,80,64", *FAST)[0] == 0
    picture, truth = tifffile.imread("out.tif")[..., 1] / 65535, shown(scene, *matrix)[32:160, 16:176]
    assert json.loads(Path("report.json").read_text())["size"] == [240, 128]
    truth = resized(truth, picture.shape)
    beside = [psnr(np.roll(picture, step, axis), truth) for step in (-1, 1) for axis in (0, 1)]
    assert psnr(picture, truth) > max(22, *beside)


def test_the_limit_on_the_picture_counts_the_stretch_before_decoding(srcam, monkeypatch, frames):
    write("a.mkv", frames[:2], 2, "libx264")
    monkeypatch.setattr("srcore.burst.limits.MAX_OUTPUT_PIXELS", 6 * frames[0].size)
    monkeypatch.setattr("srcapture.formats.video._Reader.read", lambda *_: pytest.fail("It was decoded."))
    status, _, err = srcam("fuse", "a.mkv", "-o", "out.tif")
    assert status == 2 and "256x96 frames" in err


def test_a_replayed_video_keeps_its_shape(frames):
    write("a.mkv", frames[:2], 2, "libx264")
    assert next(ReplayCamera("a.mkv").burst(1)).keys["pixel_size"] == [2, 1]


def test_a_stream_of_jpegs_is_turned_by_their_exif(frames):
    (exif := Image.Exif()).update({271: "Pi", 274: 6})
    Image.fromarray(frames[0]).save("a.jpg", exif=exif, quality=100)
    Path("a.mjpeg").write_bytes(Path("a.jpg").read_bytes() * 2)
    first, second = map(read_page, open_pages(Path("a.mjpeg")))
    assert np.abs(second.pixels / 1 - np.rot90(frames[0], -1)).max() <= 2 and first.exif == {271: "Pi"}
