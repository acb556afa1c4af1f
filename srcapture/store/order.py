"""The order of taking. It is that of the ids, except for those from a clock that was far ahead."""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from srcapture.formats.manifest import write_json

NAME = ".misdated.json"
FORMAT = 1


class TakingOrder:
    def __init__(self, store: Path) -> None:
        self._path, self._places = store / NAME, dict[str, tuple[str, float]]()
        with suppress(OSError, ValueError, RecursionError, LookupError, TypeError, AttributeError):
            groups = json.loads(self._path.read_bytes())["before"]
            self._places = {name: (later, n) for later, names in groups.items() for n, name in enumerate(names)}

    def place(self, name: str) -> tuple[str, float]:
        """A key for sorting. Its first part is the id that stands for its time."""
        return self._places.get(name, (name, math.inf))

    def note_latest(self, latest: str, others: Collection[str]) -> None:
        """Writes down those that would sort after it."""
        if latest not in self._places and all(self.place(name)[0] <= latest for name in others):
            return
        groups: dict[str, list[str]] = {}
        for name in sorted(others, key=self.place):
            if name in self._places or name > latest:
                groups.setdefault(min(self.place(name)[0], latest), []).append(name)
        write_json(self._path, {"format": FORMAT, "before": groups})
