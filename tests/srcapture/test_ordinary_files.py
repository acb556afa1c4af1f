"""Formats of phones and of astronomers, colour profiles, floats, fields and HDR, on files that the tests write."""

import io
import json
import subprocess
import sys
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

from benchmarks.synthetic import psnr
from srcapture.batch.bursts import named_bursts
from srcapture.develop.appearance import as_seen
from srcapture.formats.floats import in_codes, mended
from srcapture.formats.hdr import HLG, PQ, tone_mapped
from srcapture.formats.inputs import Selection, find_inputs
from srcapture.formats.load import load_pictures
from srcapture.formats.metadata import made_profile
from srcapture.formats.picture import Picture
from srcapture.formats.profiles import PRIMARIES
from srcore import InputError
from srcore.compute.progress import Tracker

Y, X = np.mgrid[:32, :48]
RGB = np.dstack([60 + 3 * X, 70 + 3 * Y, 160 - X]).astype(np.uint8)
COUNTS = np.random.default_rng(0).integers(0, 65536, (4, 20, 24)).astype(np.uint16)
P3 = made_profile(PRIMARIES[12], False)
FAST = ("--method", "fast", "--reference", 0, "--report", "report.json")


def load(*names, **selection):
    return load_pictures(find_inputs([Path(name) for name in names], Selection(**selection)), Tracker())


def report():
    return json.loads(Path("report.json").read_text())


def viewed(image, profile):
    return np.asarray(ImageCms.profileToProfile(image, io.BytesIO(profile), ImageCms.createProfile("sRGB")), float)


def write_fits(name, data, **cards):
    fits.PrimaryHDU(data, fits.Header(list(cards.items()))).writeto(name)


def write_heic(name, pixels, mode="RGB", **options):
    pillow_heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes()).save(name, quality=-1, chroma=444, **options)


