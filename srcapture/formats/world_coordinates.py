"""The cards of a FITS header that describe its pixel grid: world coordinates, and the size of a pixel.

The coordinates follow Greisen and Calabretta (2002), with the SIP distortion of Shupe et al. (2005). Only the two axes
of the picture are kept. A letter after a keyword names a further system of coordinates.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from srcapture.formats.quoted import unquoted

Cards = dict[str, Any]

_TEXT = re.compile(r"(CTYPE[12]|CUNIT[12]|PS[12]_\d+|RADESYS|WCSNAME)[A-Z]?|RADECSYS")
_UNCHANGED = re.compile(r"(CRVAL[12]|CROTA[12]|PV[12]_\d+|LONPOLE|LATPOLE|EQUINOX)[A-Z]?|EPOCH|[AB]P?_ORDER")
_AXIS = re.compile(r"(CRPIX|CDELT)([12])([A-Z]?)")
_MATRIX = re.compile(r"(CD|PC)0*([12])_?0*([12])([A-Z]?)")
_SIP = re.compile(r"([AB])P?_(\d\d?)_(\d\d?)")
# The axis along which each measures a pixel, in micrometres or in seconds of arc.
_PIXEL_SIZES = {"XPIXSZ": 0, "YPIXSZ": 1, "PIXSIZE1": 0, "PIXSIZE2": 1, "SECPIX1": 0, "SECPIX2": 1}
_PIXEL_SIZES |= dict.fromkeys(("SECPIX", "PIXSCALE", "SCALE"), 0)


def grid_cards(cards: Mapping[str, Any]) -> Cards:
    """Pick these cards from a header. If a number among the coordinates is unreadable, none of them is kept."""
    sizes = {key: size for key in _PIXEL_SIZES if _is_number(size := unquoted(cards.get(key)))}
    for key, binning in (("PIXSIZE1", cards.get("XBINNING")), ("PIXSIZE2", cards.get("YBINNING"))):
        if key in sizes and isinstance(binning, int):  # Unlike XPIXSZ, it is that of one photosite.
            sizes[key] *= binning
    texts = {key: value for key, value in cards.items() if _TEXT.fullmatch(key)}
    fixed = {key: unquoted(value) for key, value in cards.items() if _UNCHANGED.fullmatch(key)}
    terms = {key: unquoted(value) for key, value in cards.items() if _is_term(key)}
    if not terms or not all(map(_is_number, terms.values())):
        return sizes
    return sizes | texts | fixed | _defaults(terms) | terms


def without_coordinates(cards: Mapping[str, Any]) -> Cards:
    """Drop the world coordinates, for a picture whose pixels have been moved in a way that they cannot follow."""
    coordinates = grid_cards(cards).keys() - _PIXEL_SIZES.keys()
    return {key: value for key, value in cards.items() if key not in coordinates}


def regridded(cards: Mapping[str, Any], skipped: tuple[int, int], factors: tuple[float, float]) -> Cards:
    """Return the cards for a part of the picture, enlarged by these factors along FITS's first and second axis.

    The part begins after `skipped` pixels of each axis, in the order of storing. FITS counts from 1, so the edge of
    the first pixel lies at 0.5, and a position p becomes (p - skipped - 0.5) * factor + 0.5.
    """
    moved = dict(cards)
    for key, value in cards.items():
        if key in _PIXEL_SIZES:
            moved[key] = value / factors[_PIXEL_SIZES[key]]
        elif found := _AXIS.fullmatch(key):
            axis = int(found[2]) - 1
            is_step = found[1] == "CDELT"
            moved[key] = value / factors[axis] if is_step else (value - skipped[axis] - 0.5) * factors[axis] + 0.5
        elif found := _MATRIX.fullmatch(key):  # Row i of PC is multiplied by CDELTi, which has been divided.
            row, column = factors[int(found[2]) - 1], factors[int(found[3]) - 1]
            moved[key] = value / column * (row if found[1] == "PC" else 1)
        elif found := _SIP.fullmatch(key):  # Its polynomials give pixels, from the pixels away from CRPIX.
            own = factors["AB".index(found[1])]
            moved[key] = value * own / (factors[0] ** int(found[2]) * factors[1] ** int(found[3]))
    return moved


def _defaults(terms: Cards) -> Cards:
    """Spell out the standard's defaults for each system, since they do not hold for another grid."""
    found: Cards = {}
    for letter in sorted({key[-1] if key[-1].isalpha() else "" for key in terms}):
        has_steps = any(f"CD{i}_{j}{letter}" in terms for i in "12" for j in "12")
        for axis in "12":
            found |= {f"CRPIX{axis}{letter}": 0.0} | ({} if has_steps else {f"CDELT{axis}{letter}": 1.0})
    return found


def _is_term(key: str) -> bool:
    return any(pattern.fullmatch(key) for pattern in (_AXIS, _MATRIX, _SIP))


def _is_number(value: object) -> bool:
    return type(value) in (int, float)
