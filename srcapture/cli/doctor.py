"""`srcam doctor`."""

from __future__ import annotations

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from srcapture import machine
from srcapture.cameras.supervisor import list_cameras
from srcapture.cameras.usb import node
from srcapture.cli.terminal import say
from srcapture.footprint import largest_frame
from srcapture.remote.client import statuses
from srcore.errors import SrcamError


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "FAIL"]
    text: str


def run(args: Namespace) -> None:
    if args.compile or args.benchmark:
        from srcapture.cli import board

        board.compile_kernels()
        if args.benchmark:
            board.benchmark()
    failures = 0
    for check in (_permissions, _cameras, _memory, _kernels):
        for finding in check():
            say(f"{finding.level:5} {finding.text}")
            failures += finding.level == "FAIL"
    if failures:
        raise SrcamError(f"{failures} of the checks failed.")


def _permissions() -> Iterator[Finding]:
    nodes = [path for pattern in ("video[0-9]*", "media[0-9]*", "dma_heap/*") for path in node.DEVICES.glob(pattern)]
    denied = [path for path in sorted(nodes) if not os.access(path, os.R_OK | os.W_OK)]
    if not denied:
        yield Finding("ok", "Permissions: no camera device is closed to this user.")
        return
    remedy = "Give the group video access to it with a udev rule."
    with suppress(OSError, KeyError):
        if denied[0].stat().st_mode & stat.S_IWGRP:
            remedy = f"Run 'sudo usermod -aG {denied[0].group()} $USER', then log in again."
    others = f" and {len(denied) - 1} more" * (len(denied) > 1)
    yield Finding("FAIL", f"Permissions: {denied[0]}{others} may not be opened. {remedy}")


def _cameras() -> Iterator[Finding]:
    """Listing them loads picamera2, and so shows whether it suits this numpy."""
    listings = list_cameras()
    for listing in listings:
        text = listing.problem or f"{listing.source} ({listing.model})."
        yield Finding("FAIL" if listing.problem else "ok", f"Camera: {text}")
    if not listings:
        remedy = "For a Pi camera, check the ribbon cable with the power off, and see 'rpicam-hello --list-cameras'."
        yield Finding("note", f"Camera: none was found. {remedy}")


def _memory() -> Iterator[Finding]:
    daemons = list(statuses(None))
    memory = machine.memory_size() if daemons else machine.available_memory()  # A daemon's own is for shots.
    raw, colour = (largest_frame(memory, is_raw=is_raw) / 1e6 for is_raw in (True, False))
    text = f"Memory: there are {memory / 1e6:.0f} MB for srcam"
    if not raw:
        yield Finding("FAIL", f"{text}, too little even for a small part that roi= takes. Stop other programs.")
    else:
        yield Finding("ok", f"{text}, enough for raw frames of {raw:.1f} megapixels, or others of {colour:.1f}.")
    for status in daemons:
        if fault := status["problems"].get("settings"):
            yield Finding("FAIL", f"Daemon: {fault}")
        for notice in dict.fromkeys(notice for camera in status["cameras"] for notice in camera["notices"]):
            yield Finding("note", f"Daemon: {notice}")


def _kernels() -> Iterator[Finding]:
    try:
        from srcore.compute.jit import cache_folder
    except (ImportError, OSError) as error:
        remedy = "Reinstall srcam." if sys.maxsize > 2**32 else "It needs a 64-bit system."
        yield Finding("FAIL", f"Kernels: numba does not load ({error}). {remedy}")
        return
    folder = cache_folder()
    if folder is None:
        yield Finding(
            "FAIL", "Kernels: they cannot be cached, so each run compiles. Set NUMBA_CACHE_DIR to a writable folder."
        )
    elif any(Path(folder).glob("filters.*.nbi")):
        yield Finding("ok", f"Kernels: cached in {folder}.")
    else:
        yield Finding(
            "note", "Kernels: not compiled yet, so the first picture will be slow. Run 'srcam doctor --compile'."
        )
