"""The cards of a FITS header that stand for EXIF tags."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from PIL.ExifTags import Base

from srcapture.formats import scale
from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcapture.formats.quoted import unquoted
from srcapture.formats.tags import ARTIST, COPYRIGHT, LENS, TIMES, Tags, iso_time, merged, plain, time_tags
from srcapture.formats.world_coordinates import grid_cards

_TAGS: dict[str, int] = {
    "OBSERVER": ARTIST,
    "AUTHOR": ARTIST,  # the later counts more
    "COPYRGHT": COPYRIGHT,
    "MAKE": MAKE,
    "INSTRUME": MODEL,
    "TELESCOP": LENS,
    "EXPTIME": EXPOSURE_TIME,
    "ISOSPEED": ISO,
    "FOCRATIO": Base.FNumber,
    "FOCALLEN": Base.FocalLength,
}
# They hold for the result too.
_PASSED_ON = ("OBJECT", "FILTER", "DATE-OBS", "TIME-OBS", "TIMESYS", "BUNIT", "GAIN", *_TAGS)
_SYNONYMS = {  # The first that holds a number counts.
    "EXPTIME": ("EXPTIME", "EXPOSURE", "XPOSURE", "EXP_TIME"),
    "GAIN": ("GAIN", "GAINRAW", "CCDGAIN"),
    "ISOSPEED": ("ISOSPEED", "ISO"),
}


def passed_on(cards: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the cards of a frame that pass to the result, each under its usual keyword."""
    kept = {key: cards[key] for key in _PASSED_ON if key in cards and key not in _SYNONYMS}
    kept |= grid_cards(cards)
    for key, names in _SYNONYMS.items():
        stated = (unquoted(cards.get(name)) for name in names)
        if (value := next((number for number in stated if type(number) in (int, float)), None)) is not None:
            kept[key] = value
    read = _unescaped if cards.get("CREATOR") == SOFTWARE else str
    return {key: plain(read(value)) if isinstance(value, str) else value for key, value in kept.items()}


def exif_of_cards(cards: Mapping[str, Any]) -> Tags:
    time = str(cards.get("DATE-OBS", ""))
    if "T" not in time and "TIME-OBS" in cards:
        time += f"T{cards['TIME-OBS']}"
    is_utc = ":" in time and cards.get("TIMESYS", "UTC") in ("UTC", "UT", "GMT")
    taken = (is_utc and time_tags(f"{time}Z")) or time_tags(time)
    return merged({tag: cards[key] for key, tag in _TAGS.items() if cards.get(key)} | taken) | _scales(cards)


def _scales(cards: Mapping[str, Any]) -> Tags:
    """Return the pixel's size on the sensor, and that on the subject if the coordinates are plain lengths."""
    across = cards.get("XPIXSZ", cards.get("PIXSIZE1"))
    found = scale.from_pitch(across, cards.get("YPIXSZ", cards.get("PIXSIZE2", across)), axes=scale.ON_SENSOR)
    if not any(re.match(r"(PC|CD)\d", key) for key in cards):
        found |= scale.from_pitch(*(scale.micrometres(cards.get(f"CDELT{n}"), cards.get(f"CUNIT{n}")) for n in "12"))
    return found


def _scale_cards(tags: Tags) -> dict[str, Any]:
    """A scale on the subject becomes coordinates in micrometres, from the picture's first corner."""
    cards: dict[str, Any] = dict(zip(("XPIXSZ", "YPIXSZ"), scale.pitch(tags, scale.ON_SENSOR) or (), strict=False))
    for axis, step in enumerate(scale.pitch(tags) or (), 1):
        terms = {"CTYPE": "LINEAR", "CUNIT": "um", "CRPIX": 0.5, "CRVAL": 0.0, "CDELT": step}
        cards |= {f"{key}{axis}": value for key, value in terms.items()}
    return cards


def cards_of_exif(tags: Tags) -> dict[str, Any]:
    """From cleaned tags. The time is in UTC if its zone is known, and else marked as the camera's own."""
    cards = {key: tags[tag] for key, tag in _TAGS.items() if tag in tags} | _scale_cards(tags)
    if TAKEN not in tags:
        return cards
    time, fraction = datetime.fromisoformat(iso_time(tags)), tags.get(TIMES[TAKEN][0])
    if time.tzinfo:
        with suppress(OverflowError):
            time = time.astimezone(UTC)
    text = time.isoformat()[:19] + (f".{fraction}" if fraction else "")
    return cards | {"DATE-OBS": text, "TIMESYS": "UTC" if time.tzinfo is UTC else "LOCAL"}


def escaped(text: str) -> str:
    """A header may hold only ASCII, so the rest is written as in a Python string."""
    return re.sub(r"[^ -~]", lambda c: f"\\u{n:04x}" if (n := ord(c[0])) < 0x10000 else f"\\U{n:08x}", text)


def _unescaped(text: str) -> str:
    return re.sub(r"\\(u[0-9a-f]{4}|U000[0-9a-f]{5})", lambda code: chr(int(code[1][1:], 16)), text)
