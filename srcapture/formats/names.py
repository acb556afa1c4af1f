"""Names that people type, such as a camera's, in one form for all of their spellings."""

from __future__ import annotations

import re
import unicodedata

_INVISIBLE = re.compile("[\0\u200b\u2060\ufeff]")  # NUL pads a field of fixed width, and the others have no width.


def tidied(text: str) -> str:
    """Return the text in Unicode's composed form, with single spaces between its words and none around them."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def folded(name: str) -> str:
    """Return a key that is equal for names which differ only in white space, letter case or Unicode normal form."""
    return tidied(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()))
