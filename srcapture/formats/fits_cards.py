"""The cards of a FITS header that stand for EXIF tags."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from PIL.ExifTags import Base

from srcapture.formats.page import SOFTWARE
from srcapture.formats.picture import EXPOSURE_TIME, ISO, MAKE, MODEL, TAKEN
from srcapture.formats.quoted import unquoted
from srcapture.formats.tags import ARTIST, COPYRIGHT, LENS, TIMES, Tags, decoded, iso_time, merged, plain, time_tags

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
# They hold for the result too. Coordinates do not, since its pixels are others.
_PASSED_ON = ("OBJECT", "FILTER", "DATE-OBS", "TIME-OBS", "TIMESYS", "BUNIT", "GAIN", *_TAGS)
_SYNONYMS = {  # The first that holds a number counts.
    "EXPTIME": ("EXPTIME", "EXPOSURE", "XPOSURE", "EXP_TIME"),
    "GAIN": ("GAIN", "GAINRAW", "CCDGAIN"),
    "ISOSPEED": ("ISOSPEED", "ISO"),
}
_CARD = 80
_TEXT_CARD = re.compile(rb"(.{8})= *'((?:[^']|'')*)'")


def passed_on(cards: Mapping[str, Any], header: bytes) -> dict[str, Any]:
    """With their texts as they were meant. `header` is as stored, since Astropy reads what is not ASCII as "?"."""
    kept = {key: cards[key] for key in _PASSED_ON if key in cards and key not in _SYNONYMS}
    for key, names in _SYNONYMS.items():
        stated = (unquoted(cards.get(name)) for name in names)
        if (value := next((number for number in stated if type(number) in (int, float)), None)) is not None:
            kept[key] = value
    for card in (header[at : at + _CARD] for at in range(0, len(header), _CARD)):
        if not card.isascii() and (found := _TEXT_CARD.match(card)) and (key := decoded(found[1]).strip()) in kept:
            kept[key] = decoded(found[2]).replace("''", "'")
    read = _unescaped if cards.get("CREATOR") == SOFTWARE else str
    return {key: plain(read(value)) if isinstance(value, str) else value for key, value in kept.items()}


def exif_of_cards(cards: Mapping[str, Any]) -> Tags:
    time = str(cards.get("DATE-OBS", ""))
    if "T" not in time and "TIME-OBS" in cards:
        time += f"T{cards['TIME-OBS']}"
    is_utc = ":" in time and cards.get("TIMESYS", "UTC") in ("UTC", "UT", "GMT")
    taken = (is_utc and time_tags(f"{time}Z")) or time_tags(time)
    return merged({tag: cards[key] for key, tag in _TAGS.items() if cards.get(key)} | taken)


def cards_of_exif(tags: Tags) -> dict[str, Any]:
    """From cleaned tags. The time is in UTC if its zone is known, and else marked as the camera's own."""
    cards = {key: tags[tag] for key, tag in _TAGS.items() if tag in tags}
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
