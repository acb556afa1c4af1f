"""Times the command as a user meets it: its start, the first compilation, and a whole job by stage."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import large


def _start(command: list[str]) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run(command, capture_output=True, check=False)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, numpy = Path(name), _start([sys.executable, "-c", "import numpy"])
        (config := scratch / "srcam.toml").write_text("")  # with no daemon behind it
        for words in (["--help"], ["trigger", "--config", str(config)]):
            print(f"srcam {words[0]} starts in {_start([*large.SRCAM, *words]) / numpy:.1f} times numpy's import.")
        first = large.run([*large.SRCAM, "doctor", "--compile"], NUMBA_CACHE_DIR=str(scratch / "kernels"))
        print(f"Compiling everything takes {first.seconds:.0f} s and {first.megabytes:.0f} MB.")
        burst, empty = large.stored(scratch, (320, 240), 8), str(scratch / "empty")
        first = large.run([*large.SRCAM, "fuse", burst, "-o", scratch / "first.png"], NUMBA_CACHE_DIR=empty)
        print(f"A first picture, with nothing compiled, takes {first.seconds:.0f} s.")
        for kind, method, suffix in (("colour", "fast", "jpg"), ("colour", "auto", "png"), ("raw", "auto", "tif")):
            runs = [large.fuse(large.stored(scratch, large.HD, 8, kind), suffix, "--method", method) for _ in range(3)]
            run, stages = min(runs, key=lambda found: found[0].seconds)
            stages["start and exit"] = run.seconds - sum(stages.values())
            parts = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items())
            print(f"{kind}, {method}, to .{suffix}: {run.seconds:.2f} s ({parts})")


if __name__ == "__main__":
    main()
