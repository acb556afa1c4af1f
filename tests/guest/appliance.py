"""Runs only in the guest, which has just booted into the installed service. The tests follow one another."""

import json
import os
import re
import signal
import subprocess
import time
import tty
from pathlib import Path

from PIL import Image

STORE, HEADER = Path("/var/lib/srcam/shots"), Path("/run/header")
CONFIG, SOCKET = Path("/etc/srcam/srcam.toml"), Path("/run/srcam/srcam.sock")
GADGET = Path("/sys/kernel/config/usb_gadget/serial")


def run(command, user=None, check=True):
    words = ["runuser", "-u", user, "--"] * bool(user) + ["sh", "-c", command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, cwd="/")
    assert not (check and done.returncode), done.stdout + done.stderr
    return (done.stdout + done.stderr).strip()


def eventually(look, seconds=1500):
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, run("journalctl -u srcam -n 30")
        time.sleep(0.5)
    return found


def unit(name):
    return run(f"systemctl show srcam --value -p {name}")


def status():
    return json.loads(run("srcam status --json"))


def shots():
    return sorted(STORE.glob("[0-9]*"))


def led(seconds):
    """What it showed, as a string of levels."""
    levels = ""
    for _ in range(int(seconds / 0.02)):
        levels += (HEADER / "sim_gpio27/value").read_text().strip()
        time.sleep(0.02)
    return levels


def bounce_to(level):
    """Within the button's 20 ms: each write takes a fraction of one, also in the emulator."""
    other = "up" if level == "down" else "down"
    descriptor = os.open(HEADER / "sim_gpio17/pull", os.O_WRONLY)
    for pull in [level, other] * 4 + [level]:
        os.pwrite(descriptor, f"pull-{pull}".encode(), 0)
    os.close(descriptor)


def assert_configuration_is_closed():
    for path, mode in ((CONFIG.parent, 0o750), (CONFIG, 0o640)):
        assert (path.owner(), path.group(), path.stat().st_mode & 0o777) == ("root", "srcam", mode)
    assert "[web]" not in run(f"cat {CONFIG}", "nobody", check=False)
    assert "State:" in run("srcam status", "maker")


def test_it_has_booted_into_the_service_as_its_own_user():
    assert (unit("ActiveState"), unit("NRestarts")) == ("active", "0")
    assert Path("/proc", unit("MainPID")).owner() == "srcam"
    assert eventually(lambda: status()["warm"] or time.sleep(20))  # each look takes the emulator from the warm-up
    assert list(status()["problems"]) == ["serial port"]  # which is not plugged in yet
    assert unit("StatusText").startswith("ready")
    assert set(led(2)) == {"1"}


def test_the_hardening_and_the_systems_numpy():
    assert float(re.search(r"srcam.service: ([0-9.]+)", run("systemd-analyze security srcam"))[1]) <= 4.0
    assert run("/opt/srcam/bin/python -c 'import numpy; print(numpy.__file__)'").startswith("/usr/lib/python3")


def test_one_bouncing_press_gives_one_picture_and_compiles_nothing():
    cached = set(Path("/var/cache/srcam").rglob("*.nbc"))
    bounce_to("down")
    shown = led(1)
    bounce_to("up")
    shown += led(4)
    (shot,) = eventually(shots)
    eventually((shot / "report.json").exists)
    assert shots() == [shot]
    assert Image.open(shot / "picture.png").size == Image.open(shot / "preview.jpg").size == (640, 360)
    assert json.loads((shot / "job.json").read_text())["trigger"]["by"] == "button"
    assert "0" in shown
    assert cached
    assert set(Path("/var/cache/srcam").rglob("*.nbc")) == cached
    assert f"Stored {shot.name}" in run("journalctl -u srcam -p info..info")


def test_the_socket_admits_the_group_and_no_one_else():
    name = run("srcam trigger --preset quick --wait", "maker").split()[0]
    assert run(f"wc -c < {STORE / name}/picture.jpg", "maker") != "0"
    assert "usermod -aG srcam" in run("srcam trigger", "nobody", check=False)


def test_only_the_group_can_read_the_configuration():
    assert_configuration_is_closed()
    assert "is valid" in run("srcam serve --check", "maker")


def test_the_page_without_a_token_admits_the_group_and_no_one_else():
    def answer(user, verb, path):
        script = (
            "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080); "
            f"c.request('{verb}', '/api/{path}'); print(c.getresponse().status)"
        )
        return run(f'/usr/bin/python3 -I -c "{script}"', user)

    assert [answer(user, "GET", "shots") for user in ("root", "maker", "nobody")] == ["200", "200", "403"]
    assert answer("nobody", "DELETE", f"shots/{(shot := shots()[0]).name}") == "403"
    assert shot.exists()


def test_a_deleted_socket_comes_back_for_the_group():
    SOCKET.unlink()
    eventually(lambda: "State:" in run("srcam status", "maker", check=False), 300)
    assert (SOCKET.group(), unit("NRestarts")) == ("srcam", "0")


