"""Which EXIF tags pass from the reference to the result, and the form that their values take."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from PIL.ExifTags import Base

from srcapture.formats import scale
from srcapture.formats.picture import DESCRIPTION, EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN

Tags = dict[int, Any]

ARTIST, COPYRIGHT, LENS, MODIFIED = Base.Artist, Base.Copyright, Base.LensModel, Base.DateTime
# Each time, with the tags of its fraction of a second and of its zone.
TIMES: dict[int, tuple[int, int]] = {
    TAKEN: (Base.SubsecTimeOriginal, Base.OffsetTimeOriginal),
    Base.DateTimeDigitized: (Base.SubsecTimeDigitized, Base.OffsetTimeDigitized),
    MODIFIED: (Base.SubsecTime, Base.OffsetTime),
}
TEXTS = (MAKE, MODEL, ARTIST, COPYRIGHT, Base.LensMake, LENS)
NUMBERS = (EXPOSURE_TIME, ISO, Base.FNumber, Base.FocalLength)
# `optics` reads these, even where they do not pass to the result.
_OF_THE_SENSOR = (
    Base.ExifImageWidth,
    Base.ExifImageHeight,
    Base.FocalPlaneXResolution,
    Base.FocalPlaneResolutionUnit,
    Base.FocalLengthIn35mmFilm,
)
READ = frozenset((*TEXTS, *NUMBERS, *_OF_THE_SENSOR, *scale.ON_SUBJECT, *scale.ON_SENSOR, *TIMES)).union(
    *TIMES.values()
)

_LONGEST_TEXT = 500  # characters; all together still fit the 64 kB of a JPEG's segment
_JOINERS = "\u200c\u200d"  # invisible, but part of Persian and Indic spelling
_TIME = re.compile(
    r"(\d{4})[-:/](\d\d)[-:/](\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)?",
    re.ASCII,
)
_ZONE = re.compile(r"[-+](0[0-9]|1[0-4]):[0-5][0-9]")


def plain(text: str) -> str:
    """One line of bounded length, up to any NUL, and without control characters."""
    line = re.sub(r"[\t\r\n\u2028\u2029]+", " ", text[:_LONGEST_TEXT].partition("\0")[0])
    return "".join(c for c in line if c in _JOINERS or unicodedata.category(c) not in ("Cc", "Cf", "Cs")).strip()


def time_tags(text: object, tag: int = TAKEN) -> Tags:
    """From a time as EXIF or ISO 8601 writes it, or none if it is not one. A date alone is its midnight."""
    if not isinstance(text, str) or not (found := _TIME.fullmatch(plain(text))):
        return {}
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    try:
        time = datetime(year, month, day, hour, minute, second)
    except ValueError:  # a camera whose clock was never set writes zeros
        return {}
    fraction, zone = found[7], found[8] or ""
    zone = "+00:00" if zone.isalpha() else f"{zone[:3]}:{zone[-2:]}"
    return {tag: time.isoformat(" ").replace("-", ":")} | _details(tag, fraction, zone)


def _details(tag: int, fraction: object, zone: object) -> Tags:
    found: Tags = {}
    if isinstance(fraction, str) and re.fullmatch("[0-9]+", plain(fraction)):
        found[TIMES[tag][0]] = plain(fraction)[:9]
    if isinstance(zone, str) and _ZONE.fullmatch(plain(zone)):
        found[TIMES[tag][1]] = plain(zone)
    return found


def _time_in(tags: Mapping[int, Any], tag: int) -> Tags:
    found = time_tags(tags.get(tag), tag)
    return found and found | _details(tag, *map(tags.get, TIMES[tag]))


def iso_time(tags: Tags, tag: int = TAKEN) -> str:
    """Of cleaned tags that hold this time. It has a fraction and a zone if they do."""
    fraction, zone = (tags.get(detail, "") for detail in TIMES[tag])
    return f"{tags[tag].replace(':', '-', 2).replace(' ', 'T')}{'.' * bool(fraction)}{fraction}{zone}"


def cleaned(tags: Mapping[int, Any]) -> Tags:
    """Only what passes to a result, with values that every writer takes, whatever the frame's file held."""
    kept: Tags = {}
    for tag in (DESCRIPTION, *TEXTS):
        if isinstance(value := tags.get(tag), str) and (text := plain(value)):
            kept[tag] = text
    for tag in NUMBERS:
        if isinstance(value := tags.get(tag), numbers.Real) and 0 < float(value) < 65535:
            kept[tag] = round(float(value)) if tag == ISO else float(value)
    for tag in TIMES:
        kept |= _time_in(tags, tag)
    return kept | scale.stated(tags, scale.ON_SUBJECT) | scale.stated(tags, scale.ON_SENSOR)


def merged(*sources: Mapping[int, Any]) -> Tags:
    """From the places where one file keeps its tags. For each tag, the first sound value counts."""
    found: Tags = {}
    is_photograph = any(source.get(tag) for source in sources for tag in (EXPOSURE_TIME, Base.FNumber))
    for source in sources:
        sound = {tag: n for tag in _OF_THE_SENSOR if isinstance(n := source.get(tag), int | float)} | cleaned(source)
        if scale.is_placeholder(sound, is_photograph=is_photograph):
            sound = {tag: value for tag, value in sound.items() if tag not in scale.ON_SUBJECT}
        for tag, details in TIMES.items():
            if tag in found and found[tag] != sound.get(tag):  # its fraction and zone belong to another time
                sound = {key: value for key, value in sound.items() if key not in details}
        found = sound | found
    # Scanners, microscopes and most TIFF writers state only one of the later times.
    if first := next((tag for tag in TIMES if tag in found), None):
        found |= time_tags(iso_time(found, first))
    return found
