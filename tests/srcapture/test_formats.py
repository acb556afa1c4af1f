import json
import os
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from srcapture.formats.atomic import replacing
from srcapture.formats.inputs import find_inputs, natural_order
from srcapture.formats.manifest import read_manifest
from srcapture.formats.page import DamagedError
from srcapture.formats.pictures import open_pages, read_page
from srcapture.formats.write import write_result
from srcore import InputError, SrcamError

RGB = np.random.default_rng(0).integers(0, 256, (20, 24, 3)).astype(np.uint8)
GREY = RGB[..., 0].copy()
DEEP = np.random.default_rng(1).integers(0, 65536, (20, 24, 3)).astype(np.uint16)


def read(path):
    pixels = read_page(next(open_pages(Path(path)))).pixels
    return pixels if pixels.dtype.kind == "f" else pixels / np.iinfo(pixels.dtype).max


def pillow(pixels, kind, mode=None, **options):
    image = Image.fromarray(pixels)
    return lambda path: (image.convert(mode) if mode else image).save(path, kind, **options)


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


FORMS = {
    "png": (pillow(RGB, "PNG"), RGB / 255),
    "png with alpha": (pillow(RGB, "PNG", "RGBA"), RGB / 255),
    "grey png with alpha": (pillow(GREY, "PNG", "LA"), GREY / 255),
    "png with a grey palette": (pillow(GREY, "PNG", "P"), GREY / 255),
    "one-bit png": (pillow(GREY > 127, "PNG"), GREY > 127),
    "16-bit png": (lambda path: path.write_bytes(imagecodecs.png_encode(DEEP)), DEEP / 65535),
    "16-bit grey png": (pillow(DEEP[..., 0].copy(), "PNG"), DEEP[..., 0] / 65535),
    "lzw tiff": (pillow(RGB, "TIFF", compression="tiff_lzw"), RGB / 255),
    "cmyk tiff": (pillow(RGB, "TIFF", "CMYK"), RGB / 255),
    "big-endian tiled tiff": (tiff(DEEP, byteorder=">", tile=(16, 16), compression="zlib"), DEEP / 65535),
    "planar bigtiff": (
        tiff(RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate", bigtiff=True),
        RGB / 255,
    ),
    "inverted tiff": (tiff(255 - GREY, photometric="miniswhite"), GREY / 255),
    "float tiff": (tiff(np.float32(RGB / 255), photometric="rgb"), RGB / 255),
    "32-bit tiff": (tiff(GREY * np.uint32(0x01010101)), GREY / 255),
    "palette tiff": (tiff(GREY, colormap=np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))), GREY / 255),
}


@pytest.mark.parametrize("form", FORMS)
def test_usual_forms_are_read_whole_whatever_their_name(form):
    write, expected = FORMS[form]
    write(Path("frame.jpg"))
    assert np.allclose(read("frame.jpg"), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("mode", "progressive"), [("RGB", False), ("RGB", True), ("CMYK", False)])
def test_jpeg(mode, progressive):
    pillow(RGB, "JPEG", mode, quality=100, subsampling=0, progressive=progressive)("a.jpg")
    assert read("a.jpg") == pytest.approx(RGB / 255, abs=0.02)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    pillow(RGB, "JPEG", exif=exif)("a.jpg")
    with Image.open("a.jpg") as image:
        upright = ImageOps.exif_transpose(image)
    assert np.array_equal(read("a.jpg"), np.asarray(upright) / 255)
    assert next(open_pages(Path("a.jpg"))).size == upright.size


