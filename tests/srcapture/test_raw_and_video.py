import io
import json
import struct
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
import rawpy
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from benchmarks.synthetic import mosaics, psnr
from srcapture.formats.buffers import Layout
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.mjpeg import whole_jpeg
from srcapture.formats.picture import Picture
from srcapture.formats.write import write_raw, write_result
from srcore import InputError, Raw
from srcore.compute.progress import Tracker
from srcore.raw.look import Look, resampled

MOSAIC = np.random.default_rng(0).integers(0, 1024, (40, 48)).astype(np.uint16)
MATRIX = np.array([[1.6, -0.4, -0.2], [-0.3, 1.5, -0.2], [0, -0.6, 1.6]])
SHADING = 1 + np.random.default_rng(1).random((5, 9, 3))
LOOK = Look(SHADING, MATRIX, 1.25, np.array([[0, 0], [0.25, 0.5], [1, 1]]))
PICTURE = Picture(MOSAIC, Raw(pattern="GBRG", black=(60, 61, 62, 63), white=1023, balance=(2, 1, 1.5)), LOOK)


def load(*names, **selection):
    return load_pictures(find_inputs([Path(name) for name in names], Selection(**selection)), Tracker())


def test_a_stored_raw_frame_keeps_all_that_it_needs():
    write_raw(Path("a.dng"), replace(PICTURE, exif={272: "imx219", 33434: 0.004}), is_result=False)
    (back,) = load("a.dng")
    assert np.array_equal(back.pixels, MOSAIC)
    assert (back.raw.pattern, back.raw.black, back.raw.white) == ("GBRG", (60, 61, 62, 63), 1023)
    assert back.raw.balance == pytest.approx((2, 1, 1.5))
    assert back.look.matrix == pytest.approx(MATRIX, abs=1e-4)
    assert back.look.shading == pytest.approx(resampled(SHADING, *[np.linspace(0, 1, 33)] * 2), abs=1e-5)
    assert back.look.brightness == pytest.approx(1.25)
    assert back.look.tone == pytest.approx(LOOK.tone)
    assert back.exif == {272: "imx219", 33434: pytest.approx(0.004)}


def test_libraw_reads_the_same_frame():
    write_raw(Path("a.nef"), PICTURE, is_result=False)  # the suffix sends it to LibRaw
    (back,) = load("a.nef")
    assert np.array_equal(back.pixels, MOSAIC)
    assert (back.raw.pattern, back.raw.black, back.raw.white) == ("GBRG", (60, 61, 62, 63), 1023)
    assert back.raw.balance == pytest.approx((2, 1, 1.5))


def test_a_dng_result_has_its_levels_and_grey_stays_grey(srcam, scene, poses):
    for number, frame in enumerate(mosaics(np.dstack([scene] * 3), poses)):
        raw = Raw(pattern="RGGB", black=256, white=4095, balance=(2, 1, 1.6))
        write_raw(Path(f"{number}.dng"), Picture(frame, raw, Look(matrix=MATRIX)), is_result=False)
        Image.new("RGB", (32, 32)).save(f"{number}.jpg")  # as a camera saves beside each raw
    for words in (["out.dng", "--compare", "both.png"], ["out.tif", "--linear"]):
        assert "8 of 8" in srcam("fuse", ".", "--reference", 0, "-o", *words)[1]
    with rawpy.imread("out.dng") as file:
        assert (file.black_level_per_channel, file.white_level) == ([0] * 4, 65535)
        assert np.array_equal(file.raw_image_visible[..., :3], tifffile.imread("out.tif"))
        shown = (
            file.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(2.4, 12.92)) / 255
        )
    assert shown.mean((0, 1)) == pytest.approx([scene.mean()] * 3, abs=0.01)


def dng(path, tags, nested=False):
    with tifffile.TiffWriter(path) as file:
        version = [(50706, "B", 4, (1, 4, 0, 0))]
        if nested:
            file.write(np.zeros((4, 4, 3), np.uint8), subifds=1, subfiletype=1, extratags=version)
        file.write(MOSAIC, photometric="cfa", extratags=tags + version * (not nested))