WRITERS = {
    "a.webp": lambda name, **options: Image.fromarray(RGB).save(name, lossless=True, **options),
    "a.avif": lambda name, **options: Image.fromarray(RGB).save(name, quality=100, subsampling="4:4:4", **options),
    "a.heic": lambda name, **options: write_heic(name, RGB, **options),
    "a.jxl": lambda name: Path(name).write_bytes(imagecodecs.jpegxl_encode(RGB, lossless=True)),
    "a.fits": lambda name: write_fits(name, RGB.transpose(2, 0, 1)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_is_known_by_its_content_and_named_if_cut_short(name):
    WRITERS[name](name)
    content = Path(name).read_bytes()
    Path("b.png").write_bytes(content)
    (picture,) = load("b.png")
    assert np.abs(picture.pixels / 1 - RGB).max() <= 2 and picture.profile is None
    for length in (20, len(content) // 2):
        Path(name).write_bytes(content[:length])
        with pytest.raises(InputError, match=f"{name} cannot be read"):
            load(name)


@pytest.mark.parametrize("name", ["a.webp", "a.avif", "a.heic"])
def test_phone_pictures_have_their_profile_and_exif(name):
    (exif := Image.Exif()).update({272: "phone", 274: 6})
    WRITERS[name](name, icc_profile=P3, exif=exif.tobytes())
    (picture,) = load(name)
    assert (picture.profile, picture.exif[272]) == (P3, "phone")
    assert np.abs(picture.pixels / 1 - np.rot90(RGB, -1)).max() <= 2


@pytest.mark.parametrize(("kind", "bits"), [("avif", 10), ("avif", 12), ("jxl", 12), ("jxl", 16), ("heic", 10)])
def test_deep_pictures_fill_16_bits(kind, bits):
    pixels, name = np.rint(RGB / 255 * (2**bits - 1)).astype(np.uint16), f"a.{kind}"
    if kind == "heic":
        write_heic(name, RGB * np.uint16(257), "RGB;16")
    else:
        encode = imagecodecs.avif_encode if kind == "avif" else imagecodecs.jpegxl_encode
        Path(name).write_bytes(encode(pixels, level=100, bitspersample=bits))
    assert load(name)[0].pixels / 257 == pytest.approx(RGB, abs=1)


@pytest.mark.parametrize("name", ["a.webp", "a.avif", "a.jxl"])
def test_an_animation_is_a_burst(name):
    burst = [RGB, RGB + 20, RGB + 40]
    if name == "a.jxl":
        Path(name).write_bytes(imagecodecs.jpegxl_encode(np.array(burst), lossless=True))
    else:
        first, *rest = map(Image.fromarray, burst)
        first.save(name, save_all=True, append_images=rest, lossless=True, quality=100)
    assert [p.pixels.mean() - RGB.mean() for p in load(name)] == pytest.approx([0, 20, 40], abs=1)


@pytest.mark.filterwarnings("ignore:File may have been truncated")
def test_sizes_are_refused_from_the_header():
    cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": 99999, "NAXIS2": 99999}
    Path("a.fits").write_text(text := fits.Header(list(cards.items())).tostring())
    Path("b.fits").write_text(text.replace(f"={2:21}", f"={10**9:21}"))
    Path("a.webp").write_bytes(b"RIFF\x16\0\0\0WEBPVP8X\x0a\0\0\0\0\0\0\0" + b"\xff\xff\0" * 2)
    for name, cause in (("a.fits", "99999x99999"), ("b.fits", "axes"), ("a.webp", "70 megapixels")):
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            find_inputs([Path(name)])


def test_the_libraries_load_only_when_needed():
    code = "import sys, srcapture.cli.fuse; print({'astropy', 'pillow_heif', 'av', 'rawpy'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) == b"set()\n"


def test_fits_cubes_extensions_and_compression():
    write_fits("cube.fits", COUNTS)
    extensions = [fits.ImageHDU(plane, name=name) for plane in COUNTS for name in ("SCI", "ERR")]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto("many.fits")
    fits.CompImageHDU(COUNTS).writeto("packed.fits.fz")
    for name in ("cube.fits", "many.fits", "packed.fits.fz"):
        assert np.array_equal([picture.pixels for picture in load(name)], COUNTS), name


@pytest.mark.parametrize("height", [19, 20])
@pytest.mark.parametrize(
    ("cards", "pattern"),
    [({}, "RGGB"), ({"ROWORDER": "BOTTOM-UP"}, "RGGB"), ({"XBAYROFF": 1}, "GRBG"), ({"YBAYROFF": 1.0}, "GBRG")],
)
def test_a_fits_mosaic_comes_upright_with_its_pattern(cards, pattern, height):
    upright = COUNTS[0, :height]
    write_fits("a.fit", upright[::-1] if "ROWORDER" in cards else upright, BAYERPAT="rggb ", **cards)
    (picture,) = load("a.fit")
    assert np.array_equal(picture.pixels, upright) and picture.raw.pattern == pattern


def test_a_pattern_without_quotes_is_read():
    write_fits("a.fits", COUNTS[0], BAYERPAT="GRBG")
    Path("a.fits").write_bytes(Path("a.fits").read_bytes().replace(b"'GRBG    '", b"GRBG      "))
    assert load("a.fits")[0].raw.pattern == "GRBG"


def test_scaled_fits_keeps_its_units_and_row_order(srcam, frames):
    hdu = fits.PrimaryHDU(np.array(frames, np.int16) - 100)
    hdu.data[1, 5, 5] = -32768
    hdu.header.update(BSCALE=2.5, BZERO=100, BLANK=-32768, ROWORDER="BOTTOM-UP", OBJECT="M27", CRPIX1=3)
    hdu.writeto("a.fits")
    assert "1 in a.fits[1]" in srcam("fuse", "a.fits", "-o", "out.fits", "--scale", 1, *FAST)[2]
    with fits.open("out.fits") as file:
        file.verify("exception")
        assert (file[0].header["OBJECT"], file[0].header["CRPIX1"]) == ("M27", 3)
        assert psnr((file[0].data + 150) / 2.5 / 255, frames[0] / 255) > 25


def test_a_fits_result_is_the_tiff_in_planes(srcam, folder):
    for name in ("a.tif", "a.fits"):
        srcam("fuse", folder, "-o", name, *FAST)
    assert np.array_equal(fits.getdata("a.fits").transpose(1, 2, 0), tifffile.imread("a.tif"))
    assert find_inputs([Path("a.fits")]).frames[0].page.is_result


@pytest.mark.parametrize(("gain", "offset"), [(1.4, 0), (3e4, -500), (2, 300)])
def test_a_tiff_keeps_the_units_of_floats(srcam, frames, scene, gain, offset):
    tifffile.imwrite("a.tif", np.float32(np.array(frames) / 255 * gain + offset), photometric="minisblack")
    srcam("fuse", "a.tif", "-o", "out.tif", *FAST)
    tifffile.imwrite("b.tif", np.float32(np.array(frames) / 255), photometric="minisblack")
    srcam("fuse", "b.tif", "-o", "plain.tif", *FAST)
    picture, plain = tifffile.imread("out.tif"), tifffile.imread("plain.tif")
    assert (picture.dtype, plain.dtype) == (np.float32, np.uint16)
    assert psnr((picture - offset) / gain, scene) > psnr(plain / 65535, scene) - 0.7


@settings(max_examples=30)
@given(st.integers(-20, 20), st.floats(-1000, 1000))
def test_floats_of_any_range_keep_their_detail(exponent, offset):
    values = (COUNTS[0] / 65535 + offset) * 10.0**exponent
    (picture,) = in_codes([mended(Picture(values))], lambda pixels: pixels)
    units = picture.units
    back = units.origin + units.span * (picture.pixels / 65535) if units else picture.pixels
    assert np.abs(back - values).max() < 1e-4 * np.ptp(values)


def test_markers_are_blank_and_stars_are_not():
    sky = np.random.default_rng(0).normal(0, 1, (200, 200))
    sky += 1e5 * np.exp(-((np.mgrid[:200, :200] - 50.0) ** 2).sum(0) / 4)
    marked = sky.copy()
    marked[9, 9:12] = np.nan, -1e9, np.inf
    assert (mended(Picture(sky)).blanks, mended(Picture(marked)).blanks) == (0, 3)
    assert np.abs(mended(Picture(marked)).pixels - sky).max() < 8


@pytest.mark.parametrize("name", ["out.png", "out.jpg", "out.tif"])
def test_a_result_takes_the_frames_profile(srcam, name):
    Image.fromarray(RGB).save("a.png", icc_profile=P3)
    srcam("fuse", "a.png", "-o", name, *FAST)
    with Image.open(name) as result:
        assert result.info["icc_profile"] == P3
        assert np.mean(result, (0, 1)) == pytest.approx(RGB.mean((0, 1)), abs=1)


def test_linear_light_and_mixed_profiles_are_srgb(srcam):
    Image.fromarray(RGB).save("a.tif", icc_profile=P3)
    Image.fromarray(RGB).save("b.png", icc_profile=ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    Image.fromarray(RGB).save("c.png", icc_profile=P3[:200])
    expected, (wide, plain, broken) = viewed(Image.fromarray(RGB), P3), load("a.tif", "b.png", "c.png")
    assert wide.pixels == pytest.approx(expected, abs=1.5) and wide.profile is None
    assert np.array_equal(plain.pixels, RGB) and np.array_equal(broken.pixels, RGB)
    srcam("fuse", "a.tif", "-o", "out.tif", "--linear", "--scale", 1, *FAST)
    assert np.abs(as_seen(load("out.tif")[0]) - expected).mean() < 1


def write_video(name, frames, codec, pixels, **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, 25, options, height=len(frames[0]), width=frames[0].shape[1], pix_fmt=pixels)
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24" if frame.itemsize == 1 else "rgb48le")))
        file.mux(stream.encode())


def write_interlaced(fields):
    rows = np.arange(len(fields[0]))[:, None, None] % 2 == 0
    woven = [np.where(rows, first, second) for first, second in zip(fields[::2], fields[1::2], strict=True)]
    write_video("a.mkv", woven, "mpeg2video", "yuv422p", flags="+ildct+ilme", field_order="tt", qmin="1", qmax="1")


@pytest.mark.parametrize("parity", [0, 1])
def test_fields_are_frames_that_lie_where_their_rows_do(srcam, frames, scene, parity):
    write_interlaced([np.dstack([frame] * 3) for frame in np.roll(frames, parity, 0)])
    assert [p.parity for p in load("a.mkv", frames=(0, 3, 1))] == [0, 1, 0]
    srcam("fuse", "a.mkv", "-o", "out.tif", *FAST, "--reference", parity)
    picture = tifffile.imread("out.tif")[..., 1] / 65535
    assert psnr(picture, scene) > 0.5 + max(psnr(np.roll(picture, step, 0), scene) for step in (-1, 1))
    assert len(report()["frames"]) == len(frames) and np.allclose(report()["frames"][parity]["transform"], np.eye(3))


def test_a_crop_keeps_a_fields_own_rows():
    write_interlaced([RGB, RGB + 40])
    first, second = load("a.mkv", crops=((0, 3, 48, 20),))
    assert (first.parity, second.parity) == (1, 0)
    assert np.abs(second.pixels / 1 - RGB[3:23] - 40).mean() < 3


@pytest.mark.parametrize(("transfer", "grey", "white"), [("arib-std-b67", 0.38, 0.75), ("smpte2084", 0.38, 0.58)])
def test_hdr_video_has_the_tones_of_bt_2408(transfer, grey, white):
    """A grey card has 26 cd/m² and paper 203."""
    frame = np.uint16(65535 * np.dstack([np.choose(X // 16, [0, grey, white])] * 3))
    write_video("a.mkv", [frame], "ffv1", "yuv444p10le", color_trc=transfer, color_primaries="bt2020")
    assert load("a.mkv")[0].pixels[9, 8::16, 1] / 257 == pytest.approx([0, 100, 225], abs=4)


@pytest.mark.parametrize("transfer", [HLG, PQ])
def test_hdr_highlights_stay_apart_and_colours_widen(transfer):
    ramp = tone_mapped(np.linspace(0, 1, 64)[None], 9, transfer)[0]
    assert (np.diff(ramp[8:] / 1) > 0).all()
    colour = np.array([[[0.45, 0.35, 0.35]]])
    assert np.ptp(tone_mapped(colour, 9, transfer)) > 1.3 * np.ptp(tone_mapped(colour, 1, transfer))


def test_files_that_are_passed_over_are_named(srcam, folder):
    for name in ("x.bmp", "clip.mp4", "cover.webp", "notes.txt"):
        (folder / name).write_text("stray")
    err = srcam("fuse", folder, "-o", "a.png", *FAST)[2]
    assert "x.bmp (srcam reads no .bmp files)" in err and "cover.webp (the folder's .png" in err and "notes" not in err
    assert [other["file"] for other in report()["passed_over"]] == ["clip.mp4", "cover.webp", "notes.txt", "x.bmp"]


def test_a_phones_pictures_outrank_their_clips():
    Path("live").mkdir()
    for number in (1, 2):
        write_heic(f"live/{number}.HEIC", RGB)
        Path(f"live/{number}.MOV").touch()
    assert [frame.name for frame in find_inputs([Path("live")]).frames] == ["1.HEIC", "2.HEIC"]
    assert list(named_bursts([Path("live")], Path("out"))) == ["live"]


@pytest.mark.parametrize("name", ["a.kdc", "a.tif"])
def test_a_raws_thumbnail_is_no_frame(name):
    with tifffile.TiffWriter(name) as file:
        file.write(RGB, subifds=1, extratags=[(271, "s", 0, "Kodak"), (272, "s", 0, "camera")])
        file.write(np.tile(COUNTS[0], (10, 10)), photometric="cfa")
    assert [(p.pixels.shape, bool(p.raw)) for p in load(name)] == [((200, 240), True)]
    tifffile.imwrite(name, RGB, subfiletype=1)
    Path(name).write_bytes(Path(name).read_bytes() + bytes(99_999))
    with pytest.raises(InputError, match=f"{name} cannot be read: .*raw"):
        load(name)


def test_a_tiffs_leading_thumbnail_is_passed_over():
    with tifffile.TiffWriter("a.tif") as file:
        file.write(RGB[:16, :16], subfiletype=1)
        file.write(RGB)
    assert [picture.pixels.shape for picture in load("a.tif")] == [RGB.shape]
