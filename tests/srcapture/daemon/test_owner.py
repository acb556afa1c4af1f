"""What an owner can set, see and delete."""

import json
import os
import pty
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.rigs import eventually
from tests.rigs.daemon import SRCAM


def controls_of(served, options):
    frames = json.loads((served.store / served.shoot(options) / "burst.json").read_text())["frames"]
    (found,) = {tuple(frame.get(key) for key in ("exposure", "gain", "lens_position")) for frame in frames}
    return found


def test_a_triggers_controls_override_a_presets_and_leave_later_shots_alone(daemon):
    served = daemon("[preset.night]\nexposure = 40000\ngain = 4", shot="frames = 2\nfuse = false\nfocus = 2.2").start()
    assert [controls_of(served, options) for options in ("", "preset=night gain=2", "", "ev=-1 focus=auto", "")] == [
        (0.01, 1, 2.2),
        (0.04, 2, 2.2),
        (0.01, 1, 2.2),
        (0.005, 1, None),
        (0.01, 1, 2.2),
    ]


def test_shots_are_listed_and_deleted_also_while_they_wait_or_are_fused(daemon, srcam):
    served = daemon().start()
    assert (served.ask("LIST"), srcam("shots", "--json")[1]) == ("OK", "[]\n")
    done = served.finished(served.shoot("method=fast"))["id"]
    eventually(lambda: served.status()["warm"])
    os.kill(served.helper("fuser"), signal.SIGSTOP)
    fusing, waiting, kept = (served.shoot("method=fast") for _ in range(3))
    assert served.ask("LIST") == f"OK {kept} {waiting} {fusing} {done}"
    assert served.ask(f"list {waiting}") == f"OK {fusing} {done}"
    assert [shot["state"] for shot in json.loads(srcam("shots", "--json")[1])] == ["waiting"] * 2 + ["fusing", "done"]
    with ThreadPoolExecutor() as pool:
        waited = pool.submit(served.ask, f"WAIT {waiting}")
        assert [srcam("shots", "--delete", name)[0] for name in (waiting, fusing, done, done)] == [0, 0, 0, 2]
        assert waited.result().startswith("ERR no-shot")
    assert served.ask("DELETE latest").startswith("ERR value")
    assert served.finished(kept)["state"] == "done"
    assert ([path.name for path in served.store.iterdir()], served.status()["problems"]) == ([kept], {})


def test_a_long_list_comes_in_pages(daemon, srcam):
    served, names = daemon().start(), [f"20270101-0000{n // 1000:02}-{n % 1000:03}" for n in range(1001)]
    for name in names:
        (served.store / name).mkdir()
    assert served.ask("LIST").split()[1:] == [*names[:0:-1], "more"]
    assert srcam("shots")[1].split()[::2] == names[::-1]


@pytest.mark.parametrize("may", [False, True])
def test_the_relay_deletes_only_if_the_configuration_says_so(daemon, may):
    served = daemon(f"[relay]\ndelete = {json.dumps(may)}", shot="frames = 1\nfuse = false").start()

    def relay(asked, typed=""):
        command, environment = [*SRCAM, "relay"], os.environ | {"SSH_ORIGINAL_COMMAND": asked}
        done = subprocess.run(command, input=typed, env=environment, capture_output=True, text=True, check=False)
        return done.stdout + done.stderr

    for asked, typed in (("DELETE {}", ""), ("srcam shots --delete {}", ""), ("", "RELAY\ndelx\bete {}\n")):
        name = served.shoot()
        said = relay(asked.format(name), typed.format(name))
        assert ((served.store / name).exists(), "delete = true in [relay]" in said) == (not may, not may)
    name = served.shoot()
    assert name in relay("srcam shots --json")
    assert "no file" in relay(f"srcam shots --delete {name} --store {served.store}")
    served.stop()
    assert "No daemon" in relay(f"srcam shots --delete {name}")
    assert (served.store / name).exists()


def test_the_relay_waits_for_a_shot_longer_than_for_an_answer(daemon):
    daemon(shot="frames = 1\nfuse = false").start()
    script = "import srcapture.remote.client as client; client._PATIENCE = 1; import srcapture.__main__"
    done = subprocess.run([sys.executable, "-c", script, "relay"], input=b"SHOOT delay=1.5\n", capture_output=True)
    assert done.stdout.startswith(b"OK 2")


def test_waiting_shows_progress_on_a_terminal_and_nowhere_else(daemon, srcam):
    daemon().start()
    ours, theirs = pty.openpty()
    with subprocess.Popen([*SRCAM, "trigger", "--wait"], stdout=subprocess.PIPE, stderr=theirs, text=True) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while block := os.read(ours, 4096):
                shown += block
        assert process.stdout.read().split()[1] == "done"
    os.close(ours)
    stages = {line.split()[0] for line in shown.split(b"\r\x1b[K") if line.endswith(b"%")}
    assert stages > {b"capture"} and shown.endswith(b"\r\x1b[K")
    assert "%" not in srcam("trigger", "--wait", "method=fast")[2]