@pytest.mark.parametrize("nested", [False, True])
def test_a_dng_with_few_tags_loads_or_names_the_one_it_lacks(nested):
    dng("a.dng", [(33422, "B", 4, (2, 1, 1, 0)), (50829, "I", 4, (2, 4, 40, 48))], nested)
    (picture,) = load("a.dng")
    assert picture.raw == Raw(pattern="BGGR", black=(0, 0, 0, 0), white=65535)
    assert np.array_equal(picture.pixels, MOSAIC[2:, 4:])
    dng("b.dng", [], nested)
    with pytest.raises(InputError, match="lacks the CFAPattern tag"):
        load("b.dng")


@given(st.integers(1, 8), st.integers(0, 3), st.integers(0, 3), st.integers(20, 21), st.integers(20, 21))
def test_the_mosaic_follows_turns_and_crops(orientation, left, top, height, width):
    raw = PICTURE.raw
    moved = (
        Picture(np.tile(raw.blacks + 100 * raw.colours, (11, 11))[:height, :width], raw)
        .upright(orientation)
        .cropped((left, top, 16, 16))
    )
    assert np.array_equal(moved.pixels, np.tile(moved.raw.blacks + 100 * moved.raw.colours, (8, 8)))


def test_mosaics_saved_as_grey_pictures(srcam, colour_scene, poses):
    for number, frame in enumerate(mosaics(colour_scene, poses, "GRBG")):
        Image.fromarray(frame).save(f"{number}.png")
    assert (
        srcam(
            "fuse", ".", "--bayer", "grbg", "--black-level", 256, "--white-level", 4095, "--reference", 0, "-o", "a.tif"
        )[0]
        == 0
    )
    assert psnr(tifffile.imread("a.tif") / 65535, colour_scene) > 24


