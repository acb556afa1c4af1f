"""What is asked often reads few of the shots, however many there are."""

import json
import re
from pathlib import Path

import pytest

from srcapture.config.load import load_config
from srcapture.daemon.disk_quota import DiskQuota
from srcapture.store.shots import Store

NAMES = [f"20261201-0000{n // 1000:02}-{n % 1000:03}" for n in range(1100)]


@pytest.fixture
def store():
    for name in NAMES:
        Path("shots", name).mkdir(parents=True)
        Path("shots", name, "report.json").touch()
    return Store(Path("shots"))


@pytest.fixture
def examined(monkeypatch):
    """The ids of the shots whose files this process has looked at."""
    names, stat = set(), Path.stat
    monkeypatch.setattr(Path, "stat", lambda path, **options: names.add(path.parent.name) or stat(path, **options))
    return lambda: [names & set(NAMES), names.clear()][0]


def test_completion_lists_the_ids_and_opens_no_shot(store, examined, srcam):
    (command,) = set(re.findall(r"\$\(srcam (shots[a-z -]*) 2>", srcam("completion", "bash")[1]))
    assert (srcam(*command.split())[1].split(), examined()) == (NAMES[::-1], set())


def test_the_daemon_gives_the_ids_in_pages(store, daemon, srcam):
    daemon().start()
    assert srcam("shots", "--ids")[1].split() == json.loads(srcam("shots", "--ids", "--json")[1]) == NAMES[::-1]


def test_max_shots_examines_only_the_new_shots_and_those_that_it_deletes(store, examined):
    Path("a.toml").write_text(f"[retention]\nmax_shots = {len(NAMES) - 1}")
    (quota := DiskQuota(store, load_config(Path("a.toml")))).trim()
    assert (store.ids(), examined()) == (NAMES[1:], set(NAMES))
    Path("shots/20261202-000000-000").mkdir()
    Path("shots/20261202-000000-000/report.json").touch()
    quota.trim()
    assert (store.ids()[0], examined()) == (NAMES[2], {NAMES[1]})


def test_make_room_examines_only_the_oldest_shots(store, examined, monkeypatch):
    Path("a.toml").write_text("[limits]\nreserve_mb = 0\n[retention]\nmake_room = true")
    for name in NAMES[:5]:
        Path("shots", name, "000.png").write_bytes(b"x" * 100_000)
    monkeypatch.setattr(store, "free_bytes", lambda: 100_000 * (len(NAMES) - len(store.ids())))
    DiskQuota(store, load_config(Path("a.toml"))).claim(250_000, may_delete=True)
    assert (store.ids(), examined()) == (NAMES[3:], set(NAMES[:4]))  # the fourth shows that they are not the last
