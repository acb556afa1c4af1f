"""With --soak, the last two run at full length: 1,000 kills and 1,000 shots."""

import itertools
import json
import os
import random
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from srcapture.daemon import health as health_module
from srcapture.daemon.health import Health
from srcapture.service.run import watch
from tests.rigs import eventually


def fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def assert_all_whole(store, passed_over=()):
    """Gives the shots that are finished."""
    finished = {report.parent for report in store.glob("[0-9]*/report.json")}
    for shot in set(store.glob("[0-9]*")).difference(passed_over):
        for frame in json.loads((shot / "burst.json").read_text())["frames"]:
            assert (shot / frame["file"]).exists()
        for path in shot.glob("[!.]*"):
            json.loads(path.read_text()) if path.suffix == ".json" else Image.open(path).load()
        assert not (shot / "report.json").exists() or any(shot.glob("picture.*"))
    return finished


def test_a_restart_finishes_whole_shots_and_sets_broken_ones_aside(daemon):
    served = daemon().start()
    names = [served.finished(served.shoot("scale=3 picture=jpg"))["id"] for _ in range(4)]
    served.stop()
    for name in names:
        for part in ("picture.jpg", "report.json"):
            (served.store / name / part).unlink()
    unfused, whole, half, ruined = (served.store / name for name in names)
    (unfused / ".srcam-0123.part").write_bytes(b"half a picture")
    whole.rename(served.store / f".unfinished-{whole.name}")
    (half / "burst.json").unlink()
    half.rename(served.store / f".unfinished-{half.name}")
    (ruined / "burst.json").write_text("{")
    served.start()
    for shot in (unfused, whole):
        assert Image.open(served.finished(shot.name)["picture"]).size == (288, 192)
    assert not list(unfused.glob(".*"))
    assert (served.store / ".set-aside" / half.name / "003.png").exists()
    assert "not valid JSON" in served.ask(f"WAIT {ruined.name}")
    assert "not valid JSON" in json.loads((ruined / "failed.json").read_text())["reason"]


def test_a_burst_that_crashes_the_worker_fails_and_blocks_no_other(daemon, srcam, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import ctypes, sys\n"
        "def crash(event, arguments):\n"
        "    if event == 'open' and str(arguments[0]).endswith('/006.png'):\n"
        "        ctypes.string_at(0)\n"
        "sys.addaudithook(crash)\n"
    )
    served = daemon().start(PYTHONPATH=str(tmp_path))
    poison, sound = served.shoot("frames=7"), served.shoot()
    assert served.finished(sound)["state"] == "done"
    status, _, err = srcam("result", poison, "--wait")
    assert (status, "died of SIGSEGV" in err) == (1, True)
    assert (served.store / poison / "006.png").exists()
    served.stop()
    assert served.start().status()["queue"] == 0
    (served.store / poison / "failed.json").unlink()
    assert served.finished(poison)["state"] == "done"


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_hung_worker_is_replaced_and_its_shot_finished(daemon, blow):
    served = daemon("[limits]\nfusing_patience = 12", source="sim:").start()
    name = served.shoot("preview=no frames=12")
    eventually(lambda: served.status()["fusing"])
    os.kill(eventually(lambda: served.helper("fuser")), blow)
    assert served.finished(name)["state"] == "done"
    assert "The worker d" in served.log


def test_with_a_hung_camera_status_results_and_stopping_still_work(daemon, fakes):
    fakes(pi=[{"hang_after": 6, "once": "has-hung"}])
    served = daemon(source="pi:0").start()
    first = served.shoot()
    with ThreadPoolExecutor() as pool:
        second = pool.submit(served.ask, "SHOOT")
        eventually(Path("has-hung").exists)
        assert served.status()["state"] == "capturing"
        assert served.finished(first)["state"] == "done"
        assert second.result().startswith("ERR camera pi:")
    assert len(list(served.store.glob(".set-aside/*/*.dng"))) == 2
    assert served.shoot() > first
    os.kill(camera := served.helper("worker"), signal.SIGSTOP)
    time.sleep(1)  # so that the daemon is waiting for it
    assert served.stop() == 0
    eventually(
        lambda: not Path(f"/proc/{camera}/cmdline").exists() or not Path(f"/proc/{camera}/cmdline").read_text(), 20
    )


