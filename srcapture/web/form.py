"""What the page builds its forms from."""

from __future__ import annotations

from typing import Any

from srcapture.config.recipe import Request
from srcapture.config.schema import Config
from srcapture.config.setting import settings_of, values_of
from srcapture.formats.pictures import MOVIES, STILLS
from srcapture.web.uploads import LIMITS
from srcore.methods.catalogue import SUMMARIES, USUAL_METHODS


def description(config: Config) -> dict[str, Any]:
    settings = settings_of(Request)
    methods = settings["method"].rule.described()["choices"]
    return {
        "settings": {name: setting.described() for name, setting in settings.items()},
        "shot": values_of(config.shot, Request),
        "presets": {name: values_of(recipe, Request) for name, recipe in config.presets.items()},
        "methods": [{"name": n, "summary": SUMMARIES.get(n, ""), "usual": n in USUAL_METHODS} for n in methods],
        "upload": LIMITS | {"suffixes": sorted(STILLS | MOVIES)},
    }
