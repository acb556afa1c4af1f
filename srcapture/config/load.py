"""From a configuration file to a `Config`, or to an error that names the key."""

from __future__ import annotations

import ipaddress
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from srcapture.config.recipe import Recipe
from srcapture.config.schema import FORMAT, TABLES, CameraTable, Config, Top
from srcapture.config.setting import checked_values, rules_of
from srcapture.config.toml_file import read_toml
from srcapture.text import nearest
from srcore.burst.limits import check_camera_count
from srcore.errors import InputError

SYSTEM_CONFIG = Path("/etc/srcam/srcam.toml")
_SECTIONS = {"camera": CameraTable, "shot": Recipe, "preset": Recipe, **TABLES}


def load_config(path: Path) -> Config:
    with naming(path):
        document, folder = read_toml(path), path.absolute().parent
        top = _top({key: value for key, value in document.items() if key not in _SECTIONS})
        tables = {name: _table(kind, document[name], f"[{name}]") for name, kind in TABLES.items() if name in document}
        for name in tables.keys() & {"serial", "box"}:
            tables[name] = replace(tables[name], port=str(_place(folder, tables[name].port)))
        shot = _table(Recipe, document.get("shot", {}), "[shot]")
        config = Config(
            file=path.absolute(),
            store=_place(folder, top.store),
            socket=_place(folder, top.socket),
            socket_group=top.socket_group,
            sources=_sources(document.get("camera", []), folder),
            shot=shot,
            presets=_presets(document.get("preset", {}), shot),
            **tables,
        )
        _check_together(config)
        return config


def socket_of(path: Path) -> Path:
    """A mistake elsewhere in the file does not cut a client off from the daemon that is running."""
    with naming(path):
        top = _top({key: value for key, value in read_toml(path).items() if key == "socket"})
        return _place(path.absolute().parent, top.socket)


@contextmanager
def naming(subject: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error


def _top(values: Mapping[str, Any]) -> Top:
    if type(version := values.get("format")) is int and version > FORMAT:
        raise InputError(f"It has the format {version}, and this srcam reads format {FORMAT}. Upgrade srcam.")
    for key in values:
        if key not in rules_of(Top):
            advice = _home_of(key) or nearest(key, [*rules_of(Top), *_SECTIONS])
            raise InputError(f"There is no setting or table {key!r:.40} at the top. {advice}")
    return Top(**checked_values(rules_of(Top), values, ""))


def _table(kind: Any, values: Any, title: str, base: Any = None) -> Any:
    if not isinstance(values, dict):
        raise InputError(f"{title} must be one table, whose settings follow a line that reads {title}.")
    for key in values.keys() & rules_of(Top).keys() - {"format"}:
        raise InputError(f"There is no setting {key!r} in {title}. It belongs above the first table.")
    checked = checked_values(rules_of(kind), values, f" in {title}")
    for item in fields(kind):
        if item.default is MISSING and item.name not in checked:
            raise InputError(f"{title} needs its {item.name}.")
    return replace(base, **checked) if base else kind(**checked)


def _home_of(key: str) -> str | None:
    homes = [f"[{name}]" for name, kind in _SECTIONS.items() if key in rules_of(kind) and name != "preset"]
    return f"It belongs in {' or '.join(homes)}." if homes else None


def _presets(tables: Any, shot: Recipe) -> dict[str, Recipe]:
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        raise InputError("Each preset is a table with its own name, such as [preset.night].")
    presets: dict[str, Recipe] = {}
    for name, table in tables.items():
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name) or name.lower() in presets:
            raise InputError(f"The preset {name!r:.40} needs a name of its own, of up to 40 plain letters and digits.")
        presets[name.lower()] = _table(Recipe, table, f"[preset.{name}]", shot)
    return presets


def _sources(tables: Any, folder: Path) -> tuple[str, ...]:
    sources = []
    for table in tables if isinstance(tables, list) else [tables]:
        kind, _, detail = (source := _table(CameraTable, table, "[[camera]]").source).partition(":")
        sources.append(f"replay:{_place(folder, detail)}" if kind.lower() == "replay" and detail else str(source))
    check_camera_count(len(sources))
    return tuple(sources)


def _place(folder: Path, text: str) -> Path:
    if re.match(r"[A-Za-z]:[\\/]", text):
        raise InputError(f"{text} is a place on a Windows drive. Name one on this machine.")
    return folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 - this one does not raise


def _check_together(config: Config) -> None:
    for name in ("button", "timer", "box"):
        if table := getattr(config, name):
            with naming(f"[{name}]"):
                config.recipe(table.preset)
    for title, recipe in config.recipes.items():
        with naming(title):
            if recipe.needs_box and not config.box:
                raise InputError("lamps and nudge need a [box].")
            if recipe.in_turn and (len(recipe.lamps) < 3 or recipe.nudge != "none" or recipe.bracket):
                raise InputError("in_turn needs three or more lamps, and no nudge or bracket.")
            if recipe.nudge != "none":
                recipe.positions(recipe.frames or 1)
            if recipe.frames:
                recipe.fused_count(recipe.frames * max(len(config.sources), 1))
    if config.web and not (config.web.token or ipaddress.ip_address(config.web.address).is_loopback):
        raise InputError(f"[web] needs a token, since others can reach {config.web.address}. See docs/web.md.")
    if config.button and config.led and (config.button.chip, config.button.pin) == (config.led.chip, config.led.pin):
        raise InputError(f"[button] and [led] both have pin {config.led.pin}.")
    if config.box and config.serial and config.box.port == config.serial.port:
        raise InputError("[box] and [serial] both have the same port. The trigger box needs only [box].")
    if config.box and (rate := config.box.pulse_hz) and not 0 < (config.box.pulse_us or 0) <= 1e6 / rate - 100:
        raise InputError(f"pulse_hz = {rate:g} in [box] needs a pulse_us of at most {1e6 / rate - 100:.0f}.")