def test_a_camera_that_is_missing_at_the_start_is_waited_for(daemon, fakes, tmp_path):
    _, webcam = fakes(usb=False)
    served = daemon(source="usb:0").start()
    assert served.ask("SHOOT").startswith("ERR camera There is no camera at")
    assert 'problem="camera: There is no camera' in served.ask("STATUS")
    webcam.plug_in(tmp_path / "dev")
    eventually(lambda: not served.status()["problems"])
    assert served.shoot()


def test_the_reserve_refuses_a_shot_before_it_is_taken(daemon, srcam):
    served = daemon("[limits]\nreserve_mb = 1e12\n[retention]\nmake_room = true").start()
    status, _, err = srcam("trigger")
    assert (status, "MB free" in err, served.status()["state"]) == (1, True, "error")
    assert not any(served.store.iterdir())


def test_a_full_disk_refuses_new_shots_and_loses_no_acknowledged_one(small_disk, daemon):
    served = daemon().start()
    os.kill(worker := eventually(lambda: served.helper("fuser")), signal.SIGSTOP)
    name = served.shoot()
    with ThreadPoolExecutor() as pool:  # it fills after the daemon has looked
        late = pool.submit(served.ask, "SHOOT delay=1")
        eventually(lambda: served.status()["state"] == "capturing")
        fill(small_disk)
        assert late.result().startswith("ERR disk-full Cannot write")
    assert served.ask("SHOOT").startswith("ERR disk-full The disk")
    os.kill(worker, signal.SIGCONT)
    eventually(lambda: "fusing" in served.status()["problems"])
    assert_all_whole(small_disk)
    (small_disk / "filler").unlink()
    assert served.finished(name)["state"] == served.finished(served.shoot())["state"] == "done"
    eventually(lambda: not served.status()["problems"])


@pytest.mark.parametrize("make_room", [False, True])
def test_shots_are_deleted_for_room_only_when_asked(small_disk, daemon, make_room):
    served = daemon(f"[limits]\nreserve_mb = 3.5\n[retention]\nmake_room = {json.dumps(make_room)}").start()
    replies = []
    for _ in range(12):
        replies.append(served.ask("SHOOT method=fast"))
        served.finished("latest")
    taken, kept = [reply[3:] for reply in replies if reply.startswith("OK")], sorted(os.listdir(small_disk))  # noqa: PTH208
    assert 2 < len(kept) < 12
    assert (len(taken), kept) == (12 if make_room else len(kept), taken[-len(kept) :])


def test_the_watchdog_is_not_fed_while_a_thread_is_stuck(monkeypatch):
    monkeypatch.setattr(health_module, "_SLACK", 0.2)
    health, free, told = Health(), threading.Event(), []
    notifier = SimpleNamespace(interval=0.01, tell=lambda **facts: told.extend(facts))
    appliance = SimpleNamespace(health=health, shutter=SimpleNamespace(has_started=False), state="", jobs=[])
    health.start("disk", lambda: free.wait() and health.rest(600))
    with ThreadPoolExecutor() as pool:
        pool.submit(watch, appliance, notifier, [])
        eventually(lambda: "watchdog" in health.problems)
        told.clear()
        time.sleep(0.3)
        starved = "WATCHDOG" not in told
        free.set()
        eventually(lambda: "WATCHDOG" in told)
        health.start("part", lambda: 1 / 0)  # which stops it all
    assert starved
    assert "ZeroDivisionError" in health.failure


