"""The reference's author, camera and time, from each kind of frame to each kind of picture."""

import io
import struct
import zlib
from datetime import datetime, timedelta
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
from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

from srcapture.cameras.replay import ReplayCamera
from srcapture.formats.camera_raw import exif_of_raw
from srcapture.formats.exif import exif_in
from srcapture.formats.metadata import exif_block
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import open_pages, read_page
from srcapture.formats.tags import cleaned, time_tags
from srcapture.formats.write import write_frame, write_raw, write_result
from srcore.burst.sensor import Raw

GREY = np.random.default_rng(0).integers(0, 256, (32, 48), np.uint8)
RAW = Raw(pattern="RGGB", black=0, white=255)
MAIN = {Base.Artist: "Jörg Müller", Base.Copyright: "© 2024 Müller", Base.Make: "Görlitz", Base.Model: "Modèle 1"}
TIME = {Base.DateTimeOriginal: "2024:05:06 07:08:09", Base.SubsecTimeOriginal: "025", Base.OffsetTimeOriginal: "+02:00"}
NESTED = TIME | {Base.LensMake: "Voigtländer", Base.LensModel: "Nokton 50", Base.ExposureTime: 1 / 8000}
NESTED |= {Base.ISOSpeedRatings: 200, Base.FNumber: 2.8, Base.FocalLength: 50.0}
TAGS = MAIN | NESTED
XMP = """<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:e="http://ns.adobe.com/exif/1.0/"
 e:DateTimeOriginal="2024-05-06T07:08:09.025+02:00" e:GPSLatitude="52,30N"><e:FNumber>28/10</e:FNumber>
<dc:creator><rdf:Seq><rdf:li>Müller</rdf:li><rdf:li>山田</rdf:li></rdf:Seq></dc:creator>
<dc:rights><rdf:Alt><rdf:li xml:lang="x-default">A &amp; B</rdf:li><rdf:li xml:lang="de">A und B</rdf:li></rdf:Alt>
</dc:rights></rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>\0""".encode()
IN_XMP = TIME | {Base.Artist: "Müller; 山田", Base.Copyright: "A & B", Base.FNumber: 2.8}


def block(main=MAIN, nested=NESTED, encoding="utf-8", order="<"):
    """EXIF without its prefix, and with a position and a serial number."""

    def stored(tags):
        texts = {tag: value.encode(encoding) for tag, value in tags.items() if isinstance(value, str)}
        return tags | texts | {tag: IFDRational(value) for tag, value in tags.items() if isinstance(value, float)}

    exif = Image.Exif()
    exif.endian = order
    exif.update(stored(main) | {IFD.Exif: stored(nested) | {Base.BodySerialNumber: "SECRET"}})
    exif[IFD.GPSInfo] = {18: "SECRET"}
    return as_ascii(exif.tobytes()[6:], order)


def as_ascii(content, order="<"):
    """Give the lens's name the type that cameras do. Pillow does not know the tag, and types its bytes as bytes."""
    return content.replace(struct.pack(order + "HH", Base.LensMake, 1), struct.pack(order + "HH", Base.LensMake, 2))


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def write(name, exif=b"", xmp=b""):
    notes = ({"exif": b"Exif\0\0" + exif} if exif else {}) | ({"xmp": xmp} if xmp else {})
    if name.endswith(".heic"):
        pillow_heif.from_pillow(Image.fromarray(GREY)).save(name, **notes)
    elif name.endswith(".jxl"):
        start = box(b"JXL ", b"\r\n\x87\n") + box(b"ftyp", b"jxl \0\0\0\0jxl ")
        boxes = box(b"Exif", bytes(4) + exif) + box(b"brob", b"xml " + imagecodecs.brotli_encode(xmp or b" "))
        Path(name).write_bytes(start + boxes + box(b"jxlc", imagecodecs.jpegxl_encode(GREY, usecontainer=False)))
    elif name.endswith(".png"):
        png((b"eXIf", exif), (b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + xmp))
    elif name.endswith(".tif"):
        tiff(name, exif, xmp)
    else:
        Image.fromarray(GREY).save(name, **notes)
    return name


