"""The peak resident memory of `srcam fuse` to a TIFF, beside that of the program alone."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks import large

_JOBS = [
    ("colour", (128, 128), 8, None),
    *(("colour", large.HD, count, None) for count in (8, 32)),
    *((kind, large.HD, 8, 350) for kind in ("colour", "raw", "jpeg", "bent", "bracket")),
    ("colour", large.HD, 32, 350),
    *(("raw", large.HQ, count, limit) for count, limit in ((8, None), (16, None), (8, 800))),
]


def main() -> None:
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as name:
        large.run([*large.SRCAM, "doctor", "--compile"])
        for kind, size, count, limit in _JOBS:
            options = ["--max-memory", str(limit)] if limit else []
            run, _ = large.fuse(large.stored(Path(name), size, count, kind), "tif", "--quiet", *options)
            job = f"{count} {kind} frames of {size[0]}x{size[1]} {' '.join(options)}"
            print(f"{job:52} {run.megabytes:4.0f} MB {run.seconds:5.1f} s", flush=True)


if __name__ == "__main__":
    main()
