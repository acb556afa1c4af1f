"""The tables of the configuration file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from srcapture.config.recipe import Recipe
from srcapture.config.rules import Address, Choice, Flag, Number, Text, Token
from srcapture.config.setting import setting
from srcapture.text import nearest
from srcore.errors import InputError

FORMAT = 1
_PIN = Number(0, 511, whole=True)


@dataclass(frozen=True)
class Top:
    format: int = setting(Number(1, 1e6, whole=True), FORMAT)
    store: str = setting(Text(), "shots")
    socket: str = setting(Text(), "srcam.sock")
    socket_group: str | None = setting(Text(), None)


@dataclass(frozen=True)
class CameraTable:
    source: str = setting(Text())


@dataclass(frozen=True)
class ButtonTable:
    pin: int = setting(_PIN)
    chip: str | None = setting(Text(), None)
    pressed: str = setting(Choice(("low", "high")), "low")
    debounce_ms: float = setting(Number(1, 1000), 20)
    preset: str | None = setting(Text(), None)


@dataclass(frozen=True)
class LedTable:
    pin: int = setting(_PIN)
    chip: str | None = setting(Text(), None)
    lit: str = setting(Choice(("high", "low")), "high")


@dataclass(frozen=True)
class SerialTable:
    port: str = setting(Text())
    baud: int = setting(Number(300, 4_000_000, whole=True), 115_200)
    delete: bool = setting(Flag(), False)


@dataclass(frozen=True)
class RelayTable:
    delete: bool = setting(Flag(), False)


@dataclass(frozen=True)
class TimerTable:
    seconds: float = setting(Number(0.1, 31 * 86_400))
    preset: str | None = setting(Text(), None)


@dataclass(frozen=True)
class BoxTable:
    port: str = setting(Text())
    preset: str | None = setting(Text(), None)
    pulse_us: int | None = setting(Number(100, 60_000_000, whole=True), None)
    pulse_hz: float | None = setting(Number(0.01, 5000), None)


@dataclass(frozen=True)
class WebTable:
    address: str = setting(Address(), "127.0.0.1")
    port: int = setting(Number(1, 65_535, whole=True), 8080)
    token: str | None = setting(Token(), None)


@dataclass(frozen=True)
class LimitsTable:
    queue: int = setting(Number(1, 100_000, whole=True), 50)
    reserve_mb: float | None = setting(Number(0, 1e12), None)
    fusing_patience: float = setting(Number(1, 86_400), 900)


@dataclass(frozen=True)
class RetentionTable:
    max_shots: int | None = setting(Number(1, 1e9, whole=True), None)
    make_room: bool = setting(Flag(), False)


TABLES = {
    "button": ButtonTable,
    "led": LedTable,
    "serial": SerialTable,
    "relay": RelayTable,
    "timer": TimerTable,
    "box": BoxTable,
    "web": WebTable,
    "limits": LimitsTable,
    "retention": RetentionTable,
}


@dataclass(frozen=True)
class Config:
    """Its paths are absolute."""

    file: Path
    store: Path
    socket: Path
    socket_group: str | None = None
    sources: tuple[str, ...] = ()
    shot: Recipe = field(default_factory=Recipe)
    presets: Mapping[str, Recipe] = field(default_factory=dict)
    button: ButtonTable | None = None
    led: LedTable | None = None
    serial: SerialTable | None = None
    relay: RelayTable = field(default_factory=RelayTable)
    timer: TimerTable | None = None
    box: BoxTable | None = None
    web: WebTable | None = None
    limits: LimitsTable = field(default_factory=LimitsTable)
    retention: RetentionTable = field(default_factory=RetentionTable)

    @property
    def recipes(self) -> dict[str, Recipe]:
        """By the titles of their tables."""
        return {"[shot]": self.shot, **{f"[preset.{name}]": recipe for name, recipe in self.presets.items()}}

    def recipe(self, preset: str | None) -> Recipe:
        if preset is None:
            return self.shot
        if preset.lower() not in self.presets:
            raise InputError(f"There is no preset {preset!r:.40}. {nearest(preset, self.presets)}")
        return self.presets[preset.lower()]
