"""The frequency of the mains. Lamps flicker at twice that rate, which bands any exposure that is not whole periods."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

MAINS = ("50", "60", "off")
_LOCAL_TIME = Path("/etc/localtime")
_AT_60 = ("America/", "US/", "Canada/", "Brazil/", "Mexico/", "Pacific/Honolulu", "Pacific/Guam")
_ASIA_AT_60 = ("Seoul", "Taipei", "Manila", "Riyadh")
_AMERICA_AT_50 = ("Argentina", "Asuncion", "Barbados", "Jamaica", "La_Paz", "Montevideo", "Nuuk", "Santiago")


def local_frequency() -> int:
    """In hertz, as the time zone suggests. Most of the world has 50."""
    zone = ""
    with suppress(OSError):
        zone = str(_LOCAL_TIME.readlink()).rpartition("zoneinfo/")[2]
    place = zone.partition("/")[2]
    return 60 if (zone.startswith(_AT_60) or place in _ASIA_AT_60) and not place.startswith(_AMERICA_AT_50) else 50