@given(st.sampled_from([10, 12]), st.integers(16, 21), st.integers(0, 9))
def test_packed_and_unpacked_rows_with_padding_give_one_picture(bits, width, padding):
    pixels, group = MOSAIC[:, :24] << (bits - 10), 8 // (bits - 8)
    packed = []
    for row in pixels[:, : -(-width // group) * group].tolist():
        for start in range(0, len(row), group):
            values = row[start : start + group]
            packed += [value >> (bits - 8) for value in values]
            packed.append(sum(value % 2 ** (bits - 8) << (bits - 8) * k for k, value in enumerate(values)))
        packed += [255] * padding
    found = Layout(f"SBGGR{bits}_CSI2P", width, 40, len(packed) // 40).decode(bytes(packed))
    assert np.array_equal(found.pixels, pixels[:, :width])
    assert np.array_equal(Layout(f"SBGGR{bits}", width, 40, 48).decode(pixels.tobytes()).pixels, found.pixels)


def test_compressed_raw_is_refused():
    with pytest.raises(InputError, match="cannot be read"):
        Layout("BGGR_PISP_COMP1", 64, 48)


@pytest.mark.parametrize(
    ("name", "content"), [("YUYV", bytes([81, 90, 81, 240]) * 128), ("NV12", bytes([81]) * 256 + bytes([90, 240]) * 64)]
)
def test_bare_yuv_red_is_red(name, content):
    Path("a.raw").write_bytes(content * 2)
    assert [p.pixels[9, 9].tolist() for p in load("a.raw", layout=Layout(name, 16, 16))] == [[254, 0, 0]] * 2


def write_video(name, frames, codec, pixels):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, 30)
        stream.height, stream.width, stream.pix_fmt = *frames[0].shape[:2], pixels
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24" if frame.ndim == 3 else "gray")))
        file.mux(stream.encode())


def test_a_range_and_a_crop_of_a_video(colour_frames, frames):
    for burst, pixels in ((colour_frames, "bgr0"), (frames, "gray")):
        write_video("a.mkv", burst, "ffv1", pixels)
        found = load("a.mkv", frames=(1, 7, 2), crops=((10, 5, 40, 30),))
        assert np.array_equal([picture.pixels for picture in found], np.array(burst)[1:7:2, 5:35, 10:50])


@pytest.mark.parametrize(("name", "codec", "pixels"), [("a.MP4", "mpeg4", "yuv420p"), ("a.avi", "mjpeg", "yuvj422p")])
def test_a_video_is_fused(srcam, colour_frames, name, codec, pixels):
    write_video(name, colour_frames, codec, pixels)
    assert "from 6 of 6 frames" in srcam("fuse", name, "--range", "2:", "--method", "fast", "-o", "a.png")[1]


def test_a_long_video_needs_a_range():
    write_video("long.avi", [np.zeros((16, 16), np.uint8)] * 1100, "rawvideo", "gray")
    with pytest.raises(InputError, match="--range"):
        load("long.avi")
    assert len(load("long.avi", frames=(1090, None, 1))) == 10


def test_a_playlist_is_no_video(frames):
    write_video("a.mkv", frames, "ffv1", "gray")
    Path("list.mp4").write_text("ffconcat version 1.0\nfile a.mkv\n")
    with pytest.raises(InputError, match="cannot be read"):
        load("list.mp4")


def jpeg(frame):
    Image.fromarray(frame).save(file := io.BytesIO(), "JPEG", comment=b"\xff\xd9 is no end here")
    return file.getvalue()


def test_an_mjpeg_stream_with_headers_and_a_broken_frame(frames):
    parts = [jpeg(frames[0]), jpeg(frames[1])[:900], jpeg(frames[2])]
    Path("a.mjpeg").write_bytes(b"--frame\r\nContent-Type: image/jpeg\r\n\r\n".join([b"", *parts]))
    first, broken, last = load("a.mjpeg")
    assert np.array_equal(last.pixels, Image.open(io.BytesIO(parts[2])))
    assert first.quantisation[0, 0] == 8
    assert "cut short" in broken.fault


@given(st.integers(0, 3000), st.binary(max_size=9))
def test_only_a_whole_jpeg_is_whole(frames, length, tail):
    content = jpeg(frames[0])
    assert whole_jpeg(content + tail) == content
    assert whole_jpeg(content[: min(length, len(content) - 1)]) is None


@pytest.mark.parametrize("order", ["<u2", ">u2"])
@pytest.mark.parametrize(("colour", "pattern"), [(0, None), (9, "GRBG")])
def test_ser(frames, order, colour, pattern):
    burst = np.array(frames[:3], np.uint16) * 256 + np.random.default_rng(0).integers(0, 256, (3, 96, 128), np.uint16)
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colour, 0, 128, 96, 16, 5)
    Path("a.ser").write_bytes(header.ljust(178, b"\0") + burst.astype(order).tobytes())
    found = load("a.ser")
    assert np.array_equal([picture.pixels for picture in found], burst)
    assert (found[0].raw and found[0].raw.pattern) == pattern


@pytest.mark.parametrize("name", ["a.jpg", "a.tif"])
@pytest.mark.parametrize(("shape", "space"), [((16, 16, 3), "RGB "), ((16, 16), "GRAY")])
def test_results_carry_exif_and_a_profile(name, shape, space):
    write_result(Path(name), np.zeros(shape), deep=False, exif={271: "Pi\0é", 33434: 0.004, 34855: 200, 272: 7})
    with Image.open(name) as image:
        exif, profile = image.getexif(), ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"])).profile
        assert (exif[271], exif[305], exif.get_ifd(0x8769)[33434], exif.get_ifd(0x8769)[34855]) == (
            "Pi",
            "srcam",
            0.004,
            200,
        )
    assert profile.xcolor_space == space


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--range 9:", "end before"),
        ("--range 5:2", "--range must be a range"),
        ("--crop 100,0,64,64", "reaches to 164"),
        ("--crop 1,2", "left,top"),
        ("--bayer RGGB", "no Bayer mosaic"),
        ("--black-level 300", "black level"),
        ("--buffer RGB:9", "FORMAT"),
        ("--compare a.dng", "cannot be a DNG"),
    ],
)
def test_wrong_reading_options(srcam, folder, words, cause):
    status, _, err = srcam("fuse", folder, "-o", "a.png", *words.split())
    assert status == 2
    assert cause in err


@pytest.mark.parametrize(
    "keys", [{"bayer": ["RGGB"]}, {"black_level": {"a": 1}}, {"white_level": "x"}, {"dropped": "x"}]
)
def test_wrong_keys_in_the_manifest(srcam, frames, keys):
    Image.fromarray(frames[0]).save("0.png")
    Path("burst.json").write_text(json.dumps({"frames": [{"file": "0.png", **keys}]}))
    assert srcam("fuse", ".", "-o", "a.png")[0] == 2