def test_kills_at_random_moments_lose_no_acknowledged_shot(daemon, soak):
    served, chance = daemon("[limits]\nqueue = 12", warms_up=True), random.Random(4)
    began, owed, doomed, deleted = time.monotonic(), {}, set(), set()  # owed: the state that each shot must reach
    starting = served.start() and time.monotonic() - began
    for _ in range(2):  # with the kernels compiled, the kills fall on all stages
        owed[served.finished(served.shoot())["id"]] = "done"

    def keep_shooting(process):
        while process.poll() is None:
            with suppress(OSError):
                for options, state in (("", "done"), ("fuse=no", "stored")):  # a full queue refuses the first
                    if (reply := served.ask(f"SHOOT {options}")).startswith("OK"):
                        assert reply[3:] > max(owed, default="")
                        owed[reply[3:]] = state
            time.sleep(0.005)

    def keep_deleting(process):
        while process.poll() is None:
            with suppress(OSError):
                for name in sorted({*list(owed)[::3]} - doomed)[:1]:  # some are waiting, and some being fused
                    doomed.add(name)
                    deleted.update([name] * served.ask(f"DELETE {name}").startswith("OK"))
            time.sleep(0.02)

    def has_reached(phase):
        with suppress(OSError, ValueError):
            status = served.status()
            is_fusing = (status["fusing"] or {}).get("stage") not in (None, "start", "read")
            return status["state"] != "starting" and (phase == "shooting" or is_fusing or not status["queue"])

    settled, phases = set(), itertools.cycle(["shooting", "starting", "fusing", "shooting", "shooting"])
    for kill, phase in zip(range(1000 if soak else 6), phases, strict=False):  # by events, however slow the machine is
        with ThreadPoolExecutor() as pool:
            if phase != "starting":
                eventually(partial(has_reached, phase))
            users = [pool.submit(user, served.process) for user in (keep_shooting, keep_deleting)]
            time.sleep(chance.uniform(0, {"starting": starting, "shooting": 0.4, "fusing": 1.5}[phase]))
            for helper in filter(None, map(served.helper, ("fuser", "worker") if kill % 2 else ())):  # as a power cut
                with suppress(ProcessLookupError):
                    os.kill(helper, signal.SIGKILL)
            served.stop(signal.SIGKILL)
        assert [user.exception() for user in users] == [None, None]
        settled = assert_all_whole(served.store, settled)
        settled |= {served.store / name for name, state in owed.items() if state == "stored" and name not in doomed}
        served.launch()
    served.stop(signal.SIGKILL)
    served.start()
    gone = {name for name in owed if not (served.store / name).exists()}
    assert deleted <= gone <= doomed and gone < owed.keys()
    assert {name for name in owed.keys() - gone if served.finished(name)["state"] != owed[name]} == set()
    eventually(lambda: not served.status()["queue"])
    assert_all_whole(served.store)
    assert [*served.store.rglob("*.part"), *served.store.glob(".unfinished-*"), *served.store.glob(".deleting-*")] == []
    fused, aside = (
        sum(owed[name] == "done" for name in owed.keys() - gone),
        len(list(served.store.glob(".set-aside/*"))),
    )
    print(f"Of {len(owed)} acknowledged shots, {fused} were fused and {len(gone)} deleted. {aside} bursts broke off.")


def own_kilobytes(pid):
    """Without the pages of libraries. The kernel drops and rereads megabytes of them, which hides or feigns a leak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(("RssAnon:", "RssShmem:", "VmSwap:")))


def test_many_shots_leak_no_memory_or_descriptors(daemon, fakes, soak):
    fakes(pi=[{"period": 2000, "hunts": False}])
    served = daemon(source="pi:0,mode=84x60,exposure=500", warms_up=True).start()
    eventually(lambda: served.status()["warm"])
    pids = [served.process.pid, served.helper("worker"), served.helper("fuser")]

    def usage_after(shots):
        for shot in range(shots):
            shutil.rmtree(served.finished(served.shoot("method=fast" * (shot % 4 > 0)))["folder"])
        looks = []
        for _ in range(5):  # a check of the camera, or the last connection, holds a descriptor for a moment
            time.sleep(0.11)
            looks.append([len(os.listdir(f"/proc/{pid}/fd")) for pid in pids])  # noqa: PTH208
        return [min(counts) for counts in zip(*looks, strict=True)], [own_kilobytes(pid) for pid in pids]

    looks = [usage_after(100 if soak else 15), *(usage_after(250 if soak else 10) for _ in range(4))]
    print(f"Descriptors and own kB of the daemon, the camera and the worker: {looks}.")
    assert looks[-1][0] == looks[0][0]
    # A heap grows once by a few MB, at a count of shots that varies. A leak would show in every quarter.
    growth = np.sort(np.diff([kilobytes for _, kilobytes in looks], axis=0), axis=0)
    assert growth[:-1].sum(0).max() < 1500 * 3 / 4 and growth[-1].max() < 8000