def tiff(name, exif, xmp):
    if not exif:
        tifffile.imwrite(name, GREY, extratags=[(700, "B", len(xmp), xmp)], bigtiff=True, byteorder=">")
        return
    (tags := Image.Exif()).load(exif)
    main, nested = (
        {tag: value.encode("latin-1") if isinstance(value, str) else value for tag, value in directory.items()}
        for directory in (tags, tags.get_ifd(IFD.Exif))
    )
    Image.fromarray(GREY).save(name, tiffinfo=main | {IFD.Exif: nested, IFD.GPSInfo: {18: "SECRET"}})
    Path(name).write_bytes(as_ascii(Path(name).read_bytes()))


def png(*chunks):
    """With these after the pixels, where ImageMagick puts them."""
    plain = imagecodecs.png_encode(GREY)
    added = (struct.pack(f">I4s{len(c)}sI", len(c), kind, c, zlib.crc32(kind + c)) for kind, c in chunks)
    Path("a.png").write_bytes(plain[:-12] + b"".join(added) + plain[-12:])
    return "a.png"


def tags_of(name):
    return read_page(next(open_pages(Path(name)))).exif


def as_pillow_reads(name):
    with Path(name).open("rb") as file:
        if name.endswith(".dng"):
            (exif := Image.Exif()).load_from_fp(file)
        else:
            exif = Image.open(file).getexif()
        tags = {**exif, **exif.get_ifd(IFD.Exif)}
    return {tag: v.encode("latin-1").decode() if isinstance(v, str) else v for tag, v in tags.items()}


KINDS = ["a.jpg", "a.png", "a.tif", "a.webp", "a.avif", "a.heic", "a.jxl"]


@pytest.mark.parametrize(("encoding", "order"), [("utf-8", "<"), ("latin-1", ">")])
@pytest.mark.parametrize("name", KINDS)
def test_exif_is_read_from_each_kind(name, encoding, order):
    assert tags_of(write(name, block(encoding=encoding, order=order))) == pytest.approx(TAGS)


@pytest.mark.parametrize("name", KINDS)
def test_xmp_is_read_from_each_kind(name):
    assert tags_of(write(name, xmp=XMP)) == IN_XMP


@pytest.mark.parametrize("name", ["b.png", "b.jpg", "b.tif", "b.dng"])
def test_a_fused_picture_has_the_references_tags_and_no_secrets(srcam, name):
    other = write("other.jpg", block({Base.Artist: "Other"}, {}))
    inputs = (other, write("a.jpg", block(encoding="latin-1")))
    assert srcam("fuse", *inputs, "-o", name, "--method", "fast", "--reference", 1)[0] == 0
    found = as_pillow_reads(name)
    assert {tag: found[tag] for tag in TAGS} == TAGS == tags_of(name)
    assert b"SECRET" not in Path(name).read_bytes() and next(open_pages(Path(name))).is_result


def test_a_png_also_has_texts():
    write_result(Path("a.png"), GREY, deep=False, exif=TAGS | {Base.Artist: "山田"})
    texts = {"Author": "山田", "Copyright": "© 2024 Müller", "Creation Time": "2024-05-06T07:08:09.025+02:00"}
    assert Image.open("a.png").text == texts | {"Software": "srcam"}


def test_fits_has_them_in_ascii_and_utc():
    write_result(Path("a.fits"), GREY, deep=False, exif=TAGS | {Base.Copyright: "山田's 𠮷" * 20})
    header = fits.getheader("a.fits")
    assert (header["AUTHOR"], header["INSTRUME"]) == (r"J\u00f6rg M\u00fcller", r"Mod\u00e8le 1")
    assert (header["DATE-OBS"], header["TIMESYS"], header["FOCRATIO"]) == ("2024-05-06T05:08:09.025", "UTC", 2.8)
    changed = {Base.DateTimeOriginal: "2024:05:06 05:08:09", Base.OffsetTimeOriginal: "+00:00"}
    assert tags_of("a.fits") | {Base.LensMake: "Voigtländer"} == TAGS | changed | {Base.Copyright: "山田's 𠮷" * 20}


def test_a_time_without_a_zone_gains_none_in_fits():
    write_result(Path("a.fits"), GREY, deep=False, exif=(taken := {Base.DateTimeOriginal: "2024:05:06 07:08:09"}))
    assert fits.getval("a.fits", "TIMESYS") == "LOCAL" and tags_of("a.fits") == taken