def test_shoot_goes_through_the_daemon():
    before = len(shots())
    assert "The daemon stored" in run("srcam shoot --camera usb:20 --method fast -o /tmp/mine.tif", "maker")
    assert len(shots()) == before + 1
    assert Path("/tmp/mine.tif").owner() == "maker"


def test_a_usb_serial_line_works_when_plugged_in_later_and_again():
    run("modprobe -a dummy_hcd libcomposite usb_f_acm")
    for folder in ("configs/only.1", "functions/acm.0"):
        (GADGET / folder).mkdir(parents=True)
    (GADGET / "configs/only.1/acm.0").symlink_to(GADGET / "functions/acm.0")
    for _ in range(2):
        (GADGET / "UDC").write_text("dummy_udc.0")
        eventually(lambda: "serial port" not in status()["problems"], 120)
        with open("/dev/ttyGS0", "r+b", buffering=0) as line:  # noqa: PTH123
            tty.setraw(line)
            line.write(b"\r\nshoot method=fast\r")
            while not (reply := line.readline()).startswith(b"OK"):
                pass
            assert (STORE / reply.split()[1].decode() / "burst.json").exists()
        (GADGET / "UDC").write_text("\n")
        eventually(lambda: "serial port" in status()["problems"], 120)


def test_a_power_cut_right_after_the_acknowledgement_loses_nothing():
    """A copy of a mounted disk holds only what has been flushed to it."""
    run("truncate -s 20M /run/card && mke2fs -q -t ext4 /run/card && mount -m -o loop,commit=999 /run/card /run/live")
    Path("/run/card.toml").write_text("store = 'live/shots'\nsocket = 'card.sock'\n[[camera]]\nsource = 'sim:width=96'")
    with subprocess.Popen(["srcam", "serve", "--config", "/run/card.toml"]) as daemon:
        eventually(Path("/run/card.sock").exists)
        name = run("srcam trigger --config /run/card.toml && echo x > /run/live/unflushed && cp /run/card /run/cut")
        daemon.kill()
    run("mount -m -o loop /run/cut /run/after")
    for frame in json.loads(Path("/run/after/shots", name, "burst.json").read_text())["frames"]:
        Image.open(Path("/run/after/shots", name, frame["file"])).load()
    assert not Path("/run/after/unflushed").exists()


def test_an_unplugged_camera_is_reported_and_taken_back_without_a_restart():
    run("v4l2-ctl -d 20 -c disconnect=1", check=False)
    eventually(lambda: "was unplugged" in run("journalctl -u srcam -p err"), 120)
    eventually(lambda: "camera" not in status()["problems"], 120)
    assert unit("NRestarts") == "0"


def test_a_member_of_the_group_lists_and_deletes_shots():
    name = run("srcam trigger frames=1 fuse=no", "maker")
    assert json.loads(run("srcam shots --json", "maker"))[0]["id"] == name
    run(f"srcam shots --delete {name}", "maker")
    assert not (STORE / name).exists()
    assert status()["latest"] == shots()[-1].name


def test_after_a_kill_it_comes_back_and_finishes_the_shot():
    name = run("srcam trigger frames=12 scale=4; kill -KILL $(systemctl show srcam --value -p MainPID)")
    assert not (STORE / name / "report.json").exists()
    eventually((STORE / name / "report.json").exists)
    assert unit("NRestarts") == "1"


def test_the_watchdog_restarts_a_frozen_daemon():
    eventually(lambda: unit("ActiveState") == "active")
    os.kill(int(unit("MainPID")), signal.SIGSTOP)
    eventually(lambda: unit("NRestarts") == "2" and unit("ActiveState") == "active")
    assert "Watchdog timeout" in run("journalctl -u srcam")


def test_it_stops_cleanly():
    run("systemctl stop srcam")
    assert (unit("Result"), unit("ExecMainStatus")) == ("success", "0")
    assert not any(STORE.glob(".unfinished-*"))


def test_installing_again_keeps_the_settings_and_removing_keeps_the_shots():
    """The configuration is first given a token, and opened to all as the installers of earlier releases left it."""
    CONFIG.write_text(settings := CONFIG.read_text() + 'token = "0123456789abcdef"\n')
    run(f"chown -R root:root {CONFIG.parent} && chmod -R go+rX {CONFIG.parent}")
    taken, said = shots(), run("/project/systemd/install --no-compile")
    assert ("State:" in said, "Choose a new one" in said) == (True, True)
    assert_configuration_is_closed()
    assert "0123456789abcdef" not in said + run("journalctl -u srcam")
    assert "exposure=" in (completion := Path("/usr/local/share/bash-completion/completions/srcam")).read_text()
    assert unit("ActiveState") == "active"
    run("/opt/srcam/uninstall")
    assert unit("LoadState") == "not-found"
    assert not any(map(os.path.lexists, ("/opt/srcam", "/usr/local/bin/srcam", "/run/srcam", completion)))
    assert (shots(), CONFIG.read_text()) == (taken, settings)
