"""A picture keeps its frames' physical scale, world coordinates, exposure and time."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from PIL.ExifTags import IFD, Base

from srcapture.formats.pictures import open_pages, read_page
from srcapture.formats.scale import ON_SENSOR, from_pitch, pitch
from srcapture.formats.world_coordinates import grid_cards, regridded, without_coordinates
from srcapture.formats.write import write_result

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

GREY = np.random.default_rng(0).integers(0, 256, (32, 48), np.uint8)
FAST = ("--method", "fast", "--reference", 0)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 300.0, "CRVAL2": 22.7, "CRPIX1": 20.5, "CRPIX2": 11}
STEPS = {"CDELT1": -4e-4, "CDELT2": 5e-4}
CD = SKY | {"CD1_1": -3e-4, "CD1_2": 2e-4, "CD2_1": 1e-4, "CD2_2": 4e-4}
SIP = CD | {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 3, "B_ORDER": 3}
SIP |= {"A_2_0": 1e-3, "A_1_2": -2e-5, "B_1_1": 2e-3, "B_0_3": 1e-5}
SYSTEMS = [
    CD,
    SIP,
    SKY | STEPS | {"CROTA2": 303.1},
    SKY | STEPS | {"PC1_1": 0.8, "PC1_2": 0.6, "PC2_1": -0.6, "PC2_2": 0.8},
    SKY | {"PC1_1": 3e-4, "PC1_2": 1e-4, "PC2_2": 2e-4},
    {"CDELT1": 2.0},
]


def tags_of(name):
    return read_page(next(open_pages(Path(name)))).exif


def save(name, tags=None, nested=None, **options):
    (exif := Image.Exif()).update((tags or {}) | ({IFD.Exif: nested} if nested else {}))
    Image.fromarray(GREY).save(name, **({"exif": exif.tobytes()} if len(exif) else {}), **options)
    return name


def header(cards):
    return fits.Header(list(cards.items()))


def in_exif(dpi, unit=2):
    return {Base.XResolution: dpi, Base.YResolution: dpi, Base.ResolutionUnit: unit}


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_dots_per_inch_are_read(name):
    assert pitch(tags_of(save(name, dpi=(300, 150)))) == pytest.approx((25400 / 300, 25400 / 150))


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp", "a.avif"])
def test_a_scale_in_exif_counts_before_a_placeholder_beside_it(name):
    assert pitch(tags_of(save(name, in_exif(5000, 3), {Base.ExposureTime: 0.01}, dpi=(72, 72)))) == (2, 2)


@pytest.mark.parametrize(
    "write",
    [
        lambda: save("a.jpg"),
        lambda: save("a.jpg", in_exif(72)),
        lambda: save("a.jpg", in_exif(28.35, 3)),
        lambda: save("a.jpg", in_exif(300), {Base.ExposureTime: 0.01}, dpi=(300, 300)),
        lambda: save("a.jpg", in_exif(600, 1)),
        lambda: save("a.png", dpi=(96, 96)),
        lambda: save("a.tif", dpi=(1, 1)),
        lambda: tifffile.imwrite("a.tif", GREY),
        lambda: tifffile.imwrite("a.tif", GREY, imagej=True, resolution=(2, 2), metadata={"unit": "pixel"}),
        lambda: tifffile.imwrite("a.tif", GREY, ome=True),
    ],
)
def test_a_placeholder_is_no_scale(write):
    assert pitch(tags_of(write() or "a.tif")) is None


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"unit": "um"}},
        {"imagej": True, "resolution": (4, 2), "metadata": {"unit": r"\u00B5m"}},
        {"imagej": True, "resolution": (4, 2000), "metadata": {"unit": "micron", "yunit": "mm"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}},
        {"resolution": (40_000, 20_000), "resolutionunit": "CENTIMETER"},
    ],
)
def test_each_page_of_a_microscopes_stack_has_its_scale(options):
    tifffile.imwrite("a.tif", np.array([GREY] * 2), **options)
    found = [pitch(read_page(page).exif) for page in open_pages(Path("a.tif"))]
    assert found == [pytest.approx((0.25, 0.5))] * 2


@pytest.mark.parametrize("name", ["b.png", "b.jpg", "b.tif", "b.dng", "b.fits"])
def test_a_turned_and_cropped_scan_keeps_its_size_in_each_format(srcam, name):
    save("a.png", {Base.Orientation: 6}, dpi=(300, 200))
    assert srcam("fuse", "a.png", "-o", name, "--scale", 3, "--crop", "3,5,20,30", *FAST)[0] == 0
    assert pitch(tags_of(name)) == pytest.approx((25400 / 600, 25400 / 900))
    if name == "b.fits":
        assert WCS(fits.getheader(name)).wcs_pix2world(59.5, 89.5, 0) == pytest.approx([2540, 2540])
    elif name == "b.dng":
        with tifffile.TiffFile(name) as file:
            assert (file.pages[0].resolution, file.pages[0].resolutionunit) == ((600, 900), 2)
    else:
        with Image.open(name) as image:
            assert image.info["dpi"] == pytest.approx((600, 900), abs=0.02)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.fits"])
@pytest.mark.parametrize("micrometres", [1e-4, 0.1625, 3e4, 1e7])
def test_a_scale_beyond_a_formats_own_field_stays_right(name, micrometres):
    write_result(Path(name), GREY, deep=False, exif=from_pitch(micrometres, micrometres))
    assert pitch(tags_of(name)) == pytest.approx((micrometres, micrometres), rel=0.01)


def test_the_sensors_pixel_size_passes_between_fits_and_exif(srcam):
    fits.PrimaryHDU(GREY, header({"PIXSIZE1": 3.75, "PIXSIZE2": 3.75, "XBINNING": 2, "YBINNING": 2})).writeto("a.fits")
    srcam("fuse", "a.fits", "-o", "b.tif", *FAST)
    srcam("fuse", "b.tif", "-o", "c.fits", *FAST)
    assert pitch(tags_of("b.tif"), ON_SENSOR) == pytest.approx((3.75, 3.75)) and pitch(tags_of("b.tif")) is None
    assert fits.getval("c.fits", "XPIXSZ") == pytest.approx(1.875)


@pytest.mark.parametrize(("width", "expected"), [(48, (5, 5)), (4800, None)])
def test_a_resized_photograph_has_lost_its_pixel_size(width, expected):
    nested = dict(zip(ON_SENSOR, (2000.0, 2000.0, 3), strict=True))
    nested |= {Base.ExifImageWidth: width, Base.ExifImageHeight: width * 2 // 3}
    assert pitch(tags_of(save("a.jpg", nested=nested)), ON_SENSOR) == expected


@settings(max_examples=30)
@given(st.sampled_from(SYSTEMS), st.tuples(*[st.integers(0, 40)] * 2), st.tuples(*[st.floats(0.5, 4)] * 2))
def test_each_pixel_keeps_its_world_coordinates(cards, skipped, factors):
    points = np.array([[0, 0], [30, 7], [5, 50]])
    before = WCS(header(cards | {"WCSAXES": 2})).all_pix2world((points + 0.5) / factors - 0.5 + skipped, 0)
    after = WCS(header(regridded(grid_cards(cards), skipped, factors))).all_pix2world(points, 0)
    assert after == pytest.approx(before, abs=1e-8)


def test_coordinates_are_dropped_whole():
    cards = SIP | {"XPIXSZ": 3.0}
    assert grid_cards(cards | {"CD1_1": "?"}) == without_coordinates(cards) == {"XPIXSZ": 3.0}


@pytest.mark.parametrize("order", [{}, {"ROWORDER": "BOTTOM-UP"}])
def test_a_star_keeps_its_place_in_the_sky(srcam, order):
    y, x = np.mgrid[:48, :64]
    star = np.float32(1000 * np.exp(-((x - 30.3) ** 2 + (y - 20.6) ** 2) / 8))
    fits.PrimaryHDU(star, header(SIP | order | {"XPIXSZ": 3.0, "YPIXSZ": 3.0})).writeto("a.fits")
    assert srcam("fuse", "a.fits", "-o", "b.fits", "--scale", 1.5, "--crop", "7,3,41,37", *FAST)[0] == 0
    with fits.open("b.fits") as file:
        file.verify("exception")
        light, cards = np.maximum(file[0].data - 50, 0), file[0].header
    centre = (np.indices(light.shape) * light).sum((1, 2))[::-1] / light.sum()
    assert WCS(header(SIP)).all_world2pix(WCS(cards).all_pix2world([centre], 0), 0)[0] == pytest.approx(
        (30.3, 20.6), abs=0.05
    )
    assert (cards["XPIXSZ"], cards["YPIXSZ"]) == pytest.approx((3 * 41 / 62, 3 * 37 / 56))


def store(folder, keys, nested=None):
    Path(folder).mkdir()
    save(f"{folder}/000.png", nested=nested)
    Path(folder, "burst.json").write_text(json.dumps({"format": 1, "frames": [{"file": "000.png", **keys}]}))
    return folder


@pytest.mark.parametrize("name", ["b.jpg", "b.fits"])
@pytest.mark.parametrize(("own", "exposure"), [({}, 0.01), ({Base.ExposureTime: 0.5}, 0.5)])
def test_a_stored_shots_picture_has_its_exposure_gain_and_time(srcam, name, own, exposure):
    keys = {"camera": "sim:", "exposure": 0.01, "gain": 2.5, "taken": "2026-12-24T14:20:42.981+00:00"}
    assert srcam("fuse", store("shot", keys, own), "-o", name, *FAST)[0] == 0
    time = {Base.DateTimeOriginal: "2026:12:24 14:20:42", Base.SubsecTimeOriginal: "981"}
    expected = {Base.ExposureTime: exposure, Base.ISOSpeedRatings: 250, Base.OffsetTimeOriginal: "+00:00"} | time
    assert tags_of(name) == expected


@pytest.mark.parametrize(("keys", "taken"), [({"time": 661.7}, "2026:12:24 14:20:42"), ({"original": "a.png"}, None)])
def test_a_shot_without_a_noted_time_was_taken_at_its_id_unless_it_was_uploaded(srcam, keys, taken):
    assert srcam("fuse", store("20261224-142042-981", keys), "-o", "b.png", *FAST)[0] == 0
    assert tags_of("b.png").get(Base.DateTimeOriginal) == taken