@pytest.mark.filterwarnings("ignore:non-ASCII characters")
def test_a_fits_frame_that_breaks_the_rule_of_ascii_loses_only_those_letters(srcam):
    cards = {"OBSERVER": "12345678", "DATE-OBS": "2024-05-06", "TIME-OBS": "07:08:09"}
    fits.PrimaryHDU(GREY, fits.Header(list(cards.items()))).writeto(file := io.BytesIO())
    Path("a.fits").write_bytes(file.getvalue().replace(b"12345678", "Müller".encode("latin-1").ljust(8)))
    expected = {Base.Artist: "M?ller", Base.DateTimeOriginal: "2024:05:06 07:08:09", Base.OffsetTimeOriginal: "+00:00"}
    assert srcam("fuse", "a.fits", "-o", "b.fits", "--method", "fast")[0] == 0
    assert tags_of("a.fits") == tags_of("b.fits") == expected


@pytest.mark.parametrize("frame", [Picture(GREY, exif=TAGS), Picture(GREY.astype(np.uint16), RAW, exif=TAGS)])
def test_a_stored_frame_keeps_them_and_stays_a_frame(frame):
    page = next(open_pages(Path(write_frame(Path(), "0", frame))))
    assert (read_page(page).exif, page.is_result) == (TAGS, False) and np.array_equal(read_page(page).pixels, GREY)


def test_a_replayed_float_frame_keeps_them():
    tifffile.imwrite("a.tif", GREY / np.float32(255), extratags=[(Base.Artist, "s", 0, "Ann")])
    assert next(ReplayCamera(".").burst(1)).frame.exif == {Base.Artist: "Ann"}


def hex_profile(name, content):
    text = f"\n{name}\n{len(content):8}\n{content.hex(chr(10), 36)}\n"
    return b"zTXt", f"Raw profile type {name}\0\0".encode() + zlib.compress(text.encode())


@pytest.mark.parametrize(
    ("chunk", "expected"),
    [
        ((b"tEXt", b"Author\0M\xfcller"), {Base.Artist: "Müller"}),
        ((b"tEXt", b"author\0Ann"), {Base.Artist: "Ann"}),
        ((b"zTXt", b"Copyright\0\0" + zlib.compress(b"\xa9 Ann")), {Base.Copyright: "© Ann"}),
        ((b"iTXt", b"Author\0\1\0ja\0x\0" + zlib.compress("山田".encode())), {Base.Artist: "山田"}),
        ((b"tEXt", b"Creation Time\x002024-05-06T07:08:09.025+02:00"), TIME),
        ((b"tEXt", b"Creation Time\0Mon, 06 May 2024 07:08:09 +0200"), time_tags("2024-05-06T07:08:09+02:00")),
        ((b"tEXt", b"Creation Time\0last spring"), {}),
        ((b"zTXt", b"Author\0\0broken"), {}),
        (hex_profile("exif", b"Exif\0\0" + block()), TAGS),
        (hex_profile("xmp", XMP), IN_XMP),
    ],
)
def test_a_pngs_texts_are_read(chunk, expected):
    assert tags_of(png(chunk)) == pytest.approx(expected)


def test_a_tiffs_only_time_is_that_of_taking():
    tifffile.imwrite("a.tif", GREY, datetime="2024:05:06 07:08:09")
    assert tags_of("a.tif") == dict.fromkeys((Base.DateTime, Base.DateTimeOriginal), "2024:05:06 07:08:09")


def test_exif_comes_before_xmp_and_takes_no_zone_of_another_time():
    exif = block({Base.Artist: "Ann", Base.Copyright: "  "}, taken := {Base.DateTimeOriginal: "2020:01:02 03:04:05"})
    assert exif_in(exif, XMP) == taken | {Base.Artist: "Ann", Base.Copyright: "A & B", Base.FNumber: 2.8}


