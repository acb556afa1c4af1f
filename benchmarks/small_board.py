"""Default shots from the trigger to the picture under a real memory limit, as on a Zero 2 W.

    sudo .venv/bin/python -m benchmarks.small_board [--limit MB] [--cold] [CASE]...

It needs root and cgroup v1. Each case runs in a new control group without swap, below the one that this process is in.
A group is not charged for pages that are already cached, so the large libraries are copied, and the copies are dropped
from the cache before each case. Only the interpreter and its standard library remain uncharged.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import large
from srcapture.remote.client import connect
from srcapture.remote.protocol import Command
from tests.rigs import eventually

ROOT = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "PIL", "pillow", "imagecodecs", "tifffile", "pyvips", "_libvips")
_FRAMES = 12
Size = tuple[int, int]


@dataclass(frozen=True)
class Sensor:
    model: str
    bits: int
    full: Size
    cropped: tuple[Size, tuple[int, int, int, int]]  # a mode that shows a part of the sensor, and that part

    @property
    def binned(self) -> Size:
        return self.full[0] // 2, self.full[1] // 2


SENSORS = {
    "module-3": Sensor("imx708", 10, (4608, 2592), ((1536, 864), (768, 432, 3072, 1728))),
    "hq": Sensor("imx477", 12, (4056, 3040), ((2028, 1080), (0, 440, 4056, 2160))),
}
CASES = [f"{sensor}:{way}" for sensor in SENSORS for way in ("shoot", "daemon")]


class LimitedGroup:
    """A control group with a memory limit. It keeps the peak of its memory that cannot be paged in again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.peak = 0

    def command(self, *words: object) -> list[str]:
        enter = 'echo $$ > "$0" && exec "$@"'
        return ["sh", "-c", enter, str(self.folder / "cgroup.procs"), *map(str, words)]

    def count(self, file: str, names: str) -> int:
        return sum(map(int, re.findall(rf"(?m)^(?:{names}) (\d+)", (self.folder / file).read_text())))

    def watch(self, done: threading.Event) -> None:
        while not done.wait(0.01):
            self.peak = max(self.peak, self.count("memory.stat", "rss|shmem"))


@contextmanager
def limited_group(limit: int) -> Iterator[LimitedGroup]:
    own = re.findall(r"(?m)^\d+:memory:/(.*)", Path("/proc/self/cgroup").read_text())
    if not own or os.geteuid():
        raise SystemExit("This needs root, and the memory controller of cgroup v1.")
    group = LimitedGroup(Path("/sys/fs/cgroup/memory", own[0], f"srcam-{os.getpid()}"))
    group.folder.mkdir()
    done = threading.Event()
    watcher = threading.Thread(target=group.watch, args=[done])
    watcher.start()
    try:
        (group.folder / "memory.limit_in_bytes").write_text(str(limit))
        (group.folder / "memory.swappiness").write_text("0")
        if (with_swap := group.folder / "memory.memsw.limit_in_bytes").exists():
            with_swap.write_text(str(limit))
        yield group
    finally:
        done.set()
        watcher.join()
        eventually(lambda: not (group.folder / "cgroup.procs").read_text())
        group.folder.rmdir()


def copy_libraries(folder: Path) -> None:
    installed = Path(sysconfig.get_path("platlib"))
    for path in installed.iterdir():
        if path.name.startswith(_LIBRARIES):
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)


def drop_from_cache(folder: Path) -> None:
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def write_buffers(folder: Path, sensor: Sensor) -> None:
    """Write a hand-held burst in the binned mode as the camera's buffers, unless it is there."""
    width, height = sensor.binned
    if not any(folder.glob(f"{width}x{height}-*")):
        for number, mosaic in enumerate(large.frames(sensor.binned, _FRAMES, "raw")):
            rows = np.pad(mosaic >> (12 - sensor.bits), ((0, 0), (0, -width % 32)))
            rows.astype("<u2").tofile(folder / f"{width}x{height}-{number:02}")


