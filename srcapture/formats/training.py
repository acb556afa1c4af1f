"""Reads the sharp pictures that the method hallucinate learns from."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from srcapture.formats.inputs import natural_order
from srcapture.formats.page import DamagedError
from srcapture.formats.pictures import STILLS, open_pages, read_page
from srcore.burst.limits import check_frame_size
from srcore.compute.arrays import Array
from srcore.errors import InputError
from srcore.methods.catalogue import check_training_size


def load_training(folder: Path) -> list[Array]:
    """Those in its sub-folders too. Raw and damaged files are passed over."""
    if not os.path.isdir(folder):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        raise InputError(f"The training pictures must be in a folder, and {folder} is none.")
    pages, pixels, pictures = [], 0, []
    for path in sorted(folder.rglob("*"), key=lambda path: natural_order(str(path))):
        if path.suffix.lower() in STILLS and not path.name.startswith("."):
            with suppress(DamagedError):
                pages.append(page := next(open_pages(path)))
                check_frame_size(str(path), *page.size)
                check_training_size(pixels := pixels + page.size[0] * page.size[1])
    for page in pages:
        with suppress(DamagedError):
            pictures += [] if (picture := read_page(page)).raw else [picture.pixels]
    if not pictures:
        raise InputError(f"The folder {folder} holds no PNG, JPEG, TIFF or PGM pictures to learn from.")
    return pictures
