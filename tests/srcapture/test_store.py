"""The store's order under a clock that jumps, and its shots without a daemon."""

import json
import shutil
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srcapture.cameras.camera import Capture
from srcapture.formats.picture import Picture
from srcapture.store import ids, maintenance
from srcapture.store.lock import locked
from srcapture.store.shots import Store

CAPTURE = Capture(Picture(np.zeros((16, 16), np.uint8)), {})
NOW = datetime(2027, 3, 4, tzinfo=UTC)


@pytest.fixture(autouse=True)
def without_network_time(monkeypatch):
    monkeypatch.setattr(ids, "_SYNCHRONISED", Path("synchronised"))


def first_frame(shot):
    return json.loads((shot / "burst.json").read_text())["frames"][0]


@pytest.mark.parametrize("is_moved_away", [False, True])
def test_ids_come_back_from_a_clock_that_was_far_ahead(is_moved_away):
    store = Store(Path("shots"))
    names = [store.save([CAPTURE], moment).name for moment in (NOW, NOW.replace(year=2099))]
    if is_moved_away:
        shutil.rmtree(store.folder / names.pop())
    names += [store.save([CAPTURE], NOW + timedelta(hours=hours)).name for hours in (2, 1)]
    assert names[-2:] == ["20270304-020000-000", "20270304-020000-001"]
    assert (store.ids(), store.latest(), store.ids(before=names[-2])) == (names, names[-1], names[:-2])
    assert first_frame(store.folder / names[-1])["taken"] == "2027-03-04T01:00:00.000+00:00"


def test_a_clock_that_was_set_from_the_network_is_believed_sooner():
    store = Store(Path("shots"))
    store.save([CAPTURE], NOW + timedelta(days=7))
    assert "clock" not in first_frame(behind := store.save([CAPTURE], NOW))
    Path("synchronised").touch()
    assert first_frame(right := store.save([CAPTURE], NOW))["clock"] == "synchronised"
    assert (behind.name, right.name) == ("20270311-000000-001", "20270304-000000-000")


@settings(max_examples=40, deadline=None)
@given(st.lists(st.sampled_from([-20_000, -50, -1, 0, 0, 1, 40, 80, 30_000]), min_size=1, max_size=8))
def test_however_the_clock_jumps_the_shots_keep_their_order(days):
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder))
        names = [store.save([CAPTURE], NOW + timedelta(days=n)).name for n in days]
        assert (store.ids(), store.latest()) == (names, names[-1])


@pytest.mark.parametrize("content", ["", "[]", '{"before": 3}', '{"before": {"a": 1}}', '{"before": {"a": [[]]}}'])
def test_a_damaged_note_of_the_order_stops_no_shot(content):
    first = (store := Store(Path("shots"))).save([CAPTURE], NOW).name
    Path("shots/.misdated.json").write_text(content)
    assert [first, store.save([CAPTURE], NOW).name] == store.ids()


def test_shots_are_listed_and_deleted_without_a_daemon(srcam):
    assert "no folder shots" in srcam("shots")[2]
    old, new = (Store(Path("shots")).save([CAPTURE]).name for _ in range(2))
    assert [shot["id"] for shot in json.loads(srcam("shots", "--json")[1])] == [new, old]
    assert [srcam("shots", "--delete", name)[0] for name in ("latest", "..", "", "20200101-000000-000")] == [2] * 4
    with locked(Path("shots")):
        assert "A daemon uses" in srcam("shots", "--delete", new)[2]
    assert srcam("shots", "--delete", new, "--store", "shots")[:2] == (0, f"{new} deleted\n")
    assert (srcam("shots")[1], [path.name for path in Path("shots").iterdir()]) == (f"{old} stored\n", [old])


def test_a_shot_is_durably_out_of_sight_before_its_first_file_goes(monkeypatch):
    store, events = Store(Path("shots")), []
    name = store.save([CAPTURE] * 3).name

    def killed(folder, **_):
        events.append(("remove", store.ids()))
        (folder / "001.png").unlink()
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(maintenance, "sync_folder", lambda _: events.append(("sync", store.ids())))
        patch.setattr(shutil, "rmtree", killed)
        maintenance.delete(store, name)
    maintenance.recover(store)
    assert (events, list(store.folder.iterdir())) == ([("sync", []), ("remove", [])], [])
