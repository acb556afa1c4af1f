"""What follows the colon of a SOURCE: perhaps a name, then `key=value` pairs, with commas between them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from srcapture.cameras.controls import Controls
from srcapture.formats.crops import Box
from srcapture.text import nearest
from srcore.burst.limits import check_range
from srcore.errors import InputError

KEYS = {
    "pi": ("mode", "roi", "raw", "exposure", "gain", "focus", "fps", "sync", "shutter", "mains", "tuning"),
    "usb": ("size", "format", "roi", "exposure", "gain", "focus", "mains"),
}
SYNC_ROLES = ("server", "client")
SHUTTERS = ("normal", "short", "long")  # in the order of libcamera's AeExposureMode


class Settings:
    def __init__(self, kind: str, text: str, keys: Sequence[str]) -> None:
        self._kind, parts = kind, [part.strip() for part in text.split(",")]
        self.name = parts.pop(0) if "=" not in parts[0] else ""
        self._values = {key.strip(): value.strip() for key, _, value in (part.partition("=") for part in parts if part)}
        for key in self._values.keys() - set(keys):
            raise InputError(f"{kind}: has no setting {key!r}. {nearest(key, keys)}")

    def text(self, key: str) -> str | None:
        return self._values.get(key)

    def number(self, key: str, least: float, most: float) -> float | None:
        if key not in self._values:
            return None
        try:
            value = float(self._values[key])
        except ValueError:
            raise self._wrong(key, "a number") from None
        check_range(f"The {key} of {self._kind}:", value, least, most)
        return value

    def controls(self) -> Controls:
        return Controls(**{key: self.number(key, 0, 1e9) for key in ("exposure", "gain", "focus")})

    def choice(self, key: str, choices: Sequence[str]) -> str | None:
        if key in self._values and self._values[key] not in choices:
            raise self._wrong(key, " or ".join(choices))
        return self._values.get(key)

    def size(self, key: str) -> tuple[int, int] | None:
        numbers = self._integers(key, r"(\d{1,5})x(\d{1,5})", "like 1280x720")
        return (numbers[0], numbers[1]) if numbers else None

    def box(self, key: str) -> Box | None:
        numbers = self._integers(key, r"(\d{1,5})x(\d{1,5})\+(\d{1,5})\+(\d{1,5})", "like 640x480+100+50")
        return (numbers[2], numbers[3], numbers[0], numbers[1]) if numbers else None

    def _integers(self, key: str, pattern: str, form: str) -> list[int]:
        if key not in self._values:
            return []
        if not (found := re.fullmatch(pattern, self._values[key], re.ASCII)):
            raise self._wrong(key, form)
        return [int(number) for number in found.groups()]

    def _wrong(self, key: str, form: str) -> InputError:
        return InputError(f"The {key} of {self._kind}: must be {form}, not {self._values[key]!r}.")
