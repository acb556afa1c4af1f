import json
import os
import signal
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from PIL import Image

from srcapture.remote.client import dial
from tests.rigs import eventually
from tests.rigs.daemon import SMALL_CAMERA, SRCAM


def test_a_shot_is_on_disk_when_acknowledged_and_then_gets_a_preview_and_a_picture(daemon, srcam):
    served = daemon("[preset.Big]\nscale = 3\npicture = 'tif'", warms_up=True).start()
    status, out, _ = srcam("trigger", "--config", served.config, "--json", "--preset", "big", "frames=5")
    shot = served.store / json.loads(out)["id"]
    assert status == 0
    assert [(shot / frame["file"]).exists() for frame in json.loads((shot / "burst.json").read_text())["frames"]] == [
        True
    ] * 5
    assert srcam("result", "--wait")[1] == f"{shot.name} done {shot}/picture.tif\n"
    assert Image.open(shot / "preview.jpg").size == (288, 192)
    assert (shot / "preview.jpg").stat().st_mtime <= (shot / "picture.tif").stat().st_mtime
    assert srcam("fuse", shot, "--scale", 3, "-o", "again.tif")[0] == 0
    assert Path("again.tif").read_bytes() == (shot / "picture.tif").read_bytes()
    assert srcam("result", "-o", "copy.png")[0] == 2
    assert srcam("result", "--preview", "-o", "copy.jpeg")[0] == 0
    assert f"Latest:  {shot.name}" in srcam("status")[1]
    assert os.getpriority(os.PRIO_PROCESS, served.helper("fuser")) == max(os.nice(0), 0)
    assert os.sched_getscheduler(served.helper("fuser")) == os.SCHED_BATCH
    assert stat.S_IMODE(served.socket.stat().st_mode) == 0o660
    assert served.stop() == 0
    assert not served.socket.exists()
    assert "No daemon" in srcam("trigger")[2]


def test_capture_does_not_wait_for_fusing_and_a_full_queue_refuses(daemon):
    served = daemon("[limits]\nqueue = 6").start()
    os.kill(worker := eventually(lambda: served.helper("fuser")), signal.SIGSTOP)
    with ThreadPoolExecutor(6) as pool:
        names = sorted(pool.map(served.shoot, [""] * 6))
    assert len(set(names)) == 6
    assert served.ask("SHOOT").startswith("ERR queue-full 6 shots")
    assert (served.status()["state"], "6 shots" in served.status()["problems"]["last shot"]) == ("error", True)
    assert served.ask(f"GET {names[0]}").startswith("ERR not-ready")
    os.kill(worker, signal.SIGCONT)
    results = [served.finished(name) for name in names]
    times = {part: [Path(result[part]).stat().st_mtime for result in results] for part in ("preview", "picture")}
    assert max(times["preview"]) <= min(times["picture"])


def test_shoot_goes_through_the_daemon_that_holds_the_camera(daemon, srcam, fakes):
    fakes()
    served = daemon(source="pi:imx219,mode=84x60", shot="frames = 4\nscale = 1.5").start()
    status, out, _ = srcam("shoot", "-o", "a.jpg", "--report", "a.json", "--compare", "b.png", "--store", "elsewhere")
    assert (status, Image.open("a.jpg").size, json.loads(Path("a.json").read_text())["scale"]) == (0, (126, 90), 1.5)
    assert "Wrote a.jpg: 126x90" in out
    assert Image.open("b.png").width > 126
    assert srcam("shoot", "--camera", "pi:0", "--method", "fast", "--config", served.config)[0] == 0
    assert "with its own settings" in srcam("shoot", "--camera", "pi:0,gain=2")[2]
    assert srcam("shoot", "--reference", 9)[0] == 2
    assert srcam("shoot", "--camera", SMALL_CAMERA, "--method", "fast", "--store", "own")[0] == 0
    assert [len(list(Path(store).iterdir())) for store in ("shots", "own")] == [2, 1]


