"""Tells the stray frames of a burst from the usual ones, by a clear majority."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np

from srcapture.formats.picture import Picture
from srcore.errors import InputError

Trait = TypeVar("Trait", bound=Hashable)


def clear_majority(traits: Sequence[Trait]) -> Trait | None:
    """Return the trait that at least two thirds of the frames share, if there is one."""
    usual, count = Counter(traits).most_common(1)[0]
    return usual if 3 * count >= 2 * len(traits) else None


def stray_reason(own: str, usual: str) -> str:
    """Return the clause that tells why a frame is left out."""
    return f"it is {own}, and most of the frames are {usual}"


def no_majority(names: Sequence[str], traits: Sequence[str]) -> InputError:
    """Return the error for frames that differ in a trait, where nothing says which of them are meant."""
    (usual, many), (other, fewer) = Counter(traits).most_common(2)
    return InputError(
        f"{names[traits.index(other)]} is {other}, but {names[traits.index(usual)]} is {usual}, and neither kind "
        f"has a clear majority ({fewer} and {many} of {len(traits)} frames). "
        "Leave out those that are not meant, or name each one's camera in burst.json."
    )


def kind_of(picture: Picture) -> tuple[str, str]:
    """Describe what a decoded frame's values are, and then its depth and channels."""
    pixels, raw = picture.pixels, picture.raw
    source = "a raw mosaic" if raw and raw.pattern else "raw with no mosaic" if raw else "processed"
    depth = "floating-point" if pixels.dtype.kind == "f" else f"{np.iinfo(pixels.dtype).bits}-bit"
    return source, f"{depth} {'colour' if pixels.ndim == 3 else 'grey'}"


def strays_by_kind(names: Sequence[str], kinds: Sequence[tuple[str, str]]) -> dict[int, str]:
    """Return the reason for each stray, by its place among these frames, whose `kinds` come from `kind_of`.

    Raw and processed frames cannot be fused as one camera's, so one of them must be in the clear majority. Depths and
    channels can be mixed, so where none of them is usual, all are taken as meant.
    """
    sources = [source for source, _ in kinds]
    if not (usual := clear_majority(sources)):
        raise no_majority(names, sources)
    strays = {place: stray_reason(source, usual) for place, source in enumerate(sources) if source != usual}
    forms = {place: form for place, (_, form) in enumerate(kinds) if place not in strays}
    if usual := clear_majority(list(forms.values())):
        strays |= {place: stray_reason(form, usual) for place, form in forms.items() if form != usual}
    return strays