def test_each_page_of_a_tiff_is_a_frame():
    tifffile.imwrite("stack.tif", np.stack([GREY, GREY // 2, GREY // 3]), photometric="minisblack")
    frames = find_inputs([Path("stack.tif")]).frames
    assert [frame.name for frame in frames] == ["stack.tif[0]", "stack.tif[1]", "stack.tif[2]"]
    assert np.array_equal(read_page(frames[2].page).pixels, GREY // 3)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
@given(st.floats(0, 0.8))
def test_a_file_cut_short_is_damaged(kind, share):
    path = Path("cut")
    pillow(RGB, kind)(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(DamagedError):
        read(path)


def test_a_pipe_is_not_waited_for():
    os.mkfifo("pipe.png")
    with pytest.raises(DamagedError, match="not an ordinary file"):
        next(open_pages(Path("pipe.png")))


@pytest.mark.parametrize(
    ("name", "deep", "error"),
    [("a.tif", False, 1e-5), ("a.PNG", True, 1e-5), ("a.png", False, 0.002), ("a.jpeg", False, 0.03)],
)
@pytest.mark.parametrize("channels", [1, 3])
def test_results_read_back_and_are_marked(name, deep, error, channels):
    image = np.float32(np.linspace(0, 1, 20 * 24 * channels).reshape(20, 24, channels).squeeze())
    write_result(Path(name), image, deep=deep)
    assert read(name) == pytest.approx(image, abs=error)
    assert next(open_pages(Path(name))).is_result


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    Path("a.png").write_text("old")
    with pytest.raises(SrcamError, match=r"Cannot write a\.png: No space"), replacing(Path("a.png")) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.png", "old")]


@given(st.lists(st.integers(0, 10**6), unique=True), st.sampled_from(["img{}.png", "{}.png", "a 1-{:03}.PNG"]))
def test_natural_order_sorts_by_number(numbers, pattern):
    assert sorted(map(pattern.format, numbers), key=natural_order) == [pattern.format(n) for n in sorted(numbers)]


def test_a_folder_gives_only_its_frames():
    for name in ("img10.png", "IMG2.PNG", "img1.tif"):
        Image.fromarray(RGB).save(name)
    for name in (".DS_Store", "._img1.png", "notes.txt"):
        Path(name).write_text("stray")
    write_result(Path("earlier.png"), np.zeros((40, 48)), deep=False)
    assert [frame.name for frame in find_inputs([Path()]).frames] == ["img1.tif", "IMG2.PNG", "img10.png"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_manifest_reads_the_same_from_any_editor(encoding):
    text = '{"format": 1,\r\n "frames": [{"file": "sub\\\\é.png", "blur": 0.3, "gain": 2, "fill": null}]}\r\n'
    Path("burst.json").write_bytes(text.encode(encoding))
    assert read_manifest(Path("burst.json")) == [{"file": "sub/é.png", "blur": 0.3, "gain": 2}]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        ('{"frames": [{"file": "é.png"}]}', "Save it as UTF-8"),
        ('{"format": "one", "frames": []}', "must be a number"),
        ("[]", "must look like"),
        ('{"format": 2, "frames": []}', "Upgrade"),
        ('{"frames": []}', "no frames"),
        ('{"frames": ["a.png"]}', "needs a name"),
        ('{"frames": [{"file": "../a.png"}]}', "inside that folder"),
        ('{"frames": [{"file": "/a.png"}]}', "inside that folder"),
        ('{"frames": [{"file": "a.png", "blur": NaN}]}', "blur of frame 0"),
        ('{"frames": [{"file": "a.png", "pixel_size": [2, 0]}]}', "pixel_size"),
        pytest.param(json.dumps({"frames": [{"file": "a"}] * 1001}), "1000 frames", id="long"),
        pytest.param("[" * 100_000, "nested", id="deep"),
        pytest.param(" " * 4_000_001, "larger than", id="large"),
    ],
)
def test_a_wrong_manifest_is_named(text, cause):
    Path("burst.json").write_text(text, "cp1252")
    with pytest.raises(InputError, match=cause):
        read_manifest(Path("burst.json"))


leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=6)
values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner))
entries = st.fixed_dictionaries({"file": values | st.just("a.png")}, optional={"blur": values, "pixel_size": values})


@given(st.lists(entries | values, max_size=3))
def test_any_manifest_is_read_or_refused(frames):
    Path("burst.json").write_text(json.dumps({"frames": frames}))
    try:
        found = read_manifest(Path("burst.json"))
    except InputError as error:
        assert "burst.json" in str(error)
    else:
        assert [0 <= entry.get("blur", 0) <= 5 for entry in found] == [True] * len(frames)
