"""Has the srcam that is imported write a release's files: python -m tests.released.record FOLDER"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.synthetic import photograph, shaken
from tests.released.release import backdate
from tests.rigs.daemon import SRCAM, Daemon

CONFIGURATION = """\
format = 1
store = "shots"
socket = "srcam.sock"

[[camera]]
source = "sim:width=64,height=48"

[shot]
frames = 2

[preset.quick]
frames = 1
method = "fast"
picture = "jpg"

[limits]
queue = 20
reserve_mb = 1

[retention]
max_shots = 100
"""
BATCHES = {
    "batches/as-shot": "shots/{unfused}",
    "batches/with-options": "shots/{finished} --method ibp --option iterations=2 --scale 1 --range 1: --crop 8,8,32,32",
}


def srcam(words, **environment):
    subprocess.run([*SRCAM, *words.split()], env=os.environ | environment, check=True)


def shoot(words, **environment):
    srcam(f"shoot {words}", **environment)
    return max(Path("shots").glob("[0-9]*")).name


def daemon_shots():
    daemon = Daemon(Path.cwd())
    daemon.config.write_text(CONFIGURATION)
    daemon.start()
    try:
        shots = {"finished": daemon.shoot("frames=3"), "stored": daemon.shoot("frames=1 fuse=false")}
        shots["failed"] = daemon.shoot("frames=1 method=wavelet scale=3 preview=false")
        daemon.finished(shots["finished"])
        assert daemon.ask(f"WAIT {shots['failed']}").startswith("ERR failed")
        os.kill(fuser := daemon.helper("fuser"), signal.SIGSTOP)
        shots["unfused"] = daemon.shoot("scale=3 method=fast reference=1 blur=0.5 crop=8,4,40,32 picture=jpg")
        daemon.stop(signal.SIGKILL)
        os.kill(fuser, signal.SIGKILL)
    finally:
        daemon.stop(signal.SIGKILL)
    for name in ("log", "srcam.sock"):
        Path(name).unlink()
    return shots


def calibrated_shot(scratch):
    """From a camera whose lens darkens and bends, and whose sensor glows on the left."""
    y, x = np.indices((120, 160))
    random = np.random.default_rng(0)

    def barrel(_, x, y):
        stretch = 1.4e-5 * ((x - 79.5) ** 2 + (y - 59.5) ** 2)
        return (x - 79.5) * stretch, (y - 59.5) * stretch

    def burst(name, lights, noise=0):
        (folder := scratch / name).mkdir()
        for number, light in enumerate(lights):
            light = light * (1 - 0.5 * ((x - 80) ** 2 + (y - 60) ** 2) / 100**2) + 0.04 * (x < 40)
            codes = random.normal(255 * light ** (1 / 2.2), noise)
            Image.fromarray(np.uint8(codes.clip(0, 255).round())).save(folder / f"{number}.png")
        entries = [{"file": f"{number}.png", "camera": "bench"} for number in range(len(lights))]
        (folder / "burst.json").write_text(json.dumps({"frames": entries}))
        return folder

    def seen(scene, poses, **camera):
        return [(frame / 255) ** 2.2 for frame in photograph(scene, poses, margin=30, blur=0.7, noise=0, **camera)]

    v, u = np.indices((360, 440))
    board = 0.5 + 0.3 * np.tanh(12 * np.sin((u + 0.1 * v) / 12) * np.sin((v - 0.1 * u) / 12))
    boards = burst("board", seen(board, shaken((120, 160), 2), bend=barrel))
    subjects = {
        "dark": burst("dark", [0] * 4),
        "flat": burst("flat", [0.6] * 3),
        "noise": burst("ramp", [(x / 170) ** 2.2] * 6, noise=2),
        "blur": burst("edge", seen(np.where(u - 0.1 * v > 200, 0.8, 0.3), [np.eye(3)])),
        "distortion": boards,
    }
    for part, folder in subjects.items():
        srcam(f"calibrate {part} {folder}")
    return shoot(f"--camera replay:{boards} --scale 1")


def rig_shot():
    cameras = "--camera sim:width=80,height=60,mono=1 --camera sim:width=80,height=60,mono=1,seed=1"
    srcam(f"calibrate geometry {cameras} --frames 1")
    return shoot(f"{cameras} --frames 2 --scale 1")


def record(scratch):
    os.environ.update(XDG_STATE_HOME=str(scratch), SRCAM_CALIBRATION="calibration")
    os.environ.pop("SRCAM_CONFIG", None)
    shots = daemon_shots() | {"calibrated": calibrated_shot(scratch), "rig": rig_shot()}
    with_fake_pi = os.pathsep.join([str(Path(__file__).parents[1] / "fakes/pi"), os.environ.get("PYTHONPATH", "")])
    shots["raw"] = shoot("--camera pi:0,mode=84x60 --frames 2 --scale 1", PYTHONPATH=with_fake_pi)
    backdate(Path())
    batches = {folder: words.format_map(shots) for folder, words in BATCHES.items()}
    for folder, words in batches.items():
        srcam(f"batch {words} -o {folder}")
    Path("index.json").write_text(json.dumps({"shots": shots, "batches": batches}, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (written := Path(name, "written")).mkdir()
        with chdir(written):
            record(Path(name))
        shutil.copytree(written, Path(sys.argv[1], "written"))
