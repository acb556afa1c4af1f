"""Passes a file's owner, group, mode and access control list (ACL) on to the file that replaces it."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

HAS_XATTRS = hasattr(os, "getxattr")  # Python offers extended attributes only on Linux
_ACL = "system.posix_acl_access"


@dataclass(frozen=True)
class Permissions:
    owner: int
    group: int
    mode: int
    acl: bytes | None


def permissions_of(path: Path) -> Permissions | None:
    """Return the permissions of the file at `path`, or None if there is no such file."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return Permissions(status.st_uid, status.st_gid, status.st_mode & 0o777, extended_attribute(path, _ACL))


def extended_attribute(file: Path | int, name: str) -> bytes | None:
    """Return one extended attribute of a path or a descriptor, or None if it or its file system has none."""
    with suppress(OSError):
        return os.getxattr(file, name) if HAS_XATTRS else None
    return None


def grant(descriptor: int, wanted: Permissions) -> None:
    """Give an open file of mode 600 these permissions, or narrower ones where this user may not set them.

    At no step can more users read it than `wanted` allows. Its owner can always read it, so that a stored picture
    which has become unreadable is mended by fusing it again.
    """
    for owner, group in ((-1, wanted.group), (wanted.owner, -1)):
        with suppress(OSError):  # a user may choose among their own groups, and only root may choose the owner
            os.fchown(descriptor, owner, group)
    mode = wanted.mode | stat.S_IRUSR
    with suppress(OSError):  # FAT has no permissions to set
        if extended_attribute(descriptor, _ACL):  # it comes from the folder, and the mode would bring it into force
            os.removexattr(descriptor, _ACL)
        if os.fstat(descriptor).st_gid != wanted.group:
            # The group's rights would go to other people, so the group and the rest get only what both had.
            shared = 0 if wanted.acl else mode >> 3 & mode & stat.S_IRWXO
            mode = mode & stat.S_IRWXU | shared << 3 | shared
        elif wanted.acl:
            os.setxattr(descriptor, _ACL, wanted.acl)
        os.fchmod(descriptor, mode)