@pytest.mark.parametrize(
    ("main", "expected"),
    [
        ({Base.XPAuthor: "山田\0".encode("utf-16-le")}, {Base.Artist: "山田"}),
        ({Base.Copyright: "Ann\0Editor"}, {Base.Copyright: "Ann; Editor"}),
        ({Base.Make: b"Pi  \0\xff\xfe"}, {Base.Make: "Pi"}),
        ({Base.Artist: b"O\x92Neil"}, {Base.Artist: "O\u2019Neil"}),
        ({Base.DateTime: "0000:00:00 00:00:00"}, {}),
    ],
)
def test_the_habits_of_other_writers(main, expected):
    assert exif_in(block(main, {})) == expected


def test_a_broken_entry_costs_only_itself():
    content = bytearray(block())
    struct.pack_into("<I", content, content.index(struct.pack("<HH", Base.Make, 2)) + 8, 2**31)
    struct.pack_into("<H", content, content.index(struct.pack("<HH", Base.LensModel, 1)) + 2, 99)  # no type
    sound = {tag: value for tag, value in TAGS.items() if tag not in (Base.Make, Base.LensModel)}
    assert exif_in(bytes(content)) == pytest.approx(sound)


@pytest.mark.parametrize(
    "content",
    [
        b"IIRO" + block()[4:],
        b"FUJIFILMCCD-RAW \xff\xd8\xff\xe1..Exif\0\0" + block(),
        box(b"ftyp", b"crx ") + box(b"CMT1", block(MAIN, {})) + box(b"CMT2", block(NESTED, {})),
    ],
    ids=["orf", "raf", "cr3"],
)
def test_camera_raws_have_them_in_several_places(content):
    Path("a.raw").write_bytes(content)
    assert exif_of_raw(Path("a.raw")) == pytest.approx(TAGS)


def test_a_camera_raw_is_read_with_them():
    write_raw(Path("a.nef"), Picture(GREY.astype(np.uint16), RAW, exif=TAGS), is_result=False)
    assert tags_of("a.nef") == TAGS


def test_a_video_has_its_author_and_its_start():
    with av.open("a.mkv", "w") as file:
        file.metadata.update(artist="Müller", creation_time="2024-05-06T07:08:09.5Z")
        stream = file.add_stream("ffv1", width=48, height=32, pix_fmt="gray")
        file.mux([*stream.encode(av.VideoFrame.from_ndarray(GREY, "gray")), *stream.encode()])
    assert tags_of("a.mkv") == {Base.Artist: "Müller"} | time_tags("2024-05-06T07:08:09.500000+00:00")


def test_ser_has_its_observer_and_its_start():
    ticks = (datetime(2024, 5, 6, 7, 8, 9) - datetime.min) // timedelta(microseconds=1) * 10
    header = struct.pack("<7i40s40s40sqq", 0, 0, 0, 48, 32, 8, 1, b"M\xfcller", b"ASI", b"", ticks + 10**10, ticks)
    Path("a.ser").write_bytes(b"LUCAM-RECORDER" + header + GREY.tobytes())
    assert tags_of("a.ser") == {Base.Artist: "Müller", Base.Model: "ASI"} | time_tags("2024-05-06T07:08:09+00:00")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.fits"])
def test_control_characters_and_long_values_do_not_get_through(name):
    exif = dict.fromkeys(MAIN, "山" * 100_000) | {Base.Artist: "A\x1b[2J\x85\u202e\ud800\r\nB\x7f", Base.FNumber: 1e9}
    write_result(Path(name), GREY, deep=False, exif=exif | {Base.DateTimeOriginal: "soon\x07"})
    assert tags_of(name) == dict.fromkeys(MAIN, "山" * 500) | {Base.Artist: "A[2J B"}


def test_xmp_expands_no_entities():
    assert exif_in(None, b'<!DOCTYPE x [<!ENTITY amp2 "a">]>' + XMP[XMP.index(b"<x:") :]) == {}


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, len(block()) - 1), st.integers(0, 255)), max_size=8), st.integers(0, 600))
def test_any_damage_leaves_tags_that_can_be_written(changes, length):
    exif, xmp = bytearray(block()), bytearray(XMP)
    for at, byte in changes:
        exif[at] = xmp[at % len(xmp)] = byte
    tags = cleaned(exif_in(bytes(exif[:length]), bytes(xmp)))
    assert exif_in(exif_block(tags, True)).keys() <= tags.keys()
