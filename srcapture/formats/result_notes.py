"""What a fused picture says about itself: its reference's tags and FITS cards, made true for its own pixels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from srcapture.formats import scale
from srcapture.formats.fits_cards import cards_of_exif
from srcapture.formats.orientation import UPSIDE_DOWN
from srcapture.formats.picture import EXPOSURE_TIME, ISO, TAKEN, Picture
from srcapture.formats.tags import merged
from srcapture.formats.world_coordinates import regridded

_ISO_AT_UNIT_GAIN = 100


def with_capture_keys(picture: Picture, keys: Mapping[str, Any]) -> Picture:
    """Take the exposure, the gain and the time from the frame's keys in burst.json, where its file has none."""
    noted = {EXPOSURE_TIME: keys.get("exposure"), TAKEN: keys.get("taken")}
    noted |= {ISO: _ISO_AT_UNIT_GAIN * keys.get("gain", 0)} if picture.gain is None else {}
    added = merged({tag: value for tag, value in noted.items() if tag not in picture.exif})
    cards = None if picture.cards is None else cards_of_exif(added) | picture.cards
    return replace(picture, exif=picture.exif | added, cards=cards)


def rescaled_for(shape: tuple[int, ...], reference: Picture) -> Picture:
    """Give the reference the scale and the world coordinates of a picture of this shape that covers it exactly."""
    factors = (shape[1] / reference.pixels.shape[1], shape[0] / reference.pixels.shape[0])
    cards, (left, top, bottom) = reference.cards, reference.margins
    if cards is not None:
        is_upwards = reference.orientation == UPSIDE_DOWN  # The picture's rows are stored in the reference's order.
        cards = regridded(cards, (left, bottom if is_upwards else top), factors)
        cards["ROWORDER"] = "BOTTOM-UP" if is_upwards else "TOP-DOWN"
    return replace(reference, exif=scale.enlarged(reference.exif, *factors), cards=cards)
