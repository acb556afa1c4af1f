"""Gives the frames of one camera one orientation, although their tags differ.

A phone that points down at a page cannot tell which way is up, so its tag may change while its view stays the same.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from srcapture.formats.page import DamagedError, Page
from srcapture.formats.picture import Picture
from srcapture.formats.pictures import read_page
from srcore.compute.arrays import Array

_COMPARED_SIDE = 128  # px along the longer side, at which two frames are compared


def usual_page(pages: Sequence[Page]) -> Page:
    """Return the first page whose size suits the most pages and, of those, whose orientation is the commonest."""
    layouts = Counter((page.stored_size, page.orientation) for page in pages)
    firsts = {(page.stored_size, page.orientation): page for page in reversed(pages)}

    def merit(layout: tuple[tuple[int, int], int]) -> tuple[int, int]:
        suited = sum(count for other, count in layouts.items() if has_size_of(firsts[other], firsts[layout]))
        return suited, layouts[layout]

    return firsts[max(layouts, key=merit)]


def has_size_of(page: Page, usual: Page) -> bool:
    """Tell whether two pages have one size, either on the sensor or when they are upright."""
    return page.stored_size == usual.stored_size or page.size == usual.size


def read_like(page: Page, usual: Page) -> Picture:
    """Decode a page whose orientation tag differs from the usual one, turned so that it shows the usual view."""
    if page.stored_size != usual.stored_size:  # A program has turned its pixels, and changed the tag to match.
        return replace(read_page(page), orientation=usual.orientation)
    tipped = read_page(replace(page, orientation=usual.orientation))
    if page.size != usual.size:
        return tipped
    # Either the camera was turned over, and the tag is right, or only the tag changed. The pixels tell which.
    try:
        view = _spectrum(read_page(usual))
    except DamagedError:
        return read_page(page)
    return max(read_page(page), tipped, key=lambda picture: _peak(_spectrum(picture), view))


def _spectrum(picture: Picture) -> Array:
    grey = np.atleast_3d(picture.pixels).mean(2, dtype=np.float32)
    cell = 2 * -(-max(grey.shape) // (2 * _COMPARED_SIDE))  # It is even, which hides a mosaic.
    small = np.asarray(Image.fromarray(grey).reduce(cell))
    return np.fft.rfft2((small - small.mean()) * np.outer(*map(np.hanning, small.shape)))


def _peak(spectrum: Array, other: Array) -> float:
    """Return the height of the phase correlation's peak, which is 1 if two pictures differ only by a shift."""
    return float(np.fft.irfftn(np.exp(1j * np.angle(spectrum * other.conj()))).max())
