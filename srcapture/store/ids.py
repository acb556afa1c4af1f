"""A shot's id is the time in UTC, or else just after the latest id: a Pi has no battery, so its clock can jump."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

_ID = re.compile(r"[0-9]{8}-[0-9]{6}-[0-9]{3}")
_FORMAT = "%Y%m%d-%H%M%S-%f"
_TICK = timedelta(milliseconds=1)
_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
_EARLIEST = datetime(2026, 12, 1, tzinfo=UTC)  # srcam is no older, so a clock before this has not been set
_MOST_LAG, _MOST_LAG_IF_SYNCHRONISED = timedelta(days=31), timedelta(days=1)


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(name))


def is_clock_synchronised() -> bool:
    """Whether it is known to have been set from the network since the machine started."""
    with suppress(OSError):
        return _SYNCHRONISED.exists()
    return False


def ids_after(taken: Iterable[str], now: datetime) -> Iterator[str]:
    """They go on from the latest, unless that lies so far ahead that its clock was the wrong one."""
    moment = now.astimezone(UTC)
    most_lag = _MOST_LAG_IF_SYNCHRONISED if is_clock_synchronised() else _MOST_LAG
    for latest in sorted(filter(is_id, taken), reverse=True):
        with suppress(ValueError, OverflowError):
            following = datetime.strptime(latest, _FORMAT).replace(tzinfo=UTC) + _TICK
            if moment < _EARLIEST or following - moment <= most_lag:
                moment = max(moment, following)
                break
    return ((moment + step * _TICK).strftime(_FORMAT)[:-3] for step in itertools.count())
