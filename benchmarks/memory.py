"""The peak resident memory of `srcam fuse` to a TIFF, beside that of the program alone; and of the live view."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from benchmarks import large

_LIVE = """
import sys, numpy
from srcapture.cameras.live_frame import LiveFrame
from srcapture.formats.buffers import parse_layout
from srcapture.web import views
layout = parse_layout(sys.argv[1])
for _ in range(2):  # the second is matched against the first
    views.live(LiveFrame(numpy.full(layout.length, 3, "u1"), layout, raw=layout.raw), (0.5, 0.5))
"""
_JOBS = [
    ("colour", (128, 128), 8, None),
    *(("colour", large.HD, count, None) for count in (8, 32)),
    *((kind, large.HD, 8, 350) for kind in ("colour", "raw", "jpeg", "bent", "bracket")),
    ("colour", large.HD, 32, 350),
    *(("raw", large.HQ, count, limit) for count, limit in ((12, None), (12, 800))),
]


def main() -> None:
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as name:
        large.run([*large.SRCAM, "doctor", "--compile"])
        for kind, size, count, limit in _JOBS:
            options = ["--max-memory", str(limit)] if limit else []
            run, _ = large.fuse(large.stored(Path(name), size, count, kind), "tif", "--quiet", *options)
            job = f"{count} {kind} frames of {size[0]}x{size[1]} {' '.join(options)}"
            print(f"{job:52} {run.megabytes:4.0f} MB {run.seconds:5.1f} s", flush=True)
    for layout in ("SRGGB10_CSI2P:1456x1088", "SRGGB12_CSI2P:4056x3040", "SRGGB16:4608x2592"):
        print(f"{'The live view of ' + layout:52} {large.run([sys.executable, '-c', _LIVE, layout]).megabytes:4.0f} MB")


if __name__ == "__main__":
    main()
