"""The time from a trigger to the first exposure, and the frames lost, with the daemon idle, watched and busy.

    python -m benchmarks.trigger [--camera pi:0] [--shots 20]

The peer is `srcam shoot` without the daemon. With no --camera, the tests' stand-in for picamera2 runs in real time: a
1640x1232 raw sensor at 30 frames a second that loses a frame whenever its four buffers are taken.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np

from tests.rigs import eventually
from tests.rigs.daemon import SRCAM, Daemon, free_port

STAND_IN = {
    "PYTHONPATH": str(Path(__file__).parents[1] / "tests/fakes/pi"),
    "FAKE_PI": json.dumps([{"period": 33_333, "real_time": True, "hunts": False}]),
    "FAKE_PI_SIZE": "[1640, 1232]",
}


def measured(shot, triggered):
    """Frame periods until the first exposure, the period, and the frames lost."""
    frames = json.loads((shot / "burst.json").read_text())["frames"]
    period = np.median(np.diff([frame["time"] for frame in frames]))
    return (frames[0]["time"] - triggered) / period, period, sum(frame.get("dropped", 0) for frame in frames)


def shoot(daemon, options):
    time.sleep(random.uniform(0, 0.1))  # at any phase of the frame
    triggered = time.monotonic()
    return measured(daemon.store / daemon.shoot(options), triggered)


def while_idle(daemon, shots):
    for _ in range(shots):
        yield shoot(daemon, "method=fast scale=1")
        daemon.finished("latest")


def while_fusing(daemon, shots):
    """Only bursts count that a fusing spans from before the trigger to after the last frame is stored."""
    while shots:
        while daemon.status()["queue"] < 2:
            daemon.shoot("preview=no")
        eventually(lambda: daemon.status()["fusing"])
        result = shoot(daemon, "preview=no")
        if daemon.status()["fusing"]:
            shots -= 1
            yield result


def while_watched(daemon, shots, port):
    """Three people look at the live view, as fast as it comes."""
    done, views = threading.Event(), []

    def watch():
        while not done.is_set():
            with suppress(HTTPError), urlopen(f"http://127.0.0.1:{port}/api/cameras/0/view") as reply:
                views.append(len(reply.read()))

    for _ in range(3):
        threading.Thread(target=watch, daemon=True).start()
    for _ in range(shots):
        eventually(lambda before=len(views): len(views) > before + 3)  # noqa: B008
        yield shoot(daemon, "fuse=no")
    done.set()


@contextmanager
def busy_programs():
    """One for each core."""
    programs = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        yield [program.pid for program in programs]
    finally:
        for program in programs:
            program.kill()
            program.wait()


def ticks_used(pids):
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(own[11]) + int(own[12]) for own in fields)


def while_crowded(daemon, shots, shares):
    """Adds to `shares` the worker's part of the time that it and the busy programs got."""
    with busy_programs() as others:
        worker = [daemon.helper("fuser")]
        before = ticks_used(worker)
        yield from while_fusing(daemon, shots)
        ours = ticks_used(worker) - before
        shares.append(ours / (ours + ticks_used(others)))


def with_a_stall(daemon):
    """Shows that a loss would be seen."""
    camera = daemon.helper("worker")
    for seconds, number in ((0.3, signal.SIGSTOP), (0.7, signal.SIGCONT)):
        threading.Timer(seconds, os.kill, (camera, number)).start()
    yield shoot(daemon, "frames=30")


def without_daemon(folder, source):
    for run in range(3):
        store, triggered = folder / f"alone{run}", time.monotonic()
        command = [*SRCAM, "shoot", "-q", "--camera", source, "--store", store, "--method", "fast", "--scale", "1"]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
        yield measured(next(store.iterdir()), triggered)


def row(title, results):
    delays, periods, lost = np.array(list(results)).T
    print(
        f"{title:32}{len(delays):6}{np.median(delays):9.2f}{delays.max():9.2f}"
        f"{1000 * np.median(periods):11.1f}{lost.sum():6.0f}",
        flush=True,
    )
    return delays.max() <= 2 and not lost.any()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--camera", metavar="SOURCE")
    parser.add_argument("--shots", type=int, default=20)
    args = parser.parse_args()
    source = args.camera or "pi:0,mode=1640x1232"
    with tempfile.TemporaryDirectory(dir=".") as scratch:  # on a real disk
        folder = Path(scratch).resolve()
        os.environ.update({"XDG_STATE_HOME": str(folder)} | ({} if args.camera else STAND_IN))
        print(f"{'':38}Frame periods to exposure\n{'':32} Shots   Median    Worst Period, ms  Lost")
        row("srcam shoot, no daemon", without_daemon(folder, source))
        tables = f"[limits]\nqueue = 1000\n[retention]\nmax_shots = 2\n[web]\nport = {(port := free_port())}"
        daemon = Daemon(folder, tables, source, "frames = 12", warms_up=True).start()
        try:
            eventually(lambda: daemon.status()["warm"], 3600)
            held = row("Daemon, idle", while_idle(daemon, args.shots))
            held &= row("Daemon, watched", while_watched(daemon, args.shots, port))
            held &= row("Daemon, fusing", while_fusing(daemon, args.shots))
            held &= row("Daemon, fusing, every core busy", while_crowded(daemon, args.shots, shares := []))
            print(f"  The worker got {shares[0]:.0%} of the time that it and the busy programs had.")
            row("Daemon, camera stalled for 0.4 s", with_a_stall(daemon))
        finally:
            daemon.stop()
    return 0 if held else 1


if __name__ == "__main__":
    sys.exit(main())
