"""Tells from a file's owner, group and mode what another user may do with it."""

from __future__ import annotations

import os
import stat
from collections.abc import Collection
from pathlib import Path


def permits(path: Path, access: int, uid: int | None = None, groups: Collection[int] = ()) -> bool:
    """Return whether a user other than root can reach a file, and has `access` to it, such as `stat.S_IROTH`.

    Without `uid` and `groups`, the answer is for a user who owns nothing and is in no group.
    """

    def allows(status: os.stat_result, bits: int) -> bool:
        shift = 6 if status.st_uid == uid else 3 if status.st_gid in groups else 0
        return status.st_mode >> shift & bits == bits

    try:
        real = path.resolve()
        return allows(real.stat(), access) and all(allows(folder.stat(), stat.S_IXOTH) for folder in real.parents)
    except OSError:
        return False
