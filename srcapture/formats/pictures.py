"""Opens a picture file by what it holds, whatever its name."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from srcapture.formats.page import DamagedError, Page
from srcapture.formats.png_jpeg import jpeg_pages, png_pages
from srcapture.formats.tiff import tiff_pages
from srcore.compute.arrays import Array

SUFFIXES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
_READERS = {b"\x89PNG": png_pages, b"\xff\xd8\xff": jpeg_pages} | dict.fromkeys(
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), tiff_pages
)

warnings.filterwarnings("ignore", module=r"PIL\.")  # about odd metadata, which does not matter here


def open_pages(path: Path) -> list[Page]:
    """Raises `DamagedError`."""
    with _any_failure():
        if not path.is_file():  # a pipe would never answer
            raise DamagedError("it is not an ordinary file" if path.exists() else "it does not exist")
        with path.open("rb") as file:
            start = file.read(4)
        for signature, reader in _READERS.items():
            if start.startswith(signature) and (pages := reader(path)):
                return pages
        raise DamagedError("it is not a PNG, JPEG or TIFF picture" if start else "it is empty")


def read_page(page: Page) -> Array:
    """Raises `DamagedError`."""
    with _any_failure():
        return page.read()


@contextmanager
def _any_failure() -> Iterator[None]:
    try:
        yield
    except (DamagedError, MemoryError):
        raise
    except PermissionError as error:
        raise DamagedError("permission to read it is denied") from error
    except Exception as error:  # on a corrupt file, decoders raise nearly anything
        raise DamagedError(f"it is damaged or cut short ({str(error)[:80] or type(error).__name__})") from error