def environment_for(sensor: Sensor, scratch: Path) -> dict[str, str]:
    whole = (0, 0, *sensor.full)
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "benchmarks/stand_in", scratch / "libraries"))),
        "FAKE_PI": json.dumps([{"model": sensor.model, "bits": sensor.bits, "period": 33_333, "hunts": False}]),
        "STAND_IN_MODES": json.dumps([sensor.cropped, (sensor.binned, whole), (sensor.full, whole)]),
        "STAND_IN_FRAMES": str(scratch / "frames"),
        "NUMBA_NUM_THREADS": "4",
        "XDG_STATE_HOME": str(scratch / "state"),
        "SRCAM_CALIBRATION": str(scratch / "calibration"),
    }


def by_shoot(group: LimitedGroup, folder: Path, environment: dict[str, str]) -> list[Path]:
    command = group.command(*large.SRCAM, "shoot", "--camera", "pi:", "--store", folder / "shots", "--quiet")
    subprocess.run(command, env=environment, cwd=folder, check=True)
    return list((folder / "shots").glob("2*"))


def by_daemon(group: LimitedGroup, folder: Path, environment: dict[str, str]) -> list[Path]:
    """The second shot is taken while the first is being fused."""
    (config := folder / "srcam.toml").write_text("[[camera]]\nsource = 'pi:'\n")
    daemon = subprocess.Popen(group.command(*large.SRCAM, "serve", "--config", config), env=environment, cwd=folder)
    try:
        eventually((folder / "srcam.sock").exists)
        with connect(config) as client:

            def await_status(holds: Any) -> None:
                while not holds(client.ask_json("STATUS")):
                    time.sleep(0.2)

            await_status(lambda status: status["warm"] and status["state"] == "ready")
            names = [client.ask(Command("SHOOT"))]
            await_status(lambda status: not status["queue"] or (status["fusing"] or {}).get("stage") == "reconstruct")
            names.append(client.ask(Command("SHOOT")))
            await_status(lambda status: not status["queue"])
        return [folder / "shots" / name for name in names]
    finally:
        daemon.terminate()
        daemon.wait()


def described(shot: Path) -> str:
    report, frames = (json.loads((shot / name).read_text()) for name in ("report.json", "burst.json"))
    used = sum(frame["used"] for frame in report["frames"])
    gaps = sum(bool(frame.get("dropped")) for frame in frames["frames"])
    return "{}x{} from {} frames, with {} gaps".format(*report["size"], used, gaps)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--limit", type=int, default=240, metavar="MB")
    parser.add_argument("--cold", action="store_true", help="begin each case with no kernel compiled")
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="srcam-", dir="/var/tmp") as name:
        scratch = Path(name)
        for part in ("libraries", "frames"):
            (scratch / part).mkdir()
        copy_libraries(scratch / "libraries")
        if not args.cold:
            large.run([*large.SRCAM, "doctor", "--compile"])
        for case in args.cases:
            sensor, way = SENSORS[case.partition(":")[0]], by_shoot if case.endswith("shoot") else by_daemon
            write_buffers(scratch / "frames", sensor)
            drop_from_cache(scratch)
            (folder := scratch / case.replace(":", "-")).mkdir()
            cache = {"NUMBA_CACHE_DIR": str(folder / "kernels")} if args.cold else {}
            with limited_group(args.limit * 10**6) as group:
                shots = way(group, folder, environment_for(sensor, scratch) | cache)
                reread = group.count("memory.stat", "workingset_refault_file") * os.sysconf("SC_PAGE_SIZE")
                killed = group.count("memory.oom_control", "oom_kill")
            print(f"{case}: at most {group.peak / 1e6:.0f} MB, {reread / 1e6:.0f} MB read again, {killed} killed")
            print(*(f"  {described(shot)}" for shot in shots), sep="\n", flush=True)


if __name__ == "__main__":
    main()
