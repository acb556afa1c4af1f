"""Reads PGM and PPM."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from PIL import PpmImagePlugin

from srcapture.formats.page import Page
from srcapture.formats.picture import Picture

SIGNATURES = (b"P2", b"P3", b"P5", b"P6")


def pnm_pages(path: Path) -> list[Page]:
    with PpmImagePlugin.PpmImageFile(path) as image:
        return [Page(image.size, partial(_read, path))]


def _read(path: Path) -> Picture:
    with PpmImagePlugin.PpmImageFile(path) as image:
        return Picture(np.asarray(image).astype(np.uint8 if image.mode in ("L", "RGB") else np.uint16))
