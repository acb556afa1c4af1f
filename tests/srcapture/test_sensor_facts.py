"""What a calibration must learn from any frame's file: how the sensor lay, its exposure and its gain."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps
from PIL.ExifTags import Base

from srcapture.formats.orientation import to_stored
from srcapture.formats.pictures import open_pages, read_page

Y, X = np.mgrid[:32, :48]
SENSOR = (20 + 3 * X + 2 * Y).astype(np.uint8)


def read(name):
    return read_page(next(open_pages(Path(name))))


def write(name, exif):
    image = Image.fromarray(SENSOR)
    if name.endswith(".jxl"):  # A JPEG that is repacked takes its orientation into the new header.
        image.save(jpeg := io.BytesIO(), "JPEG", exif=exif, quality=100)
        Path(name).write_bytes(imagecodecs.jpegxl_encode_jpeg(jpeg.getvalue()))
    elif name.endswith(".heic"):
        pillow_heif.from_pillow(image).save(name, exif=exif.tobytes(), quality=-1)
    elif name.endswith((".dng", ".nef")):  # The second suffix sends it to LibRaw.
        tags = [(50706, "B", 4, (1, 4, 0, 0)), (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
        tags.append((Base.Orientation, "H", 1, exif[Base.Orientation]))
        tifffile.imwrite(name, SENSOR.astype(np.uint16), photometric="cfa", extratags=tags)
    else:
        image.save(name, exif=exif, quality=100) if name != "a.tif" else image.save(name, exif=exif)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "a.webp", "a.avif", "a.heic", "a.jxl", "a.dng", "a.nef"])
def test_a_picture_is_upright_and_tells_how_it_was_turned(name, orientation):
    shown = Image.fromarray(SENSOR)
    shown.getexif()[Base.Orientation] = orientation
    write(name, shown.getexif())
    shown.getexif()[Base.Orientation] = orientation  # Pillow's AVIF writer takes it out.
    picture = read(name)
    grey = np.atleast_3d(picture.pixels)[..., 0] / 1
    assert picture.orientation == orientation
    assert np.abs(grey - ImageOps.exif_transpose(shown)).max() <= 3
    assert np.abs(to_stored(grey, picture.orientation) - SENSOR).max() <= 3


@pytest.mark.parametrize(
    "cards",
    [{"EXPTIME": 60, "GAIN": 0}, {"EXPOSURE": 60.0, "GAINRAW": 0}, {"EXPTIME": "n/a", "XPOSURE": "60", "CCDGAIN": "0"}],
)
def test_fits_tells_exposure_gain_and_row_order(cards):
    fits.PrimaryHDU(SENSOR, fits.Header([*cards.items(), ("ROWORDER", "BOTTOM-UP")])).writeto("a.fits")
    picture = read("a.fits")
    assert (picture.exif[Base.ExposureTime], picture.cards["EXPTIME"], picture.gain) == (60, 60, 0)
    assert np.array_equal(to_stored(picture.pixels, picture.orientation), SENSOR) and picture.orientation == 4


def test_ser_tells_the_exposure_and_gain_that_firecapture_notes():
    header = struct.pack("<7i40s40s40sqq", 0, 0, 0, 48, 32, 8, 1, b"", b"", b"fps=36.23gain=300exp=5.00", 0, 0)
    Path("a.ser").write_bytes(b"LUCAM-RECORDER" + header + SENSOR.tobytes())
    assert (read("a.ser").exif, read("a.ser").gain) == ({Base.ExposureTime: 0.005}, 300)
