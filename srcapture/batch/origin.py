"""Which burst a batch's picture was made from, so that the burst is known again after it has changed or moved."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from srcapture.formats import manifest

# A file is sampled, since a batch that resumes must not read a whole store, nor all of a long video.
_SAMPLES, _SAMPLE_BYTES = 8, 4096


@dataclass(frozen=True)
class Origin:
    path: Path  # absolute
    files: frozenset[str]  # a fingerprint of each

    @staticmethod
    def recorded_in(document: Mapping[str, Any]) -> Origin | None:
        """Read back what `entry` has put in a report or a claim. Return None if that is absent or damaged."""
        match document:
            case {"burst": {"path": str(path), "files": list(files)}}:
                return Origin(Path(path), frozenset(map(str, files)))
        return None

    def entry(self) -> dict[str, Any]:
        return {"burst": {"path": str(self.path), "files": sorted(self.files)}}

    def continues(self, earlier: Origin) -> bool:
        """Tell whether this is the burst `earlier`, perhaps moved, copied, or with some frames added or removed.

        A path alone proves nothing, as each day's memory card has the same one. Nor do some common files, as long as
        the earlier burst still lies elsewhere: this may be a selection from it.
        """
        shared, fewest = len(self.files & earlier.files), min(len(self.files), len(earlier.files))
        if self.path.name != earlier.path.name or 2 * shared <= fewest:
            return False
        lies_elsewhere = os.path.exists(earlier.path) and not earlier.path.samefile(self.path)  # noqa: PTH110
        return self.files == earlier.files or not lies_elsewhere


def origin_of(burst: Path, files: Sequence[Path]) -> Origin:
    place = Path(os.path.abspath(burst))  # noqa: PTH100 - a link keeps its name
    return Origin(place.parent if place.name == manifest.NAME else place, frozenset(map(_fingerprint, files)))


def _fingerprint(path: Path) -> str:
    """Hash a file's size and evenly spaced samples of it. Users' reports hold these, so the recipe is fixed."""
    found = hashlib.sha256()
    with suppress(OSError):  # an unreadable frame is skipped when the burst is fused
        if path.is_file():  # a pipe would never answer
            found.update(b"%d\n" % (size := path.stat().st_size))
            with path.open("rb", buffering=0) as file:
                for number in range(_SAMPLES):
                    file.seek(max(size - _SAMPLE_BYTES, 0) * number // (_SAMPLES - 1))
                    found.update(file.read(_SAMPLE_BYTES))
    return found.hexdigest()[:16]