def test_requests_cannot_leave_the_store_or_disturb_the_daemon(daemon, tmp_path):
    (deep := tmp_path / ("a folder whose name is too long for a socket's address " * 3)).mkdir()
    served = daemon(folder=deep).start()
    shot = Path(served.finished(served.shoot("method=fast"))["folder"])
    (tmp_path / "secret").write_text("secret")
    (served.store / "20000101-000000-000").symlink_to(shot)
    (shot / "picture.png").unlink()
    (shot / "picture.png").symlink_to(tmp_path / "secret")
    refusals = {
        "GET ../../secret": "no-shot",
        f"RESULT {tmp_path}": "no-shot",
        f"GET {shot.name}/../{shot.name}": "no-shot",
        "GET 20000101-000000-000 report": "no-shot",
        "GET latest ../../../secret": "syntax",
        "GET latest": "store",
        "SHOOT picture=../../x.png": "value",
        "SHOOT preset=nope": "value",
        "SHOOT nudge=stepper": "value",
        "SHOOT scale=nan": "value",
        "SHOOT " + "x" * 100_000: "too-long",
    }
    assert {line: served.ask(line).split()[1] for line in refusals} == refusals
    crowd = [dial(served.socket) for _ in range(70)]
    assert crowd[0].recv(99).startswith(b"ERR busy")  # the one that has been idle for longest
    assert served.ask("STATUS").startswith("OK")
    for link in crowd:
        link.close()
    with eventually(lambda: served.ask("HELP").startswith("OK SHOOT") and dial(served.socket)) as link:
        link.sendall(b"status")  # unended, and then the peer has finished sending
        link.shutdown(socket.SHUT_WR)
        assert link.recv(99).startswith(b"OK state=")


def test_a_second_daemon_leaves_the_first_alone(daemon, tmp_path):
    served = daemon().start()
    for text, cause in (("socket = 'other.sock'", "uses the store"), ("store = 'other'", "already listens")):
        (tmp_path / "second.toml").write_text(text)
        second = subprocess.run(
            [*SRCAM, "serve", "--config", "second.toml"], capture_output=True, text=True, check=False
        )
        assert (second.returncode, cause in second.stderr) == (1, True)
    assert served.shoot()


def test_a_time_lapse_keeps_only_as_many_shots_as_asked(daemon):
    served = daemon("[timer]\nseconds = 0.3\npreset = 'q'\n[preset.q]\nmethod = 'fast'\n[retention]\nmax_shots = 2")
    (served.store / "notes").mkdir(parents=True)
    served.start()
    eventually(lambda: served.log.count("Deleted") >= 3)
    served.stop()
    fused = sorted(report.parent.name for report in served.store.glob("[0-9]*/report.json"))
    assert len(fused) in (2, 3)  # three if the stop came between a report and the deleting
    assert max(line.split()[2] for line in served.log.splitlines() if "Deleted" in line) < fused[0]
    assert json.loads((served.store / fused[0] / "job.json").read_text())["trigger"]["by"] == "timer"
    assert (served.store / "notes").exists()


@pytest.mark.parametrize("name", ["notify", "\0srcam-test-{}"])
def test_systemd_hears_of_readiness_life_and_stopping(daemon, name):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := name.format(os.getpid()))
        systemd.settimeout(120)
        served = daemon().launch(NOTIFY_SOCKET=name.replace("\0", "@"), WATCHDOG_USEC="300000")
        eventually(lambda: systemd.recv(999) == b"READY=1")
        assert served.status()["state"] == "ready"
        eventually(lambda: systemd.recv(999) == b"WATCHDOG=1")
        served.process.terminate()
        eventually(lambda: systemd.recv(999) == b"STOPPING=1")
        assert served.process.wait(60) == 0


def test_a_stop_lets_the_burst_in_hand_finish(daemon, fakes):
    fakes()
    served = daemon(source="pi:0,mode=64x48").start()
    with ThreadPoolExecutor() as pool:
        name = pool.submit(served.shoot, "frames=150")
        eventually(lambda: served.status()["state"] == "capturing")
        assert served.stop() == 0
    assert len(list((served.store / name.result()).glob("*.dng"))) == 150
