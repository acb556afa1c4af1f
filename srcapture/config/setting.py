"""A setting's one definition. The configuration, the protocol, the options, the routes and the page derive from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

from srcapture.config.rules import Rule
from srcapture.text import nearest
from srcore.errors import InputError


@dataclass(frozen=True)
class Setting:
    rule: Rule
    default: Any
    label: str = ""  # on the page
    help: str = ""
    unit: str = ""
    unset: str = ""  # what a default of None comes to
    name: str = ""

    @property
    def explanation(self) -> str:
        """One line, with the range, the unit and the default."""
        limits = " ".join(filter(None, [self.rule.limits(), self.unit]))
        default = self.unset if self.default is None else str(self.default).lower()
        return f"{self.help}{f'; {limits}' * bool(limits)} (default: {default})"

    def described(self) -> dict[str, Any]:
        """As JSON, from which the page builds its field."""
        texts = {key: getattr(self, key) for key in ("default", "label", "help", "unit", "unset")}
        return texts | self.rule.described()


def setting(rule: Rule, default: Any = MISSING, label: str = "", help: str = "", **texts: str) -> Any:
    """A field of a dataclass. Without a default, it must be given."""
    return field(default=default, metadata={"setting": Setting(rule, default, label, help, **texts)})


def settings_of(kind: Any) -> dict[str, Setting]:
    return {item.name: replace(item.metadata["setting"], name=item.name) for item in fields(kind) if item.metadata}


def rules_of(kind: Any) -> dict[str, Rule]:
    return {name: one.rule for name, one in settings_of(kind).items()}


def values_of(settings: Any, kind: Any) -> dict[str, Any]:
    """Those that `kind` defines, where they are set."""
    return {name: value for name in settings_of(kind) if (value := getattr(settings, name)) is not None}


def checked_values(rules: Mapping[str, Rule], values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """`where` follows a key in a message, as in " in [button]"."""
    checked = {}
    for key, value in values.items():
        if key not in rules:
            raise InputError(f"There is no setting {key!r:.40}{where}. {nearest(key, rules)}")
        try:
            checked[key] = rules[key].checked(value)
        except ValueError as error:
            raise InputError(f"{key}{where} {error}") from None
    return checked
