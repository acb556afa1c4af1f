"""A shot's id is the time in UTC, or else just after the latest id: a Pi has no battery, so its clock can jump back."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

_ID = re.compile(r"[0-9]{8}-[0-9]{6}-[0-9]{3}")
_FORMAT = "%Y%m%d-%H%M%S-%f"
_TICK = timedelta(milliseconds=1)


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def ids_after(taken: Iterable[str], now: datetime) -> Iterator[str]:
    moment = now.astimezone(UTC)
    for latest in sorted(filter(is_id, taken), reverse=True):
        with suppress(ValueError, OverflowError):
            moment = max(moment, datetime.strptime(latest, _FORMAT).replace(tzinfo=UTC) + _TICK)
            break
    return ((moment + step * _TICK).strftime(_FORMAT)[:-3] for step in itertools.count())
