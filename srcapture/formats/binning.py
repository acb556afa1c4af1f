"""Same-colour binning, from the keys of burst.json."""

from __future__ import annotations

import re
from typing import Any

from srcapture.formats.manifest import Entry
from srcapture.formats.picture import Picture

_PART = re.compile(r"\d+x\d+\+(\d{1,5})\+(\d{1,5}) of ", re.ASCII)  # the `mode` of a camera that was cropped


def stated_phase(keys: Entry) -> tuple[int, int] | None:
    """Where the frame's first pixel lies in its binned 2x2 cell, if the keys tell."""
    if "binning_phase" in keys:
        return keys["binning_phase"][0], keys["binning_phase"][1]
    return (int(part[1]) % 2, int(part[2]) % 2) if (part := _PART.match(keys.get("mode", ""))) else None


def binning_keys(picture: Picture, keys: Entry) -> dict[str, Any]:
    """For `srcore.Frame` and for burst.json alike. There are none unless it is a binned mosaic."""
    is_binned = keys.get("binning") == 2 and picture.raw and picture.raw.pattern
    return {"binning": 2, "binning_phase": picture.binning_phase} if is_binned else {}


def binning_fault(picture: Picture, keys: Entry) -> str | None:
    """Why the key is passed over. That is no error, since other programs use its name for notes of their own."""
    if (binning := keys.get("binning", 1)) == 1 or binning_keys(picture, keys):
        return None
    return "it is only for a Bayer mosaic" if binning == 2 else f"it must be 1 or 2, not {binning!r:.40}"
