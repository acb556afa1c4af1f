"""The types of settings: what each may be."""

from __future__ import annotations

import ipaddress
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from srcapture.text import nearest

_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class Rule(ABC):
    @abstractmethod
    def checked(self, value: Any) -> Any:
        """Raises `ValueError` with the rest of a sentence that begins with the setting's name."""

    def parsed(self, text: str) -> Any:
        """From typed text to what a file would hold. Text that is no such value is left for `checked` to refuse."""
        return text

    def limits(self) -> str:
        """For a line of help."""
        return ""

    def described(self) -> dict[str, Any]:
        return {"type": "text"}


@dataclass(frozen=True)
class Number(Rule):
    least: float
    most: float
    whole: bool = False
    may_be_auto: bool = False  # which undoes a value that it would inherit

    def checked(self, value: Any) -> float | None:
        if self.may_be_auto and str(value).lower() == "auto":
            return None
        in_range = type(value) in (int, float) and self.least <= value <= self.most
        if not in_range or (self.whole and value != int(value)):
            quoted = isinstance(value, str) and self.parsed(value) != value
            raise ValueError(
                f"must be a {'whole ' * self.whole}number from {self.limits()}{' or auto' * self.may_be_auto}, "
                f"not {value!r:.40}.{' Leave out the quotes.' * quoted}"
            )
        return int(value) if self.whole else value

    def parsed(self, text: str) -> Any:
        if re.fullmatch(r"[-+]?[0-9]{1,12}", text):
            return int(text)
        return float(text) if re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.?[0-9]+)(e[-+]?[0-9]+)?", text) else text

    def limits(self) -> str:
        return f"{self.least:.10g} to {self.most:.10g}"

    def described(self) -> dict[str, Any]:
        return {"type": "integer" if self.whole else "number", "least": self.least, "most": self.most}


@dataclass(frozen=True)
class Choice(Rule):
    choices: Sequence[str]

    def checked(self, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in self.choices:
            raise ValueError(f"cannot be {value!r:.40}. {nearest(str(value), self.choices)}")
        return value.lower()

    def limits(self) -> str:
        return ", ".join(self.choices)

    def described(self) -> dict[str, Any]:
        return {"type": "choice", "choices": list(self.choices)}


class Flag(Rule):
    def checked(self, value: Any) -> bool:
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, without quotes, not {value!r:.40}.")
        return value

    def parsed(self, text: str) -> Any:
        return _TRUTHS.get(text.lower(), text)

    def described(self) -> dict[str, Any]:
        return {"type": "flag"}


@dataclass(frozen=True)
class Pattern(Rule):
    """Text in a small language of its own."""

    parse: Callable[[str], object]  # it raises as `checked` does
    form: str
    nothing: str  # the word that undoes a value that it would inherit

    def checked(self, value: Any) -> str | None:
        if {part.strip() for part in str(value).lower().split("/")} == {self.nothing}:
            return None
        self.parse(str(value))
        return str(value)


class Text(Rule):
    def checked(self, value: Any) -> str:
        if not isinstance(value, str) or not 0 < len(value) <= 1000:
            raise ValueError(f"must be some text in quotes, not {value!r:.40}.")
        if re.search("[\udc80-\udcff]", value):  # a guessed code page would turn a file's name into another
            raise ValueError("has letters that are not Unicode. Save the file as UTF-8.")
        if re.search("[\0-\x1f\x7f]", value):
            raise ValueError(f"has a control character: {value!r:.40}. In a path, write / and not \\.")
        return value


class Token(Rule):
    """It is never repeated in a message."""

    def checked(self, value: Any) -> str:
        if not isinstance(value, str) or not re.fullmatch("[!-~]{16,200}", value):
            raise ValueError("must be 16 to 200 plain letters, digits or signs, in quotes and with no space.")
        return value


class Address(Rule):
    def checked(self, value: Any) -> str:
        with suppress(ValueError):
            return str(ipaddress.ip_address("127.0.0.1" if value == "localhost" else str(value)))
        raise ValueError(f'must be an IP address of this machine, or "0.0.0.0" for all of them, not {value!r:.40}.')


@dataclass(frozen=True)
class Several(Rule):
    each: Rule

    def checked(self, value: Any) -> tuple[Any, ...]:
        return tuple(self.each.checked(item) for item in (value if isinstance(value, list) else [value]))
